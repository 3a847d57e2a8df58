"""The command that must work when all else is broken. It imports only what it needs, and late."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from hwctl.bench import signals
from hwctl.cli.options import BenchArgument, JsonOption, NoSimOption, VirtualOption
from hwctl.cli.output import console, print_result
from hwctl.errors import HwctlError, InputError, InUseError, as_rf_warning, rf_may_be_on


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
    tables, halting = None, None
    with signals.held():
        try:
            from hwctl.rescue.positioner import begin_halting
            from hwctl.rescue.rf_off import switch_sources_off
            from hwctl.rescue.sources import says_how_it_transmits
            from hwctl.rescue.tables import read_tables

            tables = read_tables(bench)
            halting = begin_halting(tables, str(bench))
            is_off = switch_sources_off(tables, str(bench), patient=True)
            if not (is_off or says_how_it_transmits(tables)):
                raise InputError(f"{bench}: it names no source. Is it the right file?")
        except (InputError, InUseError) as refusal:
            refusal.add_note(str(rf_may_be_on(["Not every source was reached"])))
            _attempt_besides(refusal, halting)
            raise
        except Exception as failure:
            warning = as_rf_warning(failure)
            _attempt_besides(warning, halting)
            if tables is not None:
                _attempt_besides(warning, partial(_make_boards_safe, tables, bench))
            raise warning from None
        from hwctl.bench.generators import HAND_SET_WARNING

        _say("RF is off." if is_off else HAND_SET_WARNING, as_json)
        try:
            if halting():
                _say("The positioner is halted.", as_json)
        except HwctlError as warning:
            _attempt_besides(warning, partial(_make_boards_safe, tables, bench))
            raise
    _make_boards_safe(tables, bench)
    from hwctl.rescue.nanovna import give_sweep_back

    give_sweep_back(tables)
    return is_off


def _say(state: str, as_json: bool) -> None:
    with suppress(OSError):  # a lost terminal is no reason to leave the rest
        print(state, file=sys.stderr if as_json else sys.stdout, flush=True)


def _attempt_besides(graver: Exception, action: Callable[[], object] | None) -> None:
    try:
        if action:
            action()
    except Exception as lesser:
        graver.add_note(str(lesser))


def _make_boards_safe(tables: dict[str, Any], bench: Path) -> None:
    try:
        from hwctl.rescue.boards import make_switches_safe
    except ImportError as error:
        raise HwctlError(
            f"the boards were left as they are ({error}). Install hwctl again"
        ) from None
    make_switches_safe(tables, str(bench))
