"""`doctor` on the hardware route, against twins with one thing wrong."""

import math
import re
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from hwctl.assembly.build import enter_bench, read_bench_file
from hwctl.bench.bench import Clock
from hwctl.benchfile.examples import TEMPLATE
from hwctl.benchfile.layout import lay_out
from hwctl.doctor import check_readings, probing_carrier
from hwctl.doctor.phases import check_phases
from hwctl.doctor.probe import Probe
from hwctl.doctor.settling import check_settling
from hwctl.dryrun.simulated import SimulatedRoom
from hwctl.dryrun.virtual import VirtualLab
from sim.physics.network import LIVE
from sim.virtual.endpoints import Timing

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
SURFACE = EXAMPLES / "bench-surface.toml"
BENCH = """
load_ohm = 5000
settle_s = 0
tx = { antennas = 3 }
rx = { antennas = 1, switches = 39, wiring = ["board:0-38"] }
transmitter = { kind = "generators", frequency_hz = 2.4e9, power_dbm = 10 }
simulation = { path_loss_db = 25 }
board = [{ name = "board", port = "<board>", outputs = 40 }]
meter = [{ name = "dmm", resource = "<dmm>", range_v = 10 }]
generator = [
    { name = "a", resource = "<a>" },
    { name = "b", resource = "<b>" },
    { name = "c", resource = "<c>" },
]
"""


class Lab:
    def __init__(self, path, server, text=BENCH):
        self.path, self.clock = path, Clock()
        path.write_text(text)
        layout = lay_out(read_bench_file(path, "sim").file, "lab")
        self.twins = VirtualLab(layout, SimulatedRoom(layout, self.clock), server, self.clock)
        for old, new in zip(layout.file.addresses, self.twins.file.addresses, strict=True):
            text = text.replace(old, new)
        path.write_text(text)
        self.filter(lambda values: values)

    def filter(self, change):
        """Each reading has noise of its own, and then goes through `change`."""

        def filtered(read, *at):
            self.clock.ticks += 1
            return change(read(self.twins, *at))

        self.twins.values = partial(filtered, VirtualLab.values)
        self.twins.values_at = partial(filtered, VirtualLab.values_at)

    def turn(self, generator, phase_deg):
        """What that generator really does with the phase that it is given."""

        def tones():
            found = VirtualLab.tones(self.twins)
            tone = found[generator]
            found[generator] = tone._replace(phase_deg=phase_deg(tone.phase_deg))
            return found

        self.twins.tones = tones

    def check(self, check):
        with enter_bench(read_bench_file(self.path, "hardware")) as bench:
            bench.allow([bench.carrier])
            rng = np.random.default_rng(0)
            found = check(Probe(bench), [bench.limits.space.random_setting(rng) for _ in range(4)])
            return found if isinstance(found, tuple) else list(found)


@pytest.fixture
def lab(tmp_path, server):
    return Lab(tmp_path / "bench.toml", server)


class SlowRectifier:
    """Its output follows the meter's true input with a time constant."""

    def __init__(self, twins, time_constant_s):
        self.twins, self.time_constant_s = twins, time_constant_s
        self.volts = self.aim_v = 0.0
        self.since_s = time.monotonic()
        for endpoint in twins.endpoints.values():
            endpoint.device.on_change = self.look

    def look(self):
        now_s = time.monotonic()
        kept = math.exp((self.since_s - now_s) / self.time_constant_s)
        self.volts = self.aim_v + (self.volts - self.aim_v) * kept
        self.since_s, self.aim_v = now_s, VirtualLab.values(self.twins)

    def __call__(self, _):
        self.look()
        return self.volts


def test_a_sound_bench_has_nothing_to_look_at(lab, cli):
    found = cli("doctor", "bench.toml", "-y", "--json")
    assert {"settling", "phases", "switches"} <= {one["subject"] for one in found}
    assert [one for one in found if one["cure"] and "exchange" not in one["observed"]] == []


def advice_from_readings(path, **simulation):
    """On the simulator alone, which is quicker than the twins. Also gives the room."""
    source = read_bench_file(path, "sim", {"simulation": simulation})
    room = SimulatedRoom(lay_out(source.file, "bench"), Clock())
    with enter_bench(source) as bench:
        bench.allow([bench.carrier, probing_carrier(bench)])
        advice = {one.subject: one.observed for one in check_readings(bench) if one.cure}
        return advice, room.at(bench.carrier.frequency_hz)


@pytest.mark.parametrize(
    "path", sorted({TEMPLATE, *EXAMPLES.glob("bench-*.toml")} - {SURFACE}), ids=lambda p: p.stem
)
def test_no_example_raises_a_false_alarm(path):
    advice, _ = advice_from_readings(path)
    assert advice == {}


