import math
from contextlib import closing, suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.build import build_generator, build_meter, meter_model
from drivers.devices import OFF, Tone
from drivers.errors import DeviceError, LinkFault
from drivers.rf.runs import even_runs
from drivers.rf.settings import NanoVnaSettings, VnaSettings
from drivers.rf.vna_models import VNA_MODELS
from sim.virtual.pocket import VirtualNanoVna
from sim.virtual.vnas import VirtualVna

TONE = Tone(2.4e9, -10, 0)
EVEN = TONE._replace(band_hz=(2.36e9, 2.4e9, 2.44e9))
UNEVEN = TONE._replace(band_hz=(2.31e9, 2.32e9, 2.33e9, 2.4e9, 2.45e9, 2.47e9))
every_model = pytest.mark.parametrize("model", VNA_MODELS)


class Rig:
    def __init__(self, server, model, twin_model=None, **keys):
        self.gain = 0.01 + 0.02j
        self.twin = twin = VirtualVna(twin_model or model, self.ratio, "V1")
        self.endpoint = server.on_socket(twin)
        self.settings = VnaSettings(name="v", model=model, resource=self.endpoint.resource, **keys)
        self.receiver = build_meter(self.settings)
        self.source = self.receiver.source
        self.radiated = set()
        twin.on_change = lambda: self.radiated.add((twin.connector_hz, twin.connector_dbm))

    def ratio(self, port, source_port, frequency_hz):
        return self.gain * (10 * port + source_port) * frequency_hz / TONE.frequency_hz

    def measure(self, tone=TONE):
        self.receiver.tune_over(tone.frequencies_hz)
        values = self.receiver.read()
        self.receiver.confirm()
        return values

    def close(self):
        self.source.close()


@every_model
def test_each_port_is_read_fresh_and_corrected_and_nothing_else_is_radiated(server, model):
    with closing(Rig(server, model, source_port=3, ports=[4, 2])) as rig:
        rig.source.open()
        rig.receiver.open()
        assert (rig.twin.rf_on, rig.source.identity["calibration"]) == (False, "on")
        assert rig.measure() == [0, 0]
        rig.source.radiate(TONE)
        for rig.gain in (0.01j, -0.002, 0.003 + 0.001j):
            assert rig.measure() == pytest.approx([43 * rig.gain, 23 * rig.gain])
        rig.source.radiate(TONE._replace(power_dbm=-20))
        assert rig.twin.connector_dbm == -20
    assert {one for one in rig.radiated if one[1] > -math.inf} == {(2.4e9, -10), (2.4e9, -20)}


@every_model
def test_the_twin_serves_stale_data_while_it_runs_free(model):
    gains = [0.1]
    twin = VirtualVna(model, lambda *_: gains[0], "V1")
    twin.leftovers.left.clear()
    twin.left_on_traces.clear()
    twin.receive(b"FORM ASC;:SENS1:AVER 0\n")
    query = {"PNA": b"CALC:DATA? SDATA\n", "ZNB": b"CALC:DATA? SDAT\n", "ZNA": b"CALC:DATA? SDAT\n"}
    query = query.get(model, b"CALC:DATA:SDAT?\n")
    twin.receive(query)
    gains[0] = 0.7
    assert twin.receive(query).startswith(b"+1.0000")
    assert twin.receive(query).startswith(b"+7.0000")


@every_model
@pytest.mark.parametrize("tone", [EVEN, UNEVEN], ids=["even", "uneven"])
def test_a_band_is_one_sweep_of_just_its_frequencies(server, model, tone):
    with closing(Rig(server, model, quantity=["S11", "s21"], ports=[2, 3])) as rig:
        rig.twin.calibrate(2.3e9, 2.5e9)
        for wanted in (tone, TONE, UNEVEN, tone):
            rig.source.radiate(wanted)
            shares = [one_hz / 2.4e9 for one_hz in wanted.frequencies_hz]
            expected = [s * rig.gain * share for s in (21, 31, 11) for share in shares]
            rig.radiated.clear()
            assert rig.measure(wanted) == pytest.approx(expected)
            assert rig.radiated == {(one_hz, -10) for one_hz in wanted.frequencies_hz}


