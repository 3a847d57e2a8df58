"""RF readings turned into the DC volts that a measured rectifier would give."""

from dataclasses import replace

from hwctl.bench.limits import Limits
from hwctl.bench.parts import Detectors, PartlyRead
from hwctl.notes import note
from hwctl.reading import Quantity, Reading, Values
from hwctl.setting import Carrier, Setting
from sim.truth.rectifier import Rectifier


class RectifiedDetectors:
    """The limit on RF is kept here, since no later step sees the RF."""

    def __init__(
        self,
        detectors: Detectors,
        quantity: Quantity,
        rectifier: Rectifier,
        carrier: Carrier,
        limits: Limits,
    ) -> None:
        """`carrier` is for a setting that names none."""
        note("The meters read RF. Volts and DC power are worked out from the rectifier's curve.")
        self._detectors, self._rectifier = detectors, rectifier
        self._quantity: Quantity = quantity
        self._usual_carrier, self._limits = carrier, limits

    def start(self, applied: Setting) -> None:
        self._applied = replace(applied, carrier=applied.carrier or self._usual_carrier)
        self._detectors.start(applied)

    def fetch(self) -> Values:
        try:
            return self._volts(self._detectors.fetch())
        except PartlyRead as partly:
            partly.values = self._volts(partly.values)
            raise

    def _volts(self, values: Values) -> Values:
        rf = Reading(self._applied, values, self._quantity)
        self._limits.check_receivers(rf)
        return self._rectifier.volts(rf.powers_w)

    def confirm(self) -> None:
        self._detectors.confirm()
