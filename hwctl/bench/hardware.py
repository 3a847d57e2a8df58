"""The driver route: a setting goes to boards and generators, and volts come from meters."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from drivers.build import build_board, build_generator, build_meter
from drivers.devices import OFF, Board, Device, Generator, Meter, Tone
from drivers.errors import DeviceError, LinkFault
from drivers.settings import refuse_placeholder
from hwctl.bench.described import DescribedRig
from hwctl.bench.file import BenchFile
from hwctl.engine.engine import with_retries
from hwctl.errors import BenchError, InputError
from hwctl.locks import exclusive
from hwctl.log.records import Route
from hwctl.setting import Setting
from sim.arrays import Reals

_RECONNECT_PAUSE_S = 0.02


class HardwareRig(DescribedRig):
    route: Route = "hardware"

    def __init__(self, bench: BenchFile, source: str) -> None:
        super().__init__(bench, source)
        self._build_drivers(bench)

    def _build_drivers(self, bench: BenchFile) -> None:
        self._addressed = bench
        self.boards: list[Board] = [build_board(one) for one in bench.board]
        self.generators: list[Generator] = [build_generator(one) for one in bench.generator]
        self.meters: list[Meter] = [build_meter(one) for one in bench.meter]
        self.devices: Mapping[str, Device] = {
            one.name: one for one in (*self.generators, *self.boards, *self.meters)
        }

    def refuse_placeholders(self) -> None:
        bench = self._addressed
        try:
            for board in bench.board:
                refuse_placeholder(board.name, "port", board.port)
            for instrument in (*bench.generator, *bench.meter):
                refuse_placeholder(instrument.name, "resource", instrument.resource)
        except DeviceError as error:
            raise InputError(f"{self.source}: {error}") from None

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other hwctls off the devices, and close whichever were opened at the end."""
        self.refuse_placeholders()
        with ExitStack() as stack:
            for address in sorted(set(map(_canonical, self._addressed.addresses))):
                stack.enter_context(exclusive(address))
            for device in self.devices.values():
                stack.callback(device.close)
            yield

    @contextmanager
    def opened(self) -> Iterator[None]:
        with self.claimed():
            try:
                for device in self.devices.values():
                    self.persist(device.open)
            except DeviceError as error:
                raise BenchError(f"{error}. `hwctl doctor` checks every device") from None
            yield

    def persist(self, attempt: Callable[[], None]) -> None:
        """Keep trying for `reconnect_s`, which is time for a device to restart."""
        deadline_s = time.monotonic() + self.bench.reconnect_s
        while True:
            try:
                return attempt()
            except LinkFault as fault:
                if time.monotonic() > deadline_s:
                    raise DeviceError(fault.device, fault.problem) from None
                time.sleep(_RECONNECT_PAUSE_S)

    def recover(self, device: str) -> None:
        self.persist(self.devices[device].recover)

    def apply(self, setting: Setting) -> None:
        patterns = {board.name: board.safe_pattern for board in self.bench.board}
        self.tx_wiring.put(setting.tx_coders, patterns)
        self.rx_wiring.put(setting.rx_coders, patterns)
        self.weighting.put(setting.weights, patterns)
        for board in self.boards:
            board.latch(patterns[board.name])
        carriers = self.weighting.carriers(setting.weights, self.power_dbm)
        # Levels fall before others rise, so the total stays within its limit on the way too.
        changes = zip(self.generators, carriers, strict=True)
        for generator, carrier in sorted(
            changes, key=lambda one: one[1][0] > (one[0].tone or OFF)[1]
        ):
            generator.radiate(Tone(self.frequency_hz, *carrier))

    def read_meters(self) -> Reals:
        values = np.array([volts for meter in self.meters for volts in meter.read()])
        for meter in self.meters:
            meter.confirm()
        return values

    def read(self, setting: Setting, tick: int) -> Reals:
        self.apply(setting)
        self._settle()
        volts = self.read_meters()
        # A device may have restarted since it was set. Only this makes the reading trustworthy.
        for board in self.boards:
            board.confirm()
        for generator in self.generators:
            generator.confirm()
        return volts

    def read_dark(self, tick: int) -> Reals:
        """The meters as they are, once RF is off."""
        self._settle()
        return with_retries(self, self.read_meters)

    def _settle(self) -> None:
        time.sleep(self.bench.settle_s)

    def make_safe(self) -> None:
        radiating = self._on_each([(one, one.rf_off) for one in self.generators])
        unsafe = self._on_each([(one, one.make_safe) for one in self.boards])
        if radiating:
            raise BenchError(f"RF MAY STILL BE ON. SWITCH IT OFF BY HAND. {'; '.join(radiating)}")
        if unsafe:
            raise BenchError(f"a board is not in its safe pattern. {'; '.join(unsafe)}")

    def _on_each(self, actions: list[tuple[Device, Callable[[], None]]]) -> list[str]:
        """Try them in rounds, so that a dead device keeps no other waiting. Returns what failed."""
        deadline_s = time.monotonic() + self.bench.reconnect_s
        failures: dict[str, str] = {}
        while actions:
            last_round = bool(failures) and time.monotonic() > deadline_s
            for device, action in actions:
                try:
                    if failures.pop(device.name, None):
                        time.sleep(_RECONNECT_PAUSE_S)
                        device.recover()
                    action()
                except DeviceError as error:
                    failures[device.name] = str(error)
            actions = [one for one in actions if one[0].name in failures and not last_round]
        return list(failures.values())

    def identities(self) -> dict[str, dict[str, str]]:
        return {name: dict(device.identity) for name, device in self.devices.items()}


def _canonical(address: str) -> str:
    """One name for a device, however a bench file spells its address."""
    if address.startswith("/"):
        return str(Path(address).resolve())
    return address.upper().replace("TCPIP0", "TCPIP")
