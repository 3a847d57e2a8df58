"""Readings that hold more power than was sent: an amplifier, or a meter that is misread."""

from hwctl.arrays import Reals
from hwctl.notes import note
from hwctl.reading import Reading, measured_rf_w

_OFFSET_POWER_W = 1e-7  # more than any meter's offset can amount to
_MOST_RECEIVED_W = 10.0  # would burn out a rectifier, or the input of a meter
# The span is lopsided because a level in dBm, taken for volts, is negative.
_LEAST_RECTIFIER_V, _MOST_RECTIFIER_V = -10.0, 30.0


class AmplifierWarning:
    """Given once for a bench, at the first reading that only an amplifier can explain."""

    def __init__(self) -> None:
        self._is_given = False

    def see(self, reading: Reading) -> None:
        if not self._is_given and (excess := more_than_was_sent(reading)):
            self._is_given = True
            note(
                f"{excess}. If there is an amplifier, declare it with the generator's "
                "level_offset_db, or count it in power_dbm where the source has no such key. "
                "Until then, [limits] and the logged power leave its gain out. If there is none, "
                "check the meters' unit and load_ohm, or in a dry run simulation.path_loss_db"
            )


def impossibility(reading: Reading) -> str | None:
    """Why the reading cannot be true, even behind an amplifier that nobody has declared."""
    excess = more_than_was_sent(reading)
    if excess is None:
        return None
    if measured_rf_w(reading) is None:
        for volts in reading.traces["volts"].real.ravel().tolist():
            if not _LEAST_RECTIFIER_V <= volts <= _MOST_RECTIFIER_V:
                return f"{excess}, and {volts:.4g} V is unlike a rectifier"
    return excess if _received_w(reading).max() > _MOST_RECEIVED_W else None


def more_than_was_sent(reading: Reading) -> str | None:
    carrier = reading.setting.carrier
    if carrier is None or reading.quantity == "s11":  # uncorrected, a full reflection may pass 1
        return None
    received_w = max(map(sum, _received_w(reading).T.tolist()))
    if received_w <= max(carrier.power_w, _OFFSET_POWER_W):
        return None
    return (
        f"the readings come to {received_w:.3g} W, which is more than the "
        f"{carrier.power_w:.3g} W that was sent"
    )


def _received_w(reading: Reading) -> Reals:
    """As the meters read it, and not as a rectifier's curve has made it. By frequency."""
    rf_powers_w = measured_rf_w(reading)
    return reading.band_powers_w if rf_powers_w is None else rf_powers_w
