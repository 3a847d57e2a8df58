from contextlib import closing, suppress

import pytest
from pydantic import ValidationError

from drivers.errors import DeviceError, LinkFault, Overload
from drivers.instruments.meter import ScpiMeter
from drivers.instruments.models import METER_MODELS
from drivers.instruments.settings import MeterSettings
from sim.virtual.faults import Fault, Faults
from sim.virtual.meters import CustomMeter, VirtualMeter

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
            assert meter.read_volts() == pytest.approx([inputs(one) for one in channels or [None]])
        inputs.level_v = 5
        with pytest.raises(Overload):
            meter.read_volts()


def test_the_input_stays_at_high_impedance(server):
    meter, _, endpoint = connect(server, "34401A", serial=True, model="34401a")
    with closing(meter):
        meter.open()
        meter.read_volts()
    assert endpoint.device.options[None]["INPut:IMPedance:AUTO"] == "1"


def test_a_meter_that_restarted_into_its_defaults_gives_no_reading(server):
    meter, _, endpoint = connect(server, "3446xA")
    with closing(meter):
        meter.open()
        endpoint.device.reboot()
        with pytest.raises(LinkFault, match="restarted"):
            meter.read_volts()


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
                assert meter.read_volts() == pytest.approx([inputs(c) for c in channels or [None]])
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
            meter.read_volts()


def test_any_other_meter_works_from_its_commands(server):
    endpoint = server.on_socket(CustomMeter("VAL1?", [], Inputs()))
    commands = {"setup": ["VDC"], "read": "VAL1?"}
    settings = MeterSettings(
        name="m", resource=endpoint.resource, model="custom", commands=commands
    )
    with closing(ScpiMeter(settings)) as meter:
        meter.open()
        assert meter.read_volts() == [0.25]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "2000"}, "it is a 34401A, not a 2000"),
        ({"serial_number": "MY2"}, "serial number MY1, not MY2"),
        ({"channels": [101]}, "has no channels"),
        ({"resource": "TCPIP::<address>::5025::SOCKET"}, "placeholder"),
        ({"resource": "nonsense"}, "Check resource"),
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
        {"model": "custom", "commands": {"read": "READ?\nOUTP ON"}},
    ],
)
def test_impossible_settings_are_refused_unopened(settings):
    with pytest.raises(ValidationError):
        MeterSettings(name="m", resource="<none>", **settings)
