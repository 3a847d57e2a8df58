"""The parts of a driver that are the same for every instrument on a `Connection`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Generic, TypeVar

from drivers.devices import OFF, Steady, Tone
from drivers.errors import LinkFault
from drivers.instruments.connection import Connection

AnyConnection = TypeVar("AnyConnection", bound=Connection)


class Instrument(ABC, Generic[AnyConnection]):
    """A `Device`, given how to open it."""

    def __init__(self, connection: AnyConnection) -> None:
        self.name = connection.name
        self.identity: dict[str, str] = {}
        self._connection = connection

    @property
    def exchanges(self) -> int:
        return self._connection.exchanges

    @property
    def round_trip_s(self) -> float | None:
        return self._connection.round_trips.usual_s

    @abstractmethod
    def open(self) -> None: ...

    def recover(self) -> None:
        self.open()

    def close(self) -> None:
        self._connection.close()


class SourceInstrument(Instrument[AnyConnection]):
    """A `Generator`, given how to do each step. Its tone is known only while nothing has failed."""

    def __init__(self, connection: AnyConnection) -> None:
        super().__init__(connection)
        self.tone: Tone | None = None
        self._is_set_up = False

    @abstractmethod
    def _switch_off(self) -> None:
        """On the present connection, and read it back."""

    @abstractmethod
    def _connect_and_switch_off(self) -> None: ...

    @abstractmethod
    def _prepare(self) -> None:
        """With RF off, undo whatever would change the tones to come."""

    @abstractmethod
    def _change(self, before: Tone, tone: Tone) -> Steady | None:
        """From `OFF`, RF goes on only after the level has been read back."""

    @abstractmethod
    def _check(self, tone: Tone) -> None: ...

    def open(self) -> None:
        self.tone, self._is_set_up = None, False
        self._connect_and_switch_off()
        self._prepare()
        self.tone, self._is_set_up = OFF, True

    def rf_off(self) -> None:
        was_known, self.tone = self.tone is not None, None
        if not (was_known and self._switches_off_as_connected()):
            self._is_set_up = False
            self._connect_and_switch_off()
        self.tone = OFF

    def _switches_off_as_connected(self) -> bool:
        try:
            self._switch_off()
        except LinkFault:
            return False
        return True

    def radiate(self, tone: Tone) -> Steady | None:
        if tone == self.tone:
            return None
        if tone.power_dbm == OFF.power_dbm:
            self.rf_off()
            return None
        if self.tone is None or not self._is_set_up:
            self.recover()
        with self._in_doubt() as before:
            steady = self._change(before, tone)
        self.tone = tone
        return steady

    def confirm(self) -> None:
        with self._in_doubt() as tone:
            self._check(tone)

    @contextmanager
    def _in_doubt(self) -> Iterator[Tone]:
        """The tone, which is known again only if the block succeeds."""
        tone, self.tone = self.tone, None
        if tone is None:
            raise self._connection.fault(
                "its output is not known, since an exchange with it failed"
            )
        yield tone
        self.tone = tone

    def close(self) -> None:
        self.tone = None
        super().close()
