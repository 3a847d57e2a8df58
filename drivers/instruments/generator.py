"""Signal generators, one for each transmit antenna."""

import math
from typing import NamedTuple

from drivers.instruments.link import ScpiLink
from drivers.instruments.models import GENERATOR_MODELS, GeneratorModel
from drivers.instruments.settings import GeneratorSettings, find_model

_FREQUENCY_SLACK_HZ = 1.0
_POWER_SLACK_DB = 0.006
_PHASE_SLACK_DEG = 0.11


class Carrier(NamedTuple):
    frequency_hz: float
    power_dbm: float
    phase_deg: float


class ScpiGenerator:
    def __init__(self, settings: GeneratorSettings) -> None:
        self.name = settings.name
        self.identity: dict[str, str] = {}
        self._settings = settings
        self._link = ScpiLink(settings, "\n", 1)
        self._model = GeneratorModel("")
        self._radiating: Carrier | None = None
        self._degrees_per_unit: float | None = None

    @property
    def exchanges(self) -> int:
        return self._link.exchanges

    @property
    def power_dbm(self) -> float:
        return self._radiating.power_dbm if self._radiating else -math.inf

    def open(self) -> None:
        """Changes nothing on the generator, so it is harmless whatever a crash left behind."""
        self._radiating = None
        self._link.connect()
        identity = self._link.identify(self._settings.serial_number or self.identity.get("serial"))
        key = find_model(identity["model"], GENERATOR_MODELS)
        if key is None or self._settings.model not in ("auto", key):
            wanted = ", ".join(GENERATOR_MODELS) if key is None else self._settings.model
            raise self._link.fault(f"it is a {identity['model']}, not {wanted}. Check resource")
        self._model, self.identity = GENERATOR_MODELS[key], identity

    recover = open

    def radiate(self, frequency_hz: float, power_dbm: float, phase_deg: float) -> None:
        carrier, before = Carrier(frequency_hz, power_dbm, phase_deg), self._radiating
        if carrier == before:
            return
        self._radiating = None
        if self._degrees_per_unit is None:
            self._learn_phase_unit()
        source = self._model.source
        commands = (
            f"{source}:FREQ {frequency_hz:.0f}",
            f"{source}:POW {power_dbm:.2f} DBM",
            f"{source}:PHAS {phase_deg:.2f} DEG",
        )
        changed = [
            one for at, one in enumerate(commands) if not before or before[at] != carrier[at]
        ]
        # RF goes on only once the level has been read back.
        if not self._verify(carrier, *changed):
            self._verify_on(carrier, f"{self._model.output}:STAT 1")
        self._radiating = carrier

    def confirm(self) -> None:
        if self._radiating is None:
            raise self._link.fault("it has not been set since it was last recovered")
        self._verify_on(self._radiating)

    def rf_off(self) -> None:
        self._radiating = None
        output = self._model.output
        if (state := self._link.query(f"{output}:STAT 0;:{output}:STAT?")) != "0":
            raise self._link.fault(f"told to switch RF off, it answered {state!r:.40}")

    def _learn_phase_unit(self) -> None:
        """Makers differ on whether the query answers in degrees or radians."""
        reply = self._link.query(f"{self._model.source}:PHAS 90 DEG;:{self._model.source}:PHAS?")
        for degrees_per_unit in (1, math.degrees(1)):
            if abs(self._numbers(reply, 1)[0] * degrees_per_unit - 90) < _PHASE_SLACK_DEG:
                self._degrees_per_unit = degrees_per_unit
                return
        raise self._link.fault(f"a phase of 90 degrees reads back as {reply}")

    def _verify_on(self, carrier: Carrier, *commands: str) -> None:
        if not self._verify(carrier, *commands):
            raise self._link.fault("its RF is off, as after a restart")

    def _verify(self, carrier: Carrier, *commands: str) -> bool:
        """Send, and read the carrier back in the same message. Returns whether RF is on."""
        source, output = self._model.source, self._model.output
        queries = f"{source}:FREQ?", f"{source}:POW?", f"{source}:PHAS?", f"{output}:STAT?"
        reply = self._link.query(";:".join((*commands, *queries)))
        frequency_hz, power_dbm, phase, is_on = self._numbers(reply, len(queries))
        phase_deg = phase * (self._degrees_per_unit or 1)
        if (
            abs(frequency_hz - carrier.frequency_hz) > _FREQUENCY_SLACK_HZ
            or abs(power_dbm - carrier.power_dbm) > _POWER_SLACK_DB
            or abs(math.remainder(phase_deg - carrier.phase_deg, 360)) > _PHASE_SLACK_DEG
        ):
            raise self._link.fault(
                f"asked for {carrier.frequency_hz:g} Hz, {carrier.power_dbm:g} dBm, "
                f"{carrier.phase_deg:g}°, it has {frequency_hz:g} Hz, {power_dbm:g} dBm, "
                f"{phase_deg:g}°. Check that these are in its range {self._link.errors() or ''}"
            )
        return is_on == 1

    def _numbers(self, reply: str, count: int) -> list[float]:
        try:
            numbers = [float(field) for field in reply.split(";")]
        except ValueError:
            numbers = []
        if len(numbers) != count or not all(map(math.isfinite, numbers)):
            raise self._link.fault(f"expected {count} numbers, got {reply!r:.80}")
        return numbers

    def close(self) -> None:
        self._link.close()
