"""`optimize`: one search, from Python."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from hwctl import user_code
from hwctl.antennas.given import AntennaOrPair, antenna_pair
from hwctl.antennas.positions import require_count
from hwctl.api.opened import OpenBench
from hwctl.bench.bench import Antennas, Bench
from hwctl.bench.user_object import BenchLike, bench_around
from hwctl.campaign.conduct import conduct
from hwctl.campaign.plan import Plan, make_plan
from hwctl.campaign.resume import Resumption
from hwctl.campaign.schema import Campaign
from hwctl.engine.operator import Operator
from hwctl.engine.progress import Progress
from hwctl.errors import InputError, UserCodeError
from hwctl.files.toml import validate
from hwctl.link import Link
from hwctl.log.reader import LogReader
from hwctl.log.records import Entry, Measurement, RunResult, StoredSetting
from hwctl.log.writer import open_log
from hwctl.methods.users import MethodFunction
from hwctl.reading import Reading
from hwctl.search import SearchSettings
from hwctl.setting import Setting, setting_from
from sim.arrays import Phasors, Reals
from sim.physics.antenna import Antenna

StrPath = str | os.PathLike[str]
ProgressCallback = Callable[[int, Reading], object]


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
    power_interval_w: tuple[float, float] | None = None
    """95 %, from the scatter of those readings. None after a single one."""
    powers_w: Reals | None = None
    """Of each receiver."""
    score: float | None = None
    """The objective's value."""
    random_power_w: float | None = None
    """The mean over `random_settings`, if any were asked for."""

    @property
    def setting(self) -> Setting:
        return Setting(
            self.tx_coders.astype(np.uint8), self.rx_coders.astype(np.uint8), self.weights
        )

    @classmethod
    def _of(cls, logged: RunResult) -> Self:
        setting = logged.setting.restore()
        return cls(
            tx_coders=setting.tx_coders.astype(int),
            rx_coders=setting.rx_coders.astype(int),
            weights=setting.weights,
            power_w=logged.power_w,
            start_power_w=logged.start_power_w,
            measurements=logged.measurements,
            stop=logged.stop,
            power_interval_w=logged.power_interval_w,
            powers_w=np.array(logged.receiver_powers_w),
            score=logged.score,
            random_power_w=logged.sample_power_w,
        )


def optimize(
    bench: BenchLike,
    method: str | MethodFunction = "auto",
    budget: int = 400,
    seed: int = 0,
    antenna: AntennaOrPair = None,
    log: StrPath | None = None,
    *,
    objective: str | Callable[[Reals], float] = "sum",
    start: Result | Setting | StrPath | None = None,
    tx_choices: ArrayLike | None = None,
    rx_choices: ArrayLike | None = None,
    random_settings: int = 0,
    block_size: int | None = None,
    target_dbm: float | None = None,
    time_limit_s: float | None = None,
    stall: int | None = None,
    progress: ProgressCallback | None = None,
    resume: bool = False,
) -> Result:
    """Find the coders and weights that give the most power, in `budget` calls of `measure`.

    If it is cut short, the exception's `best` attribute holds the best setting so far.
    """
    functions: dict[str, Callable[..., Any]] = {}
    given = {
        "method": _named(method, functions),
        "objective": _named(objective, functions),
        "budget": budget,
        "seed": seed,
        "start": os.fspath(start) if isinstance(start, str | os.PathLike) else None,
        "tx_choices": _listed_coders("tx_choices", tx_choices),
        "rx_choices": _listed_coders("rx_choices", rx_choices),
        "random_settings": random_settings,
        "block_size": block_size,
        "target_dbm": target_dbm,
        "time_limit_s": time_limit_s,
        "stall": stall,
    }
    search = validate(given, SearchSettings, "optimize")
    composed = bench._bench if isinstance(bench, OpenBench) else bench_around(bench)
    campaign = Campaign.of_one_search(search, _stored_start(start, composed.link))
    plan = make_plan(campaign, composed, _antennas(antenna, composed.link), functions)
    path, operator = None if log is None else Path(log), _CallingBack(progress)
    if resume and path is None:
        raise InputError("resume=True needs the log to carry on from. Give log=")
    with nullcontext() if isinstance(bench, OpenBench) else composed.entered():
        composed.allow(plan.carriers)
        if resume and path and path.exists():
            ended = _carry_on(composed, plan, path, operator)
        else:
            ended = conduct(composed, plan, path, operator)
    return Result._of(ended.results[0])