@every_model
def test_the_match_of_one_antenna_is_read_over_the_widest_band(server, model):
    tone = TONE._replace(band_hz=tuple(2.3e9 + 1e5 * at for at in range(2001)))
    with closing(Rig(server, model, quantity="s11", source_port=2)) as rig:
        rig.source.radiate(tone)
        assert rig.measure(tone)[1000] == pytest.approx(22 * rig.gain)
        assert set(rig.twin.traces.values()) - {"S11"} == {"S22"}


def test_frequencies_that_it_did_not_take_are_refused_with_rf_off(server):
    with closing(Rig(server, "ENA")) as rig:
        rig.twin.on("SENSe1:FREQuency:DATA?", lambda _: "2.36E9,2.41E9,2.44E9")
        with pytest.raises(LinkFault, match="2410000000 Hz in place of 2400000000 Hz"):
            rig.source.radiate(EVEN)
        assert not rig.twin.rf_on


@given(st.sets(st.integers(1, 40), min_size=1), st.integers(2, 8))
def test_even_runs_hold_each_frequency_and_no_other(steps, most_points):
    band_hz = [2e9 + 1e6 * step for step in sorted(steps)]
    runs = even_runs(band_hz, most_points)
    assert [hz for run in runs for hz in np.linspace(*run)] == band_hz
    assert max(run.points for run in runs) <= most_points


def test_an_e5080_works_as_a_pna(server):
    with closing(Rig(server, meter_model("E5080B"), twin_model="E5080B")) as rig:
        rig.source.radiate(TONE)
        assert rig.measure() == pytest.approx([21 * rig.gain])


@every_model
def test_a_frequency_outside_the_calibration_is_refused_with_rf_off(server, model):
    with closing(Rig(server, model)) as rig:
        rig.twin.calibrate(1e9, 3e9)
        with pytest.raises(DeviceError, match=r"calibration is no longer on at 5.8e\+09"):
            rig.source.radiate(TONE._replace(frequency_hz=5.8e9))
        assert not rig.twin.rf_on


@pytest.mark.parametrize("is_saved", [True, False])
def test_after_a_restart_it_goes_on_only_with_its_calibration(server, is_saved):
    with closing(Rig(server, "ZNB", timeout_s=0.1)) as rig:
        rig.source.radiate(TONE)
        rig.twin.is_calibration_saved = is_saved
        rig.twin.reboot()
        with pytest.raises(LinkFault):
            rig.measure()
        rig.source.recover()
        assert rig.source.tone == OFF
        with suppress(DeviceError):
            rig.source.radiate(TONE)
        assert rig.twin.rf_on == is_saved


def test_an_uncalibrated_one_is_used_and_says_so(server, caplog):
    with closing(Rig(server, "ENA", quantity="s11")) as rig:
        rig.twin.calibrated_hz = None
        rig.source.radiate(TONE)
        assert rig.source.identity["calibration"] == "off"
        rig.source.radiate(EVEN)
    assert caplog.text.count("its calibration is off, so S11 includes the cable") == 1


@pytest.mark.parametrize("model", ["ENA", "ZNB"])  # a PNA's trigger holds it again by itself
def test_somebody_pressing_continuous_is_noticed(server, model):
    with closing(Rig(server, model, timeout_s=0.1)) as rig:
        rig.source.radiate(TONE)
        rig.twin.state |= {"continuous": True, "trigger": "IMM"}
        with pytest.raises(LinkFault):
            rig.measure()


@every_model
def test_it_is_read_as_it_was_left_and_switched_off_from_its_address(server, model):
    with closing(Rig(server, model)) as rig:
        later = build_meter(rig.settings)
        with closing(later), pytest.raises(DeviceError, match="hwctl set"):
            later.open()
        rig.source.radiate(TONE)
    with closing(build_meter(rig.settings)) as later:
        later.open()
        assert later.read() == pytest.approx([21 * rig.gain])
        later.confirm()
    assert rig.twin.connector_dbm == TONE.power_dbm
    with closing(build_generator(rig.settings.model_copy(update={"model": "PNA"}))) as source:
        source.rf_off()
    assert not rig.twin.rf_on


@every_model
def test_a_port_that_it_lacks_is_named(server, model):
    with closing(Rig(server, model, ports=[7])) as rig, pytest.raises(LinkFault, match="ports"):
        rig.source.open()


