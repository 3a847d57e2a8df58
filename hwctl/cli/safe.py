"""The command that must work when all else is broken. It imports only what it needs, and late."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from hwctl.bench import signals
from hwctl.cli.options import BenchArgument, JsonOption, NoSimOption, VirtualOption
from hwctl.cli.output import console, print_result
from hwctl.errors import HwctlError, InputError, InUseError, as_rf_warning, rf_may_be_on

_REFUSALS = InputError, InUseError
"""The wrong file, or a bench that another hwctl has. Its boards are then left alone."""


def safe(
    bench: BenchArgument,
    virtual: VirtualOption = False,
    as_json: JsonOption = False,
    _: NoSimOption = False,
) -> None:
    """Switch RF off, halt the positioner, and put every board in its safe pattern.

    It needs only the devices' addresses, so it works after a crash, and when the rest of the bench
    file is wrong. A VNA gets its own sweep back.
    """
    if virtual:
        text, is_off = _make_twins_safe(bench)
        console(as_json).print(text)
    else:
        with signals.caught():
            is_off = _make_safe(bench, as_json)
    print_result("Every board is in its safe pattern.", {"rf_off": is_off}, as_json)


def _make_twins_safe(bench: Path) -> tuple[str, bool]:
    from hwctl.assembly.build import enter_bench, read_bench_file
    from hwctl.bench.generators import HAND_SET_WARNING
    from hwctl.views.text.words import SIMULATED

    with enter_bench(read_bench_file(bench, "virtual")) as twins:
        twins.connect()
    if twins.reaches_source:
        return f"{SIMULATED}. RF is off.", True
    return f"{HAND_SET_WARNING}\n{SIMULATED}", False


def _make_safe(bench: Path, as_json: bool) -> bool:
    """Returns whether RF is off, which it is unless the source is hand-set."""
    with signals.held():
        with _warning_of_rf():
            from hwctl.rescue.positioner import begin_halting
            from hwctl.rescue.rf_off import switch_sources_off
            from hwctl.rescue.sources import says_how_it_transmits
            from hwctl.rescue.tables import read_tables

            tables = read_tables(bench)
            finish_halting = begin_halting(tables, str(bench))
        with _after_a_failure(partial(_make_boards_safe, tables, bench), unless=_REFUSALS):
            with _after_a_failure(finish_halting), _warning_of_rf():
                is_off = switch_sources_off(tables, str(bench), patient=True)
                if not (is_off or says_how_it_transmits(tables)):
                    raise InputError(f"{bench}: it names no source. Is it the right file?")
            from hwctl.bench.generators import HAND_SET_WARNING

            _say("RF is off." if is_off else HAND_SET_WARNING, as_json)
            if finish_halting():
                _say("The positioner is halted.", as_json)
    _make_boards_safe(tables, bench)
    from hwctl.rescue.nanovna import give_sweep_back

    give_sweep_back(tables)
    return is_off


@contextmanager
def _warning_of_rf() -> Iterator[None]:
    """Whatever goes wrong in the block, the user is told that RF may still be on."""
    try:
        yield
    except _REFUSALS as refusal:
        refusal.add_note(str(rf_may_be_on(["Not every source was reached"])))
        raise
    except Exception as failure:
        raise as_rf_warning(failure) from None


@contextmanager
def _after_a_failure(
    action: Callable[[], object], unless: tuple[type[Exception], ...] = ()
) -> Iterator[None]:
    """A later step is tried all the same. If it fails too, that is a note on the first failure."""
    try:
        yield
    except unless:
        raise
    except Exception as graver:
        try:
            action()
        except Exception as lesser:
            graver.add_note(str(lesser))
        raise


def _say(state: str, as_json: bool) -> None:
    with suppress(OSError):  # a lost terminal is no reason to leave the rest
        print(state, file=sys.stderr if as_json else sys.stdout, flush=True)


def _make_boards_safe(tables: dict[str, Any], bench: Path) -> None:
    try:
        from hwctl.rescue.boards import make_switches_safe
    except ImportError as error:
        raise HwctlError(
            f"the boards were left as they are ({error}). Install hwctl again"
        ) from None
    make_switches_safe(tables, str(bench))
