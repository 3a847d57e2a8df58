"""The check of a learned antenna, in a few figures."""

import numpy as np

from hwctl.frequency import in_words
from hwctl.learning.fitting import Learned
from hwctl.learning.flip_model import S11


def describe_learned(learned: Learned) -> tuple[str, dict[str, object]]:
    """As text and as JSON. Over a band, the figures are those of the worst frequency."""
    worst, antenna = learned.worst, learned.antenna
    s11_db, s21_db = -20 * np.log10(np.maximum(worst.error_shares, 1e-15))
    ninetieth = float(np.percentile(worst.errors[:, S11], 90))
    coders = "coders that the fit never saw" if learned.is_check_unseen else "coders, read afresh"
    band = f" at {len(learned.checks)} frequencies" if learned.checks[1:] else ""
    where = ""
    if band and worst.frequency_hz:
        where = f", at the worst frequency ({in_words(worst.frequency_hz)})"
    moved = f"S11 moved by {worst.drift.s11:.2g}, which was allowed for"
    lines = [
        f"learned  {antenna.n_switches} switches{band}, from {learned.measurements} measurements",
        f"check    {'good' if learned.is_good else 'POOR'}, on {len(worst.errors)} {coders}{where}",
        f"S11      median error {worst.s11_error:.2g}, and nine in ten are under {ninetieth:.2g}; "
        f"the noise is {worst.noise[S11]:.2g}",
        f"S21      median error {s21_db:.0f} dB below its spread, in this room",
        f"drift    {moved if worst.drift.s11 > worst.noise[S11] else 'none above the noise'}",
        *(f"warning  {warning}" for warning in learned.warnings()),
    ]
    facts: dict[str, object] = {
        "n_switches": antenna.n_switches,
        "measurements": learned.measurements,
        "good": learned.is_good,
        "s11_error": worst.s11_error,
        "s11_error_90": ninetieth,
        "s11_noise": float(worst.noise[S11]),
        "s11_drift": worst.drift.s11,
        "s11_error_below_spread_db": float(s11_db),
        "s21_error_below_spread_db": float(s21_db),
        "checked_coders": len(worst.errors),
        "checked_unseen": learned.is_check_unseen,
        "frequencies_hz": [one.frequency_hz for one in learned.checks],
        "s11_errors": [one.s11_error for one in learned.checks],
        "idle_switches": (learned.idle + 1).tolist(),
        "likely_causes": worst.likely_causes(),
        "warnings": learned.warnings(),
    }
    return "\n".join(lines), facts
