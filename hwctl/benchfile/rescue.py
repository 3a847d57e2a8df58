"""Making a bench safe from its addresses alone, whatever else is wrong with its file."""

import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from pydantic import ConfigDict

from drivers.boards.settings import BoardSettings
from drivers.build import build_board, build_generator
from drivers.devices import Generator
from drivers.errors import DeviceError
from drivers.instruments.settings import GeneratorSettings
from drivers.settings import Settings, refuse_placeholder
from hwctl.bench import signals
from hwctl.bench.generators import rf_may_be_on, switch_off
from hwctl.bench.rack import Rack, lock_name
from hwctl.bench.wired import make_boards_safe
from hwctl.benchfile.layout import keeping_holds
from hwctl.benchfile.schema import BenchFile, Side
from hwctl.errors import BenchError, HwctlError, InputError, InUseError
from hwctl.files.text import read_text
from hwctl.files.toml import MAX_TOML_BYTES, validate
from hwctl.link import Route
from hwctl.locks import exclusive

Tables = dict[str, Any]


class _Switching(Settings):
    """The part of a bench file that the safe pattern depends on."""

    model_config = ConfigDict(extra="ignore")

    board: tuple[BoardSettings, ...] = ()
    tx: Side = Side()
    rx: Side = Side()


def salvage_tables(path: Path) -> Tables:
    """The file's tables, unchecked. Of a file that is not TOML, only the generators."""
    text = read_text(path, MAX_TOML_BYTES).replace("\xa0", " ")
    with suppress(tomllib.TOMLDecodeError, RecursionError):
        return _lowered(tomllib.loads(text))
    generators: list[Tables] = []
    table: Tables = {}
    for line in text.split("\n"):
        if heading := re.match(r"\s*\[+\s*(\w+)", line):
            table = {}
            if heading[1].lower().startswith("generator"):
                generators.append(table)
        else:
            with suppress(tomllib.TOMLDecodeError, RecursionError):
                table |= tomllib.loads(line)
    return {"generator": generators, "is_partial": True}


def generator_tables(tables: Tables) -> list[Tables]:
    given = tables.get("generator", tables.get("generators", []))
    listed = given if isinstance(given, list | tuple) else [given]
    return [_lowered(one) if isinstance(one, dict) else {} for one in listed]


@contextmanager
def rf_off_on_failure(route: Route, tables: Callable[[], Tables]) -> Iterator[None]:
    """For what can fail before a bench is entered. An earlier `set` may have left RF on."""
    try:
        yield
    except BaseException as error:
        if route == "hardware":
            try:
                switch_generators_off(tables(), "the bench file", patient=False)
            except BenchError as failure:
                error.add_note(str(failure))
            except HwctlError:
                pass  # no file, a template, or another hwctl's bench: `error` says so already
        raise


def switch_generators_off(tables: Tables, name: str, *, patient: bool) -> None:
    """Each one that can be reached goes off before anything is raised about the others."""
    generators: list[Generator] = []
    unreachable: list[str] = []
    passed_over: list[HwctlError] = []
    with ExitStack() as stack:
        stack.enter_context(signals.caught())
        stack.enter_context(signals.held())
        for number, table in enumerate(generator_tables(tables), start=1):
            settings = _generator_settings(table, number, [one.name for one in generators])
            if settings is None:
                unreachable.append(f"generator {number}: {name} gives no resource for it")
            elif objection := _claim(settings, name, stack):
                passed_over.append(objection)
            else:
                generators.append(build_generator(settings))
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
            refuse_placeholder(board.name, "port", board.port)
    except (ValueError, IndexError, DeviceError) as error:
        raise InputError(f"{error}. {left_alone}") from None
    boards = [build_board(one) for one in settings]
    rack = Rack(boards, [one.port for one in settings], _reconnect_s(tables))
    rack.in_use = True
    with rack.claimed():
        make_boards_safe(boards, rack)


def _generator_settings(table: Tables, number: int, taken: list[str]) -> GeneratorSettings | None:
    """With every key that is sound by itself."""
    name = table.get("name")
    if not isinstance(name, str) or not name or name in taken:
        name = f"generator {number}" if f"generator {number}" not in taken else f"number {number}"
    kept = {"name": name, "resource": table.get("resource")}
    settings = None
    for extra in [{}, *({key: value} for key, value in table.items() if key not in kept)]:
        with suppress(InputError):
            settings = validate(kept | extra, GeneratorSettings, name)
            kept |= extra
    return settings


def _claim(settings: GeneratorSettings, name: str, stack: ExitStack) -> HwctlError | None:
    """Why the generator is not ours to touch, if it is not."""
    try:
        refuse_placeholder(settings.name, "resource", settings.resource)
        stack.enter_context(exclusive(lock_name(settings.resource)))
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
