"""What the server needs of a virtual device. None of them does any I/O."""

from abc import ABC, abstractmethod
from collections.abc import Callable


class VirtualDevice(ABC):
    on_change: Callable[[], None] | None = None
    """Called in the server's thread after each single command takes effect, and after a reboot."""
    is_on_usb = False
    """USB checks its packets, so a digit cannot become another as it can on RS-232."""
    work_s = 0.0
    """How long the real device would have been busy. The endpoint takes it and clears it."""

    @abstractmethod
    def receive(self, data: bytes) -> bytes:
        """Take bytes from the host, and return what the device sends back."""

    @abstractmethod
    def reboot(self) -> bytes:
        """Lose all state, and return the start-up text."""

    def reconnected(self) -> None:  # noqa: B027
        """A new socket begins with no half-received message."""

    def tick(self, now_s: float) -> bytes:
        """Called often, and before each `receive`. Returns what the device says unasked."""
        return b""

    def overload(self) -> None:  # noqa: B027
        """Make the next reading, if it takes any, go over range."""

    def _changed(self) -> None:
        if self.on_change:
            self.on_change()
