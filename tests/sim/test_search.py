import itertools
import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from hwctl.arrays import complex_normal
from sim.physics.goal import SOFT_MIN, Goal
from sim.physics.grids import load_grid
from sim.physics.network import Network
from sim.physics.search import Chain, NetworkPair, best_chain
from sim.physics.sphere import row_along_y

SEPARATE = {
    "unit": load_grid("centre-fed"),
    "accepted": load_grid("edge-fed").with_lab_switches(),
    "true gain": load_grid("free-space").with_lab_switches(),
}
NETWORKS = {name: Network.separate([antenna] * 2) for name, antenna in SEPARATE.items()} | {
    "coupled": Network.coupled(
        replace(SEPARATE["true gain"], positions_m=row_along_y(2, 0.075)), 0.9995
    )
}
EVEN = np.full(2, 0.5**0.5, dtype=complex)


def case(name, free, control="full", exponent=1):
    rng, network = np.random.default_rng(0), NETWORKS[name]
    channel = complex_normal(rng, (network.size, network.size))
    goal = Goal.of(lambda fields: fields**4, np.linalg.norm(channel, 2), np.ones(2), exponent)
    start = *rng.integers(0, 2, (2, 2, 39), np.uint8), EVEN
    return NetworkPair(network, network, free, free, control), start, channel, goal, rng


def plain_fields(link, channel, tx_coders, rx_coders, weights):
    return link.rx.patterns(rx_coders) @ channel @ link.tx.patterns(tx_coders).T @ weights


@pytest.mark.parametrize("name", SEPARATE)
def test_a_network_has_its_antennas_own_patterns(name):
    coders = np.random.default_rng(1).integers(0, 2, (2, 39), np.uint8)
    first, second = SEPARATE[name].pattern_coders(coders)
    plain = [[*first, *0 * second], [*0 * first, *second]]
    np.testing.assert_allclose(NETWORKS[name].patterns(coders), plain, atol=5e-3)


@pytest.mark.parametrize("control", ["full", "phase", "none"])
@pytest.mark.parametrize("name", NETWORKS)
def test_sweeps_only_gain_and_agree_with_plain_solves(name, control):
    free = np.tile(np.arange(39) > 4, (2, 1))
    link, start, channel, goal, rng = case(name, free, control)
    chain = Chain(link, *start)
    scores = [chain.beamform(channel, goal)]
    scores += [chain.sweep(channel, goal, np.geomspace(0.1, 0.01, 5), rng) for _ in range(6)]
    assert np.all(np.diff(scores) >= -1e-6 * scores[-1])
    assert scores[-1] > 4 * scores[0]
    tx_coders, rx_coders, weights = chain.setting
    plain = plain_fields(link, channel, *chain.setting)
    np.testing.assert_allclose(chain.fields(channel), plain, rtol=1e-3)
    np.testing.assert_array_equal(tx_coders[~free], start[0][~free])
    np.testing.assert_array_equal(rx_coders[~free], start[1][~free])
    assert np.linalg.norm(weights) == pytest.approx(1)
    assert np.allclose(np.abs(weights), EVEN) == (control != "full")
    assert np.allclose(weights, EVEN) == (control == "none")


@pytest.mark.parametrize("name", NETWORKS)
def test_the_search_finds_what_trying_every_coder_does(name):
    free = np.tile(np.isin(np.arange(39), (17, 20)), (2, 1))
    link, start, channel, goal, rng = case(name, free, "none")

    def power(bits):
        coders = np.array(start[:2])
        coders[:, free] = np.reshape(bits, (2, 4))
        return np.sum(np.abs(plain_fields(link, channel, *coders, EVEN)) ** 4)

    found = best_chain(link, start, channel, goal, rng, restarts=4)
    best = max(map(power, itertools.product((0, 1), repeat=8)))
    assert np.sum(np.abs(found.fields(channel)) ** 4) == pytest.approx(best, rel=1e-3)


def test_the_soft_minimum_evens_the_receivers_out():
    link, start, channel, goal, rng = case("coupled", np.ones((2, 39), bool), exponent=SOFT_MIN)
    chain = Chain(link, *start)
    chain.cool(channel, goal, np.geomspace(0.05, 0.01, 5), 10, rng)
    weaker, stronger = np.sort(np.abs(chain.fields(channel)))
    assert weaker > 0.85 * stronger


@pytest.mark.slow
def test_a_search_is_the_same_freshly_compiled_as_loaded_from_the_cache(tmp_path):
    """Or else the first run on a machine could not be resumed."""
    program = (
        "from sim.physics.grids import load_grid\n"
        "from sim.truth.room import build_room\n"
        "grid = load_grid('centre-fed')\n"
        "room = build_room(grid, 2, grid, 2, model='lab', seed=0)\n"
        "print([part.tolist() for part in room.best_known(1e-6, restarts=1)])"
    )
    command, env = [sys.executable, "-c", program], os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    compiled = subprocess.check_output(command, env=env)
    assert any(tmp_path.rglob("*.nbc"))
    assert subprocess.check_output(command, env=env) == compiled
