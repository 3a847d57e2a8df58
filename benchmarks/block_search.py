"""Algorithm 1 against a plain NumPy version of the same search, and how its time grows."""

import resource
import time

import numpy as np
from threadpoolctl import threadpool_limits

from hwctl.arrays import Bits, Indices, Phasors, complex_normal
from hwctl.result import Result
from hwctl.study.algorithm import BlockSolver, KnownChannelSearch
from sim.physics.antenna import Antenna
from sim.physics.blocks import block_coders, block_patterns
from sim.physics.grids import load_grid
from sim.truth.channel import iid_channel
from sim.truth.rectifier import TaylorRectifier


def plain_block(antenna: Antenna, coder: Bits, block: Indices) -> Phasors:
    """One batched solve for each setting of the block."""
    return antenna.pattern_coders(block_coders(coder, block))


def timed(
    antenna: Antenna, size: int, solver: BlockSolver = block_patterns
) -> tuple[float, Result]:
    rng, array = np.random.default_rng(0), [antenna] * size
    channel = 1e-3 * iid_channel(rng, antenna, size, antenna, size)
    search = KnownChannelSearch(channel, array, array, TaylorRectifier(), block_solver=solver)
    started_s = time.process_time()
    solution = search.solve("opt", rng)
    return time.process_time() - started_s, solution


def random_network(n_switches: int) -> Antenna:
    """Passive and reciprocal, with seven patterns. Only its size matters here."""
    rng, ports = np.random.default_rng(1), n_switches + 1
    loss, reactance = rng.standard_normal((2, ports, ports))
    z_ohm = loss @ loss.T / ports + 1j * (reactance + reactance.T)
    return Antenna(z_ohm, complex_normal(rng, (14, 7)) @ complex_normal(rng, (7, ports)))


def main() -> None:
    grid = load_grid("centre-fed")
    (fast_s, fast), (plain_s, plain) = timed(grid, 2), timed(grid, 2, plain_block)
    same = np.array_equal([fast.tx_coders, fast.rx_coders], [plain.tx_coders, plain.rx_coders])
    print(f"2x2, J = 10: {plain_s / fast_s:.0f} times as fast as plain; same coders: {same}")
    base_s = timed(grid, 4)[0]
    print(f"4x4, Q = 39: {base_s:.2f} s of CPU")
    for size, antenna in (
        (8, grid),
        (16, grid),
        (4, random_network(100)),
        (4, random_network(400)),
    ):
        cpu_s, _ = timed(antenna, size)
        print(f"{size}x{size}, Q = {antenna.n_switches}: {cpu_s / base_s:.0f} times")
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
