"""A meter that the bench file describes by its commands.

It has no query with a known answer, so silence is the only sign that its replies are in step.
"""

import time

from drivers.errors import Overload
from drivers.instruments import replies
from drivers.instruments.link import Link
from drivers.instruments.settings import MeterCommands, MeterSettings

_QUIET_S = 0.05
_WARY_TIMEOUTS = 10
"""For how many time-outs after a fault a lost reply may yet turn up."""


class CustomMeter:
    def __init__(self, settings: MeterSettings, commands: MeterCommands) -> None:
        self.name = settings.name
        self.identity = {"model": "custom", "serial": settings.serial_number or ""}
        self._settings, self._commands = settings, commands
        self._link = Link(settings)
        self._may_be_behind = False
        self._wary_until_s = self._slowest_reply_s = 0.0

    @property
    def exchanges(self) -> int:
        return self._link.exchanges

    def open(self) -> None:
        self._link.connect()
        self._may_be_behind |= self._link.is_serial  # the last program may have left a query
        for command in self._commands.setup:
            self._link.write(command)
        if self._may_be_behind or self._commands.setup:
            self._link.drain(_QUIET_S)

    def recover(self) -> None:
        self._may_be_behind = True
        self._wary_until_s = time.monotonic() + _WARY_TIMEOUTS * self._settings.timeout_s
        self.open()

    def read(self) -> list[float]:
        settings = self._settings
        self._link.expect_silence()
        asked_s = time.monotonic()
        reply = self._link.query(self._commands.read, settings.longest_reading_s)
        self._slowest_reply_s = max(self._slowest_reply_s, time.monotonic() - asked_s)
        volts = replies.numbers(reply, "V", "VDC")
        if volts is None or len(volts) != settings.n_readings:
            raise self._link.fault(
                f"expected {settings.n_readings} numbers, got {reply!r:.80}. Check commands.read"
            )
        if abs(largest := max(volts, key=abs)) > settings.full_scale_v:
            raise Overload(
                self.name,
                f"it answered {largest:g}, which is past range_v = {settings.range_v:g}. That may "
                "be its code for an overload, or a reading in dBm: lower the power, or set it to "
                "read volts. If it is a true voltage, raise range_v",
            )
        return settings.in_listed_order(volts)

    def confirm(self) -> None:
        """If that reply was to an earlier query, then the true one is still to come."""
        longest_s = self._settings.timeout_s + self._settings.longest_reading_s
        if self._may_be_behind:
            self._link.expect_silence(longest_s)
        elif time.monotonic() < self._wary_until_s:
            self._link.expect_silence(min(2 * self._slowest_reply_s + _QUIET_S, longest_s))
        else:
            self._link.expect_silence()
        self._may_be_behind = False

    def close(self) -> None:
        self._link.close()
