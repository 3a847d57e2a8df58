"""What the server needs of a virtual device. None of them does any I/O."""

from abc import ABC, abstractmethod


class VirtualDevice(ABC):
    @abstractmethod
    def receive(self, data: bytes) -> bytes:
        """Take bytes from the host, and return what the device sends back."""

    @abstractmethod
    def reboot(self) -> bytes:
        """Lose all state, and return the start-up text."""

    def reconnected(self) -> None:  # noqa: B027
        """A new socket begins with no half-received message."""

    def tick(self, now_s: float) -> None:  # noqa: B027
        """Called often, and before each `receive`."""

    def overload(self) -> None:  # noqa: B027
        """Make the next reading, if it takes any, go over range."""
