"""RF readings turned into the DC volts that a measured rectifier would give."""

from pathlib import Path

from hwctl.benchfile.layout import Layout
from hwctl.notes import note
from hwctl.reading import Detected, MakeReading, Reading, as_traces, receiver_powers_w
from hwctl.setting import Setting
from hwctl.tables.rectifier_curve import read_rectifier


def rectifying(layout: Layout) -> MakeReading | None:
    """What makes a reading of volts from the meters' RF. None if the file names no curve."""
    file = layout.file
    if not (file.rectifier and file.load_ohm):
        return None
    rectifier = read_rectifier(
        Path(file.rectifier), file.load_ohm, layout.carrier.frequency_hz, layout.on_misfit
    )
    note("The meters read RF. Volts and DC power are worked out from the rectifier's curve.")

    def rectified(applied: Setting, detected: Detected) -> Reading:
        sent_w = (applied.carrier or layout.carrier).power_w  # S21 is over it
        traces = dict(as_traces(detected, file.measured))
        rf_powers_w = receiver_powers_w(traces.pop(file.measured), file.measured, None, sent_w)
        volts = rectifier.volts(rf_powers_w.ravel()).reshape(rf_powers_w.shape)
        return layout.link.reading(applied, {"volts": volts, "watts": rf_powers_w, **traces})

    return rectified
