"""States that a last user may have left on an instrument, and what each does to the next."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from sim.virtual.scpi import ScpiError, ScpiInstrument, boolean, number

Effect = Literal["data", "fixture", "level", "time", "trigger", "none"]
"""It spoils the data, moves their plane, adds to what is radiated, slows a sweep or cuts it."""


@dataclass(frozen=True)
class Leftover:
    notation: str
    plain: str
    left: str
    effect: Effect = "data"

    def at(self, *suffixes: int) -> list["Leftover"]:
        """One for each port or channel, whose number takes the place of #."""
        return [replace(self, notation=self.notation.replace("#", str(one))) for one in suffixes]


def switch(notation: str, effect: Effect = "data") -> Leftover:
    return Leftover(notation, "0", "1", effect)


class Leftovers:
    """Teaches an instrument those headers. Each takes its plain value, or the one it is left at."""

    def __init__(self, instrument: ScpiInstrument, known: Iterable[Leftover]) -> None:
        self.known = list(known)
        self.left: set[Leftover] = set()
        for one in self.known:
            instrument.on(one.notation, partial(self.store, one))
            instrument.on(one.notation + "?", partial(self.recall, one))

    def store(self, leftover: Leftover, text: str) -> None:
        if _is_same(text, leftover.plain):
            self.left.discard(leftover)
        elif _is_same(text, leftover.left):
            self.left.add(leftover)
        else:
            raise ScpiError(-224, "Illegal parameter value")

    def recall(self, leftover: Leftover, _: str) -> str:
        return leftover.left if leftover in self.left else leftover.plain

    def count(self, *effects: Effect) -> int:
        return sum(one.effect in effects for one in self.left)


def _is_same(text: str, value: str) -> bool:
    if text in ("ON", "OFF") and value in ("0", "1"):
        return boolean(text) == boolean(value)
    try:
        return number(text) == number(value)
    except ScpiError:
        return text == value
