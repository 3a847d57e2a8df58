"""Halting the positioner, in a way that never holds up "RF off"."""

import threading
from collections.abc import Callable
from contextlib import ExitStack, closing

from drivers.positioners.settings import ManualSettings
from drivers.settings import Settings
from hwctl.bench.motorised import halt_insistently, may_be_turning
from hwctl.benchfile.devices import Drivers, refuse_placeholders_in
from hwctl.benchfile.tables import PositionerTable
from hwctl.rescue.claims import try_to_claim
from hwctl.rescue.tables import Tables, every_table, is_positioner, with_sound_keys
from hwctl.threads import run_alone
from hwctl.tomlfile.reading import validate

_HEAD_START_S = 1.0  # for RF off, unless that is done sooner
_HOW_TO_REACH = ("model", "port", "driver", "options")


class _Turning(Settings):
    positioner: PositionerTable


def begin_halting(tables: Tables, name: str, *, claiming: bool = True) -> Callable[[], bool]:
    """Returns at once, with a function to call when RF has been dealt with.

    That waits, and says whether there was anything to halt. It raises BenchError if that may still
    be turning.
    """
    rf_is_done = threading.Event()

    def halt() -> bool:
        rf_is_done.wait(_HEAD_START_S)
        found = [table for heading, table in every_table(tables) if is_positioner(heading, table)]
        halted = [_halt(table, name, claiming) for table in found]
        return any(halted)

    job = run_alone("halting", halt)

    def finish() -> bool:
        rf_is_done.set()
        try:
            return job.result()
        except Exception as failure:
            raise may_be_turning(failure) from None

    return finish


def _halt(table: Tables, name: str, claiming: bool) -> bool:
    settings = _settings(table, name)
    if isinstance(settings, ManualSettings):
        return False
    refuse_placeholders_in(settings)
    with ExitStack() as locks:
        for objection in try_to_claim([settings.address] if claiming else [], locks):
            if objection:
                raise objection
        with closing(Drivers().positioner(settings)) as device:
            halt_insistently(device)
    return True


def _settings(table: Tables, name: str) -> PositionerTable:
    def check(keys: Tables) -> PositionerTable:
        return validate({"positioner": keys}, _Turning, name).positioner

    return with_sound_keys(table, {key: table[key] for key in _HOW_TO_REACH if key in table}, check)