@pytest.mark.parametrize("model", ["PNA", "ENA", "ZNB"])
def test_under_faults_no_reading_is_stale(server, model):
    with closing(Rig(server, model, timeout_s=0.04)) as rig:
        faults, good = rig.endpoint.faults, 0
        for step in range(1, 60):
            rig.gain, faults.rate = 1e-4j * step, 0
            with suppress(LinkFault):
                rig.source.radiate(TONE)
                faults.rate = 0.1
                assert rig.measure() == pytest.approx([21 * rig.gain])
                good += 1
        faults.rate = 0
    assert good > 25
    assert len(faults.injected) >= 5


def test_a_nanovna_is_scanned_at_the_carrier_and_is_never_stale(server, readings_under_faults):
    gains = {}
    endpoint = server.on_serial(VirtualNanoVna(lambda _, frequency_hz: gains[frequency_hz]))
    settings = NanoVnaSettings(
        name="n", model="NanoVNA", resource=endpoint.resource, timeout_s=0.04
    )

    def change(step):
        gains[2.4e9] = 0.001 * step - 0.02j
        return [gains[2.4e9]]

    with closing(build_meter(settings)) as meter:
        taken = list(readings_under_faults(meter, endpoint.faults, change, count=40))
    assert len(taken) > 20
    for values, expected in taken:
        assert values == pytest.approx(expected)


def nanovna(server, **keys):
    twin = VirtualNanoVna(lambda port, frequency_hz: 0.1j * port + frequency_hz / 1e10)
    resource = server.on_serial(twin).resource
    return twin, build_meter(NanoVnaSettings(name="n", model="NanoVNA", resource=resource, **keys))


@pytest.mark.parametrize("band_hz", [UNEVEN.band_hz, np.linspace(2.3e9, 2.5e9, 203)])
def test_a_nanovna_reads_both_ratios_over_any_band(server, band_hz):
    _, meter = nanovna(server, quantity=["s21", "s11"])
    with closing(meter):
        meter.open()
        meter.tune_over(band_hz)
        expected = [0.1j * port + one_hz / 1e10 for port in (2, 1) for one_hz in band_hz]
        assert meter.read() == pytest.approx(expected)


def test_a_nanovna_whose_scan_takes_no_mask_is_told_by_its_firmware(server):
    twin, meter = nanovna(server)
    twin.version, twin.takes_a_mask = "0.4.5", False
    with (
        closing(meter),
        pytest.raises(DeviceError, match=r"firmware, 0\.4\.5, is too old.*0\.7\.1"),
    ):
        meter.open(), meter.tune(2.4e9), meter.read()


def test_a_band_outside_the_sweep_that_was_found_brings_a_warning(server, caplog):
    twin, meter = nanovna(server)
    twin.sweep = [50_000, 900_000_000, 101]
    with closing(meter):
        meter.open()
        meter.tune(2.4e9)
    assert "found sweeping from 50000 to 9e+08 Hz" in caplog.text


def test_a_bandwidth_that_it_has_not_got_is_named(server):
    with closing(Rig(server, "PNA", if_bandwidth_hz=5e6, timeout_s=0.1)) as rig:
        with pytest.raises(LinkFault, match=r"it refused SENS1:BAND 5e\+06: .*out of range"):
            rig.source.open()
        assert not rig.twin.rf_on


@pytest.mark.parametrize("trouble", ["none", "refuses", "falls silent", "was lost"])
def test_the_user_is_told_if_their_sweep_may_not_be_back(server, trouble, caplog, monkeypatch):
    monkeypatch.setattr("drivers.rf.setup.CLOSING_S", 0.1 if trouble == "falls silent" else 5)
    with closing(Rig(server, "ZNB", timeout_s=0.2 if trouble == "was lost" else 5)) as rig:
        if trouble == "refuses":
            rig.twin.state["power_dbm"] = 99.0
        rig.source.open()
        if trouble in ("falls silent", "was lost"):
            rig.twin.receive = lambda data: b""
        if trouble == "was lost":
            with pytest.raises(LinkFault):
                rig.source.confirm()
    rig.receiver.close()
    assert caplog.text.count("v: your sweep may not have been put back") == (trouble != "none")
    assert ("SENS1:FREQ:STAR" in caplog.text) == (trouble != "none")


def test_one_that_is_left_transmitting_on_purpose_brings_no_warning(server, caplog):
    with closing(Rig(server, "ENA")) as rig:
        rig.source.radiate(TONE)
    rig.receiver.close()
    assert rig.twin.rf_on
    assert not caplog.text
