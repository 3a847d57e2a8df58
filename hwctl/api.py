"""`optimize` and `open_bench`, for users' own programs."""

import copy
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hwctl.antennas.npz import load_antenna
from hwctl.bench.routes import load_rig
from hwctl.campaign import runner
from hwctl.campaign.plan import Campaign, SearchSettings
from hwctl.engine.engine import Engine
from hwctl.engine.rig import Bench, Rig, UserRig
from hwctl.errors import InputError
from hwctl.files.toml import validate
from hwctl.setting import Setting
from sim.arrays import Phasors, Reals
from sim.physics.antenna import Antenna

StrPath = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Result:
    tx_coders: np.ndarray
    rx_coders: np.ndarray
    weights: Phasors
    power_w: float
    """Σv²/R_L, from fresh readings of this setting."""
    start_power_w: float
    measurements: int
    stop: str
    """Why it ended: budget, converged, target, time limit or stall."""


class OpenBench:
    """A bench file's devices, open. Limits and retries apply to every measurement."""

    def __init__(self, rig: Rig) -> None:
        self._engine = Engine(rig, [])
        self.n_tx, self.n_rx, self.load_ohm = rig.link.n_tx, rig.link.n_rx, rig.link.load_ohm
        self.n_switches = rig.link.tx_switches, rig.link.rx_switches

    def measure(self, tx_coders: ArrayLike, rx_coders: ArrayLike, weights: ArrayLike) -> Reals:
        coders = []
        for name, given, count, width in zip(
            ("tx_coders", "rx_coders"),
            (tx_coders, rx_coders),
            (self.n_tx, self.n_rx),
            self.n_switches,
            strict=True,
        ):
            if np.shape(given) != (count, width) or not np.isin(given, (0, 1)).all():
                raise InputError(f"{name} must be 0s and 1s of shape {(count, width)}")
            coders.append(np.array(given, dtype=np.uint8))
        if np.shape(weights) != (self.n_tx,):
            raise InputError(f"weights must be {self.n_tx} complex numbers")
        setting = Setting(coders[0], coders[1], np.array(weights, dtype=complex))
        try:
            return self._engine.measure(setting, "list").volts
        except BaseException:
            self._engine.rig.make_safe()  # the caller may catch this and carry on
            raise


@contextmanager
def open_bench(path: StrPath, *, sim: bool = False, virtual: bool = False) -> Iterator[OpenBench]:
    """A bench file as a bench. However the block ends, RF goes off and the devices are closed."""
    rig = load_rig(Path(path), sim=sim, virtual=virtual)
    bench = OpenBench(rig)
    with rig.opened(), bench._engine.guard():
        yield bench


def optimize(
    bench: Bench,
    method: str = "auto",
    budget: int = 400,
    seed: int = 0,
    antenna: Antenna | StrPath | tuple[Antenna | None, Antenna | None] | None = None,
    log: StrPath | None = None,
    *,
    block_size: int | None = None,
    target_dbm: float | None = None,
    time_limit_s: float | None = None,
    stall: int | None = None,
) -> Result:
    """Find the coders and weights that give the most DC power, in `budget` calls of `measure`.

    If it is cut short, the exception's `best` attribute holds the best setting so far.
    """
    given = {
        "method": method,
        "budget": budget,
        "seed": seed,
        "block_size": block_size,
        "target_dbm": target_dbm,
        "time_limit_s": time_limit_s,
        "stall": stall,
    }
    campaign = Campaign.of_one_search(validate(given, SearchSettings, "optimize"))
    rig = copy.copy(bench._engine.rig) if isinstance(bench, OpenBench) else UserRig(bench)
    if antenna is not None:
        rig.tx_antenna, rig.rx_antenna = _antennas(antenna, rig)
    path = None if log is None else Path(log)
    found = runner.start(rig, runner.checked(campaign, rig), path, runner.Operator()).results[0]
    setting = found.setting.restore()
    return Result(
        setting.tx_coders.astype(int),
        setting.rx_coders.astype(int),
        setting.weights,
        found.power_w,
        found.start_power_w,
        found.measurements,
        found.stop,
    )


def _antennas(given: object, rig: Rig) -> list[Antenna | None]:
    antennas: list[Antenna | None] = []
    pair = given if isinstance(given, tuple) and len(given) == 2 else (given, given)
    for one, switches in zip(pair, (rig.link.tx_switches, rig.link.rx_switches), strict=True):
        antenna = load_antenna(one) if isinstance(one, str | os.PathLike) else one
        if not isinstance(antenna, Antenna | None):
            raise InputError("antenna must come from load_antenna, or be a (tx, rx) pair of such")
        if switches and antenna and antenna.n_switches != switches:
            raise InputError(
                f"antenna has {antenna.n_switches} switches, and the bench has {switches}. "
                "Give the right antenna, or a (tx, rx) pair where the sides differ"
            )
        antennas.append(antenna if switches else None)
    return antennas
