"""Finding every source of RF in a bench file's unchecked tables, and saying what may be missed."""

from difflib import get_close_matches
from typing import Literal, NamedTuple

from drivers.build import meter_model
from drivers.instruments.generator_models import GENERATOR_MODELS
from drivers.instruments.settings import find_model
from drivers.rf.settings import VnaSettings
from drivers.rf.vna_models import VNA_MODELS
from drivers.settings import Settings
from hwctl.benchfile.tables import GeneratorTable
from hwctl.errors import InputError
from hwctl.rescue.tables import Tables, every_table, is_positioner, with_sound_keys
from hwctl.tomlfile.reading import validate

SourceSettings = GeneratorTable | VnaSettings
_Kind = Literal["generator", "vna"]


class Sources(NamedTuple):
    reachable: list[SourceSettings]
    doubts: list[str]
    """Why RF may be on even when all of those are off."""


class _Source(Settings):
    generator: GeneratorTable | None = None
    vna: VnaSettings | None = None


def find_sources(tables: Tables, name: str) -> Sources:
    sources = Sources([], [])
    found = _source_tables(tables)
    for number, (kind, table) in enumerate(found, start=1):
        taken = [one.name for one in sources.reachable]
        if settings := _settings(kind, table, _unused_name(table, number, taken)):
            sources.reachable.append(settings)
        else:
            sources.doubts.append(f"generator {number}: {name} does not say how to reach it")
    if len(found) < (expected := _generators_expected(tables)):
        sources.doubts.append(
            f"{name} has a generator for each of {expected} antennas, but lists {len(found)}"
        )
    return sources


def says_how_it_transmits(tables: Tables) -> bool:
    """A file that does, and lists no source, is of a hand-set one."""
    return any(heading == "transmitter" for heading, _ in every_table(tables))


def _source_tables(tables: Tables) -> list[tuple[_Kind, Tables]]:
    """Asking an instrument what it is does no harm, so any that might transmit is included."""
    found: list[tuple[_Kind, Tables]] = []
    unknown_meters = []
    for heading, table in every_table(tables):
        if is_positioner(heading, table) and "resource" not in table:
            continue  # with a resource, a source's table has lost its heading and run into it
        meant = get_close_matches(heading, ["generator", "meter", "board"], 1)
        model = str(table.get("model", "auto"))
        has_address = "resource" in table or "driver" in table
        if meant == ["generator"] or (has_address and find_model(model, GENERATOR_MODELS)):
            found.append(("generator", table))
        elif _is_vna(table) and (has_address or meant == ["meter"]):
            found.append(("vna", table))
        elif has_address and not meant and meter_model(model) in (None, "auto", "custom"):
            found.append(("generator", table))
        elif "resource" in table and meter_model(model) is None:
            unknown_meters.append(table)
    # With no other source, a meter whose model is misspelt may be a VNA.
    return found or [("vna", table) for table in unknown_meters]


def _is_vna(table: Tables) -> bool:
    has_its_keys = not table.keys().isdisjoint({"ports", "source_port", "if_bandwidth_hz"})
    return has_its_keys or meter_model(str(table.get("model"))) in VNA_MODELS


def _generators_expected(tables: Tables) -> int:
    listed = list(every_table(tables))
    if not any(str(table.get("kind")).lower() == "generators" for _, table in listed):
        return 0
    counts = [table.get("antennas") for heading, table in listed if heading == "tx"]
    return max((count for count in counts if isinstance(count, int)), default=1)


def _settings(kind: _Kind, table: Tables, name: str) -> SourceSettings | None:
    """None if not even its address is sound."""

    def check(keys: Tables) -> SourceSettings | None:
        source = validate({kind: keys}, _Source, "the bench file")
        return source.generator or source.vna

    try:
        return with_sound_keys(table, {"name": name} | _how_to_reach(kind, table), check)
    except InputError:
        return None


def _unused_name(table: Tables, number: int, taken: list[str]) -> str:
    choices = table.get("name"), f"generator {number}"
    usable = (name for name in choices if name and isinstance(name, str) and name not in taken)
    return next(usable, f"number {number}")


def _how_to_reach(kind: _Kind, table: Tables) -> Tables:
    if "driver" in table:
        return {key: table[key] for key in ("driver", "options", "channel") if key in table}
    reach = {"resource": table.get("resource")}
    if kind == "vna":
        return reach | {"model": next(iter(VNA_MODELS))}  # all switch off alike
    if table.get("commands") is not None:
        return reach | {"model": "custom", "commands": table["commands"]}
    return reach
