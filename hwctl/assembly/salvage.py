"""What can be read of a bench file that is refused: enough to reach its devices."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from drivers.build import meter_model
from drivers.rf.settings import VnaSettings
from drivers.rf.vna_models import VNA_MODELS
from drivers.settings import Settings
from hwctl import user_code
from hwctl.benchfile.schema import BenchFile
from hwctl.benchfile.tables import GeneratorTable
from hwctl.disk.text import read_text
from hwctl.errors import InputError
from hwctl.tomlfile.reading import MAX_TOML_BYTES, validate

Tables = dict[str, Any]


class _Source(Settings):
    generator: GeneratorTable | None = None
    vna: VnaSettings | None = None


def salvage_tables(path: Path) -> Tables:
    """The file's tables, unchecked. Of a file that is not TOML, only the instruments."""
    text = read_text(path, MAX_TOML_BYTES).replace("\xa0", " ")
    try:
        tables = _lowered(tomllib.loads(text))
    except (tomllib.TOMLDecodeError, RecursionError):
        tables = _instruments_line_by_line(text)
    for kind in ("board", "generator"):
        tables[kind] = [_anchored(one, path.parent) for one in _listed(tables, kind)]
    return tables


def _instruments_line_by_line(text: str) -> Tables:
    found: Tables = {"generator": [], "meter": [], "is_partial": True}
    owner: Tables = {}
    table = owner
    for line in text.split("\n"):
        if heading := re.match(r"\s*\[+\s*(\w+?)s?\b(?:\s*\.\s*(\w+))?", line.lower()):
            table = {}
            if heading[2]:  # such as [generator.commands]
                owner[heading[2]] = table
            else:
                owner = table
                if heading[1] in ("generator", "meter"):
                    found[heading[1]].append(table)
        else:
            with suppress(tomllib.TOMLDecodeError, RecursionError):
                table |= tomllib.loads(line)
    return found


def generator_tables(tables: Tables) -> list[Tables]:
    """Of every source that hwctl can switch off, a VNA among them."""
    return _listed(tables, "generator") + list(filter(_is_vna, _listed(tables, "meter")))


def _listed(tables: Tables, kind: str) -> list[Tables]:
    given = tables.get(kind, tables.get(f"{kind}s", []))
    listed = given if isinstance(given, list | tuple) else [given]
    return [_lowered(one) if isinstance(one, dict) else {} for one in listed]


def _is_vna(table: Tables) -> bool:
    """Also where its model is misspelt, since only a VNA has these keys."""
    has_its_keys = not table.keys().isdisjoint({"ports", "source_port", "if_bandwidth_hz"})
    return has_its_keys or meter_model(str(table.get("model"))) in VNA_MODELS


def _anchored(table: Tables, folder: Path) -> Tables:
    driver = table.get("driver")
    if isinstance(driver, str) and user_code.is_reference(driver):
        return table | {"driver": user_code.anchored(driver, folder)}
    return table


def generator_settings(
    table: Tables, number: int, taken: list[str]
) -> GeneratorTable | VnaSettings | None:
    """With every key that is sound by itself. None if not even its address is."""
    kind = "vna" if _is_vna(table) else "generator"
    kept = {"name": _unused_name(table, number, taken)} | _how_to_reach(table)
    settings = _validated(kind, kept)
    for key in [key for key in table if key not in kept]:
        if fuller := _validated(kind, kept | {key: table[key]}):
            kept[key], settings = table[key], fuller
    return settings


def _validated(kind: str, table: Tables) -> GeneratorTable | VnaSettings | None:
    try:
        source = validate({kind: table}, _Source, "the bench file")
    except InputError:
        return None
    return source.generator or source.vna


def _unused_name(table: Tables, number: int, taken: list[str]) -> str:
    choices = table.get("name"), f"generator {number}"
    usable = (name for name in choices if name and isinstance(name, str) and name not in taken)
    return next(usable, f"number {number}")


def _how_to_reach(table: Tables) -> Tables:
    if "driver" in table:
        return {key: table[key] for key in ("driver", "options", "channel") if key in table}
    reach = {"resource": table.get("resource")}
    if _is_vna(table):
        return reach | {"model": next(iter(VNA_MODELS))}  # all switch off alike
    if table.get("commands") is not None:
        return reach | {"model": "custom", "commands": table["commands"]}
    return reach


def reconnect_s(tables: Tables) -> float:
    given = tables.get("reconnect_s")
    usual: float = BenchFile.model_fields["reconnect_s"].default
    return given if isinstance(given, int | float) and 0 <= given <= usual else usual


def _lowered(table: Tables) -> Tables:
    return {key.lower(): value for key, value in table.items()}
