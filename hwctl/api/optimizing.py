"""`optimize`: one search, from Python."""

import os
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from hwctl.angle import given_angle
from hwctl.antennas.given import AntennaOrPair
from hwctl.api.arguments import antennas_for, enter_function, listed_coders, stored_start
from hwctl.api.opened import OpenBench
from hwctl.api.running import CallingBack, ProgressCallback, StrPath, composed_bench, run_plan
from hwctl.arrays import Reals
from hwctl.bench.user_object import BenchLike
from hwctl.campaign.plan import make_plan
from hwctl.campaign.schema import Campaign
from hwctl.methods.users import MethodFunction
from hwctl.objective import OverBand
from hwctl.reading import Reading
from hwctl.result import Result
from hwctl.search import SearchSettings
from hwctl.setting import Setting
from hwctl.tomlfile.reading import validate


def optimize(
    bench: BenchLike,
    method: str | MethodFunction = "auto",
    budget: int = 400,
    seed: int = 0,
    antenna: AntennaOrPair = None,
    log: StrPath | None = None,
    *,
    objective: str | Callable[[Reals], float] | Callable[[Reading], float] = "auto",
    over_band: OverBand = "worst",
    start: Result | Setting | StrPath | None = None,
    tx_choices: ArrayLike | StrPath | None = None,
    rx_choices: ArrayLike | StrPath | None = None,
    random_settings: int = 0,
    block_size: int | None = None,
    target_dbm: float | None = None,
    target_return_loss_db: float | None = None,
    target_score: float | None = None,
    time_limit_s: float | None = None,
    stall: int | None = None,
    angle_deg: float | None = None,
    elevation_deg: float | None = None,
    progress: ProgressCallback | None = None,
    resume: bool = False,
) -> Result:
    """Find the switch states and the transmit weights that best meet an objective.

    It tries one setting after another on the bench, and learns from each reading what to try next.

    Args:
        bench: What `open_bench` gives, a `Simulator`, or your own object with the members of
            `Bench`.
        method: How to search. "model" learns the channel, and needs `antenna`. "direct" needs no
            model. "surrogate" uses the phase, for a match or a null. "exhaustive" tries every
            setting. "auto" takes whichever of those suits. "sebo" is the paper's block search,
            and "random" guesses. Your own method is a generator `f(problem, rng)` that yields
            each `Setting` to measure, and is sent its `Reading`.
        budget: The most calls of `measure` in all. It is at least 10.
        seed: The same seed makes the same random choices.
        antenna: The design of the antennas, from `load_antenna`, or a pair (transmit, receive).
        log: A new file in which to record every measurement.
        objective: "sum" raises the total power, and "min" that of the weakest receiver. "null"
            lowers the total power, and "match" the reflection. "auto" is "match" where only S11 is
            read, and else "sum". Your own function takes an array of each receiver's watts, and
            returns a number to raise. Mark it with `reads` to be given all the traces.
        over_band: Whether the "worst" frequency of a band counts, or the "mean" over it.
        start: Where to begin: an earlier result, a setting, or the log of an earlier run. From
            a log, "model" also keeps all that was learned there.
        tx_choices: The only coders that a transmit antenna may take, or the path of a codebook.
        rx_choices: The same for a receive antenna.
        random_settings: How many random settings to read first, so that you can quote a gain over
            their mean. At most a tenth of the budget goes to them, and under five are not read.
        block_size: How many switches "sebo" tries together.
        target_dbm: Stop once the total power has reached this. For a null, from above.
        target_return_loss_db: Stop once the return loss has reached this.
        target_score: Stop once the objective's value has reached this.
        time_limit_s: Stop after this many seconds.
        stall: Stop after this many measurements that brought no gain.
        angle_deg: Where to turn the positioner of an open bench first. It stays there afterwards.
        elevation_deg: The elevation to go with it.
        progress: Called as `progress(count, reading)` after each measurement.
        resume: If `log` exists, carry on from it. Give the same arguments as the first time.

    Raises:
        InputError: An argument cannot be used. Nothing has been measured.
        BenchError: The bench failed, or a limit was passed.
        UserCodeError: Your own method, objective or callback failed.

    When a run is cut short, by an error or by Ctrl-C, the bench is made safe and the log is
    kept. The exception's attribute `best` then holds the best setting so far.
    """
    functions: dict[str, Callable[..., Any]] = {}
    given = {
        "method": enter_function(method, functions),
        "objective": enter_function(objective, functions),
        "budget": budget,
        "seed": seed,
        "start": os.fspath(start) if isinstance(start, str | os.PathLike) else None,
        "tx_choices": listed_coders("tx_choices", tx_choices),
        "rx_choices": listed_coders("rx_choices", rx_choices),
        "random_settings": random_settings,
        "block_size": block_size,
        "target_dbm": target_dbm,
        "target_return_loss_db": target_return_loss_db,
        "target_score": target_score,
        "over_band": over_band,
        "time_limit_s": time_limit_s,
        "stall": stall,
    }
    search = validate(given, SearchSettings, "optimize")
    operator = CallingBack(progress)

    angle = given_angle(angle_deg, elevation_deg)
    if isinstance(bench, OpenBench):
        angle = bench._resolved(angle_deg, elevation_deg)
    composed, source = composed_bench(bench)
    campaign = Campaign.of_one_search(search, stored_start(start, composed.link), angle)
    plan = make_plan(campaign, composed, antennas_for(antenna, composed.link), functions)
    if isinstance(bench, OpenBench):
        bench._angle = angle
    return run_plan(composed, source, plan, log, operator, resume=resume).results[0].restore()
