"""A codebook, made from a log."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hwctl import hints
from hwctl.arrays import Reals
from hwctl.codebook.criterion import Criterion, criterion_of
from hwctl.codebook.picking import held_out_merits, pick
from hwctl.codebook.survey import Condition, Key, Runs, Survey
from hwctl.errors import InputError
from hwctl.log.reader import LogReader
from hwctl.log.records import Header
from hwctl.notes import note
from hwctl.setting import Setting

WHAT_TO_MEASURE = (
    'Write the whole codebook, and read it in every condition: a step with kind = "measure", '
    'file = "book.csv" and all the angles or frequencies, repeated after each wait. '
    "Then give the log of that"
)


class Served(NamedTuple):
    condition: Condition
    entry: int
    level: float | None
    """In the unit of `Criterion.column`."""
    readings: int
    loss: float
    """Against the best setting that the log knows there."""


class Loss(NamedTuple):
    """Over the conditions."""

    mean: float
    worst: float

    @classmethod
    def of(cls, losses: Reals) -> "Loss":
        return cls(round(float(losses.mean()), 6), round(float(losses.max()), 6))


class Cost(NamedTuple):
    """What it costs to keep only a few settings."""

    n_candidates: int
    picked_from: Loss
    held_out: Loss | None
    """None where the log cannot tell."""


@dataclass(frozen=True)
class Codebook:
    log: Path
    header: Header
    criterion: Criterion
    entries: list[Setting]
    served: list[Served]
    cost: Cost | None
    """None unless a size was asked for."""


def make_codebook(path: Path, size: int | None = None, objective: str | None = None) -> Codebook:
    log = LogReader(path)
    runs = Runs.of(log)
    resume = f"Carry on with `{hints.command('resume', path)}`"
    if not runs.finished:
        raise InputError(f"{path}: no run in it has finished. {resume}")
    last = runs.events[-1] if runs.events else None
    if not (last and last.event == "stop" and last.message == "done"):
        note(f"{path}: it is not finished, so the codebook may lack conditions. {resume}")
    criterion = criterion_of(log, runs.finished, runs.results, runs.places, objective)
    survey = Survey(log, runs, criterion)
    if not survey.trials:
        raise InputError(f"{path}: all of its results were read with RF off. Measure with weights")
    chosen, cost = {one: survey.best(one) for one in survey.trials}, None
    if size is not None:
        chosen, cost = _fewer(survey, chosen, size, path)
    numbers = {key: at for at, key in enumerate(dict.fromkeys(chosen.values()))}
    served = [_served(survey, one, key, numbers[key]) for one, key in chosen.items()]
    entries = [survey.settings[key] for key in numbers]
    return Codebook(path, log.header, survey.criterion, entries, served, cost)


def _served(survey: Survey, condition: Condition, key: Key, entry: int) -> Served:
    trials = survey.trials[condition]
    loss = survey.merit(condition, survey.best(condition)) - survey.merit(condition, key)
    level = survey.criterion.level(trials.mean(key))
    return Served(condition, entry, level, len(trials.values(key)), round(max(loss, 0), 6))


def _fewer(
    survey: Survey, best: dict[Condition, Key], size: int, path: Path
) -> tuple[dict[Condition, Key], Cost]:
    conditions, keys = _read_throughout(survey, best, size)
    if not keys:
        n_best = len(set(best.values()))
        if n_best <= size:
            return best, Cost(n_best, Loss(0, 0), None)
        cure = WHAT_TO_MEASURE
        if not survey.criterion.objective:
            cure = f"Give --objective {survey.criterion.name}, if it has such a list. {cure}"
        raise InputError(
            f"{path}: it cannot tell which {size} serve all {len(best)} conditions best, since it "
            f"has no list of that many settings that was read in each. {cure}"
        )
    if len(conditions) < len(best):
        note(
            f"{path}: {len(best) - len(conditions)} of its {len(best)} conditions are left out, "
            "since the list was not read in them"
        )
    merits = np.array([[survey.merit(one, key) for one in conditions] for key in keys])
    tops = np.maximum([survey.merit(one, best[one]) for one in conditions], merits.max(axis=0))
    rows = pick(merits, size)
    found_at = np.array([[key in survey.trials[one].found for one in conditions] for key in keys])
    if not any(survey.trials[one].listed for one in conditions):
        found_at[:] = False  # every search tried them all, so none owes its place to one condition
    held_out = held_out_merits(merits, size, found_at)
    cost = Cost(
        n_candidates=len(keys),
        picked_from=Loss.of(tops - merits[rows].max(axis=0)),
        held_out=None if held_out is None else Loss.of(tops - held_out),
    )
    serving = merits[rows].argmax(axis=0)
    return {one: keys[rows[at]] for one, at in zip(conditions, serving, strict=True)}, cost


def _read_throughout(
    survey: Survey, best: dict[Condition, Key], size: int
) -> tuple[list[Condition], list[Key]]:
    """The conditions to pick for, and the settings that were read in them all, if those will do.

    Searches with one seed share their first random settings, which are nothing to pick from.
    """
    conditions = [one for one, trials in survey.trials.items() if trials.listed] or list(best)
    all_trials = [survey.trials[one] for one in conditions]
    common = set.intersection(*({*one.fresh, *one.tried} for one in all_trials))
    has_each_best = {best[one] for one in conditions} <= common
    if not has_each_best:
        common &= set().union(*(one.listed for one in all_trials))
    if not has_each_best and len(common) < max(size, 2):
        return conditions, []
    return conditions, [key for key in survey.settings if key in common]
