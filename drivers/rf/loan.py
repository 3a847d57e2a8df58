"""What hwctl has changed on an instrument, kept so that any later command can give it back."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Protocol


class Shelf(Protocol):
    """Keeps one instrument's note beyond the life of the process. No call raises or hangs."""

    def load(self) -> bytes | None: ...

    def save(self, note: bytes) -> None: ...

    def discard(self) -> None: ...


class Loan:
    """The commands that undo each change. They run from the last change back to the first."""

    def __init__(self, shelf: Shelf | None = None) -> None:
        self._shelf = shelf
        self._serial = ""
        self._undoing: dict[str, list[str]] = {}
        self.was_calibrated = False
        self.left_as: dict[str, str] = {}
        """Queries with their answers. Other answers show that the user has taken it back."""

    def __bool__(self) -> bool:
        return bool(self._undoing)

    def __contains__(self, what: str) -> bool:
        return what in self._undoing

    @property
    def commands(self) -> list[str]:
        return [command for group in reversed(self._undoing.values()) for command in group]

    def begin(self, serial: str, *, is_calibrated: bool = False) -> None:
        self._serial, self.was_calibrated = serial, is_calibrated

    def note(self, undoing: Mapping[str, Sequence[str]]) -> None:
        """Call it before the change. What was noted first stands, since that was the user's."""
        if news := {what: list(how) for what, how in undoing.items() if what not in self}:
            self._undoing |= news
            self._save()

    def leave_as(self, answers: Mapping[str, str]) -> None:
        """With none, as while the sweep is being changed, any state counts as hwctl's."""
        if answers != self.left_as:
            self.left_as = dict(answers)
            self._save()

    def take_over(self, serial: str) -> bool:
        """Take up what an earlier command did not give back to this instrument, if anything."""
        if self._shelf and (note := self._shelf.load()):
            with suppress(ValueError, TypeError):
                noted_serial, *noted = json.loads(note)
                if noted_serial == serial:
                    self._serial = serial
                    self._undoing, self.was_calibrated, self.left_as = noted
        return bool(self)

    def settle(self) -> None:
        """Nothing more is owed."""
        if self._shelf and self:
            self._shelf.discard()
        self.forget()

    def forget(self) -> None:
        """Leave what is owed on the shelf, for a later command."""
        self._undoing, self.left_as = {}, {}

    def _save(self) -> None:
        if self._shelf and self:
            note = self._serial, self._undoing, self.was_calibrated, self.left_as
            self._shelf.save(json.dumps(note).encode())
