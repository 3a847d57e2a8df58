"""Touchstone files, through scikit-rf's parser alone: its `Network(path)` would try to unpickle."""

import io
import math
import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from skrf.io.touchstone import Touchstone
from skrf.network import s2z

from hwctl.antennas.switches import series_ohm
from hwctl.arrays import Phasors
from hwctl.disk.packing import unpacked_name
from hwctl.disk.text import read_text
from hwctl.errors import InputError
from hwctl.frequency import in_words
from hwctl.link import MAX_SWITCHES
from hwctl.notes import note
from hwctl.tables.named_frequency import check_name

_ABSURD = 1e9
_EDGE_SLACK = 1e-6
_COARSE_STEP = 0.2
"""A change in S from one point to the next, beyond which a straight line is a poor guess."""
_OPTION_LINE = re.compile(r"(?m)^[ \t]*#([^!\n]*)")
_OPTION_WORDS = (("ghz", "mhz", "khz", "hz"), ("s", "y", "z", "g", "h"), ("ma", "ri", "db"))
"""In the order that scikit-rf needs them, each group with its default first."""
_NOISE_COLUMNS = 5


class _Scattering(NamedTuple):
    """A network at one frequency."""

    s: Phasors
    reference_ohm: Phasors
    wave_definition: str
    names: list[str]
    """The ports' names, if the file gives them."""


class Ports(NamedTuple):
    z_ohm: Phasors
    reference_ohm: Phasors
    names: list[str]


def read_ports(path: Path, frequency_hz: float) -> Ports:
    s, reference_ohm, wave_definition, names = _read_scattering(path, frequency_hz)
    if len(s) == 2 and s[1, 0] and not s[:, 1].any():
        raise InputError(
            f"{path}: only port 1 was driven, since S12 and S22 are zero. "
            "Measure or export the whole matrix"
        )
    try:
        with np.errstate(all="raise", under="ignore"):
            z_ohm = s2z(s[None], reference_ohm[None], s_def=wave_definition)[0]
    except (np.linalg.LinAlgError, FloatingPointError):
        raise InputError(f"{path}: it has no impedance matrix. Check its values") from None
    return Ports(z_ohm, reference_ohm, names)


def read_switch_ohm(path: Path, frequency_hz: float) -> complex:
    s, reference_ohm, wave_definition, _ = _read_scattering(path, frequency_hz)
    return series_ohm(s, reference_ohm, wave_definition, path)


def _read_scattering(path: Path, frequency_hz: float) -> _Scattering:
    """With S interpolated between the file's points."""
    file = _parse(path)
    _check_contents(file, path)
    points_hz = file.f
    if not points_hz[0] * (1 - _EDGE_SLACK) <= frequency_hz <= points_hz[-1] * (1 + _EDGE_SLACK):
        raise InputError(
            f"{path}: it covers {in_words(points_hz[0])} to {in_words(points_hz[-1])}, and not "
            f"{in_words(frequency_hz)}. Give a --frequency within that, or another file"
        )
    check_name(path, frequency_hz, stated_inside=True)
    place = float(np.interp(frequency_hz, points_hz, np.arange(len(points_hz))))
    below, above = math.floor(place), math.ceil(place)
    share = place - below
    step = np.abs(file.s[above] - file.s[below]).max()
    if step * 4 * share * (1 - share) > _COARSE_STEP:
        note(
            f"{path}: S changes by {step:.2f} from {in_words(points_hz[below])} to "
            f"{in_words(points_hz[above])}, so its value in between is a guess. "
            f"Export a point at {in_words(frequency_hz)}"
        )

    def interpolated(values: Phasors) -> Phasors:
        return np.asarray((1 - share) * values[below] + share * values[above], dtype=complex)

    names = list(file.port_names or ())
    return _Scattering(interpolated(file.s), interpolated(file.z0), file.s_def or "power", names)


