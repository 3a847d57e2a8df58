"""What turns a few plain methods into a `Board`, a `Meter` or a `Generator`."""

from collections.abc import Mapping
from operator import methodcaller
from typing import Any, ClassVar

import numpy as np

from drivers.devices import OFF, Tone
from drivers.errors import DeviceError, LinkFault, Overload
from drivers.units import is_overload
from hwctl.user_drivers.instance import Instance
from hwctl.user_drivers.settings import (
    DriverSettings,
    UserBoardSettings,
    UserGeneratorSettings,
    UserMeterSettings,
)


class UserDevice:
    needs: ClassVar[tuple[str, ...]]
    round_trip_s = None

    def __init__(self, settings: DriverSettings, instance: Instance) -> None:
        self.name = settings.name
        self.identity: Mapping[str, str] = {}
        self.exchanges = 0
        self._serial_number = settings.serial_number
        self._instance = instance
        self._held: tuple[int, Any] | None = None

    def open(self) -> None:
        self._held = None
        self._instance.open(self.name, self.needs)
        self._identify()

    def recover(self) -> None:
        self.open()

    def _identify(self) -> None:
        found = self._instance.identity(self.name)
        wanted = self._serial_number or self.identity.get("serial", found["serial"])
        if found["serial"] != wanted:
            raise DeviceError(
                self.name,
                f"its serial_number is {found['serial']!r}, not {wanted!r}. Check its options",
            )
        self.identity = found

    @property
    def _known(self) -> Any:
        """What it was last given, unless that failed or the object has been made anew."""
        generation, value = self._held or (None, None)
        return value if generation == self._instance.generation else None

    def _give(self, value: object, method: str, *arguments: object, **keywords: object) -> None:
        self._held, generation = None, self._instance.generation
        self._call(method, *arguments, **keywords)
        self._held = generation, value

    def _call(self, method: str, *arguments: object, **keywords: object) -> Any:
        self.exchanges += 1
        return self._instance.call(self.name, method, *arguments, **keywords)

    def _check(self) -> None:
        held, self._held = self._held, None
        verdict = self._call("check") if self._instance.has("check") else None
        if isinstance(verdict, int | np.bool_ | np.integer) and not verdict:
            raise LinkFault(self.name, f"{self._instance.label}.check returned {verdict}")
        self._held = held

    def _require_known(self) -> None:
        if self._known is None:
            raise LinkFault(self.name, "its state is not known, since a call failed")

    def close(self) -> None:
        self._held = None
        self._instance.release(self.name)


class UserBoard(UserDevice):
    needs = ("write",)

    def __init__(self, settings: UserBoardSettings, instance: Instance) -> None:
        super().__init__(settings, instance)
        self.n_outputs = settings.outputs
        self._safe_pattern = settings.safe_pattern

    def latch(self, outputs: int) -> None:
        if outputs != self._known:
            self._give(outputs, "write", [outputs >> at & 1 for at in range(self.n_outputs)])

    def confirm(self) -> None:
        self._require_known()
        self._check()

    def make_safe(self) -> None:
        self._held = None
        self.latch(self._safe_pattern)


class UserMeter(UserDevice):
    needs = ("read",)

    def __init__(self, settings: UserMeterSettings, instance: Instance) -> None:
        super().__init__(settings, instance)
        self._settings = settings

    def tune(self, frequency_hz: float) -> None:
        if frequency_hz != self._known and self._instance.has("tune"):
            self._give(frequency_hz, "tune", frequency_hz)

    def read(self) -> list[complex]:
        settings, answer = self._settings, self._call("read")
        if carries_a_unit(answer):
            raise DeviceError(
                self.name,
                f"{self._instance.label}.read returned {answer!r:.100}, a number with a unit of "
                f"its own. Convert it to {settings.unit}, and return the plain number",
            )
        numbers = self._numbers(answer)
        if numbers is None:
            count = "one number" if settings.readings == 1 else f"{settings.readings} numbers"
            raise DeviceError(
                self.name,
                f"{self._instance.label}.read returned {answer!r:.100}. It must return {count} in "
                f"{settings.unit}, or raise an exception to have the measurement repeated",
            )
        if settings.quantity != "s21":
            return list(settings.converted(numbers))
        if any(map(is_overload, numbers)):
            raise Overload(
                self.name,
                f"{self._instance.label}.read returned {answer!r:.100}, which holds NaN, infinity "
                "or an overload. Lower the power",
            )
        return [settings.scale * number for number in numbers]

    def _numbers(self, answer: object) -> list[Any] | None:
        try:
            given = np.asarray(answer)
        except Exception:  # an object of theirs may raise anything
            return None
        kinds = "fiuc" if self._settings.quantity == "s21" else "fiu"
        if given.dtype.kind not in kinds or given.size != self._settings.readings:
            return None
        return list(given.ravel().tolist())

    def confirm(self) -> None:
        self._check()


def carries_a_unit(answer: object) -> bool:
    """As those of pint and astropy do. numpy would drop the unit, and take millivolts for volts."""
    parts = answer if isinstance(answer, list | tuple) else [answer]
    return any(hasattr(type(part), name) for part in parts for name in ("units", "unit"))


class UserGenerator(UserDevice):
    needs = ("radiate", "rf_off")

    def __init__(self, settings: UserGeneratorSettings, instance: Instance) -> None:
        super().__init__(settings, instance)
        self._channel = {} if settings.channel is None else {"channel": settings.channel}
        # A `radiate` that was given up on could otherwise switch RF on after the run has ended.
        instance.switches_off.append(methodcaller("rf_off", **self._channel))

    @property
    def tone(self) -> Tone | None:
        tone: Tone | None = self._known
        return tone

    def open(self) -> None:
        self.rf_off()
        self._instance.open(self.name, self.needs)
        self._identify()

    def rf_off(self) -> None:
        self._held = None
        self._instance.open(self.name, ["rf_off"])
        if self._instance.has_late_radiates:
            self._call("rf_off", **self._channel)  # at once, and again when that call has ended
            self._instance.await_late_radiates(self.name)
        self._give(OFF, "rf_off", **self._channel)

    def radiate(self, tone: Tone) -> None:
        if tone == self.tone:
            return
        if tone.power_dbm == OFF.power_dbm:
            self.rf_off()
        else:
            arguments = tone.frequency_hz, tone.power_dbm, tone.phase_deg
            self._give(tone, "radiate", *arguments, **self._channel)

    def confirm(self) -> None:
        self._require_known()
        self._check()
