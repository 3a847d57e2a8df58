"""Touchstone files, through scikit-rf's parser alone: its `Network(path)` would try to unpickle."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from skrf.io.touchstone import Touchstone

from hwctl.antennas.other_formats import other_format
from hwctl.antennas.scattering import Scattering
from hwctl.disk.packing import unpacked_name
from hwctl.errors import InputError
from hwctl.link import MAX_SWITCHES
from hwctl.notes import note

_ABSURD = 1e9
_OPTION_LINE = re.compile(r"(?m)^[ \t]*#([^!\n]*)")
_OPTION_WORDS = (("ghz", "mhz", "khz", "hz"), ("s", "y", "z", "g", "h"), ("ma", "ri", "db"))
"""In the order that scikit-rf needs them, each group with its default first."""
_NOISE_COLUMNS = 5


def parse_touchstone(text: str, path: Path) -> Scattering:
    file = _parse(text, path)
    _check_contents(file, path)
    return Scattering(file.f, file.s, file.z0, file.s_def or "power", list(file.port_names or ()))


def _parse(text: str, path: Path) -> Any:
    name = str(unpacked_name(path)).lower()
    if not (_OPTION_LINE.search(text) or re.search(r"\.[ghsyz]\d+p$", name)):
        unknown = (
            "this is no network that hwctl knows. Give a Touchstone file, an HFSS report of Z as "
            "CSV, a folder of openEMS's runs, or Z in a .mat or .npz file"
        )
        raise InputError(f"{path}: {other_format(path, text) or unknown}")
    if re.search(r"(?im)^[ \t]*\[Mixed-Mode Order\].*\b[dc]\d", text):
        raise InputError(f"{path}: its ports are mixed-mode ones. Export them single-ended")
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
