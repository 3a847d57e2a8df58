"""Learning an antenna as a user does it: from Python, and by the command."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hwctl
from sim.physics.antenna import Antenna

EXAMPLE = Path(__file__).parents[3] / "docs" / "examples" / "bench-vna.toml"


def test_it_learns_saves_and_fits_again_from_its_log(vna, tmp_path, caplog):
    bench, log = vna(), tmp_path / "learn.jsonl"
    antenna = hwctl.learn_antenna(bench, log=log)
    assert bench.error_of(antenna) < 5e-4
    assert 2e-4 < antenna.learned_error < 1e-3
    assert bench.made_safe
    assert len(hwctl.read_log(log).values) == bench.count < 400

    antenna.save(tmp_path / "mine.npz")
    loaded = hwctl.load_antenna(tmp_path / "mine.npz")
    assert loaded.checksum == antenna.checksum == hwctl.learn_antenna(log).checksum
    assert (loaded.is_learned, loaded.has_far_fields) == (True, False)
    assert "so each coder is read once" in caplog.text
    assert "POOR" not in caplog.text
    with pytest.raises(hwctl.InputError, match="exists already"):
        antenna.save(tmp_path / "mine.npz")


@pytest.mark.parametrize("switches", [1, 2, 3, 5])
@pytest.mark.parametrize("noise", [0, 1e-4])
def test_the_smallest_antennas_and_the_quietest_benches(vna, switches, noise):
    bench = vna(switches, noise)
    assert bench.error_of(hwctl.learn_antenna(bench)) < 1e-5 + 2 * noise


def test_the_learned_antenna_tunes_another_room_and_its_match(vna):
    antenna = hwctl.learn_antenna(vna(12))
    other = vna(12, room=1)
    coders = np.unpackbits(np.arange(4096, dtype=">u2").view(np.uint8)).reshape(-1, 16)[:, 4:]
    s21, s11 = np.abs([other.truth(coder) for coder in coders]).T
    other.quantity = "s21"
    found = hwctl.optimize(other, "model", 30, antenna=antenna)
    assert abs(other.truth(found.rx_coders[0])[0]) > 0.95 * s21.max()
    other.quantity = ("s21", "s11")
    found = hwctl.optimize(other, budget=10, antenna=antenna, objective="match")
    assert abs(other.truth(found.rx_coders[0])[1]) < s11.min() + 0.005
    assert hwctl.optimize(other, antenna=antenna, objective="match").measurements < 30

    other.closed_ohm += 30j  # what was learned no longer holds, so the search must go on
    assert hwctl.optimize(other, budget=40, antenna=antenna, objective="match").measurements > 30


def test_the_pixel_antenna_may_transmit(vna):
    bench = vna()
    turned = vna()
    turned.n_switches, turned.measure = (8, 0), lambda tx, rx, w: bench.measure(rx, tx, w)
    assert bench.error_of(hwctl.learn_antenna(turned)) < 5e-4


def test_a_run_that_was_cut_short_carries_on(vna, tmp_path):
    def stop(count, _):
        if count == 150:
            raise KeyboardInterrupt

    bench, log = vna(), tmp_path / "learn.jsonl"
    with pytest.raises(KeyboardInterrupt):
        hwctl.learn_antenna(bench, log=log, progress=stop)
    with pytest.raises(hwctl.InputError, match="cut short"):
        hwctl.learn_antenna(log)
    resumed = hwctl.learn_antenna(bench, log=log, resume=True)
    assert resumed.checksum == hwctl.learn_antenna(whole := vna()).checksum
    assert bench.count == whole.count


def test_it_averages_as_the_noise_calls_for(vna):
    quiet, noisy = vna(), vna(noise=0.01)
    hwctl.learn_antenna(quiet)
    assert noisy.error_of(hwctl.learn_antenna(noisy, budget=None)) < 0.004
    assert noisy.count > 3 * quiet.count


def test_drift_of_the_cables_and_bursts_are_allowed_for(vna, caplog):
    def drifting(s21, s11, count):
        burst = 0.3 * (count % 61 == 0)
        return s21 * np.exp(1e-3j * count), s11 * np.exp(3e-4j * count) + 1e-4 * count + burst

    bench = vna(10, spoil=drifting)
    antenna = hwctl.learn_antenna(bench)
    assert antenna.learned_error < 0.002
    assert bench.error_of(antenna) < 0.008  # it drifted by 0.1
    assert "POOR" not in caplog.text


def test_switches_that_do_nothing_are_named(vna, caplog):
    bench = vna(stuck=(1, 6))
    assert bench.error_of(hwctl.learn_antenna(bench)) < 5e-4
    assert "these switches do nothing: 2, 7." in caplog.text


def overdriven(s21, s11, count):
    return s21, s11 * np.exp(1j * abs(s11) ** 2) + 0.1 * s11.conj()


def warming(s21, s11, count):
    return s21, s11 + 4e-3 * count * s11.conj() ** 2


def echoing(s21, s11, count):
    return s21 + 1e-3 * np.sin(count / 60), s11 + 8 * s21 * np.sin(count / 60)


@pytest.mark.parametrize(
    ("trouble", "cause"),
    [
        ({"noise": 0.03}, "noise"),
        ({"spoil": overdriven}, "an overdriven switch"),
        ({"spoil": warming}, "drift"),
        ({"spoil": echoing}, "the room echoes"),
    ],
)
def test_a_poor_fit_is_called_poor_with_its_cause(vna, tmp_path, caplog, trouble, cause):
    hwctl.learn_antenna(vna(**trouble), budget=350).save(tmp_path / "poor.npz")
    assert "THE FIT IS POOR" in caplog.text
    assert f"a likely cause is {cause}" in caplog.text
    assert ("overdriven" in caplog.text) == ("overdriven" in cause)
    hwctl.load_antenna(tmp_path / "poor.npz")
    assert "learned with a poor fit" in caplog.text


def test_a_band_is_learned_from_the_same_sweeps(vna, tmp_path):
    band_hz = [2.36e9, 2.38e9, 2.4e9, 2.42e9, 2.44e9]
    bench = vna(band_hz=band_hz)
    hwctl.learn_antenna(bench, plot=tmp_path / "check.svg").save(tmp_path / "band.npz")
    antenna = hwctl.load_antenna(tmp_path / "band.npz")
    assert bench.count < 400
    assert max(bench.error_of(antenna, one) for one in band_hz) < 5e-4
    assert max(bench.error_of(antenna, one) for one in (2.37e9, 2.41e9)) < 2e-3
    assert (tmp_path / "check.svg").stat().st_size


def test_a_solvers_file_saves_readings_even_with_a_dead_switch(vna, tmp_path, caplog):
    bench, log = vna(16, stuck=(3,)), tmp_path / "learn.jsonl"
    design = Antenna(bench.z_ohm.real + 1.02j * bench.z_ohm.imag, bench.e_oc)
    assert bench.error_of(hwctl.learn_antenna(bench, log=log, start=design)) < 0.002
    assert bench.count < 200
    assert "do nothing: 4." in caplog.text
    with pytest.raises(hwctl.InputError, match="Give that file as the start again"):
        hwctl.learn_antenna(log)


def test_another_antennas_file_is_no_start(vna, caplog):
    bench = vna(20)
    other = hwctl.load_antenna("edge-fed")
    hwctl.learn_antenna(
        bench, start=replace(other, z_ohm=other.z_ohm[:21, :21], e_oc=other.e_oc[:, :21])
    )
    assert "Learn it with no start" in caplog.text


@pytest.mark.parametrize(
    ("members", "arguments", "message"),
    [
        ({"quantity": "s21"}, {}, "needs S21 and S11 together"),
        ({"n_switches": (8, 8)}, {}, "one pixel antenna and one fixed"),
        ({"n_rx": 2}, {}, "one pixel antenna and one fixed"),
        ({"n_switches": (0, 121)}, {"budget": None}, "the limit is 120"),
        ({"n_switches": (0, 60)}, {}, "2500 is too small to learn 60 switches. Give"),
        ({}, {"start": "free-space"}, "has 39 switches, and the bench has 8"),
        ({}, {"start": 3}, "start must come from"),
        ({}, {"budget": "many"}, "budget"),
        ({}, {"seed": -1}, "seed"),
        ({}, {"plot": "check.doc"}, "cannot tell the format"),
    ],
)
def test_what_cannot_be_learned_is_refused_at_once(vna, members, arguments, message):
    bench = vna()
    vars(bench).update(members)
    with pytest.raises(hwctl.InputError, match=message):
        hwctl.learn_antenna(bench, **arguments)
    assert bench.count == 0


@pytest.mark.parametrize(
    ("trouble", "message"),
    [
        ({"stuck": range(8)}, "S11 changes no more"),
        ({"spoil": lambda s21, s11, _: (0 * s21, s11)}, "Connect a second antenna"),
    ],
)
def test_a_bench_that_shows_nothing_is_given_up_early(vna, trouble, message):
    bench = vna(**trouble)
    with pytest.raises(hwctl.BenchError, match=message):
        hwctl.learn_antenna(bench)
    assert (bench.count, bool(bench.made_safe)) == (32, True)


@pytest.fixture
def small_bench(tmp_path, vna):
    text = EXAMPLE.read_text("utf-8").replace("switches = 39", "switches = 8")
    hold = 'hold = [{ antenna = 1, switch = 3, state = "short" }]'
    text = text.replace('"centre-fed"', f'"design.npz"\n{hold}').replace("0-38", "0-7")
    design = vna()
    np.savez(tmp_path / "design.npz", Z=design.z_ohm, E_oc=design.e_oc)
    (tmp_path / "vna.toml").write_text(text + 'quantity = ["s21", "s11"]\n', "utf-8")
    return tmp_path / "vna.toml"


def test_the_command_learns_through_the_driver_of_a_virtual_vna(cli, small_bench):
    learn = "antenna", "learn"
    files = "-o", "mine.npz", "--log", "a.jsonl"
    found = cli(*learn, small_bench, "--virtual", "--budget", 300, *files, "--json")
    assert (found["good"], found["simulated"]) == (True, True)
    assert found["warnings"][-1].startswith("these switches were held: 3.")
    assert Path("mine-check.png").stat().st_size
    log = hwctl.read_log("a.jsonl")
    assert {coder[2] for coder in log.columns["rx1"]} == {"0"}

    assert "learned with a median error" in cli("antenna", "show", "mine.npz")
    assert "no patterns to draw" in cli("antenna", "show", "mine.npz", "-o", "a.png", status=2)
    assert "exists already" in cli(*learn, "a.jsonl", "-o", "mine.npz", status=2)
    assert "no bench" in cli(*learn, "a.jsonl", "-o", "b.npz", "--sim", status=2)


def test_the_command_resumes_and_then_fits_its_log(cli, small_bench):
    learn = "antenna", "learn"
    files = "-o", "whole.npz", "--log", "whole.jsonl", "--plot", "a.svg"
    cli(*learn, small_bench, "--sim", "--budget", 300, *files)
    Path("cut.jsonl").write_text("".join(Path("whole.jsonl").read_text().splitlines(True)[:120]))
    assert "hwctl antenna learn cut.jsonl -o mine.npz" in cli("resume", "cut.jsonl")
    cli(*learn, "cut.jsonl", "-o", "mine.npz", "--plot", "b.svg")
    assert hwctl.load_antenna("mine.npz").checksum == hwctl.load_antenna("whole.npz").checksum


def test_a_published_antenna_is_learned(cli, samples, vna):
    ports = samples / "parasitic-antenna" / "MWS-run-0001.s11p"
    cli("antenna", "import", "--ports", ports, "--frequency", 5e9, "-o", "cst.npz")
    bench, published = vna(10), hwctl.load_antenna("cst.npz")
    bench.z_ohm = published.z_ohm
    bench.channel = 1e-2 * np.exp(1j * np.arange(22) ** 2) @ published.e_oc
    assert bench.error_of(hwctl.learn_antenna(bench)) < 1e-3
