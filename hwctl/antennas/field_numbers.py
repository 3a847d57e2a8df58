"""The numbers in a far-field export, and the checks that every format needs."""

import re
from collections.abc import Sequence

import numpy as np

from hwctl.arrays import Reals
from hwctl.frequency import in_words
from hwctl.notes import listed

DAMAGED = "it is cut short or damaged. Export it again"
_FREQUENCY_TOLERANCE = 1e-4
_PIECE = re.compile(r"(?s).{1,1000000}\S*")
"""A whole file's words at once would take ten times its size in memory."""


class ExportError(Exception):
    """What is wrong with an export, and the cure. Whoever opened the file adds its name."""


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
    n_whole = len(np.unique(theta_deg)) * len(np.unique(phi_deg))
    if n_directions < n_whole and not _is_full_circle(theta_deg, phi_deg):
        raise ExportError(
            f"it is cut short, with {n_directions} of its grid's {n_whole} directions. "
            "Export it again"
        )


def _is_full_circle(theta_deg: Reals, phi_deg: Reals) -> bool:
    """CST's polar cut goes down one side and up the other, and so passes each pole only once."""
    azimuths_deg = np.unique(phi_deg)
    if len(azimuths_deg) != 2 or not np.isclose(np.ptp(azimuths_deg), 180):
        return False
    down, up = ({*theta_deg[phi_deg == azimuth], 0, 180} for azimuth in azimuths_deg)
    return down == up
