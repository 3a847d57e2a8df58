import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import pytest
from pydantic import ValidationError

from drivers.errors import DeviceError, LinkFault, Overload
from drivers.instruments.meter import ScpiMeter
from drivers.instruments.meter_models import METER_MODELS
from drivers.instruments.settings import MeterSettings
from sim.virtual.endpoints import Timing
from sim.virtual.faults import Fault, Faults
from sim.virtual.meters import VirtualMeter

CASES = [
    (key, channels)
    for key, model in METER_MODELS.items()
    for channels in ([], [103, 101, 102], [104])
    if (model.scan if channels else not model.needs_channels)
]


class Inputs:
    level_v = 0.25

    def __call__(self, channel):
        return self.level_v + (channel or 0) / 1000


def measure(meter):
    values = meter.read()
    meter.confirm()
    return values


def connect(server, key, serial=False, faults=None, **settings):
    inputs = Inputs()
    twin = VirtualMeter(key, inputs, "MY1", on_rs232=serial)
    endpoint = (server.on_serial if serial else server.on_socket)(twin, faults)
    defaults = {"name": "m", "resource": endpoint.resource, "nplc": METER_MODELS[key].nplcs[0]}
    return ScpiMeter(MeterSettings(**defaults | settings)), inputs, endpoint


@pytest.mark.parametrize("serial", [False, True], ids=["lan", "rs232"])
@pytest.mark.parametrize(("key", "channels"), CASES)
def test_every_model_is_detected_and_read_in_the_order_listed(server, key, channels, serial):
    meter, inputs, _ = connect(server, key, serial, channels=channels)
    with closing(meter):
        meter.open()
        assert meter.identity["serial"] == "MY1"
        for inputs.level_v in (0.25, -0.5):
            assert measure(meter) == pytest.approx([inputs(one) for one in channels or [None]])
        inputs.level_v = 5
        with pytest.raises(Overload):
            meter.read()
        inputs.level_v = 0
        assert measure(meter) == pytest.approx([inputs(one) for one in channels or [None]])


@pytest.mark.parametrize(("key", "channels"), CASES)
def test_full_scale_is_where_the_meter_overloads(server, key, channels):
    meter, inputs, _ = connect(server, key, channels=channels, range_v=1.5, model=key)
    full_scale_v = meter._settings.full_scale
    with closing(meter):
        meter.open()
        inputs.level_v = full_scale_v - 0.11
        measure(meter)
        inputs.level_v = full_scale_v + 0.01
        with pytest.raises(Overload):
            meter.read()


@pytest.mark.parametrize("serial", [False, True], ids=["lan", "rs232"])
def test_a_reading_sent_unasked_is_not_taken_for_the_next(server, serial):
    meter, _, endpoint = connect(server, "34401A", serial)
    with closing(meter):
        meter.open()
        endpoint._write(b"+9.0E-01\r\n")
        time.sleep(0.02)
        with pytest.raises(LinkFault, match="unasked"):
            meter.read()


def test_a_meter_that_ends_lines_with_cr_is_told_apart_from_a_dead_one(server):
    meter, _, endpoint = connect(server, "2000", serial=True, timeout_s=0.1)
    endpoint.device._ends_with = b"\r"
    with closing(meter), pytest.raises(LinkFault, match=r"KEITHLEY.*set read_termination"):
        meter.open()


@pytest.mark.parametrize("key", ["34401A", "2000"])
def test_a_meter_left_waiting_for_a_trigger_is_freed_on_a_serial_line(server, key):
    meter, _, endpoint = connect(server, key, serial=True, timeout_s=0.2)
    endpoint.device.waits_for_trigger = True
    with closing(meter):
        meter.open()
        assert measure(meter) == [0.25]


def test_on_a_socket_which_cannot_clear_it_the_message_says_how(server):
    meter, _, endpoint = connect(server, "3446xA", timeout_s=0.05)
    endpoint.device.waits_for_trigger = True
    with closing(meter), pytest.raises(LinkFault, match=r"waiting for a trigger.*Local key"):
        meter.open()


def test_slow_meters_do_not_hold_each_other_up(server):
    meters = []
    for _ in range(4):
        meter, _, endpoint = connect(server, "3446xA", nplc=10)
        meter.open()
        endpoint.timing = Timing()
        meters.append(meter)
    started_s = time.monotonic()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(measure, meters)) == [[0.25]] * 4
    assert 0.4 <= time.monotonic() - started_s < 3 * 0.4
    for meter in meters:
        meter.close()


def test_the_input_stays_at_high_impedance(server):
    meter, _, endpoint = connect(server, "34401A", serial=True, model="34401a")
    with closing(meter):
        meter.open()
        measure(meter)
    assert endpoint.device.options[None]["INPut:IMPedance:AUTO"] == "1"


def test_a_meter_that_restarted_into_its_defaults_gives_no_reading(server):
    meter, _, endpoint = connect(server, "3446xA")
    with closing(meter):
        meter.open()
        endpoint.device.reboot()
        with pytest.raises(LinkFault, match="restarted"):
            measure(meter)


@pytest.mark.parametrize(
    ("key", "serial", "channels"), [("34401A", True, []), ("DAQ970A", False, [101, 102])]
)
def test_under_faults_no_reading_is_stale_or_garbled(server, key, serial, channels):
    faults = Faults(0, seed=3, outage_s=0.05)
    meter, inputs, _ = connect(server, key, serial, faults, channels=channels, timeout_s=0.03)
    good, healthy = 0, False
    with closing(meter):
        for step in range(150):
            inputs.level_v = step / 200
            with suppress(LinkFault):
                faults.rate = 0
                if not healthy:
                    meter.recover()
                healthy, faults.rate = False, 0.1
                assert measure(meter) == pytest.approx([inputs(c) for c in channels or [None]])
                good, healthy = good + 1, True
    assert good > 70
    assert len(faults.injected) >= 8


def test_a_digit_changed_on_a_serial_line_is_caught(server):
    meter, _, endpoint = connect(server, "34401A", serial=True)
    endpoint.faults.garble = lambda data, plausibly: data.replace(b"2.5", b"3.5")
    with closing(meter):
        meter.open()
        endpoint.faults.forced.append(Fault.GARBLE_REPLY)
        with pytest.raises(LinkFault, match="two versions"):
            measure(meter)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "2000"}, "it is a 34401A, not a 2000"),
        ({"serial_number": "MY2"}, "serial number MY1, not MY2"),
        ({"channels": [101]}, "has no channels"),
        ({"resource": "TCPIP::<address>::5025::SOCKET"}, "placeholder"),
        ({"resource": "nonsense"}, "is no VISA address"),
    ],
)
def test_the_wrong_meter_is_named(server, settings, message):
    meter, *_ = connect(server, "34401A", **settings)
    with closing(meter), pytest.raises(DeviceError, match=message):
        meter.open()


@pytest.mark.parametrize(
    "settings",
    [
        {"model": "SDM3055", "nplc": 0.2},
        {"model": "34972A"},
        {"channels": [101, 101]},
    ],
)
def test_impossible_settings_are_refused_unopened(settings):
    with pytest.raises(ValidationError):
        MeterSettings(name="m", resource="<none>", **settings)
