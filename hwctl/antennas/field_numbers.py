"""The numbers in a far-field export, and the checks that every format needs."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hwctl.antennas.far_field import FarField
from hwctl.arrays import Phasors, Reals
from hwctl.errors import InputError
from hwctl.frequency import in_words
from hwctl.notes import listed

MAX_FIELD_VALUES = 1 << 26
"""Two for each direction and port: what an antenna file's limit of 1 GB holds."""
DAMAGED = "it is cut short or damaged. Export it again"
_FREQUENCY_TOLERANCE = 1e-4
_PIECE = re.compile(r"(?s).{1,1000000}\S*")
"""A whole file's words at once would take ten times its size in memory."""


class ExportError(Exception):
    """What is wrong with an export, and the cure. Whoever opened the file adds its name."""


@contextmanager
def naming_the_file(path: Path) -> Iterator[None]:
    try:
        yield
    except ExportError as error:
        raise InputError(f"{path}: {error}") from None
    except (IndexError, ValueError, OverflowError):
        raise InputError(f"{path}: {DAMAGED}") from None


class Export(NamedTuple):
    """A far-field file that has been opened."""

    frequencies_hz: Sequence[float]
    """Empty if it does not say."""
    field_at: Callable[[float], FarField]


def by_heading(text: str, heading: str) -> tuple[list[str], list[str]]:
    """What each heading's one group says, and the text that follows each."""
    _, *pieces = re.split(heading, text)
    return pieces[0::2], pieces[1::2]


def from_rectangular(table: Reals) -> Phasors:
    return np.asarray((table[:, 0::2] + 1j * table[:, 1::2]).T)


def from_polar(table: Reals) -> Phasors:
    return np.asarray((table[:, 0::2] * np.exp(1j * np.radians(table[:, 1::2]))).T)


def parse_numbers(text: str, columns: int = 1, rows: int | None = None) -> Reals:
    """A table of numbers that white space separates, however its rows are wrapped."""
    try:
        pieces = [np.array(piece[0].split(), dtype=float) for piece in _PIECE.finditer(text)]
    except ValueError as error:
        word = str(error).partition(": ")[2]
        raise ExportError(
            f"it holds {word:.40} where a number belongs. Export it again, with decimal points"
        ) from None
    values = np.concatenate([np.empty(0), *pieces])
    if not values.size or values.size % columns or rows not in (None, values.size // columns):
        raise ExportError(
            "its table is cut short or has other columns than expected. Export it again"
        )
    if not np.isfinite(values).all():
        raise ExportError("it holds NaN or infinity. Check the solver's run")
    return values.reshape(-1, columns)


def pick_frequency(frequencies_hz: Sequence[float] | Reals, wanted_hz: float) -> int:
    """The place of the wanted one."""
    if not len(frequencies_hz):
        raise ExportError("it lists no frequency. Export it again")
    found = np.flatnonzero(np.isclose(frequencies_hz, wanted_hz, rtol=_FREQUENCY_TOLERANCE, atol=0))
    if not len(found):
        nearest = sorted(frequencies_hz, key=lambda one: abs(one - wanted_hz))
        choices = listed([in_words(one) for one in nearest])
        raise ExportError(
            f"it has no field at {in_words(wanted_hz)}. Choose --frequency from: {choices}"
        )
    if len(found) > 1:
        raise ExportError(f"it has {len(found)} fields at that frequency. Export one file a port")
    return int(found[0])


def require_whole_grid(theta_deg: Reals, phi_deg: Reals) -> None:
    """For a table that does not count its own rows: each θ at each φ, and once."""
    n_directions = len(np.unique(np.c_[theta_deg, phi_deg], axis=0))
    if n_directions < len(theta_deg):
        raise ExportError(
            "it lists a direction more than once, as for several frequencies, ports or design "
            "variations. Export one of them to a file"
        )
    if not is_whole_grid(theta_deg, phi_deg):
        n_whole = len(np.unique(theta_deg)) * len(np.unique(phi_deg))
        raise ExportError(
            f"it is cut short, with {n_directions} of its grid's {n_whole} directions. "
            "Export it again"
        )


def is_whole_grid(theta_deg: Reals, phi_deg: Reals) -> bool:
    """Of directions that are each listed once."""
    n_whole = len(np.unique(theta_deg)) * len(np.unique(phi_deg))
    return len(theta_deg) == n_whole or _is_full_circle(theta_deg, phi_deg)


def _is_full_circle(theta_deg: Reals, phi_deg: Reals) -> bool:
    """CST's polar cut goes down one side and up the other, and so passes each pole only once."""
    azimuths_deg = np.unique(phi_deg)
    if len(azimuths_deg) != 2 or not np.isclose(np.ptp(azimuths_deg), 180):
        return False
    down, up = ({*theta_deg[phi_deg == azimuth], 0, 180} for azimuth in azimuths_deg)
    return down == up
