"""The patterns of all 2^J settings of a block of switches, sharing their work."""

import numpy as np

from hwctl.arrays import Bits, Indices, Phasors, squared_size
from sim.physics.antenna import Antenna


def all_states(n_switches: int) -> Bits:
    """Every way to set them, (2^n, n). Row r holds the bits of r, the lowest first."""
    return ((np.arange(2**n_switches)[:, None] >> np.arange(n_switches)) & 1).astype(np.uint8)


def block_coders(coder: Bits, block: Indices) -> Bits:
    """The coder with `all_states` on the switches of the block."""
    coders = np.tile(coder, (2 ** len(block), 1))
    coders[:, block] = all_states(len(block))
    return coders


def block_patterns(antenna: Antenna, coder: Bits, block: Indices) -> Phasors:
    """`antenna.pattern_coders(block_coders(coder, block))`, (2^J, N_eff).

    The network is reduced to the block's ports once. Each port is then eliminated both ways by a
    rank-one update, which doubles the set.
    """
    shape = (antenna.n_switches,)
    z_on = np.broadcast_to(antenna.z_on_ohm, shape)
    z_off = None if antenna.z_off_ohm is None else np.broadcast_to(antenna.z_off_ohm, shape)
    # Behind a source the pattern's size depends on every current, so those are carried instead.
    is_normalised = antenna.z_source_ohm is None
    outputs = antenna.projection if is_normalised else np.eye(len(antenna.z_ohm))

    carries_current = coder == 0 if z_off is None else np.ones(shape, dtype=bool)
    carries_current[block] = False
    others = np.flatnonzero(carries_current)
    loads = z_on if z_off is None else np.where(coder, z_off, z_on)
    kept = np.append(block + 1, 0)
    other_rows = antenna.z_ohm[others + 1]
    induced = np.linalg.solve(
        other_rows[:, others + 1] + np.diag(loads[others]), other_rows[:, kept]
    )
    rows = np.concatenate([antenna.z_ohm[block + 1], outputs])
    # Rows: each block port's voltage, then the outputs. Columns: their currents, then the feed's.
    table = (rows[:, kept] - rows[:, others + 1] @ induced)[:, :, None]

    for switch in block:
        rest, column, row, own = table[1:, 1:], table[1:, :1], table[:1, 1:], table[0, 0]
        closed = rest - column * (row / (own + z_on[switch]))
        opened = rest if z_off is None else rest - column * (row / (own + z_off[switch]))
        table = np.concatenate([closed, opened], axis=2)
    found = table[:, 0]
    if not is_normalised:
        return antenna.patterns_of(found.T)
    power = np.sum(squared_size(found), axis=0)
    return np.asarray((found * np.maximum(power, np.finfo(float).tiny) ** -0.5).T)
