"""The step that reads what an antenna is learned from."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from hwctl.arrays import Bits, Phasors
from hwctl.campaign.schema import Campaign, Learn
from hwctl.engine.requests import Asking, Read, StepReadings
from hwctl.errors import InputError
from hwctl.learning import effort
from hwctl.learning.procedure import Outlook, Procedure
from hwctl.learning.recording import Purpose
from hwctl.link import Link
from hwctl.log.records import Measurement
from hwctl.methods.problem import Observer
from hwctl.reading import Reading
from hwctl.space import CoderSpace, SearchSpace
from hwctl.tomlfile.reading import validate
from sim.physics.antenna import Antenna

_STREAM = 14


def learning_campaign(
    budget: int | None, seed: int, design: Antenna | None, given_by: str
) -> Campaign:
    step = {"kind": "learn", "budget": budget, "seed": [seed], "has_design": design is not None}
    return Campaign(step=(validate(step, Learn, given_by),))


def fitted_learning(step: Learn, link: Link, space: SearchSpace, bench_name: str) -> Learn:
    """With the most readings that it can use as its budget. Refuses what cannot be learned."""
    if not {"s21", "s11"} <= set(link.quantities):
        raise InputError(
            f"{bench_name}: it reads {' and '.join(link.quantities)}, and learning needs S21 and "
            'S11 together. Give the network analyser quantity = ["s21", "s11"]'
        )
    if (link.n_tx, link.n_rx) != (1, 1) or sum(side.free.any() for side in space.sides) != 1:
        raise InputError(
            f"{bench_name}: learning needs one pixel antenna and one fixed antenna. "
            "Give each side one antenna, and switches that may move to just one of them"
        )
    count = _n_free(space)
    if count > effort.MOST_SWITCHES:
        raise InputError(
            f"{bench_name}: {count} switches are too many to learn, and the limit is "
            f"{effort.MOST_SWITCHES}. Hold some of them, or search with the direct method"
        )
    least = effort.least_readings(count, step.has_design)
    if step.budget is not None and step.budget < least:
        usual = effort.Effort(count, step.has_design).readings
        raise InputError(
            f"a budget of {step.budget} is too small to learn {count} switches. Give {usual}, or "
            f"at least {least}" + ("" if step.has_design else ", or start from a solver's file")
        )
    most = effort.Effort(count, step.has_design, repeats=effort.MOST_REPEATS).readings
    return step.model_copy(update={"budget": min(most, step.budget or most)})


def check_design(design: Antenna, switches: int) -> None:
    if design.n_switches != switches:
        raise InputError(
            f"start: that antenna has {design.n_switches} switches, and the bench has {switches}. "
            "Give the file of this antenna, or no start"
        )


def pixel_side(space: SearchSpace) -> CoderSpace:
    return space.tx if space.tx.free.any() else space.rx


def _n_free(space: SearchSpace) -> int:
    return int(pixel_side(space).free.sum())


def learn(
    step: Learn, seed: int, space: SearchSpace, observer: Observer, taken: Sequence[Measurement]
) -> Asking[StepReadings]:
    """The fit comes afterwards, with RF off. The run's result is the strongest S21 of the check."""
    if taken:
        raise InputError(
            "this log was begun by a version of hwctl that reads other coders, so it cannot be "
            "finished by this one. Use that version, or learn the antenna afresh"
        )
    rng = np.random.default_rng([seed, _STREAM])
    side, drawn = pixel_side(space), space.random_setting(rng)
    fixed = drawn.tx_coders if side is space.tx else drawn.rx_coders
    procedure = Procedure(fixed[0], side.free[0], rng, step.has_design)
    requests = procedure.readings(step.budget, partial(_announce, observer))
    request: tuple[Bits, Purpose] | None = next(requests)
    first: list[Reading] = []
    checked: list[Reading] = []
    while request:
        coder, purpose = request
        reading = yield Read(space.sharing(coder, drawn), purpose)
        first = first or [reading]
        if purpose == "validate":
            checked.append(reading)
        try:
            request = requests.send(s11_and_s21(reading))
        except StopIteration:
            request = None
    return StepReadings("list", first, [max(checked, key=lambda one: one.power_w)])


def _announce(observer: Observer, outlook: Outlook) -> None:
    planned, wanted = outlook.planned, outlook.wanted
    averaging = f"each coder is read {planned.repeats} times"
    observer.notice(
        f"the noise of S11 is {outlook.s11_noise:.2g}, and S21 is {outlook.s21_above_noise_db:.0f} "
        f"dB above its own, so {averaging if planned.repeats > 1 else 'each coder is read once'}"
        + (f". A budget of {wanted.readings} would allow more" if wanted != planned else "")
    )
    observer.expecting(planned.readings)


def s11_and_s21(reading: Reading) -> Phasors:
    traces = reading.traces
    return np.stack([traces["s11"][0], traces["s21"][0]], axis=-1)
