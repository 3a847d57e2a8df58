"""A virtual phase shifter or attenuator that takes a serial word from three of a board's pins."""

from collections import deque


class VirtualChip:
    def __init__(self, word: str, data: int, clock: int, latch: int, address: int = 0) -> None:
        """`word` names its bits in the order received: d0 and up, a0 and up, or a fixed 0 or 1."""
        self.code = 0
        self._bits = word.split()
        self._data, self._clock, self._latch, self._address = data, clock, latch, address
        self._register = deque([0] * len(self._bits), maxlen=len(self._bits))
        self._pins = 0

    def see(self, pins: int) -> None:
        """Data must be steady before the clock rises, so the level from before counts."""
        before, self._pins = self._pins, pins
        risen = pins & ~before
        if risen >> self._clock & 1 and not pins >> self._latch & 1:
            self._register.append(before >> self._data & 1)
        if risen >> self._latch & 1 and self._field("a") == self._address:
            self.code = self._field("d")

    def _field(self, letter: str) -> int:
        named = zip(self._bits, self._register, strict=True)
        places = {int(name[1:]): level for name, level in named if name[0] == letter}
        return sum(level << place for place, level in places.items())
