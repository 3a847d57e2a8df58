from contextlib import closing

import pytest

from drivers.build import METER_TABLES, build_meter
from drivers.errors import DeviceError, LinkFault, Overload
from drivers.rf.power_models import ANALYSER_MODELS, POWER_MODELS
from sim.virtual.faults import Fault
from sim.virtual.pocket import VirtualTinySa
from sim.virtual.power_meters import VirtualAnalyser, VirtualSensor

every_model = pytest.mark.parametrize("model", [*POWER_MODELS, "tinySA"])
every_scpi_model = pytest.mark.parametrize("model", POWER_MODELS)


class Tone:
    power_w, frequency_hz = 1e-6, 2.4e9

    def __call__(self, centre_hz, bandwidth_hz):
        return self.power_w if abs(centre_hz - self.frequency_hz) <= bandwidth_hz / 2 else 0


def twin_of(model, tone):
    if model == "tinySA":
        return VirtualTinySa(tone)
    return (VirtualAnalyser if model in ANALYSER_MODELS else VirtualSensor)(model, tone, "S1")


def connect(server, model, twin_model=None, **keys):
    tone = Tone()
    serve = server.on_serial if model == "tinySA" else server.on_socket
    endpoint = serve(twin_of(twin_model or model, tone))
    if model in ANALYSER_MODELS:
        keys.setdefault("sweep_s", 0.002)
    settings = METER_TABLES[model](name="m", model=model, resource=endpoint.resource, **keys)
    return build_meter(settings), tone, endpoint


def measure(meter, frequency_hz=2.4e9):
    meter.tune(frequency_hz)
    (power_w,) = meter.read()
    meter.confirm()
    return power_w


@every_model
def test_each_reading_is_fresh_tuned_and_in_watts(server, model):
    meter, tone, _ = connect(server, model)
    with closing(meter):
        meter.open()
        for tone.power_w, tone.frequency_hz in [(1e-6, 2.4e9), (3e-9, 2.4e9), (2e-7, 915e6)]:
            assert measure(meter, tone.frequency_hz) == pytest.approx(tone.power_w, rel=1e-5)


@pytest.mark.parametrize(
    ("model", "query"),
    [("FSV", b"TRAC? TRACE1"), ("SSA3000X", b"TRAC? 1"), ("U2000", b"FETC?"), ("NRP", b"FETC?")],
)
def test_the_twin_serves_stale_data_to_whoever_does_not_trigger_and_wait(model, query):
    tone = Tone()
    twin = twin_of(model, tone)
    twin.receive(b"FREQ:CENT 2.4E9\nFREQ 2.4E9\n" + query + b"\n")
    before = twin.receive(query + b"\n")
    twin.receive(b"INIT:CONT 0\n")
    shown = twin.receive(query + b"\n")
    tone.power_w *= 100
    assert twin.receive(b"INIT\n" + query + b"\n") == shown
    twin.tick(1e9)
    assert twin.receive(query + b"\n") not in (before, shown)


@pytest.mark.parametrize("model", ["DSA800", "SSA3000X"])
def test_a_trigger_that_was_lost_gives_no_stale_trace(server, model):
    meter, tone, endpoint = connect(server, model)
    receive, lost = endpoint.device.receive, [b"INIT:IMM\n"]
    with closing(meter):
        meter.open()
        measure(meter)
        tone.power_w = 5e-8
        endpoint.device.receive = lambda data: receive(
            data.replace(lost.pop(), b"") if lost else data
        )
        assert measure(meter) == pytest.approx(5e-8, rel=1e-5)


@every_model
def test_a_reading_past_the_range_is_an_overload(server, model):
    meter, tone, _ = connect(server, model, range_dbm=-20)
    tone.power_w = 1e-4
    with closing(meter):
        meter.open()
        with pytest.raises(Overload, match="range_dbm = -20"):
            measure(meter)


@every_scpi_model
def test_a_restart_gives_no_reading(server, model):
    meter, _, endpoint = connect(server, model, timeout_s=0.1)
    with closing(meter):
        meter.open()
        measure(meter)
        endpoint.device.reboot()
        with pytest.raises(LinkFault):
            measure(meter)
        meter.recover()
        assert measure(meter) == pytest.approx(1e-6, rel=1e-5)


