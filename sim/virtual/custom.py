"""Twins of the devices that the user described by their commands or their lines."""

import math
import re
from collections import deque
from collections.abc import Callable, Mapping, Sequence

from sim.virtual.meters import Sense
from sim.virtual.text_device import TextDevice


class VirtualCustomMeter(TextDevice):
    """It answers the read command, and takes any other line in silence."""

    def __init__(
        self,
        read_command: str,
        channels: Sequence[int],
        sense: Sense,
        *,
        echo: bool = False,
        prompt: str = "",
    ) -> None:
        super().__init__(echo=echo, prompt=prompt)
        self.delays_s: deque[float] = deque()
        """How long each of the next readings takes. Those behind a late one wait for it."""
        self.texts: deque[str] = deque()
        """What it says in place of the next readings."""
        self.repeats = 0
        """How many of the next readings it sends twice."""
        self.other_commands: deque[str] = deque(maxlen=100)
        self._read_command = read_command
        self._channels: Sequence[int | None] = sorted(channels) or [None]
        self._sense = sense

    def _answer(self, line: str) -> tuple[str, float]:
        if line != self._read_command:
            self.other_commands.append(line)
            return "", 0
        text = ",".join(f"{self._sense(one):+.8E}" for one in self._channels)
        reply = (self.texts.popleft() if self.texts else text) + "\n"
        if self.repeats:
            self.repeats -= 1
            reply *= 2
        return reply, self.delays_s.popleft() if self.delays_s else 0


class LinePrinter(TextDevice):
    """A microcontroller that prints a line when asked, or else samples and prints all the time.

    Unasked, it starts each sample as it prints the one before, so the next line is always stale.
    """

    is_on_usb = True

    def __init__(self, line: Callable[[], str], ask: str | None, interval_s: float = 0.002) -> None:
        super().__init__()
        self.delays_s: deque[float] = deque()
        self.interval_s = interval_s
        self._line, self._ask = line, ask

    def reboot(self) -> bytes:
        super().reboot()
        return b"harvester board, ready\r\n"

    def tick(self, now_s: float) -> bytes:
        printed = super().tick(now_s)
        if self._ask is None and not self._replies:
            self._replies.append((now_s + self.interval_s, self._line() + "\r\n"))
        return printed

    def _answer(self, line: str) -> tuple[str, float]:
        if line != self._ask:
            return "", 0
        return self._line() + "\r\n", self.delays_s.popleft() if self.delays_s else 0


class VirtualCustomGenerator(TextDevice):
    """`setters` has a command with one {number} in it, and the size of its unit, for each of
    frequency_hz, power_dbm and phase_deg. `queries` has the query for each, and for rf_on."""

    def __init__(
        self,
        setters: Mapping[str, tuple[str, float]],
        queries: Mapping[str, str],
        switches: tuple[str, str],
        *,
        echo: bool = False,
        prompt: str = "",
    ) -> None:
        super().__init__(echo=echo, prompt=prompt)
        self._queries = {query: name for name, query in queries.items()}
        self._units = {name: per_unit for name, (_, per_unit) in setters.items()}
        self._patterns = {name: _pattern_of(command) for name, (command, _) in setters.items()}
        self._off, self._on = switches

    def reboot(self) -> bytes:
        self.rf_on = False
        self.frequency_hz, self.power_dbm, self.phase_deg = 1e9, 10.0, 0.0
        self._changed()
        return super().reboot()

    @property
    def connector_hz(self) -> float:
        return self.frequency_hz

    @property
    def connector_dbm(self) -> float:
        return self.power_dbm if self.rf_on else -math.inf

    def _answer(self, line: str) -> tuple[str, float]:
        if name := self._queries.get(line):
            value = getattr(self, name) / self._units.get(name, 1)
            return f"{value:.12g}\n", 0
        if line in (self._off, self._on):
            self.rf_on = line == self._on
        for name, pattern in self._patterns.items():
            if match := re.fullmatch(pattern, line):
                setattr(self, name, float(match[1]) * self._units[name])
        self._changed()
        return "", 0


def _pattern_of(command: str) -> str:
    before, after = re.split(r"\{.*?\}", command, maxsplit=1)
    return re.escape(before) + r" *([-+]?[0-9]+\.?[0-9]*(?:[eE][-+]?[0-9]+)?)" + re.escape(after)
