"""The errors that hwctl raises. Each message names the file or device, the cause and the cure."""


class HwctlError(Exception):
    """Something that the user can put right."""


class InputError(HwctlError, ValueError):
    """A file, argument or bench object that cannot be used as it is."""


class BenchError(HwctlError):
    """The bench failed, or passed a limit, and the run was stopped."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or another signal ended the run."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(signal_number)
        self.signal_number = signal_number
