"""The errors that hwctl raises. Each message names the file or device, the cause and the cure."""

from collections.abc import Sequence
from typing import TypedDict, Unpack


class HwctlError(Exception):
    """Something went wrong that you can put right. Catch this to catch all of hwctl's errors."""


class InputError(HwctlError, ValueError):
    """A file, an argument or a bench object cannot be used as it is."""


class BenchError(HwctlError):
    """A device failed, or a limit was passed, and the run was stopped."""


class UserCodeError(HwctlError):
    """Your own method, objective or callback failed, and the run was stopped."""


class Excess(TypedDict, total=False):
    """How far a trip went. It is logged, so that resuming never leads back to that setting."""

    reached_v: float
    reached_dbm: float
    overloaded_at_v: float
    """Where the range of a voltmeter ended, if it gave no reading."""
    overloaded_meter: str
    """The name of the meter, or of the bench object, that gave no reading."""


class LimitError(BenchError):
    """A setting was refused, or a reading passed a limit."""

    def __init__(self, message: str, **excess: Unpack[Excess]) -> None:
        super().__init__(message)
        self.excess = excess


class InUseError(HwctlError):
    """Another hwctl has the device or the log."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or another signal ended the run."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(signal_number)
        self.signal_number = signal_number


def with_notes(error: BaseException, message: str | None = None, separator: str = "\n") -> str:
    """Its own message or that one, and then the notes that it gathered on its way up."""
    first = str(error) if message is None else message
    return separator.join([first, *map(str, getattr(error, "__notes__", ()))])


_RF_WARNING = "RF MAY STILL BE ON. SWITCH IT OFF BY HAND."


def rf_may_be_on(problems: Sequence[str]) -> BenchError:
    return BenchError(f"{_RF_WARNING} {'; '.join(problems)}")


def as_rf_warning(failure: Exception) -> BenchError:
    """For whatever went wrong on the way to switching RF off."""
    if isinstance(failure, BenchError) and str(failure).startswith(_RF_WARNING):
        return failure
    is_explained = isinstance(failure, HwctlError)
    return rf_may_be_on([str(failure) if is_explained else f"hwctl failed with {failure!r}"])