def _parse(path: Path) -> Any:
    text = read_text(path, only_numbers=True)
    name = str(unpacked_name(path)).lower()
    declared = re.findall(r"\.[ghsyz](\d{1,9})", name)
    declared += re.findall(r"(?im)^[ \t]*\[Number of Ports\][ \t]*(\d{1,9})", text)
    if max(map(int, declared), default=0) > MAX_SWITCHES + 1:
        raise InputError(f"{path}: it has more ports than the limit of {MAX_SWITCHES + 1}")
    stream = io.StringIO(_as_scikit_rf_needs(text, path))
    stream.name = name
    try:
        with warnings.catch_warnings(action="ignore"):
            return Touchstone(stream)
    except Exception as error:  # the parser raises whatever it trips over
        raise InputError(f"{path}: not a whole Touchstone file. {_cause(error)}") from None


def _cause(error: Exception) -> str:
    if "extension" in str(error):
        return "Its name must end in .s2p for two ports, and so on"
    if word := re.search("to float: (.{1,40})", str(error)):
        return f"It holds {word[1]} where a number belongs. Export it again, with decimal points"
    return (
        "It is cut short, or has another number of ports than its name says. "
        "Export it again, or correct the name"
    )


def _as_scikit_rf_needs(text: str, path: Path) -> str:
    """The format lets the option line's words come in any order, or be left out."""
    line = _OPTION_LINE.search(text)
    if line is None:
        note(f"{path}: it has no option line, so it was read as '# GHz S MA R 50'")
        return text
    words = line[1].lower().split()
    chosen = [next((one for one in group if one in words), group[0]) for group in _OPTION_WORDS]
    references = [word for word in words if word not in (*chosen, "r")]
    try:
        resistances = [complex(word).real for word in references]
    except ValueError:
        resistances = [-1]
    if any(resistance < 0 for resistance in resistances):
        raise InputError(
            f"{path}: cannot read its option line, {line[0].strip()!r:.60}. "
            "It should be like '# GHz S RI R 50'"
        )
    kind = chosen[1].upper()
    is_version_2 = re.search(r"(?im)^[ \t]*\[Version\][ \t]*2", text)
    if kind != "S" and not is_version_2:
        if kind != "Z":
            raise InputError(
                f"{path}: scikit-rf misreads version 1 {kind} data. Export S-parameters"
            )
        if not references:
            note(
                f"{path}: with no R on its option line, its Z values were multiplied by 50. "
                "If they are ohms already, add 'R 1' to that line"
            )
    options = " ".join(["#", *chosen, "r", *(references or ["50"])])
    if re.search(r"(?im)^[ \t]*\[Matrix Format\][ \t]*(lower|upper)", text):
        # scikit-rf would transpose half a two-port before it fills in the other half.
        text = re.sub(r"(?im)^[ \t]*\[Two-Port Data Order\].*", "", text)
        options += "\n[Two-Port Data Order] 12_21"
    return _OPTION_LINE.sub(options, text, count=1)


def _check_contents(file: Any, path: Path) -> None:
    if not len(file.f):
        problem = "it has no data"
    elif np.shape(file.z0) != file.s.shape[:2]:
        problem = "its reference impedances are not one for each port and frequency"
    elif not all(np.isfinite(one).all() for one in (file.f, file.s, file.z0)):
        problem = "it holds NaN or infinity"
    elif np.abs(file.s).max() > _ABSURD:
        problem = "it is not passive, by far"
    elif not np.all((np.abs(file.z0) > 1 / _ABSURD) & (np.abs(file.z0) < _ABSURD)):
        problem = "it has a reference of 0 ohms, or an absurd one"
    elif np.any(file.f[1:] < file.f[:-1]) or _has_a_second_sweep(file):
        problem = "its frequencies do not rise from line to line, as if it held several sweeps"
    else:
        return
    raise InputError(f"{path}: {problem}. Export it again")


def _has_a_second_sweep(file: Any) -> bool:
    """In a two-port, the lines after a fall in frequency are taken for noise figures."""
    return file.noise is not None and file.noise.shape[1] != _NOISE_COLUMNS
