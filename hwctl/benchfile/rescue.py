"""Making a bench safe from its addresses alone, whatever else is wrong with its file."""

import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from pydantic import ConfigDict

from drivers.build import meter_model
from drivers.devices import Generator
from drivers.errors import DeviceError
from drivers.rf.settings import VnaSettings
from drivers.rf.vna_models import VNA_MODELS
from drivers.settings import Settings
from hwctl import user_code
from hwctl.bench import signals
from hwctl.bench.generators import rf_may_be_on, switch_off
from hwctl.bench.rack import Rack, lock_name
from hwctl.bench.wired import make_boards_safe
from hwctl.benchfile.drivers import Drivers, refuse_placeholders_in
from hwctl.benchfile.layout import keeping_holds
from hwctl.benchfile.schema import BenchFile, Side
from hwctl.benchfile.tables import BoardTable, GeneratorTable
from hwctl.errors import BenchError, HwctlError, InputError, InUseError
from hwctl.files.text import read_text
from hwctl.files.toml import MAX_TOML_BYTES, validate
from hwctl.link import Route
from hwctl.locks import exclusive

Tables = dict[str, Any]


class _Switching(Settings):
    """The part of a bench file that the safe pattern depends on."""

    model_config = ConfigDict(extra="ignore")

    board: tuple[BoardTable, ...] = ()
    tx: Side = Side()
    rx: Side = Side()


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


@contextmanager
def rf_off_on_failure(
    route: Route, tables: Callable[[], Tables], *, may_run_code: bool = True
) -> Iterator[None]:
    """For what can fail before a bench is entered. An earlier `set` may have left RF on.

    Where a log led to the tables, nobody has yet agreed to run a driver that they name.
    """
    try:
        yield
    except BaseException as error:
        if route == "hardware":
            try:
                switch_generators_off(
                    tables(), "the bench file", patient=False, may_run_code=may_run_code
                )
            except BenchError as failure:
                error.add_note(str(failure))
            except HwctlError:
                pass  # no file, a template, or another hwctl's bench: `error` says so already
        raise


def switch_generators_off(
    tables: Tables, name: str, *, patient: bool, may_run_code: bool = True
) -> None:
    """Each one that can be reached goes off before anything is raised about the others."""
    generators: list[Generator] = []
    drivers = Drivers()
    unreachable: list[str] = []
    passed_over: list[HwctlError] = []
    with ExitStack() as stack:
        stack.enter_context(signals.caught())
        stack.enter_context(signals.held())
        for number, table in enumerate(generator_tables(tables), start=1):
            settings = _generator_settings(table, number, [one.name for one in generators])
            if settings is None:
                unreachable.append(f"generator {number}: {name} does not say how to reach it")
            elif "driver" in table and not may_run_code:
                unreachable.append(f"{settings.name}: its driver was not run. Use `hwctl safe`")
            elif objection := _claim(settings, name, stack):
                passed_over.append(objection)
            else:
                generators.append(drivers.generator(settings))
        rack = Rack(generators, reconnect_s=_reconnect_s(tables))
        rack.in_use = patient
        with rack.claimed():
            switch_off(generators, rack)
    if unreachable:
        raise rf_may_be_on(unreachable)
    if passed_over:
        raise passed_over[0]


def make_switches_safe(tables: Tables, name: str) -> None:
    left_alone = "The boards were left as they are, since a held switch could have moved"
    if tables.get("is_partial"):
        raise InputError(f"{name}: it is not valid TOML. {left_alone}")
    try:
        part = validate(tables, _Switching, name)
        settings = keeping_holds(part.board, (part.tx, part.rx))
        for board in settings:
            refuse_placeholders_in(board)
    except (ValueError, IndexError, DeviceError) as error:
        raise InputError(f"{error}. {left_alone}") from None
    boards = list(map(Drivers().board, settings))
    rack = Rack(boards, [one.address for one in settings], _reconnect_s(tables))
    rack.in_use = True
    with rack.claimed():
        make_boards_safe(boards, rack)


def _generator_settings(
    table: Tables, number: int, taken: list[str]
) -> GeneratorTable | VnaSettings | None:
    """With every key that is sound by itself."""
    name = table.get("name")
    if not isinstance(name, str) or not name or name in taken:
        name = f"generator {number}" if f"generator {number}" not in taken else f"number {number}"
    kept = {"name": name} | _how_to_reach(table)
    kind, settings = "vna" if _is_vna(table) else "generator", None
    for extra in [{}, *({key: value} for key, value in table.items() if key not in kept)]:
        with suppress(InputError):
            source = validate({kind: kept | extra}, _Source, name)
            settings = source.generator or source.vna
            kept |= extra
    return settings


def _how_to_reach(table: Tables) -> Tables:
    if "driver" in table:
        return {key: table[key] for key in ("driver", "options", "channel") if key in table}
    reach = {"resource": table.get("resource")}
    if _is_vna(table):
        return reach | {"model": next(iter(VNA_MODELS))}  # all switch off alike
    if table.get("commands") is not None:
        return reach | {"model": "custom", "commands": table["commands"]}
    return reach


def _claim(
    settings: GeneratorTable | VnaSettings, name: str, stack: ExitStack
) -> HwctlError | None:
    """Why the generator is not ours to touch, if it is not."""
    try:
        refuse_placeholders_in(settings)
        stack.enter_context(exclusive(lock_name(settings.address)))
    except DeviceError as error:
        return InputError(f"{name}: {error}")
    except InUseError as error:
        return error
    except HwctlError:
        pass  # that no lock can be kept is no reason to leave RF on
    return None


def _reconnect_s(tables: Tables) -> float:
    given = tables.get("reconnect_s")
    usual: float = BenchFile.model_fields["reconnect_s"].default
    return given if isinstance(given, int | float) and 0 <= given <= usual else usual


def _lowered(table: Tables) -> Tables:
    return {key.lower(): value for key, value in table.items()}
