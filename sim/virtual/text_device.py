"""What the virtual devices that speak plain lines, and not SCPI, have in common."""

import math
import re
from abc import abstractmethod
from collections import deque

from sim.virtual.device import VirtualDevice


class TextDevice(VirtualDevice):
    """It takes one line at a time and answers in order, perhaps with an echo and a prompt."""

    def __init__(self, *, echo: bool = False, prompt: str = "") -> None:
        self._echo, self._prompt = echo, prompt
        self._now_s = -math.inf
        self.reboot()

    @abstractmethod
    def _answer(self, line: str) -> tuple[str, float]:
        """The text of the reply, and how long it takes."""

    def reboot(self) -> bytes:
        self._partial = b""
        self._replies: deque[tuple[float, str]] = deque()
        return b""

    def tick(self, now_s: float) -> bytes:
        self._now_s = now_s
        due = ""
        while self._replies and self._replies[0][0] <= now_s:
            due += self._replies.popleft()[1]
        return due.encode("latin-1")

    def receive(self, data: bytes) -> bytes:
        *lines, self._partial = re.split(b"\r\n?|\n", self._partial + data)
        for line in (one.decode("latin-1") for one in lines):
            reply, takes_s = self._answer(line) if line else ("", 0)
            started_s = self._replies[-1][0] if self._replies else self._now_s
            echo = line + "\r\n" if self._echo else ""
            self._replies.append((started_s + takes_s, echo + reply + self._prompt))
        return self.tick(self._now_s)
