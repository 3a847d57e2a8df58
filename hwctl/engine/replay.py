"""Readings from a log, for a run that is being taken up again."""

from collections.abc import Sequence

from hwctl.log.records import Measurement, Role
from hwctl.reading import Reading
from hwctl.setting import Setting


class DivergedError(Exception):
    """A replayed run asked for something other than what its log holds."""


class Replay:
    def __init__(self, logged: Sequence[Measurement] = ()) -> None:
        self.logged = logged
        self.served = 0

    @property
    def next_role(self) -> Role | None:
        """None once the log has been caught up with."""
        return self.logged[self.served].role if self.served < len(self.logged) else None

    def read(self, applied: Setting, role: Role) -> Reading:
        logged = self.logged[self.served]
        if role != logged.role or not applied.matches(logged.reading.setting):
            raise DivergedError
        self.served += 1
        return logged.reading
