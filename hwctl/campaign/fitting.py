"""Fitting a step to a bench: checking it, and taking in what it names.

What comes from other files is stored in the step, so that the log alone is enough to resume from.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hwctl.bench.bench import Antennas, Bench
from hwctl.bench.limits import FREE
from hwctl.campaign.fixed_antenna import best_matched_coder
from hwctl.campaign.lists import admitted, read_settings
from hwctl.campaign.logged_setting import logged_setting
from hwctl.campaign.schema import Baseline, Measure, Optimize, Step
from hwctl.errors import InputError
from hwctl.files.notes import is_resuming
from hwctl.log.reader import LogReader
from hwctl.log.records import StoredSetting
from hwctl.setting import Carrier, parse_coders
from sim.arrays import Bits
from sim.physics.antenna import Antenna


def fitted(step: Step, bench: Bench, antennas: Antennas) -> Step:
    """The step, with its start, its fixed coders or its list filled in."""
    match step:
        case Optimize():
            _check_choices(step, bench)
            return _with_start(step, bench)
        case Baseline():
            return _with_fixed_coders(step, bench, antennas)
        case Measure(file=str(file), settings=()):
            strongest = carrier_of(bench, None, max(step.power_dbm, default=None))
            settings = read_settings(Path(file), bench, strongest)
            return step.model_copy(update={"settings": tuple(map(StoredSetting.of, settings))})
    return step


def carrier_of(bench: Bench, frequency_hz: float | None, power_dbm: float | None) -> Carrier | None:
    """The bench's own, but for what a sweep sets."""
    if bench.carrier is None:
        return None
    return Carrier(
        bench.carrier.frequency_hz if frequency_hz is None else frequency_hz,
        bench.carrier.power_dbm if power_dbm is None else power_dbm,
    )


def _check_choices(step: Optimize, bench: Bench) -> None:
    holds = bench.limits.holds
    for side, listed, held in (
        ("tx", step.tx_choices, holds.tx),
        ("rx", step.rx_choices, holds.rx),
    ):
        for number, digits in enumerate(listed, start=1):
            where = f"{side}_choices[{number}]"
            width = held.shape[1]
            if len(digits) != width:
                raise InputError(f"{where} has {len(digits)} digits. Give {width}")
            if ((held != FREE) & (held != parse_coders([digits]))).any():
                raise InputError(f"{where} moves a switch that {side}.hold keeps. Drop it")


def _with_start(step: Optimize, bench: Bench) -> Optimize:
    if step.start_setting:
        start, where = step.start_setting.restore(), "start"
    elif step.start:
        start = logged_setting(LogReader(Path(step.start)), bench)
        where = f"{step.start}: its result cannot be the start"
    else:
        return step
    if not bench.link.fits(start):
        raise InputError(f"{where}: its antenna or switch counts are not those of this bench")
    if problem := step.choices.refusal(start):
        raise InputError(f"{where}: {problem}. Add it there, or drop the start")
    start = admitted(replace(start, carrier=None), bench, where, clipping=True)
    return step.model_copy(update={"start_setting": StoredSetting.of(start)})


def _with_fixed_coders(step: Baseline, bench: Bench, antennas: Antennas) -> Baseline:
    if step.start_setting:
        return step
    holds = bench.limits.holds
    if step.coder:
        width = max(holds.tx.shape[1], holds.rx.shape[1])
        if len(step.coder) != width:
            raise InputError(
                f"the campaign's baseline has a coder of {len(step.coder)} digits. Give {width}"
            )
        coder = parse_coders([step.coder])
        fixed = holds.setting(coder[:, : holds.tx.shape[1]], coder[:, : holds.rx.shape[1]])
    elif is_resuming():
        return step  # a log of format 1, whose baselines hold their seed's random coders
    else:
        fixed = holds.setting(
            _best_matched_side("tx", antennas.tx, holds.tx),
            _best_matched_side("rx", antennas.rx, holds.rx),
        )
    return step.model_copy(update={"start_setting": StoredSetting.of(fixed)})


def _best_matched_side(side: str, antenna: Antenna | None, held: NDArray[np.int8]) -> Bits:
    if not held.size:
        return held.astype(np.uint8)
    if antenna is None:
        raise InputError(
            "a baseline stands for good fixed antennas, and with no model of the antenna hwctl "
            "cannot tell which coder is well matched. Give the step a coder of "
            f"{held.shape[1]} digits, or name {side}.antenna in the bench file"
        )
    found: dict[bytes, Bits] = {}  # antennas with the same holds share one search
    for row in held:
        if row.tobytes() not in found:
            found[row.tobytes()] = best_matched_coder(antenna, row)
    return np.array([found[row.tobytes()] for row in held])
