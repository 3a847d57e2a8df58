"""What a custom generator can be set to: on its own steps, and within its commands' formats."""

import math

from drivers.custom.settings import USUAL_PHASE_STEP_DEG, CustomGeneratorSettings
from drivers.errors import DeviceError
from drivers.resolution import Resolution

HALF_A_STEP = 0.51  # and a little for rounding

_SAME_LEVEL_DB = 1e-7
_SAME_FREQUENCY = 1e-8  # as a share of it, which is finer than a bench's reference
_FARTHEST_DB = 100


class CustomResolution(Resolution):
    def __init__(self, settings: CustomGeneratorSettings) -> None:
        super().__init__(settings.power_step_db)
        self._settings, self._templates = settings, settings.commands.templates

    def level_dbm(self, asked_dbm: float) -> float:
        """The highest step that the command carries exactly. Any other could be rounded up."""
        template, step_db = self._templates["power_dbm"], self._power_step_db
        level_dbm = super().level_dbm(asked_dbm)
        while level_dbm > asked_dbm - _FARTHEST_DB:
            if abs(template.carried(level_dbm) - level_dbm) < _SAME_LEVEL_DB:
                return level_dbm
            level_dbm = super().level_dbm(level_dbm - step_db / 2)
        raise DeviceError(
            self._settings.name,
            f"{template.text} can carry no step of power_step_db = {step_db:g} at or below "
            f"{asked_dbm:.2f} dBm. Give the number more digits, or correct the step",
        )

    def phase_deg(self, asked_deg: float) -> float:
        template, step_deg = self._templates.get("phase_deg"), self._settings.phase_step_deg
        if template is None:
            return asked_deg
        if step_deg > USUAL_PHASE_STEP_DEG:  # the usual one says only how closely it reads back
            asked_deg = round(template.in_its_turn(asked_deg) / step_deg) * step_deg
            if template.in_its_turn(asked_deg) != asked_deg:  # that step is past the turn's end
                asked_deg = round(template.in_its_turn(asked_deg) / step_deg) * step_deg
        return round(math.remainder(template.carried(asked_deg), 360), 9)

    def frequency_hz(self, asked_hz: float) -> float:
        step_hz = self._settings.frequency_step_hz
        sent_hz = self._templates["frequency_hz"].carried(round(asked_hz / step_hz) * step_hz)
        is_same = math.isclose(sent_hz, asked_hz, rel_tol=_SAME_FREQUENCY)
        return asked_hz if is_same else round(sent_hz, 3)

    def frequency_refusal(self, asked_hz: float) -> str | None:
        """A declared step may move the frequency, but a format that is too short is a mistake."""
        sent_hz = self.frequency_hz(asked_hz)
        if abs(sent_hz - asked_hz) <= HALF_A_STEP * self._settings.frequency_step_hz:
            return None
        return (
            f"{self._settings.name}: {self._templates['frequency_hz'].text} would send "
            f"{sent_hz:.10g} Hz in place of {asked_hz:.10g} Hz. Give the number more digits, "
            "or ask for a frequency that it can carry"
        )
