"""What can be read of a bench file that may be broken: its tables, unchecked."""

import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from hwctl import user_code
from hwctl.benchfile.tables import USUAL_RECONNECT_S
from hwctl.disk.text import read_text
from hwctl.errors import InputError
from hwctl.tomlfile.reading import MAX_DEPTH, MAX_TOML_BYTES

Tables = dict[str, Any]
_T = TypeVar("_T")

IS_PARTIAL = "is partial"
"""A key of the tables of a file that is not TOML, and was read a line at a time."""
_HEADING = re.compile(r"\s*\[+\s*(\w*)(?:\s*\.\s*(\w+))?")
_NAMES_AN_ADDRESS = re.compile(r"[^#]*\b(resource|driver)\b", re.IGNORECASE)
_USERS_OWN_KEYS = ("options", "commands")


def read_tables(path: Path) -> Tables:
    text = read_text(path, MAX_TOML_BYTES).replace("\xa0", " ")
    tables = _parsed(text)
    tables = _tidied(_line_by_line(text) if tables is None else tables, path.parent)
    return dict(tables)


def every_table(tables: Tables, heading: str = "") -> Iterator[tuple[str, Tables]]:
    """Each table at any depth, with the top-level heading that it stands under."""
    yield heading, tables
    for key, value in tables.items():
        if key not in _USERS_OWN_KEYS:
            for inner in value if isinstance(value, list | tuple) else [value]:
                if isinstance(inner, dict):
                    yield from every_table(inner, heading or key)


def is_positioner(heading: str, table: Tables) -> bool:
    """Its heading may be misspelt or lost."""
    if str(table.get("model")).lower() in ("rotctld", "grbl"):
        return True
    is_headed = get_close_matches(heading, ["positioner"], cutoff=0.8)
    return bool(is_headed) and bool({"driver", "model"} & table.keys())


def with_sound_keys(table: Tables, essential: Tables, check: Callable[[Tables], _T]) -> _T:
    """What `check` makes of the essential keys, and of every other that it does not refuse.

    Raises InputError if it refuses them all, and the essential ones alone too.
    """
    kept = dict(essential)
    for key in [key for key in table if key not in essential]:
        with suppress(InputError):
            check(kept | {key: table[key]})
            kept[key] = table[key]
    return check(kept)


def reconnect_s(tables: Tables) -> float:
    given = tables.get("reconnect_s")
    is_sound = isinstance(given, int | float) and 0 <= given <= USUAL_RECONNECT_S
    return float(given) if given is not None and is_sound else USUAL_RECONNECT_S


def _parsed(text: str) -> Tables | None:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        return None


def _line_by_line(text: str) -> Tables:
    """A table whose heading is lost goes under "?"."""
    top: Tables = {}
    listed: dict[str, list[Tables]] = {}
    table = owner = top

    def begin(heading: str) -> Tables:
        listed.setdefault(heading, []).append({})
        return listed[heading][-1]

    for line in text.split("\n"):
        if heading := _HEADING.match(line.lower()):
            if heading[2]:  # such as [generator.commands]
                table = owner[heading[2]] = {}
            else:
                table = owner = begin(heading[1] or "?")
        elif inline := _parsed(f"one = {line.strip().removesuffix(',')}"):
            if isinstance(inline["one"], dict):  # a row of a list of inline tables
                begin("?").update(inline["one"])
        else:
            keys = _parsed(line) or _unreadable_address(line)
            if table.keys() & keys.keys() & {"name", "model", "resource", "driver"}:
                table = owner = begin("?")
            table |= keys
    for name, tables in listed.items():
        top[name] = [*tables, top[name]] if name in top else tables
    return top | {IS_PARTIAL: True}


def _unreadable_address(line: str) -> Tables:
    return {"resource": None} if _NAMES_AN_ADDRESS.match(line) else {}


def _tidied(value: Any, folder: Path, depth: int = 0) -> Any:
    """With keys in lower case, and with drivers named from wherever the command is run."""
    if depth > MAX_DEPTH:
        return None
    if isinstance(value, list):
        tidied = [_tidied(one, folder, depth + 1) for one in value]
        return [one for row in tidied for one in (row if _is_list_of_tables(row) else [row])]
    if not isinstance(value, dict):
        return value
    table = {
        key.lower(): one if key.lower() in _USERS_OWN_KEYS else _tidied(one, folder, depth + 1)
        for key, one in value.items()
    }
    if isinstance(driver := table.get("driver"), str) and user_code.is_reference(driver):
        table["driver"] = user_code.anchored(driver, folder)
    return table


def _is_list_of_tables(value: object) -> bool:
    return isinstance(value, list) and any(isinstance(one, dict) for one in value)
