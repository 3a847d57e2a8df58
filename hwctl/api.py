"""`optimize` and `open_bench`, for users' own programs."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hwctl.antennas.npz import load_antenna
from hwctl.antennas.positions import require_count
from hwctl.bench.bench import Antennas, Bench
from hwctl.bench.user_object import BenchLike, bench_around
from hwctl.benchfile.build import choose_route, enter_bench, read_bench_file
from hwctl.campaign.conduct import conduct
from hwctl.campaign.plan import make_plan
from hwctl.campaign.schema import Campaign
from hwctl.engine.live import Live
from hwctl.engine.operator import Operator
from hwctl.errors import InputError
from hwctl.files.toml import validate
from hwctl.link import Link
from hwctl.reading import Reading, Values
from hwctl.search import SearchSettings
from sim.arrays import Phasors
from sim.physics.antenna import Antenna

StrPath = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Result:
    tx_coders: np.ndarray
    rx_coders: np.ndarray
    weights: Phasors
    power_w: float
    """From fresh readings of this setting: DC power for volts, and RF power otherwise."""
    start_power_w: float
    measurements: int
    stop: str
    """Why it ended: budget, converged, target, time limit or stall."""


class OpenBench:
    """A bench file's devices, open. Limits and retries apply to every measurement."""

    def __init__(self, bench: Bench) -> None:
        self._bench, self._live, link = bench, Live(bench), bench.link
        self.n_tx, self.n_rx = link.n_tx, link.n_rx
        self.n_switches = link.tx_switches, link.rx_switches
        self.quantity, self.load_ohm = link.quantity, link.load_ohm

    def measure(self, tx_coders: ArrayLike, rx_coders: ArrayLike, weights: ArrayLike) -> Values:
        return self.read(tx_coders, rx_coders, weights).values

    def read(self, tx_coders: ArrayLike, rx_coders: ArrayLike, weights: ArrayLike) -> Reading:
        """As `measure`, but the reading's `setting` also shows what was really applied."""
        try:
            return self._live.read(self._bench.link.setting(tx_coders, rx_coders, weights), "list")
        except BaseException:
            with self._bench.safe_afterwards():  # the caller may catch this and carry on
                raise


@contextmanager
def open_bench(path: StrPath, *, sim: bool = False, virtual: bool = False) -> Iterator[OpenBench]:
    """A bench file as a bench. However the block ends, RF goes off and the devices are closed."""
    source = read_bench_file(Path(path), choose_route(sim=sim, virtual=virtual))
    with enter_bench(source) as bench:
        bench.allow([bench.carrier])
        bench.connect()
        yield OpenBench(bench)


def optimize(
    bench: BenchLike,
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
    is_open = isinstance(bench, OpenBench)
    composed = bench._bench if isinstance(bench, OpenBench) else bench_around(bench)
    plan = make_plan(campaign, composed, _antennas(antenna, composed.link))
    with nullcontext() if is_open else composed.entered():
        composed.allow(plan.carriers)
        found = conduct(composed, plan, None if log is None else Path(log), Operator()).results[0]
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


def _antennas(given: object, link: Link) -> Antennas | None:
    if given is None:
        return None
    antennas: list[Antenna | None] = []
    pair = given if isinstance(given, tuple) and len(given) == 2 else (given, given)
    sizes = (link.n_tx, link.tx_switches), (link.n_rx, link.rx_switches)
    for one, (count, switches) in zip(pair, sizes, strict=True):
        antenna = load_antenna(one) if isinstance(one, str | os.PathLike) else one
        if not isinstance(antenna, Antenna | None):
            raise InputError("antenna must come from load_antenna, or be a (tx, rx) pair of such")
        if switches and antenna and antenna.n_switches != switches:
            raise InputError(
                f"antenna has {antenna.n_switches} switches, and the bench has {switches}. "
                "Give the right antenna, or a (tx, rx) pair where the sides differ"
            )
        if switches and antenna:
            require_count(antenna, count, "antenna")
        antennas.append(antenna if switches else None)
    return Antennas(*antennas)
