"""Locks that are tried for, and done without if they cannot be kept or their disk hangs."""

import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import partial

from hwctl.disk.locks import await_guard, device_name, exclusive
from hwctl.errors import InUseError
from hwctl.threads import run_alone

_GUARD_WAIT_S = 3.0
_LOCKING_S = _GUARD_WAIT_S + 1


def try_to_claim(addresses: Sequence[str], locks: ExitStack) -> list[InUseError | None]:
    """For each address, the error that says that another hwctl has it, if one has."""
    jobs = {
        name: run_alone("claiming", partial(_claim, name, locks))
        for name in set(map(device_name, addresses))
    }
    deadline_s = time.monotonic() + _LOCKING_S
    for job in jobs.values():
        job.wait(deadline_s - time.monotonic())
    errors = [jobs[device_name(address)].error for address in addresses]
    return [error if isinstance(error, InUseError) else None for error in errors]


def _claim(name: str, locks: ExitStack) -> None:
    locks.enter_context(exclusive(name))
    with suppress(InUseError):
        await_guard(name, _GUARD_WAIT_S)
