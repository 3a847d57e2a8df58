"""What all switch boards share: finding the right one, and knowing what it holds."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from drivers.boards.foreign import Numato, OpenSourceRis
from drivers.boards.native import Native
from drivers.boards.port import Port
from drivers.boards.settings import BoardSettings
from drivers.devices import Steady
from drivers.errors import DeviceError, LinkFault
from drivers.settings import refuse_placeholder

_RETRY_PAUSE_S = 0.02


class Dialect(Protocol):
    """One board model's way of saying things."""

    def identify(self) -> dict[str, str]:
        """Also gets the conversation back in step."""

    def prepare(self) -> None:
        """Make it ready for `write`."""

    def write(self, outputs: int) -> Steady | None: ...

    def holds(self, outputs: int) -> bool:
        """Ask whether it still shows them."""

    def release(self) -> None:
        """Disarm any watchdog, so that the outputs stay after the port is closed."""


_DIALECTS: dict[str, Callable[[Port, BoardSettings], Dialect]] = {
    "hwctl": Native,
    "opensourceris": OpenSourceRis,
    "numato": Numato,
}


class SwitchBoard:
    def __init__(self, settings: BoardSettings) -> None:
        self.name = settings.name
        self.n_outputs = settings.outputs
        self.identity: dict[str, str] = {}
        self._settings = settings
        self._port = Port(settings)
        self._dialect = _DIALECTS[settings.model](self._port, settings)
        self._latched: int | None = None

    @property
    def exchanges(self) -> int:
        return self._port.exchanges

    @property
    def round_trip_s(self) -> float | None:
        return self._port.round_trips.usual_s

    def native(self) -> Native:
        """Raw requests, for the conformance check."""
        if not isinstance(self._dialect, Native):
            raise DeviceError(self.name, "it does not speak hwctl's protocol")
        return self._dialect

    def open(self) -> None:
        refuse_placeholder(self.name, "port", self._settings.port)
        self.recover()
        self._port.remember_usb_identity()

    def recover(self) -> None:
        self._latched = None
        self._keep_trying(self._find_and_prepare)

    def _keep_trying(self, attempt: Callable[[], object]) -> None:
        """For `boot_s`, while a board that was reset or plugged in again starts up."""
        deadline_s = time.monotonic() + self._settings.boot_s
        while True:
            try:
                attempt()
                return
            except LinkFault:
                if time.monotonic() > deadline_s:
                    raise
                time.sleep(_RETRY_PAUSE_S)

    def _find_and_prepare(self) -> None:
        # Opening a port resets an Arduino, so one that is open is asked again as it is.
        if self._port.is_open:
            self._check_identity()
        else:
            self._find(self._port.candidates())
        self._dialect.prepare()

    def _find(self, names: list[str]) -> None:
        if len(names) > 1:
            self._search(names)
        else:
            self._port.open(names[0])
            self._check_identity()

    def _search(self, names: list[str]) -> None:
        """Each candidate gets its time to start, unless it says that it is another board."""
        problems = []
        for name in names:
            try:
                self._port.open(name)
                self._keep_trying(self._dialect.identify)
                self._check_identity()
            except DeviceError as error:
                self._port.close()
                problems.append(f"{name}: {error.problem}")
            else:
                return
        raise LinkFault(self.name, f"it is on none of {len(names)} ports. {'; '.join(problems)}")

    def _check_identity(self) -> None:
        identity = self._dialect.identify()
        wanted = self._settings.serial_number or self.identity.get("serial", identity["serial"])
        if identity["serial"] != wanted:
            self._port.close()
            raise LinkFault(
                self.name,
                f"found serial number {identity['serial']}, not {wanted}. "
                "Check port and serial_number",
            )
        self.identity = identity

    def latch(self, outputs: int) -> Steady | None:
        if outputs == self._latched:
            return None
        self._latched = None
        steady = self._dialect.write(outputs)
        self._latched = outputs
        return steady

    def confirm(self) -> None:
        if self._latched is None or not self._dialect.holds(self._latched):
            raise LinkFault(
                self.name,
                "it lost its pattern, by a reboot or its watchdog. Check its power and watchdog_s",
            )

    def make_safe(self) -> None:
        self._latched = None
        self.latch(self._settings.safe_pattern)

    def close(self) -> None:
        with suppress(DeviceError):
            self._dialect.release()
        self._port.close()