def _carry_on(bench: Bench, plan: Plan, path: Path, operator: Operator) -> Progress:
    reader = LogReader(path)
    logged = validate(reader.header.campaign, Campaign, f"{path}, line 1")
    same_bench = (reader.header.link, reader.header.route) == (bench.link, bench.origin.route)
    if logged != plan.campaign or not same_bench:
        raise InputError(
            f"{path}: it is the log of another bench, or of other arguments. "
            "Call optimize as it was called then, or choose a new log"
        )
    with open_log(path, new=False) as writer:
        resumption = Resumption(reader, writer, bench, plan)
        if not resumption.finished:
            resumption.check()
            resumption.carry_on(operator)
    return resumption.progress


class _CallingBack(Operator):
    def __init__(self, callback: ProgressCallback | None) -> None:
        if callback is not None and not callable(callback):
            raise InputError("progress must be a function, which is called as f(count, reading)")
        self._callback = callback

    def see(self, entry: Entry) -> None:
        if self._callback and isinstance(entry, Measurement):
            try:
                self._callback(entry.n, entry.reading.copy())
            except Exception as error:
                problem = user_code.describe_failure(error)
                raise UserCodeError(f"progress(count, reading) {problem}") from error


def _named(given: object, functions: dict[str, Callable[..., Any]]) -> object:
    """A function goes into the campaign, and so into the log, by a name."""
    if not callable(given):
        return given
    name = user_code.name_of(given)
    if functions.setdefault(name, given) is not given:  # two lambdas
        name = f"<another {name.strip('<>')}>"
        functions[name] = given
    return name


def _listed_coders(name: str, given: ArrayLike | None) -> list[str]:
    if given is None:
        return []
    cure = "Give a list of coders, each a row of 0s and 1s"
    try:
        rows = np.asarray(given)
    except ValueError:
        raise InputError(f"{name}: its coders differ in length. {cure}") from None
    if rows.ndim == 1 and rows.size and rows.dtype.kind == "U":
        return [str(row) for row in rows]
    if rows.ndim != 2 or not rows.size or not np.isin(rows, (0, 1)).all():
        raise InputError(f"{name} is {given!r:.60}. {cure}")
    return ["".join(str(int(bit)) for bit in row) for row in rows]


def _stored_start(start: object, link: Link) -> StoredSetting | None:
    if start is None or isinstance(start, str | os.PathLike):
        return None
    if not isinstance(start, Result | Setting):
        raise InputError("start must be an earlier result, a hwctl.Setting, or the path of a log")
    try:
        setting = setting_from(start.tx_coders, start.rx_coders, start.weights, *link.shapes)
    except InputError as error:
        raise InputError(f"start: {error}") from None
    if not np.isfinite(setting.weights).all():
        raise InputError("start: its weights hold NaN or infinity. Give finite numbers")
    return StoredSetting.of(setting)


def _antennas(given: AntennaOrPair, link: Link) -> Antennas | None:
    if given is None:
        return None
    antennas: list[Antenna | None] = []
    sizes = (link.n_tx, link.tx_switches), (link.n_rx, link.rx_switches)
    for antenna, (count, switches) in zip(antenna_pair(given), sizes, strict=True):
        if switches and antenna and antenna.n_switches != switches:
            raise InputError(
                f"antenna has {antenna.n_switches} switches, and the bench has {switches}. "
                "Give the right antenna, or a (tx, rx) pair where the sides differ"
            )
        if switches and antenna:
            require_count(antenna, count, "antenna")
        antennas.append(antenna if switches else None)
    return Antennas(*antennas)
