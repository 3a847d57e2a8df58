"""Making a bench safe from its addresses alone, whatever else is wrong with its file."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from pydantic import ConfigDict

from drivers.devices import Generator
from drivers.errors import DeviceError
from drivers.rf.settings import VnaSettings
from drivers.settings import Settings
from hwctl.assembly.drivers import Drivers, refuse_placeholders_in
from hwctl.assembly.salvage import Tables, generator_settings, generator_tables, reconnect_s
from hwctl.bench import signals
from hwctl.bench.generators import rf_may_be_on, switch_off
from hwctl.bench.rack import Rack, lock_name
from hwctl.bench.wired import make_boards_safe
from hwctl.benchfile.layout import keeping_holds
from hwctl.benchfile.schema import Side
from hwctl.benchfile.tables import BoardTable, GeneratorTable
from hwctl.disk.locks import exclusive
from hwctl.errors import BenchError, HwctlError, InputError, InUseError
from hwctl.link import Route
from hwctl.tomlfile.reading import validate
from hwctl.user_code import references_in


class _Switching(Settings):
    """The part of a bench file that the safe pattern depends on."""

    model_config = ConfigDict(extra="ignore")

    board: tuple[BoardTable, ...] = ()
    tx: Side = Side()
    rx: Side = Side()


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
            settings = generator_settings(table, number, [one.name for one in generators])
            if settings is None:
                unreachable.append(f"generator {number}: {name} does not say how to reach it")
            elif not may_run_code and any(references_in(settings.model_dump())):
                unreachable.append(f"{settings.name}: its driver was not run. Use `hwctl safe`")
            elif objection := _claim(settings, name, stack):
                passed_over.append(objection)
            else:
                generators.append(drivers.generator(settings))
        rack = Rack(generators, reconnect_s=reconnect_s(tables))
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
    rack = Rack(boards, [one.address for one in settings], reconnect_s(tables))
    rack.in_use = True
    with rack.claimed():
        make_boards_safe(boards, rack)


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