@pytest.mark.slow
def test_of_a_sound_surface_only_elements_that_the_room_hardly_lights_are_named():
    advice, room = advice_from_readings(SURFACE)
    coders, fixed = np.eye(257, 256, dtype=np.uint8), np.empty((1, 0), dtype=np.uint8)
    *one_open, none_open = [room.channel_matrix(coder[None], fixed).item() for coder in coders]
    effects = np.abs(np.array(one_open) - none_open)
    named = [int(number) - 1 for number in re.findall(r"\d+", advice.pop("tx1"))]
    assert effects[named].max() < 0.15 * np.median(effects)
    assert advice == {}


def test_dead_switches_are_named_and_no_others_even_among_glitches():
    advice, room = advice_from_readings(TEMPLATE, dead_switches=1, burst_share=0.02)
    assert advice == {
        f"{side}{antenna + 1}": f"no effect above the noise from switch {switch + 1}"
        for side, stuck in zip(("tx", "rx"), room.stuck, strict=True)
        for antenna, switch in np.argwhere(stuck != LIVE)
    }


def test_an_antenna_whose_switches_are_all_dead_is_named_as_a_whole():
    advice, _ = advice_from_readings(EXAMPLES / "bench-vna.toml", dead_switches=39)
    assert advice == {"rx1": "no effect above the noise from any of its switches"}


@pytest.mark.slow
def test_the_advised_settling_time_is_enough_for_a_slow_rectifier_and_not_much_more(
    tmp_path, server
):
    lab = Lab(tmp_path / "bench.toml", server, BENCH.replace("= 25", "= 25, noise = 0"))
    time_constant_s = 0.04
    lab.filter(SlowRectifier(lab.twins, time_constant_s))

    def advice_and_its_worst_error(probe, candidates):
        cure = check_settling(probe, candidates).cure
        advised_s = float(re.fullmatch(r"raise settle_s to at least (.*)", cure)[1])
        probe.bench.settle_s = 10 * time_constant_s
        weak, *_, strong = probe.ranked(candidates)
        probe.read(strong.setting)
        probe.bench.settle_s = advised_s
        return advised_s, abs(probe.read(weak.setting).values[0] / weak.values[0] - 1)

    advised_s, error = lab.check(advice_and_its_worst_error)
    assert error < 0.025
    assert 2 * time_constant_s < advised_s < 20 * time_constant_s


def test_a_generator_that_ignores_its_phase_is_named(lab):
    lab.turn(1, lambda _: 0)
    (finding,) = lab.check(check_phases)
    assert finding[:2] == ("tx2 phase", "turning it changed no reading")
    assert "LO" in finding.cure


def test_waves_that_are_lost_in_noise_get_no_verdict(tmp_path, server):
    lab = Lab(tmp_path / "bench.toml", server, BENCH.replace("loss_db = 25", "loss_db = 90"))
    findings = lab.check(lambda probe, bases: check_phases(probe, bases[:1]))
    assert ["too weak" in one.observed for one in findings] == [True] * 3


def test_a_generator_whose_phase_wanders_is_named(lab):
    lab.turn(2, lambda phase_deg: phase_deg + 1.5 * lab.clock.ticks)
    (finding,) = lab.check(check_phases)
    assert finding.subject == "tx3 phase"
    assert re.fullmatch(r"it moved 3\d deg against tx1", finding.observed)


def test_a_slow_line_is_timed_on_plain_exchanges(lab, cli):
    lab.twins.endpoints["board"].timing = Timing(latency_s=0.03)
    lab.twins.endpoints["a"].device.receive = lambda data: b"hello\n" * 9
    printed = cli("doctor", "bench.toml", "-y", status=1)
    assert float(re.search(r"look  board: .* (\S+) ms an exchange", printed)[1]) >= 30
    assert "FAIL  a: it answers *IDN? with 'hello'" in printed


@pytest.mark.parametrize("example", ["analyser", "vna", "one-antenna"])
def test_a_receiver_that_hears_nothing_fails(tmp_path, server, cli, example):
    text = (EXAMPLES / f"bench-{example}.toml").read_text()
    far_away = re.sub(r"path_loss_db = \d+", "path_loss_db = 160", text)
    lab = Lab(tmp_path / "bench.toml", server, far_away)
    assert "FAIL  signal: no setting stood out" in cli("doctor", lab.path, "-y", status=1)


def test_a_dead_switch_comes_with_its_board_output(tmp_path):
    text = (EXAMPLES / "bench-vna.toml").read_text().replace("switches:0-38", "switches:39-1")
    (tmp_path / "b.toml").write_text(text)
    source = read_bench_file(tmp_path / "b.toml", "sim", {"simulation": {"dead_switches": 1}})
    with enter_bench(source) as bench:
        bench.allow([bench.carrier])
        *_, finding = check_readings(bench)
    number = int(finding.observed.split()[-1])
    assert f"the wiring of switches:{40 - number}," in finding.cure


def test_a_lag_that_does_not_show_twice_is_taken_for_noise(lab, monkeypatch):
    looks_s = iter([0.005, 0.0])
    monkeypatch.setattr("hwctl.doctor.settling._needed_s", lambda *_: next(looks_s))
    with enter_bench(read_bench_file(lab.path, "hardware")) as bench:
        assert check_settling(Probe(bench), []).cure is None
        assert bench.settle_s == 0
