"""Which exchanges go wrong, and how."""

import random
from collections import Counter, deque
from enum import Enum, auto


class Fault(Enum):
    LOSE_REQUEST = auto()
    GARBLE_REQUEST = auto()
    LOSE_REPLY = auto()
    GARBLE_REPLY = auto()
    SPLIT_REPLY = auto()
    DELAY_REPLY = auto()
    REBOOT = auto()
    DISCONNECT = auto()
    """A socket drops. A serial port vanishes, and returns under another name."""
    STOP_READING = auto()
    OVERLOAD = auto()
    """Only ever forced: an overload ends a run, so it is no fault of the link."""


_RANDOM_FAULTS = [fault for fault in Fault if fault is not Fault.OVERLOAD]


class Faults:
    def __init__(self, rate: float = 0, seed: int = 0, outage_s: float = 0.06) -> None:
        self.rate = rate
        self.outage_s = outage_s
        """How long a delay, a reboot or an absence lasts."""
        self.forced: deque[Fault | None] = deque()
        """What the next exchanges suffer, whatever the rate."""
        self.injected: Counter[Fault] = Counter()
        self._random = random.Random(seed)

    def draw(self) -> Fault | None:
        fault = None
        if self.forced:
            fault = self.forced.popleft()
        elif self.rate and self._random.random() < self.rate:
            fault = self._random.choice(_RANDOM_FAULTS)
        if fault:
            self.injected[fault] += 1
        return fault

    def garble(self, data: bytes, *, plausibly: bool) -> bytes:
        """Spoil one byte. On a serial line a digit may become another, which TCP rules out."""
        if not data:
            return data
        at = self._random.randrange(len(data))
        flipped = data[at] ^ (1 if plausibly and data[at : at + 1].isdigit() else 0x80)
        return data[:at] + bytes([flipped]) + data[at + 1 :]
