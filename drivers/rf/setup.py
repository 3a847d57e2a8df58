"""Settings that an RF instrument is given as data, and that it must then keep."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from drivers.errors import DeviceError
from drivers.instruments import replies
from drivers.instruments.connection import Connection
from drivers.instruments.scpi import ScpiConnection
from drivers.rf.loan import Loan
from hwctl.threads import call_within

CLOSING_S = 1.5  # a bench waits little longer for a device to close
LOGGER = logging.getLogger("hwctl")  # where the notes for the user go, since `close` cannot raise


@dataclass(frozen=True)
class Option:
    """Set by `header value`, and read back by `header?`. Both may hold {names} to fill in."""

    header: str
    value: str
    rounded: bool = False
    """Whether the instrument may take the nearest value that it has."""
    optional: bool = False
    """Whether some units have no such thing."""
    disturbs: tuple[str, ...] = ()
    """Other headers that lose their values when this one is set."""

    def filled(self, values: Mapping[str, object]) -> "Option":
        header, value = self.header.format_map(values), self.value.format_map(values)
        return replace(self, header=header, value=value)


def leftover(header: str, value: str = "0", *disturbs: str) -> Option:
    """Undoes what a last user may have left on, where the unit has such a thing."""
    return Option(header, value, optional=True, disturbs=disturbs)


class SetUp:
    def __init__(self, connection: ScpiConnection, loan: Loan) -> None:
        self.held: dict[str, str] = {}
        """What each header read back. `confirm` watches these."""
        self._connection, self._loan = connection, loan
        self._absent: set[str] = set()

    def apply(self, options: Iterable[Option]) -> None:
        """Set each, and watch it from now on."""
        for option in options:
            self.held[option.header] = self.set(option)

    def set(self, option: Option) -> str:
        """Returns what it reads back."""
        header, value = option.header, option.value
        self._connection.carry_out([f"{header} {value}"])
        answer = self._connection.query(f"{header}?")
        if not agrees(option, answer):
            raise self._connection.fault(
                f"{header} was set to {value:.60} but reads back {answer:.60}. "
                "Check model, and that this is within its range"
            )
        return answer

    def borrow(self, options: Sequence[Option]) -> dict[str, str]:
        """Set them, having noted how to undo each change. Returns what they read back."""
        found = self.survey([one.header for one in options if one.optional])
        found |= self.ask([one.header for one in options if not one.optional])
        changing = [
            one
            for one in options
            if one.header in found and not agrees(replace(one, rounded=False), found[one.header])
        ]
        self._loan.note(
            {
                one.header: as_commands({one.header: found[one.header]} | self.survey(one.disturbs))
                for one in changing
            }
        )
        for option in options:
            if option in changing or not option.optional:
                found[option.header] = self.set(option)
            elif option.header not in found:  # it may yet take what it cannot be asked
                self._connection.write(f"{option.header} {option.value}")
                self._connection.carry_out(["*CLS"])
        return found

    def ask(self, headers: Sequence[str]) -> dict[str, str]:
        answers = self._connection.ask_all([f"{one}?" for one in headers]) if headers else []
        return dict(zip(headers, answers, strict=True))

    def survey(self, headers: Iterable[str]) -> dict[str, str]:
        """The value of each of these that it has."""
        found = {}
        for header in headers:
            if header in self._absent:
                continue
            if (answer := self._connection.ask_if_known(f"{header}?")) is None:
                self._absent.add(header)
                self._connection.carry_out(["*CLS"])
            else:
                found[header] = answer
        return found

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


def as_commands(values: Mapping[str, str]) -> list[str]:
    return [f"{header} {value}" for header, value in values.items()]


def agrees(option: Option, answer: str) -> bool:
    if option.rounded:
        found = replies.number(answer, "HZ", "S")
        return found is not None and float(option.value) / 4 <= found <= 4 * float(option.value)
    fields = zip(option.value.split(","), answer.split(","), strict=False)
    return all(replies.reads_back(sent, field, tolerance=1e-8) for sent, field in fields)


def before_closing(connection: Connection, last_words: Callable[[], object]) -> str | None:
    """Give it the time that a closing bench allows. Returns what went wrong, if anything did."""
    try:
        call_within(CLOSING_S, last_words, lambda _: None)
    except TimeoutError:
        connection.abort()
        return f"it did not answer within {CLOSING_S:g} s"
    except DeviceError as error:
        return error.problem
    return None


def report_not_given_back(name: str, problem: str, loan: Loan) -> None:
    LOGGER.warning(
        "%s: your sweep may not have been put back (%s). Check it, or recall your saved "
        "state, before you rely on its calibration. It was found with: %s",
        name,
        problem,
        "; ".join(loan.commands),
    )


class CalibrationDoubts:
    """Most analysers extrapolate a calibration in silence, and cannot be asked for its range."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._has_warned = False

    def check_range(self, wanted_hz: Sequence[float], found_hz: Sequence[float]) -> None:
        """`found_hz` has the ends of the sweep that it was found with, if those are known."""
        if found_hz and (min(wanted_hz) < min(found_hz) - 1 or max(wanted_hz) > max(found_hz) + 1):
            self._warn(
                f"it was found sweeping from {min(found_hz):g} to {max(found_hz):g} Hz, which does "
                "not hold all of the bench's frequencies. If that is the range of its calibration, "
                "calibrate it over a wider one"
            )

    def check_uncalibrated(self, quantities: Sequence[str]) -> None:
        if "s11" in quantities:
            self._warn(
                "its calibration is off, so S11 includes the cable and the analyser's own errors. "
                "Calibrate it at the antenna's connector"
            )

    def _warn(self, doubt: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            LOGGER.warning("%s: %s", self._name, doubt)