def test_a_change_on_the_panel_is_noticed(server):
    meter, _, endpoint = connect(server, "FSV")
    with closing(meter):
        meter.open()
        measure(meter)
        endpoint.device.state["trace_mode"] = "MAXH"
        with pytest.raises(LinkFault, match="from WRIT to MAXH"):
            measure(meter)


def test_the_attenuator_follows_the_range_and_what_was_rounded_is_recorded(server):
    meter, _, endpoint = connect(server, "X-series", range_dbm=5, rbw_hz=25e3)
    with closing(meter):
        meter.open()
    assert endpoint.device.state["attenuation_db"] == 20
    assert float(meter.identity["SENS:BAND:RES"]) == 30e3


@every_model
def test_under_faults_no_reading_is_stale(server, model, readings_under_faults):
    meter, tone, endpoint = connect(server, model, timeout_s=0.04)

    def change(step):
        tone.power_w = 1e-8 * (step + 1)
        return [tone.power_w]

    with closing(meter):
        taken = list(
            readings_under_faults(
                meter, endpoint.faults, change, count=80 if model == "tinySA" else 30
            )
        )
    assert len(taken) >= 10
    assert endpoint.faults.injected
    for values, expected in taken:
        assert values == pytest.approx(expected, rel=1e-5)


def test_the_wrong_model_is_named(server):
    meter, *_ = connect(server, "FSV", twin_model="X-series")
    with closing(meter), pytest.raises(LinkFault, match="it is a N9020B, not a FSV"):
        meter.open()


def test_a_tinysa_left_as_a_generator_becomes_a_receiver_and_a_short_scan_is_refused(server):
    meter, _, endpoint = connect(server, "tinySA")
    endpoint.faults.forced.append(Fault.SPLIT_REPLY)
    with closing(meter):
        meter.open()
        measure(meter)
        assert not endpoint.device.is_output
        endpoint.device.points_lost = 1
        with pytest.raises(LinkFault, match="3 of 4 points"):
            measure(meter)
        with pytest.raises(LinkFault, match=r"range is invalid.*reaches that frequency"):
            measure(meter, 9e9)


@pytest.mark.parametrize("power_w", [1e-13, 1e-4])
def test_a_tinysa_that_prints_a_colon_for_ten_is_understood(server, power_w):
    meter, tone, _ = connect(server, "tinySA", range_dbm=0)
    tone.power_w = power_w
    with closing(meter):
        meter.open()
        assert measure(meter) == pytest.approx(power_w, rel=1e-5, abs=0)


def test_the_first_tinysa_is_refused_above_its_range(server):
    meter, _, endpoint = connect(server, "tinySA")
    endpoint.device.version = "tinySA_v1.4-175"
    with closing(meter):
        meter.open()
        with pytest.raises(DeviceError, match="ends at 960 MHz"):
            measure(meter)


def test_a_tinysa_whose_firmware_has_no_external_gain_is_read_too(server):
    meter, tone, endpoint = connect(server, "tinySA")
    endpoint.device.knows_external_gain = False
    endpoint.device.reboot()
    with closing(meter):
        meter.open()
        assert measure(meter) == pytest.approx(tone.power_w, rel=1e-5)


def test_a_lost_first_trigger_does_not_serve_the_blank_trace_of_a_reset(server, monkeypatch):
    meter, tone, endpoint = connect(server, "SSA3000X")
    receive, lost = endpoint.device.receive, []

    def lose_the_first_trigger(data):
        if b"INIT:IMM\n" in data and not lost:
            lost.append(data)
            data = data.replace(b"INIT:IMM\n", b"")
        return receive(data)

    with closing(meter):
        meter.open()
        meter.tune(tone.frequency_hz)
        monkeypatch.setattr(endpoint.device, "receive", lose_the_first_trigger)
        assert meter.read() == pytest.approx([tone.power_w], rel=1e-5)
    assert lost
