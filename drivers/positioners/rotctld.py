"""Any rotator that Hamlib drives, through the plain protocol of its daemon `rotctld`."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress

from drivers.boards.port import Port
from drivers.devices import Axes, Pose, Zero
from drivers.errors import DeviceError, LinkFault, readable
from drivers.positioners.settings import RotctldSettings

_LINES_OF_STATE = 6  # the protocol's version, the model, and the four limits
_FOR_GOOD = {
    "-1": "it refused the angle. Check its own limits",
    "-4": "Hamlib cannot do that with this rotator. Check rotctld's -m",
    "-9": "the rotator rejected it. Check its controller",
    "-11": "this rotator cannot do that. Check rotctld's -m",
}
"""Hamlib's errors that asking again cannot mend. Most others are of its own link to the rotator."""


class Rotctld:
    zero: Zero = "absolute"

    def __init__(self, settings: RotctldSettings) -> None:
        self.name = settings.name
        self.identity: Mapping[str, str] = {}
        self.travel_deg: list[tuple[float, float]] = []
        self._settings, self._port = settings, Port(settings)

    @property
    def exchanges(self) -> int:
        return self._port.exchanges

    @property
    def round_trip_s(self) -> float | None:
        """Most of an exchange is Hamlib's with the rotator, which no setting here can speed up."""
        return None

    def open(self) -> None:
        self.recover()
        with suppress(LinkFault, ValueError):  # other programs speak only the bare protocol
            self._read_limits()
        self.recover()  # versions differ in how many lines follow the limits
        self._position()
        self.identity = {"model": "rotctld", "serial": ""}

    def _read_limits(self) -> None:
        lines = self._lines("\\dump_state")
        state = [next(lines).rpartition("=")[2] for _ in range(_LINES_OF_STATE)]
        min_az, max_az, min_el, max_el = map(float, state[2:])
        if min_az < max_az:
            self.travel_deg = [(min_az, max_az), (min_el, max_el)]

    def recover(self) -> None:
        self._port.open(self._settings.port)

    def close(self) -> None:
        self._port.close()

    def home(self) -> None:
        """Its zero is never unhomed."""

    def start(self, axes_deg: Axes) -> None:
        azimuth_deg, elevation_deg = (*axes_deg, None)[:2]
        if elevation_deg is None:  # the command needs one, and this one moves nothing
            least, most = self.travel_deg[1] if self.travel_deg else (-math.inf, math.inf)
            elevation_deg = min(max(self._position()[1], least), most)
        self._command(f"P {azimuth_deg:.2f} {elevation_deg:.2f}")

    def pose(self) -> Pose:
        return Pose(self._position()[: len(self._settings.limits_deg)])

    def halt(self) -> None:
        if self._port.is_open:
            with suppress(LinkFault):
                self._command("S")
                return
        self.recover()
        self._command("S")

    def _position(self) -> Axes:
        lines = self._lines("p")
        return self._degrees(next(lines)), self._degrees(next(lines))

    def _degrees(self, line: str) -> float:
        with suppress(ValueError):
            if math.isfinite(float(line)):
                return float(line)
        raise self._unexpected("p", line)

    def _command(self, command: str) -> None:
        if (line := next(self._lines(command))) != "RPRT 0":
            raise self._unexpected(command, line)

    def _lines(self, command: str) -> Iterator[str]:
        """The reply, a line at a time. It ends only by raising."""
        received = b""
        for data in self._port.ask(f"{command}\n".encode()):
            *lines, received = (received + data).split(b"\n")
            for line in (one.decode("latin-1").strip() for one in lines):
                if line.startswith("RPRT -"):
                    raise self._refusal(command, line)
                yield line

    def _refusal(self, command: str, line: str) -> DeviceError:
        if problem := _FOR_GOOD.get(line.removeprefix("RPRT ")):
            return DeviceError(self.name, f"{command!r} got {line}: {problem}")
        return LinkFault(
            self.name,
            f"{command!r} got {readable(line.encode())}: rotctld cannot reach the rotator. "
            "Check its power and its cable",
        )

    def _unexpected(self, command: str, line: str) -> LinkFault:
        self._port.close()  # the rest of that reply must not pass for the next
        reply = readable(line.encode("latin-1"))
        return LinkFault(self.name, f"{command!r} got {reply}. Check that port is that of rotctld")
