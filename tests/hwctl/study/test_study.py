from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hwctl
from hwctl.arrays import complex_normal
from hwctl.study.algorithm import KnownChannelSearch
from hwctl.study.monte_carlo import Study, run_study
from sim.physics.antenna import Antenna
from sim.physics.blocks import block_coders, block_patterns
from sim.physics.grids import load_grid
from sim.truth.rectifier import TaylorRectifier

GRID = load_grid("centre-fed")
SMALL = Study(GRID, sizes=((1, 1),))


@given(st.integers(0, 10**6), st.integers(1, 6), st.booleans())
def test_shared_block_work_equals_separate_solves(seed, size, lab):
    rng = np.random.default_rng(seed)
    antenna = GRID.with_lab_switches().as_built(rng) if lab else GRID
    coder, block = rng.integers(0, 2, 39, np.uint8), rng.permutation(39)[:size]
    plain = antenna.pattern_coders(block_coders(coder, block))
    np.testing.assert_allclose(block_patterns(antenna, coder, block), plain, atol=1e-7)


def test_the_fast_search_ends_where_the_plain_one_does():
    def solve(solver):
        channel = 1e-3 * complex_normal(np.random.default_rng(0), (1, 7, 2, 7))
        search = KnownChannelSearch(channel, [GRID] * 2, [GRID], TaylorRectifier(), 4, solver)
        return search.solve("opt", np.random.default_rng(1))

    fast, plain = (
        solve(block_patterns),
        solve(lambda a, *block: a.pattern_coders(block_coders(*block))),
    )
    np.testing.assert_array_equal(fast.tx_coders, plain.tx_coders)
    assert fast.power_w == pytest.approx(plain.power_w)


def test_a_users_channel_gives_the_power_that_the_formula_does():
    channel = complex_normal(np.random.default_rng(0), (14, 14))
    found = hwctl.solve_known_channel(channel, "centre-fed")
    tx = (GRID.pattern_coders(found.tx_coders) * found.weights[:, None]).ravel()
    fields = np.sum(GRID.pattern_coders(found.rx_coders) * (channel @ tx).reshape(2, 7), axis=1)
    volts = TaylorRectifier().volts(1e-6 * np.abs(fields) ** 2)
    assert found.power_w == pytest.approx(volts @ volts / 5e3)
    with pytest.raises(hwctl.InputError, match=r"N\*7"):
        hwctl.solve_known_channel(channel[1:], GRID)
    with pytest.raises(hwctl.InputError, match="a name, a path"):
        hwctl.solve_known_channel(channel, None)


def test_fixed_antennas_give_the_known_means():
    rows = run_study(Study(Antenna.fixed(), sizes=((1, 4), (4, 4))), 150, jobs=1)
    fixed = [row for row in rows if row.antenna == "fixed"]
    for row, known_dbm in zip(fixed, (-58.1, -58.1, -50.2, -50.8), strict=True):
        assert abs(row.power_dbm - known_dbm) < 1.5 * row.ci95_db < 1.5


def test_workers_and_interruptions_change_nothing():
    def stop_late(done):
        if done:
            raise KeyboardInterrupt

    expected, seen = run_study(SMALL, 7, jobs=2), []
    with pytest.raises(KeyboardInterrupt):
        run_study(SMALL, 7, jobs=1, report=stop_late)
    assert run_study(SMALL, 7, jobs=1, report=seen.append) == expected
    assert seen == [5, 7]


def test_a_dask_cluster_gives_the_same():
    distributed, study = pytest.importorskip("distributed"), replace(SMALL, seed=1)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        assert run_study(study, 3, dask_address=cluster.scheduler_address) == run_study(study, 3, 1)


def test_the_command_gives_rows_and_figures(cli, tmp_path):
    options = "--size", "2x2", "--realizations", 3, "--lab", "--spacing", 0.5, "--jobs", 1
    rows = cli("study", *options, "--figures", "f", "--json")
    assert [(row["antenna"], row["beamformer"]) for row in rows[1:3]] == [
        ("pixel", "svd"),
        ("fixed", "opt"),
    ]
    assert rows[0]["power_dbm"] > rows[2]["power_dbm"]
    assert (tmp_path / "f" / "result.pdf").stat().st_size


def test_a_room_compares_pixels_with_dipoles(cli):
    rows = cli("study", "--room", "--size", "1x2", "--realizations", 2, "--jobs", 1, "--json")
    pixel, _, dipole, _ = (row["power_dbm"] for row in rows)
    assert 0 < pixel - dipole < 25


QUICK = "study", "--size", "1x1", "--realizations", 2, "--jobs", 1


@pytest.mark.slow
def test_a_power_and_a_distance_give_the_level_by_friis(cli):
    budget = "--power-dbm", 30, "--distance-m", 10
    assert "path loss of 60.1 dB leaves -30.1 dBm" in cli(*QUICK, *budget)
    by_budget, by_level = (
        cli(*QUICK, *options, "--json") for options in (budget, ("--received-dbm", -30.052))
    )
    assert by_budget[0] == pytest.approx(by_level[0], abs=0.01)
    assert by_budget[0]["overdriven_share"] == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--distance-m", 0.01), "at least a wavelength"),
        (("--distance-m", "nan"), "at least a wavelength"),
        (("--distance-m", 1e9), "outside the range"),
        (("--power-dbm", "nan"), "outside the range"),
        (("--power-dbm", 0, "--received-dbm", -30), "Leave it out"),
    ],
)
def test_a_link_that_cannot_be_is_refused(cli, options, words):
    assert words in cli(*QUICK, *options, status=2)


def test_the_small_signal_rectifier_is_marked_where_it_does_not_hold(cli):
    assert "IMPOSSIBLE" in cli(*QUICK, "--received-dbm", 0)
    assert "are too high" in cli(*QUICK, "--received-dbm", -17)
    for row in cli(*QUICK, "--received-dbm", 0, "--rectifier", "matched", "--json"):
        assert row["power_dbm"] < row["rf_dbm"]
        assert row["overdriven_share"] == 0


@pytest.mark.parametrize(
    ("options", "n_notes"),
    [({}, 0), ({"received_dbm": 0}, 1), ({"received_dbm": 0, "rectifier": "matched"}, 0)],
)
def test_python_is_told_once_where_the_small_signal_rectifier_does_not_hold(
    caplog, options, n_notes
):
    channel = complex_normal(np.random.default_rng(0), (7, 7))
    found = hwctl.solve_known_channel(channel, GRID, block_size=4, **options)
    assert caplog.text.count("small-signal") == n_notes
    room = hwctl.Simulator.from_channel(channel, GRID, **options)
    assert room.true_power_w(found) == pytest.approx(found.power_w)
    room.measure(found.tx_coders, found.rx_coders, found.weights)
    assert caplog.text.count("small-signal") == 2 * n_notes
