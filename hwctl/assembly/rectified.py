"""RF readings turned into the DC volts that a measured rectifier would give."""

from dataclasses import replace
from pathlib import Path

from hwctl.benchfile.layout import Layout
from hwctl.notes import note
from hwctl.reading import MakeReading, Reading, Values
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

    def rectified(applied: Setting, rf_values: Values) -> Reading:
        sent = replace(applied, carrier=applied.carrier or layout.carrier)  # S21 is over it
        rf_powers_w = Reading(sent, rf_values, file.measured).powers_w
        return layout.link.reading(applied, rectifier.volts(rf_powers_w), rf_powers_w)

    return rectified
