"""Which method serves a search: what "auto" means, and what stands in for one that cannot."""

import math
from dataclasses import dataclass

from hwctl.errors import InputError
from hwctl.methods.beamforming import probing_cost
from hwctl.methods.exhaustive import readings_to_try_all
from hwctl.objective import Objective
from hwctl.reading import RATIOS, Quantity
from hwctl.space import SearchSpace

_MOST_TO_SPELL_OUT = 10**9


@dataclass(frozen=True)
class Task:
    """What the choice goes by."""

    space: SearchSpace
    objective: Objective
    quantity: Quantity
    is_band: bool


def resolve_method(
    name: str, task: Task, budget: int, *, overhead: int, antennas_known: bool
) -> str:
    """`overhead` is how much of the budget goes to readings that are no part of the search."""
    all_fit = readings_to_try_all(task.space) + overhead <= budget
    if name == "auto":
        if all_fit and not probing_cost(task.space):
            return "exhaustive"
        if task.is_band or task.objective.reads or _is_null_with_phase(task):
            return _best_without_model_method(task)
        return "model" if antennas_known else "direct"
    if name == "exhaustive" and not all_fit:
        raise InputError(_too_many_settings(task.space, budget, overhead))
    if name == "model" and not antennas_known:
        raise InputError(
            'method "model" needs a model of each pixel antenna. Give one (antenna= in Python, '
            'tx.antenna and rx.antenna in a bench file), or use "direct"'
        )
    return name


def handed_over(name: str, task: Task) -> tuple[str, str | None]:
    """The method that can do the task, and what to tell the user if that is another one."""
    if name in ("model", "direct", "sebo") and (task.objective.reads or task.quantity == "s11"):
        why = "goes by received power alone"
    elif name == "model" and task.is_band:
        why = "knows only one frequency"
    elif name == "model" and _is_null_with_phase(task):
        why = "is made to gather power, and not for nulls"
    else:
        return name, None
    other = _best_without_model_method(task)
    return other, f"the method {name} {why}, so {other} searches in its place"


def _is_null_with_phase(task: Task) -> bool:
    """Also where only some of the receivers are to get little."""
    return task.quantity in RATIOS and task.objective.slopes(task.space.rx.n_antennas).min() < 0


def _best_without_model_method(task: Task) -> str:
    """To gather power with several antennas, it pays more to take them one by one."""
    if task.objective.reads or task.quantity == "s11" or _is_null_with_phase(task):
        return "surrogate"
    sides = task.space.sides
    movable = sum(side.count(antenna) > 1 for side in sides for antenna in range(side.n_antennas))
    is_one_antenna = movable <= 1 and not probing_cost(task.space)
    can_predict = task.quantity in RATIOS and task.objective.is_built_in
    return "surrogate" if is_one_antenna and can_predict else "direct"


def _too_many_settings(space: SearchSpace, budget: int, overhead: int) -> str:
    cure = 'hold some switches, list the coders to try, or use "auto"'
    if space.count > _MOST_TO_SPELL_OUT:
        power = round(math.log10(space.count))
        return f'method "exhaustive" has about 10^{power} settings to try. Instead, {cure}'
    cost = probing_cost(space)
    weights = f", with {cost} more readings for the weights of each" if cost else ""
    return (
        f'method "exhaustive" has {space.count} settings to try{weights}. With its other readings '
        f"that needs a budget of {readings_to_try_all(space) + overhead}, and it has {budget}. "
        f"Raise the budget, {cure}"
    )
