"""The drivers in docs/examples. The two radios meet stand-ins, and the others their libraries."""

import cmath
import math
import runpy
import sys
import time
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import hwctl
from sim.virtual.meters import VirtualMeter

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
ONE_ANTENNA = f"""
load_ohm = 5000
settle_s = 0
rx = {{ antennas = 1, switches = 3, wiring = ["pi:0-2"] }}
transmitter = {{ kind = "manual", frequency_hz = 2.4e9, power_dbm = 30 }}
run = {{ method = "direct", budget = 25 }}

[[board]]
name = "pi"
driver = '{EXAMPLES / "raspberry_pi.py"}:Pins'
outputs = 3
options = {{ pins = [17, 27, 22] }}

[[meter]]
name = "dmm"
range_v = 10
"""
RADIO = """
settle_s = 0
tx = {{ antennas = 2 }}
transmitter = {{ kind = "generators", frequency_hz = 2.4e9, power_dbm = 0 }}
meter = [{{ name = "m", driver = "the_lab:Meter", unit = "S21" }}]
generator = [
    {{ name = "A", driver = '{driver}', options = {options}, channel = 0 }},
    {{ name = "B", driver = '{driver}', options = {options}, channel = 1 }},
]
"""


@pytest.fixture
def pins(monkeypatch):
    gpiozero = pytest.importorskip("gpiozero")
    from gpiozero.pins.mock import MockFactory

    monkeypatch.setattr(gpiozero.Device, "pin_factory", MockFactory())
    return [gpiozero.Device.pin_factory.pin(number) for number in (17, 27, 22)]


def test_raspberry_pi_pins_and_a_pymeasure_meter_find_the_best_coder(cli, tmp_path, server, pins):
    pytest.importorskip("pymeasure")

    def volts(_):
        return 0.1 + 0.2 * pins[0].state - 0.05 * pins[1].state + 0.1 * pins[2].state

    resource = server.on_socket(VirtualMeter("34401A", volts, "0", on_rs232=False)).resource
    (tmp_path / "b.toml").write_text(
        f"""{ONE_ANTENNA}driver = '{EXAMPLES / "pymeasure_meter.py"}:Dmm'
        [meter.options]
        address = "{resource}"
        visa_library = "@py"
        read_termination = "\\n"
        write_termination = "\\n"
        """
    )
    found = cli("run", "b.toml", "-y", "--json")
    assert (found["rx_coders"], found["power_w"]) == ([[0, 1, 0]], pytest.approx(0.4**2 / 5000))


def test_a_qcodes_instrument_is_read_and_closed(cli, tmp_path, pins):
    pytest.importorskip("qcodes")
    (tmp_path / "b.toml").write_text(
        f"""{ONE_ANTENNA}driver = '{EXAMPLES / "qcodes_meter.py"}:Dmm'
        options = {{ address = "GPIB::1::INSTR", pyvisa_sim_file = "Keysight_34465A.yaml" }}
        """
    )
    for _ in range(2):  # QCoDeS refuses a second instrument of one name while the first is open
        found = cli("run", "b.toml", "-y", "--json")
        assert found["power_w"] == pytest.approx(10**2 / 5000)


class UhdStandIn:
    """Samples reach the air only after those queued before them, and not before they are tuned."""

    def __init__(self):
        self.queue, self.frequencies_hz, self.tunings, self.command_time = [], {}, [], None
        self.events, self.takes_samples = [], True
        self.usrp = SimpleNamespace(MultiUSRP=self.open, StreamArgs=lambda *_: SimpleNamespace())
        self.types = SimpleNamespace(
            TuneRequest=lambda frequency_hz, offset_hz: frequency_hz,
            TimeSpec=float,
            TXMetadata=lambda: SimpleNamespace(end_of_burst=False),
            TXAsyncMetadata=SimpleNamespace,
            TXMetadataEventCode=SimpleNamespace(burst_ack="ack"),
        )

    def open(self, address):
        assert address == "serial=1"
        return self

    def set_tx_rate(self, rate_hz, channel):
        self.rate_hz = rate_hz

    def set_tx_gain(self, gain_db, channel):
        assert not self.queue, "a change of gain moves the phase"
        self.gain_db = min(gain_db, 89.75)

    def get_tx_gain(self, channel):
        return self.gain_db

    def get_tx_freq(self, channel):
        return self.frequencies_hz[channel]

    def set_command_time(self, at_s):
        self.command_time = at_s

    def clear_command_time(self):
        self.command_time = None

    def set_tx_freq(self, frequency_hz, channel):
        self.frequencies_hz[channel] = min(frequency_hz, 6e9)
        self.tunings.append(self.command_time)

    def get_tx_sensor(self, name, channel):
        return SimpleNamespace(to_bool=lambda: name == "lo_locked")

    def get_time_now(self):
        return SimpleNamespace(get_real_secs=time.monotonic)

    def get_tx_stream(self, arguments):
        assert arguments.channels == [0, 1]
        return self

    def recv_async_msg(self, metadata, timeout_s):
        metadata.event_code = self.events.pop(0) if self.events else None
        return metadata.event_code is not None

    def send(self, samples, metadata, timeout_s):
        assert (samples.dtype, len(samples)) == (np.complex64, 2)
        assert np.abs(samples).max() <= 1
        self.queue = [*self.queue[-2:], samples[:, 0]]
        if metadata.end_of_burst:
            self.queue = []
        time.sleep(samples.shape[1] / self.rate_hz)
        return samples.shape[1] * self.takes_samples

    @property
    def waves(self):
        assert set(self.frequencies_hz.values()) == {2.4e9}
        assert len(set(self.tunings)) == 1 and None not in self.tunings  # noqa: PT018
        return self.queue[0] * 10 ** (8 / 20) if self.queue else np.zeros(2)


