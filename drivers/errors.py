"""What can go wrong with a device, sorted by what the caller may do about it."""


class DeviceError(Exception):
    """A device cannot do what was asked, and asking again will not help."""

    def __init__(self, device: str, problem: str) -> None:
        super().__init__(device, problem)
        self.device = device
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.device}: {self.problem}"


class LinkFault(DeviceError):
    """An exchange failed or the device lost its state: recover it, then measure again."""


class Overload(LinkFault):
    """The meter's input was beyond its range, so there is no reading."""


def readable(data: bytes) -> str:
    """Bytes as a message shows them: short, quoted, and with control characters spelt out."""
    return repr(data[:60]).removeprefix("b") + ("..." if len(data) > 60 else "")
