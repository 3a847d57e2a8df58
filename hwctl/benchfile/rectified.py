"""RF readings turned into the DC volts that a measured rectifier would give."""

from hwctl.bench.parts import Detectors, PartlyRead
from hwctl.files.notes import note
from hwctl.reading import Quantity, Values, receiver_powers_w
from hwctl.setting import Carrier, Setting
from sim.truth.rectifier import Rectifier


class RectifiedDetectors:
    def __init__(
        self, detectors: Detectors, quantity: Quantity, rectifier: Rectifier, carrier: Carrier
    ) -> None:
        note("The meters read RF. Volts and DC power are worked out from the rectifier's curve.")
        self._detectors, self._rectifier = detectors, rectifier
        self._quantity: Quantity = quantity
        self._usual_carrier = self._carrier = carrier

    def start(self, applied: Setting) -> None:
        self._carrier = applied.carrier or self._usual_carrier
        self._detectors.start(applied)

    def fetch(self) -> Values:
        try:
            return self._volts(self._detectors.fetch())
        except PartlyRead as partly:
            partly.values = self._volts(partly.values)
            raise

    def _volts(self, values: Values) -> Values:
        powers_w = receiver_powers_w(values, self._quantity, None, self._carrier.power_w)
        return self._rectifier.volts(powers_w)

    def confirm(self) -> None:
        self._detectors.confirm()
