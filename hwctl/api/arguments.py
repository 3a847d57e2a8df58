"""The arguments of `optimize`, turned into what a campaign can hold and a log can store."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hwctl import user_code
from hwctl.antennas.given import AntennaOrPair, antenna_pair
from hwctl.antennas.positions import require_count
from hwctl.bench.bench import Antennas
from hwctl.errors import InputError
from hwctl.link import Link
from hwctl.log.records import StoredSetting
from hwctl.result import Result
from hwctl.setting import Setting, format_coders, setting_from
from sim.physics.antenna import Antenna


def enter_function(given: object, functions: dict[str, Callable[..., Any]]) -> object:
    """A function goes into `functions`, and its name is returned. Anything else is passed on."""
    if not callable(given):
        return given
    name = user_code.name_of(given)
    if functions.get(name, given) is not given:  # the method and the objective are both lambdas
        name = f"<another {name.strip('<>')}>"
    functions[name] = given
    return name


def listed_coders(argument: str, given: ArrayLike | os.PathLike[str] | None) -> list[str] | str:
    """As strings, whether they were given so or as rows of numbers. A codebook's path stays one."""
    if isinstance(given, str | os.PathLike):
        return os.fspath(given)
    if given is None:
        return []
    cure = "Give a list of coders, each a row of 0s and 1s, or the path of a codebook"
    try:
        rows = np.asarray(given)
    except ValueError:
        raise InputError(f"{argument}: its coders differ in length. {cure}") from None
    if rows.ndim == 1 and rows.size and rows.dtype.kind == "U":
        return [str(row) for row in rows]
    if rows.ndim != 2 or not rows.size or not np.isin(rows, (0, 1)).all():
        raise InputError(f"{argument} is {given!r:.60}. {cure}")
    return format_coders((rows == 1).astype(np.uint8))


def stored_start(start: object, link: Link) -> StoredSetting | None:
    """None where there is no start, or where it is the path of a log."""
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


def antennas_for(given: AntennaOrPair, link: Link) -> Antennas | None:
    """None leaves the bench with those of its own file."""
    if given is None:
        return None
    tx, rx = antenna_pair(given)
    return Antennas(
        tx=_fitted(tx, link.n_tx, link.tx_switches), rx=_fitted(rx, link.n_rx, link.rx_switches)
    )


def _fitted(antenna: Antenna | None, count: int, switches: int) -> Antenna | None:
    if antenna is None or not switches:
        return None
    if antenna.n_switches != switches:
        raise InputError(
            f"antenna has {antenna.n_switches} switches, and the bench has {switches}. "
            "Give the right antenna, or a (tx, rx) pair where the sides differ"
        )
    require_count(antenna, count, "antenna")
    return antenna
