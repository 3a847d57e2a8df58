"""The parts of every bench. The drivers, the simulator and a user's object each provide them.

A part that drives devices hands its work to the bench's `Rack` and may return before it is done,
so that separate devices work at the same time. The bench then waits for the rack.
"""

from contextlib import AbstractContextManager, nullcontext
from typing import Protocol

from drivers.errors import DeviceError
from hwctl.reading import Detected, Values
from hwctl.setting import Setting


class Switches(Protocol):
    def latch(self, setting: Setting) -> None:
        """Put the setting's coders on the antennas."""

    def confirm(self) -> None:
        """Fail unless the last `latch` has held ever since."""

    def make_safe(self) -> None:
        """Go to the safe pattern, or raise BenchError. Returns only when that is known."""


class Transmitter(Protocol):
    def radiate(self, setting: Setting) -> None:
        """Send the setting's carrier with its weights."""

    def confirm(self) -> None:
        """Fail unless the last `radiate` still holds."""

    def switch_off(self) -> None:
        """RF off from any state, or raise BenchError. Returns only when that is known."""


class Detectors(Protocol):
    @property
    def sweeps(self) -> bool:
        """Whether they read a whole `Band` at once, retuning the source themselves, as a VNA does.

        If not, the bench steps through the band, and no part ever sees more than a plain carrier.
        """

    def start(self, applied: Setting) -> None:
        """Begin a fresh reading on every detector, at the frequencies of that setting's carrier."""

    def fetch(self) -> Detected:
        """Wait for that reading."""

    def confirm(self) -> None:
        """Fail unless what was fetched is whole, and is that reading."""


class Guard(Protocol):
    """What switches RF off from outside this process."""

    def posted(self) -> AbstractContextManager[None]:
        """It is on duty for the length of the block."""

    def confirm(self) -> None:
        """Raise BenchError if it may have acted."""


class NoGuard:
    def posted(self) -> AbstractContextManager[None]:
        return nullcontext()

    def confirm(self) -> None: ...


class PartlyRead(Exception):
    """One meter failed, but what the others read may still be past a limit."""

    def __init__(self, failure: DeviceError, values: Values) -> None:
        self.failure = failure
        self.values = values
        """With 0 for each receiver that was not read."""


class Untouched:
    """Switches or a transmitter that hwctl leaves as they are."""

    def latch(self, setting: Setting) -> None: ...

    def radiate(self, setting: Setting) -> None: ...

    def confirm(self) -> None: ...

    def make_safe(self) -> None: ...

    def switch_off(self) -> None: ...
