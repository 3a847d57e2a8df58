"""Spectrum analysers in zero span, and power sensors: one fresh sweep, averaged in watts."""

import time
from collections.abc import Sequence
from statistics import fmean

from drivers.errors import Overload
from drivers.instruments import replies
from drivers.instruments.instrument import Instrument
from drivers.instruments.scpi import ScpiConnection
from drivers.rf.loan import Loan, Shelf
from drivers.rf.power_models import POWER_MODELS, SWEEP_TIME, Poll
from drivers.rf.settings import AnalyserSettings, SensorSettings, TinySaSettings
from drivers.rf.setup import LOGGER, Option, SetUp, before_closing
from drivers.units import dbm, watts

_RESET_S = 10
_POLL_EVERY_S = 0.002
_SWEEP_MARGIN = 1.2
_ABSURD_DBM = 100


class PowerMeter(Instrument[ScpiConnection]):
    def __init__(
        self, settings: AnalyserSettings | SensorSettings, shelf: Shelf | None = None
    ) -> None:
        super().__init__(ScpiConnection(settings))
        self._settings = settings
        self._model = POWER_MODELS[settings.model]
        self._connection.joins_commands = self._model.joins_commands
        self._loan = Loan(shelf)
        self._set_up = SetUp(self._connection, self._loan)
        self._sweep_s = settings.integration_s
        self._tuned_hz: float | None = None
        self._last_reply: str | None = None
        """The trace that it would show again if a trigger were lost. None is not known."""

    def open(self) -> None:
        connection, settings, set_up = self._connection, self._settings, self._set_up
        self._tuned_hz = self._last_reply = None
        set_up.held.clear()
        connection.connect()
        identity = connection.identify_as(self._model.identifies_as)
        connection.check_serial(identity, self.identity)
        connection.carry_out(["*RST", "*CLS"], _RESET_S)
        for command in self._model.commands:
            connection.carry_out([command], _RESET_S)
        if not self._loan and not self._loan.take_over(identity["serial"]):
            self._loan.begin(identity["serial"])
        self._loan.note({"INIT:CONT": ["INIT:CONT 1"]})  # a held screen looks like a fault
        self._clear_leftovers()
        values = settings.model_dump()
        if isinstance(settings, AnalyserSettings):
            values["attenuation_db"] = settings.attenuation_db
        set_up.apply(option.filled(values) for option in self._model.options)
        set_up.confirm()
        if SWEEP_TIME in set_up.held:
            self._sweep_s = set_up.number(SWEEP_TIME)
        self.identity = identity | set_up.held

    def _clear_leftovers(self) -> None:
        leftovers = self._model.leftovers
        if self._model.joins_commands:
            self._set_up.held |= self._set_up.borrow(leftovers)
        else:  # no manual says how to learn whether these makes know a query
            self._connection.carry_out(
                [*(f"{one.header} {one.value}" for one in leftovers), "*CLS"]
            )

    def tune(self, frequency_hz: float) -> None:
        if frequency_hz != self._tuned_hz:
            self._tuned_hz = None
            self._set_up.apply([Option(self._model.frequency, f"{frequency_hz:.0f}")])
            self._tuned_hz = frequency_hz

    def read(self) -> list[float]:
        self._connection.expect_silence()
        reply = self._sweep()
        if self._last_reply in (None, reply) and not self._model.joins_commands:
            reply = self._sweep()  # nothing acknowledged the trigger, and noise does not repeat
        self._last_reply = reply
        numbers = replies.numbers(reply.rstrip(", "), self._model.unit.upper())
        if not numbers or (self._model.gives_x_and_y and len(numbers) % 2):
            raise self._connection.fault(f"expected a trace, got {reply!r:.80}. Check model")
        levels = numbers[1::2] if self._model.gives_x_and_y else numbers
        in_dbm = self._model.unit == "dBm"
        return [mean_power_w(list(map(watts, levels)) if in_dbm else levels, self._settings)]

    def _sweep(self) -> str:
        model, longest_s = self._model, 2 * self._sweep_s
        if model.trigger:
            self._connection.carry_out([model.trigger], longest_s)
        if not model.opc_waits:
            time.sleep(_SWEEP_MARGIN * self._sweep_s)
        if model.poll:
            self._wait_for(model.poll, longest_s)
        return self._connection.query(model.fetch, longest_s)

    def _wait_for(self, poll: Poll, longest_s: float) -> None:
        deadline_s = time.monotonic() + longest_s + self._settings.timeout_s
        while (
            int(self._connection.number(self._connection.query(poll.query))) & poll.bits
            != poll.done
        ):
            if time.monotonic() > deadline_s:
                raise self._connection.fault(
                    "its sweep did not end. Check that it needs no trigger"
                )
            time.sleep(_POLL_EVERY_S)

    def confirm(self) -> None:
        self._set_up.confirm()

    def close(self) -> None:
        if self._loan and self._connection.is_open:
            owed = "; ".join(self._loan.commands)
            if problem := before_closing(self._connection, self._give_back):
                LOGGER.warning("%s: it may not have been sent %s (%s)", self.name, owed, problem)
        self._loan.forget()
        super().close()

    def _give_back(self) -> None:
        *corrections, free_run = self._loan.commands
        self._connection.carry_out(corrections)
        self._connection.write(free_run)  # *OPC? might wait for it without end
        self._connection.identify()
        self._loan.settle()


def mean_power_w(
    powers_w: Sequence[float], settings: AnalyserSettings | SensorSettings | TinySaSettings
) -> float:
    """Raises `Overload` if any part of the sweep was past the range."""
    if (peak_w := max(powers_w)) > settings.full_scale:
        level = f"{dbm(peak_w):.1f} dBm" if dbm(peak_w) < _ABSURD_DBM else "its overload code"
        raise Overload(
            settings.name,
            f"it read {level}, which is past range_dbm = {settings.range_dbm:g}. "
            "Lower the power, or raise range_dbm if its input can take that",
        )
    return fmean(powers_w)
