"""Fitting a step to a bench: checking it, and taking in what it names.

What comes from other files is stored in the step, so that the log alone is enough to resume from.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hwctl.arrays import Bits
from hwctl.bench.bench import Antennas, Bench
from hwctl.campaign.choices import expanded, with_choices
from hwctl.campaign.fixed_antenna import best_matched_coder
from hwctl.campaign.learning import fitted_learning
from hwctl.campaign.lists import admitted, read_settings
from hwctl.campaign.logged_setting import logged_setting
from hwctl.campaign.remembering import chain_from
from hwctl.campaign.schema import (
    BUDGET_PER_RANDOM,
    LEAST_RANDOM,
    Baseline,
    Learn,
    Measure,
    Optimize,
    Step,
    Wait,
)
from hwctl.errors import InputError
from hwctl.log.reader import LogReader
from hwctl.log.records import StoredSetting
from hwctl.notes import note
from hwctl.objective import objective_named, usual_objective
from hwctl.search import METHOD_NAMES
from hwctl.setting import Carrier, parse_coders
from hwctl.space import FREE, SearchSpace
from hwctl.user_code import Functions
from sim.physics.antenna import Antenna


def fitted(
    step: Step, bench: Bench, antennas: Antennas, functions: Functions, *, resuming: bool
) -> Step:
    """The step, with its objective, its start, its fixed coders or its list filled in."""
    if not isinstance(step, Wait | Learn) and step.objective == "auto":
        step = step.model_copy(update={"objective": usual_objective(bench.link.quantity).name})
    match step:
        case Optimize():
            step = with_choices(step, bench.limits.space)
            space = step.narrowed(bench.limits.space)
            if not resuming:
                _note_idle_options(step)
            return _with_start(step, bench, space, functions)
        case Baseline(coder=None) if resuming:
            return step  # its coders are logged, or in a log of format 1 are its seed's random ones
        case Baseline():
            return _with_fixed_coders(step, bench, antennas)
        case Learn():
            return fitted_learning(step, bench.link, bench.limits.space, bench.origin.name)
        case Measure(file=str(file), settings=()):
            strongest = carrier_of(bench, None, max(step.power_dbm, default=None))
            settings = read_settings(Path(file), bench, strongest)
            return step.model_copy(update={"settings": tuple(map(StoredSetting.of, settings))})
    return step


def carrier_of(bench: Bench, frequency_hz: float | None, power_dbm: float | None) -> Carrier | None:
    """The bench's own, but for what a sweep sets."""
    return bench.carrier and bench.carrier.moved(frequency_hz, power_dbm)


def _note_idle_options(step: Optimize) -> None:
    if step.random_settings and not step.affordable_random_settings:
        note(
            "no random settings are read, so no gain is stated. That needs random_settings of at "
            f"least {LEAST_RANDOM}, and a budget of at least {LEAST_RANDOM * BUDGET_PER_RANDOM}"
        )
    may_use_blocks = any(name == "sebo" or name not in METHOD_NAMES for name in step.method)
    if step.block_size and not may_use_blocks:
        note("block_size is not used, since it is only for the method sebo")


def _with_start(step: Optimize, bench: Bench, space: SearchSpace, functions: Functions) -> Optimize:
    if step.start_setting:
        start, where = step.start_setting.restore(), "start"
    elif step.start:
        objective = objective_named(step.objective, step.over_band, functions)
        start = logged_setting(LogReader(Path(step.start)), bench, at_hand=objective)
        step = step.model_copy(update={"remembered": chain_from(Path(step.start))})
        where = f"{step.start}: its result cannot be the start"
    else:
        return step
    if not bench.link.fits(start):
        raise InputError(f"{where}: its antenna or switch counts are not those of this bench")
    start = admitted(replace(start, carrier=None, angle=None), bench, where, clipping=True)
    if problem := space.refusal(start):
        raise InputError(f"{where}: {problem}. Add it there, or drop the start")
    return step.model_copy(update={"start_setting": StoredSetting.of(start)})


def _with_fixed_coders(step: Baseline, bench: Bench, antennas: Antennas) -> Baseline:
    if step.start_setting:
        return step
    space = bench.limits.space
    widest = max(space.tx.n_switches, space.rx.n_switches)
    widths = {"coder": widest, "tx_coder": space.tx.n_switches, "rx_coder": space.rx.n_switches}
    typed = {key: coder for key in widths if (coder := getattr(step, key))}
    step = step.model_copy(
        update={
            key: expanded(coder, widths[key], f"the campaign's baseline's {key}")
            for key, coder in typed.items()
        }
    )
    if step.coder and len(step.coder) != widest:
        raise InputError(
            f"the campaign's baseline has a coder of {len(step.coder)} digits. Give {widest}"
        )
    tx_coders = _fixed_coders("tx", step.tx_coder, step.coder, antennas.tx, space.tx.held)
    rx_coders = _fixed_coders("rx", step.rx_coder, step.coder, antennas.rx, space.rx.held)
    if tx_coders is None or rx_coders is None:
        note(
            "with no model of the antenna, hwctl cannot tell which coder is well matched. So the "
            "baseline holds random coders, and no gain is stated over it. For a gain, give the "
            f"step a coder of {widest} digits, or name {'tx' if tx_coders is None else 'rx'}"
            ".antenna in the bench file"
        )
        return step
    fixed = space.setting(tx_coders, rx_coders)
    return step.model_copy(update={"start_setting": StoredSetting.of(fixed)})


def _fixed_coders(
    side: str, own: str | None, shared: str | None, antenna: Antenna | None, held: NDArray[np.int8]
) -> Bits | None:
    """The side's own coder, or the one for both sides, or the best matched if a model tells."""
    width = held.shape[1]
    if own and len(own) != width:
        raise InputError(
            f"the campaign's baseline has a {side}_coder of {len(own)} digits, and those antennas "
            f"have {width} switches. Give a digit for each"
        )
    if own:
        return parse_coders([own])
    if not (held == FREE).any():
        return held.astype(np.uint8)
    if not shared:
        return _best_matched(antenna, held) if antenna else None
    if len(shared) > width:
        note(
            f"the {side} antennas take only the first {width} digits of the baseline's coder. "
            f"Give {side}_coder to choose their own"
        )
    return parse_coders([shared[:width]])


def _best_matched(antenna: Antenna, held: NDArray[np.int8]) -> Bits:
    found: dict[bytes, Bits] = {}  # antennas with the same holds share one search
    for row in held:
        if row.tobytes() not in found:
            found[row.tobytes()] = best_matched_coder(antenna, row)
    return np.array([found[row.tobytes()] for row in held])
