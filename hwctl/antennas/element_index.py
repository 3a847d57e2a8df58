"""The file in which HFSS lists an array's elements: as text, as XML, or as PyAEDT's JSON."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path, PureWindowsPath
from typing import Any

from defusedxml import ElementTree

from hwctl.disk.packing import unpacked_name
from hwctl.disk.text import read_text
from hwctl.errors import InputError
from hwctl.frequency import parse_frequency_hz
from hwctl.tables.columns import METRES, Column
from hwctl.tables.labels import bare
from hwctl.tables.table import read_table

MAX_INDEX_BYTES = 16 << 20

_DAMAGE = (
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    SyntaxError,
    RecursionError,
    OverflowError,
)
"""What comes of walking through XML or JSON that is not laid out as an index."""
_LONGEST_HEADER = 300
_AXES = [Column(f"{axis}_m", (axis, f"pos {axis}", f"{axis} pos"), METRES, "m") for axis in "xyz"]
_FILE = Column("file", ("file name", "pattern", "pattern file", "ffd"))
_SOURCE = Column("source", ("source name", "name", "element", "port", "port name"))
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_PATTERN_SUFFIX = re.compile(r"\.(ffd|ffs|ffe|txt|csv|out)$")


@dataclass(frozen=True)
class Element:
    source: str
    file: str
    """As the index has it. In a text index, where names may hold spaces, the source comes first."""
    position_m: tuple[float, ...]
    incident_w: Mapping[float, float] = field(default_factory=dict)
    """The power that drove it, for each frequency in hertz."""

    def is_of(self, pattern: Path) -> bool:
        listed, wanted = file_key(self.file), file_key(pattern.name)
        return listed == wanted or listed.endswith(f" {wanted}")


def file_key(name: str) -> str:
    """A pattern file's name without its folder and suffixes, which an index may leave out."""
    base = PureWindowsPath(name.strip().lower()).name
    return _PATTERN_SUFFIX.sub("", str(unpacked_name(Path(base))))


def names_the_axes(line: str) -> bool:
    """Whether a line is a header with x, y and z among its words."""
    return {"x", "y", "z"} <= set(re.findall("[a-z]+", line[:_LONGEST_HEADER].lower()))


def read_index(path: Path) -> list[Element]:
    text = read_text(path, MAX_INDEX_BYTES).strip()
    try:
        if text.startswith("<"):
            elements = list(_from_xml(text))
        elif text.startswith("{"):
            elements = list(_from_json(text))
        elif _is_csv(text):
            elements = list(_from_csv(path))
        else:
            elements = list(_from_text(text))
    except InputError:
        raise
    except _DAMAGE:
        elements = []
    if not elements:
        raise InputError(
            f"{path}: it is damaged, or no index of elements. Give HFSS's own .txt or .xml, "
            "PyAEDT's .json, or a CSV with the columns file, x_m, y_m and z_m"
        )
    return elements


def _position_m(words: Any, metres_in_unit: float = 1) -> tuple[float, ...]:
    position_m = tuple(metres_in_unit * float(str(word).replace(",", ".")) for word in words)
    if len(position_m) != 3 or not all(abs(one) < 1e6 for one in position_m):
        raise ValueError("not a position")
    return position_m


def _powers(by_frequency: Mapping[str, Any]) -> dict[float, float]:
    powers_w = {parse_frequency_hz(key): float(one) for key, one in by_frequency.items() if one}
    return {hertz: watts for hertz, watts in powers_w.items() if 0 < watts < math.inf}


def _from_xml(text: str) -> Iterator[Element]:
    for source in ElementTree.fromstring(text).iter("Source"):
        powers = {
            one.get("Freq", ""): one.findtext("IncidentPower") for one in source.iter("Power")
        }
        location = source.findtext("ReferenceLocation", "").split(",")
        name, file = source.get("name", ""), source.findtext("Filename", "")
        yield Element(name, file, _position_m(location), _powers(powers))


def _from_json(text: str) -> Iterator[Element]:
    for source, entry in json.loads(text)["element_pattern"].items():
        incident = entry.get("incident_power")
        powers = _powers(incident) if isinstance(incident, dict) else {}
        yield Element(source, str(entry["file_name"]), _position_m(entry["location"]), powers)


def _header(text: str) -> str:
    lines = text.split("\n", 10)[:10]
    return next((line for line in lines if names_the_axes(line)), "")


def _is_csv(text: str) -> bool:
    header = _header(text)
    return bool(header) and (bool(re.search("[,;]", header)) or bare(header).startswith("x"))


def _from_csv(path: Path) -> Iterator[Element]:
    for row in read_table(path, _AXES, [_FILE, _SOURCE]):
        source = row.cells.get(_SOURCE.name, "")
        position_m = _position_m([row.number(axis.name) for axis in _AXES])
        yield Element(source, row.cells.get(_FILE.name, source), position_m)


def _from_text(text: str) -> Iterator[Element]:
    """Rows of `source file x y z`, in metres unless the header has a unit after its Z."""
    stated = re.search(r"(?i)\bz(?: ?[\[(_]) ?(\w+)", _header(text))
    metres_in_unit = METRES[bare(stated[1])](1) if stated else 1
    for line in text.split("\n"):
        words = [word.strip(',;"') for word in line.split()]
        if len(words) < 4:
            words = [word.strip(' "') for word in re.split(";" if ";" in line else ",", line)]
        n_numbers = len(list(takewhile(_NUMBER.fullmatch, reversed(words))))
        if 3 <= n_numbers < len(words):
            names, numbers = words[:-n_numbers], words[-n_numbers:]
            yield Element(names[0], " ".join(names), _position_m(numbers[:3], metres_in_unit))
