"""Settings that an RF instrument is given as data, and that it must then keep."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from drivers.instruments import replies
from drivers.instruments.scpi import ScpiConnection


@dataclass(frozen=True)
class Option:
    """Set by `header value`, and read back by `header?`. Both may hold {names} to fill in."""

    header: str
    value: str
    rounded: bool = False
    """Whether the instrument may take the nearest value that it has."""
    optional: bool = False
    """Whether some units have no such thing."""


class SetUp:
    def __init__(self, connection: ScpiConnection) -> None:
        self.held: dict[str, str] = {}
        """What each header read back."""
        self._connection = connection
        self._absent: set[str] = set()

    def apply(self, options: Sequence[Option], values: Mapping[str, object] | None = None) -> None:
        values = values or {}
        for option in options:
            header, value = option.header.format_map(values), option.value.format_map(values)
            if header in self._absent:
                continue
            if option.optional and not self._connection.takes(f"{header} {value}"):
                self._absent.add(header)
                self._connection.carry_out(["*CLS"])
                continue
            self._connection.carry_out([f"{header} {value}"])
            answer = self.held[header] = self._connection.query(f"{header}?")
            if not _agrees(option, value, answer):
                raise self._connection.fault(
                    f"{header} was set to {value} but reads back {answer:.60}. "
                    "Check model, and that this is within its range"
                )

    def number(self, header: str) -> float:
        return self._connection.number(self.held[header])

    def confirm(self) -> None:
        """Fail if it has restarted, met an error, or been set otherwise from its panel."""
        watched = list(self.held) if self._connection.joins_commands else []
        status, *answers = self._connection.ask_all(
            ["*ESR?", *(f"{header}?" for header in watched)]
        )
        self._connection.check_status(status)
        for header, answer in zip(watched, answers, strict=True):
            if answer != self.held[header]:
                raise self._connection.fault(
                    f"{header} has changed from {self.held[header]} to {answer:.40}. "
                    "Check that nobody else is using it"
                )
        self._connection.expect_silence()


def _agrees(option: Option, value: str, answer: str) -> bool:
    if not option.rounded:
        return replies.reads_back(value, answer, tolerance=1e-8)
    found = replies.number(answer, "HZ", "S")
    return found is not None and float(value) / 4 <= found <= 4 * float(value)
