"""Stand-ins for instruments that the user described by their commands."""

import math
import re
from collections import deque
from collections.abc import Sequence

from sim.virtual.device import VirtualDevice
from sim.virtual.meters import Sense


class CustomMeter(VirtualDevice):
    """It answers the read command, in order, and takes any other line in silence."""

    def __init__(
        self,
        read_command: str,
        channels: Sequence[int],
        sense: Sense,
        *,
        echo: bool = False,
        prompt: str = "",
    ) -> None:
        self.delays_s: deque[float] = deque()
        """How long each of the next readings takes. Those behind a late one wait for it."""
        self.texts: deque[str] = deque()
        """What it says in place of the next readings."""
        self.repeats = 0
        """How many of the next readings it sends twice."""
        self._read_command = read_command.encode()
        self._channels: Sequence[int | None] = sorted(channels) or [None]
        self._sense = sense
        self._echo, self._prompt = echo, prompt.encode()
        self._now_s = -math.inf
        self.reboot()

    def reboot(self) -> bytes:
        self._partial = b""
        self._replies: deque[tuple[float, bytes]] = deque()
        return b""

    def tick(self, now_s: float) -> bytes:
        self._now_s = now_s
        due = b""
        while self._replies and self._replies[0][0] <= now_s:
            due += self._replies.popleft()[1]
        return due

    def receive(self, data: bytes) -> bytes:
        *lines, self._partial = re.split(b"[\r\n]", self._partial + data)
        for line in filter(None, lines):
            reply = line + b"\r\n" if self._echo else b""
            due_s = self._replies[-1][0] if self._replies else self._now_s
            if line == self._read_command:
                reply += self._reading()
                due_s += self.delays_s.popleft() if self.delays_s else 0
            self._replies.append((due_s, reply + self._prompt))
        return self.tick(self._now_s)

    def _reading(self) -> bytes:
        text = ",".join(f"{self._sense(one):+.8E}" for one in self._channels)
        line = (self.texts.popleft() if self.texts else text).encode() + b"\n"
        if self.repeats:
            self.repeats -= 1
            return 2 * line
        return line
