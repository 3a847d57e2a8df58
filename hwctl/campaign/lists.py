"""Settings that are not searched for: seeded random ones, and lists in CSV files."""

from pathlib import Path

import numpy as np

from hwctl.engine.engine import refusal
from hwctl.engine.rig import FREE, Rig
from hwctl.errors import InputError
from hwctl.files.table import Row, read_table
from hwctl.setting import Setting, parse_coders
from sim.arrays import Phasors

_ROUNDED_NORM = 1.01  # typed or exported weights may be this far over by rounding alone


def equal_weights(n_tx: int) -> Phasors:
    return np.full(n_tx, n_tx**-0.5, dtype=complex)


def random_setting(rig: Rig, rng: np.random.Generator) -> Setting:
    """Random coders, but for the switches that are held, and equal weights."""
    tx_coders, rx_coders = (
        np.where(held == FREE, rng.integers(0, 2, held.shape), held).astype(np.uint8)
        for held in (rig.tx_held, rig.rx_held)
    )
    return Setting(tx_coders, rx_coders, equal_weights(rig.link.n_tx))


def read_settings(path: Path, rig: Rig) -> list[Setting]:
    """Columns tx1, tx2 … and rx1, rx2 …, and optionally w1_re, w1_im …, as an export has them."""
    link = rig.link
    sides = ("tx", link.n_tx, link.tx_switches), ("rx", link.n_rx, link.rx_switches)
    required = [f"{side}{n + 1}" for side, count, width in sides if width for n in range(count)]
    return [setting_of(row, rig) for row in read_table(path, required)]


def setting_of(row: Row, rig: Rig) -> Setting:
    link = rig.link
    tx_coders, rx_coders = (
        parse_coders([row.coder(f"{side}{n + 1}", width) if width else "" for n in range(count)])
        for side, count, width in (
            ("tx", link.n_tx, link.tx_switches),
            ("rx", link.n_rx, link.rx_switches),
        )
    )
    setting = Setting(tx_coders, rx_coders, _weights(row, link.n_tx))
    if problem := refusal(rig, setting):
        raise InputError(f"{row.where}: {problem}")
    return setting


def _weights(row: Row, n_tx: int) -> Phasors:
    columns = [f"w{m + 1}_{part}" for m in range(n_tx) for part in ("re", "im")]
    missing = [column for column in columns if column not in row.cells]
    if missing == columns:
        return equal_weights(n_tx)
    if missing:
        raise InputError(f"{row.where}: some weights are missing. Add {', '.join(missing)}")
    weights: Phasors = np.array([row.number(column) for column in columns]).reshape(
        -1, 2
    ) @ np.array([1, 1j])
    norm = float(np.linalg.norm(weights))
    return weights / norm if 1 < norm < _ROUNDED_NORM else weights
