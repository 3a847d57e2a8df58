import numpy as np
import pytest

import hwctl
from hwctl.errors import InputError

ROOM = ('model = "lab"', 'model = "room"')
WHOLE_SPHERE = [('"centre-fed"', '"over-ground"')] * 2
CODERS = np.random.default_rng(0).integers(0, 2, (2, 4, 39))
ROW_M = [[0, y, 0] for y in (-0.12, -0.04, 0.04, 0.12)]


def under(table, line):
    return f"[{table}]", f"[{table}]\n{line}\n#"


def volts(path, route="sim", weights=0.5, count=1):
    with hwctl.open_bench(path, **{route: True}) as bench:
        return np.array([bench.measure(*CODERS, np.full(4, weights)) for _ in range(count)])


def test_a_spacing_is_a_row_of_positions_and_changes_the_room(bench_file):
    usual, spaced, placed = (
        volts(bench_file(ROOM, *WHOLE_SPHERE, under("tx", line)))
        for line in ("", "spacing_m = 0.08", f"positions_m = {ROW_M}")
    )
    np.testing.assert_allclose(spaced, placed, rtol=1e-4)
    assert not np.allclose(spaced, usual, rtol=0.01)


def test_troubles_reach_both_routes_alike(bench_file):
    troubles = "offset_v = 0.01\nlag = 0.1\ngenerator_drift_deg = 5\ndead_switches = 2"
    path = bench_file(ROOM, *WHOLE_SPHERE, under("simulation", troubles))
    np.testing.assert_allclose(volts(path, count=3), volts(path, "virtual", count=3), rtol=1e-4)
    np.testing.assert_allclose(np.abs(volts(path, weights=0)), 0.01, rtol=0.01)


def test_a_harvester_gives_nothing_below_its_threshold(bench_file):
    quiet = ("noise = 1.0", "noise = 0.0")
    assert not volts(bench_file(quiet, under("simulation", "harvester_threshold_dbm = -10"))).any()


def test_a_room_has_stand_ins_at_any_carrier(bench_file):
    unnamed = [('antenna = "centre-fed"', "spacing_m = 0.031")] * 2
    assert volts(bench_file(ROOM, *unnamed, ("2.4e9", "5.8e9"))).any()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ([ROOM], "tx.antenna cannot stand in a simulated room.*whole sphere"),
        ([ROOM, *WHOLE_SPHERE, under("rx", "spacing_m = 0.03")], "rx.antenna.*overlap"),
        ([under("tx", "positions_m = [[0, 0, 0]]")], "for each of the 4 antennas"),
        ([under("tx", f"positions_m = {ROW_M}\nspacing_m = 0.1")], "Keep one"),
        ([under("tx", f"positions_m = {[ROW_M[0]] * 4}")], "tx.positions_m: .*same place"),
        ([under("simulation", "line_of_sight = false")], 'need model = "room"'),
        ([ROOM, under("simulation", "move_m = 0.03")], "needs change_measurements"),
    ],
)
def test_a_room_that_cannot_be_built_says_why(bench_file, changes, words):
    with pytest.raises(InputError, match=words):
        volts(bench_file(*changes))


def test_a_matched_rectifier_gives_real_volts_on_every_route(bench_file):
    quiet = ("noise = 1.0", "noise = 0.0")
    unmatched = volts(bench_file(quiet))
    path = bench_file(quiet, under("simulation", 'rectifier = "Matched"'))
    matched = volts(path)
    assert np.all(matched > 30 * unmatched)
    np.testing.assert_allclose(volts(path, "virtual"), matched, rtol=1e-4)
    room = hwctl.Simulator.from_bench_file(path)
    np.testing.assert_allclose([room.measure(*CODERS, np.full(4, 0.5))], matched, rtol=0.01)


def test_a_curve_file_named_matched_is_still_a_curve(bench_file, tmp_path):
    def in_python(name):
        room = hwctl.Simulator(antenna="centre-fed", model="lab", rectifier=name)
        return room.measure(*CODERS, np.full(4, 0.5))

    def from_a_file(name):
        return volts(bench_file(under("simulation", f'rectifier = "{name}"')))

    built_in = in_python("matched"), from_a_file("matched")
    for name in ("matched", "curve.csv"):
        (tmp_path / name).write_text("level_dbm,efficiency\n-30,2\n0,50")
    for read, before in zip((in_python, from_a_file), built_in, strict=True):
        np.testing.assert_array_equal(read("matched"), read("curve.csv"))
        assert not np.allclose(read("matched"), before)


def test_a_log_keeps_its_matched_rectifier_when_such_a_file_appears(bench_file, cli, tmp_path):
    path = bench_file(under("simulation", 'rectifier = "matched"'))
    cli("run", path, "--sim", "--budget", 40, "--log", "whole.jsonl")
    lines = (tmp_path / "whole.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "cut.jsonl").write_text("".join(lines[:20]))
    (tmp_path / "matched").write_text("level_dbm,efficiency\n-30,2\n0,50")
    cli("resume", "cut.jsonl")
    whole, resumed = (hwctl.read_log(f"{name}.jsonl").results[0] for name in ("whole", "cut"))
    assert resumed.power_w == whole.power_w
