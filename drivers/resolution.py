"""How finely a source can be set, and so what it really sends when it is asked for a tone."""

import math
from typing import Annotated

from pydantic import Field

FINEST_STEP_DB = 0.01
PowerStep = Annotated[float, Field(ge=FINEST_STEP_DB, le=3)]

_ROUNDING_DB = 1e-9


class Resolution:
    """Of a source that takes any frequency and phase. Rounding twice is as rounding once."""

    def __init__(self, power_step_db: float = FINEST_STEP_DB) -> None:
        self._power_step_db = power_step_db

    def level_dbm(self, asked_dbm: float) -> float:
        """Rounded down, so that rounding passes no limit."""
        steps = math.floor((asked_dbm + _ROUNDING_DB) / self._power_step_db)
        return round(steps * self._power_step_db, 9)

    def phase_deg(self, asked_deg: float) -> float:
        return asked_deg

    def frequency_hz(self, asked_hz: float) -> float:
        return asked_hz

    def frequency_refusal(self, asked_hz: float) -> str | None:
        """Why the nearest frequency will not do, if it will not."""
        return None
