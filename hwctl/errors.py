"""The errors that hwctl raises. Each message names the file or device, the cause and the cure."""


class HwctlError(Exception):
    """Something that the user can put right."""


class InputError(HwctlError, ValueError):
    """A file, argument or bench object that cannot be used as it is."""


class BenchError(HwctlError):
    """The bench failed, or passed a limit, and the run was stopped."""


class LimitError(BenchError):
    """A setting was refused, or a reading passed a limit."""

    def __init__(self, message: str, overloaded_at_v: float | None = None) -> None:
        super().__init__(message)
        self.overloaded_at_v = overloaded_at_v
        """Where a meter's range ended, if it gave no reading."""


class UserCodeError(HwctlError):
    """A user's own method, objective or callback failed, and the run was stopped."""


class InUseError(HwctlError):
    """Another hwctl has the device or the log."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or another signal ended the run."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(signal_number)
        self.signal_number = signal_number