class AdiStandIn:
    """Eight tone generators, as a crashed program left them: on."""

    def __init__(self):
        self.dds_scales = [0.9] * 8

    def ad9361(self, uri):
        assert uri == "serial=1"
        return self

    def __setattr__(self, name, value):
        if name == "dds_phases":
            assert all(isinstance(one, int) and 0 <= one <= 360_000 for one in value)
        super().__setattr__(name, list(value) if isinstance(value, list) else value)

    @property
    def waves(self):
        assert self.dds_scales[1::2] == [0] * 4
        return np.array([self._wave(0), self._wave(1)])

    def _wave(self, channel):
        """Each generator gives a sine, so a tone above the oscillator needs I 90° before Q."""
        i, q = 4 * channel, 4 * channel + 2
        if not self.dds_scales[q]:
            return 0
        assert self.tx_lo + self.dds_frequencies[q] == 2.4e9
        assert (self.dds_phases[i] - self.dds_phases[q]) % 360_000 == 90_000
        assert self.dds_scales[i] == self.dds_scales[q]
        level_db = 8 + getattr(self, f"tx_hardwaregain_chan{channel}")
        size = self.dds_scales[q] * 10 ** (level_db / 20)
        return cmath.rect(size, math.radians(self.dds_phases[q] / 1000))


@pytest.mark.parametrize(
    ("module", "stand_in", "driver", "more"),
    [
        ("uhd", UhdStandIn, "usrp.py:Usrp", ", queued_s = 0.15"),
        ("adi", AdiStandIn, "adi_radio.py:Ad936x", ""),
    ],
)
def test_a_radio_puts_each_weight_on_its_own_channel(
    tmp_path, monkeypatch, module, stand_in, driver, more
):
    radio, channel = stand_in(), np.array([0.01, 0.02j])
    meter = type("Meter", (), {"read": lambda _: channel @ radio.waves})
    monkeypatch.setitem(sys.modules, module, radio)
    monkeypatch.setitem(sys.modules, "the_lab", SimpleNamespace(Meter=meter))
    options = f'{{ address = "serial=1", gain_db = 0, full_scale_dbm = 8{more} }}'
    (tmp_path / "b.toml").write_text(RADIO.format(driver=EXAMPLES / driver, options=options))
    no_coders = np.zeros((2, 0)), np.zeros((1, 0))
    with hwctl.open_bench(tmp_path / "b.toml") as bench:
        for weights in ([0.6, 0.8j], [-0.8j, 0.1 - 0.3j]):
            heard = bench.measure(*no_coders, weights)
            assert heard == pytest.approx([channel @ weights], rel=3e-3)
    assert not radio.waves.any()


@pytest.fixture
def usrp(monkeypatch):
    monkeypatch.setitem(sys.modules, "uhd", UhdStandIn())
    driver = runpy.run_path(str(EXAMPLES / "usrp.py"))["Usrp"]
    with closing(driver("serial=1", gain_db=0, full_scale_dbm=8, queued_s=0.01)) as opened:
        yield opened


def test_a_usrp_sends_nothing_at_a_frequency_that_was_clipped(usrp):
    with pytest.raises(ValueError, match=r"cannot reach 7e\+09 Hz, and took 6e\+09"):
        usrp.radiate(7e9, 0, 0)
    assert not usrp.radio.queue


def test_an_underrun_spoils_a_usrps_readings_until_its_stream_starts_anew(usrp):
    usrp.radiate(2.4e9, 0, 0)
    usrp.radio.events += ["ack", "underflow", "underflow"]
    for _ in range(2):
        with pytest.raises(OSError, match=r"gap \(underflow\)"):
            usrp.check()
    usrp.rf_off()
    usrp.radiate(2.4e9, 0, 0)
    usrp.check()
    usrp.radio.takes_samples = False
    while not usrp.gap:
        time.sleep(0.001)
    with pytest.raises(OSError, match="did not take its samples"):
        usrp.check()
