"""Every method, under holds and lists of coders."""

import numpy as np
import pytest

import hwctl
from hwctl.setting import format_coders
from hwctl.space import SearchSpace
from sim.physics.grids import load_grid
from sim.physics.network import Network
from sim.physics.search import _Side
from sim.truth.room import nominal_antenna
from sim.truth.scenes import in_a_row
from sim.truth.troubles import Noise

LISTED = np.random.default_rng(0).integers(0, 2, (6, 39)).astype(np.uint8)


@pytest.mark.parametrize("method", ["auto", "direct", "sebo"])
def test_a_search_of_two_lists_ends_near_the_best_of_all_their_settings(
    own_bench, tmp_path, method
):
    bench, log = own_bench(1, 2, noise=Noise(0.002, 0)), tmp_path / "a.jsonl"
    lists = {"tx_choices": LISTED, "rx_choices": LISTED[:4]}
    found = hwctl.optimize(bench, method, 60, antenna=bench.antenna, log=log, **lists)
    space = SearchSpace.whole((1, 39), (2, 39)).keeping_to(*lists.values())
    assert bench.true_power_w(found) > 0.7 * max(map(bench.true_power_w, space.settings()))
    columns = hwctl.read_log(log).columns
    assert {*columns["tx1"]} <= {*format_coders(LISTED)}
    assert {*columns["rx1"], *columns["rx2"]} <= {*format_coders(LISTED[:4])}
    assert {*columns["method"]} == {"model" if method == "auto" else method}


@pytest.mark.parametrize("method", ["model", "direct", "sebo", "random"])
@pytest.mark.parametrize("n_listed", [1, 5])
def test_a_list_on_one_side_and_holds_on_both_are_kept(bench_file, method, n_listed):
    hold = 'hold = [{ antenna = 2, switch = 3, state = "open" }]\n'
    path = bench_file(("[tx]\n", f"[tx]\n{hold}"), ("[rx]\n", f"[rx]\n{hold}"))
    listed, seen = LISTED[:n_listed] | (np.arange(39) == 2), []
    with hwctl.open_bench(path, sim=True) as bench:
        hwctl.optimize(
            bench, method, 24, rx_choices=listed, progress=lambda _, one: seen.append(one)
        )
    assert all(one.setting.tx_coders[1, 2] for one in seen)
    used = {coder for one in seen for coder in format_coders(one.setting.rx_coders)}
    assert used <= {*format_coders(listed)}
    assert len({one.setting.key for one in seen}) > 10


@pytest.mark.parametrize("seed", range(8))
def test_a_short_list_on_a_bench_that_ignores_the_weights_is_not_taken_for_offsets(seed):
    class Toy:
        n_tx, n_rx, n_switches, load_ohm = 1, 1, (3, 2), 1.0

        def measure(self, tx_coders, rx_coders, weights):
            return 1.0 + rx_coders[:, 0]

    found = hwctl.optimize(Toy(), "direct", 60, seed, rx_choices=["10", "01"])
    assert found.rx_coders.tolist() == [[1, 0]]


@pytest.mark.parametrize("couple", [False, True])
def test_the_patterns_of_listed_coders_agree_with_solving_again(couple):
    antenna = nominal_antenna(load_grid("free-space"), "room")
    network = Network.separate([antenna] * 2)
    if couple:
        network = Network.coupled(in_a_row(antenna, 2, 0.6), 0.999)
    side = _Side(network, LISTED[:2], np.ones((2, 39), bool), None)
    solved = [network.patterns(np.array([LISTED[0], coder])) for coder in LISTED]
    np.testing.assert_allclose(side.patterns_with(1, LISTED), solved, atol=1e-7)
