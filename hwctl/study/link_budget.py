"""From a transmit power and a distance to the power that an isotropic antenna receives."""

import math

from hwctl.errors import InputError
from hwctl.frequency import in_words
from hwctl.notes import note
from hwctl.study.monte_carlo import Study
from sim.physics.sphere import LIGHT_M_PER_S
from sim.truth.scenes import USUAL_SPACING_WAVELENGTHS

PAPER_POWER_DBM, PAPER_LOSS_DB = 36.0, 66.0
LEAST_RECEIVED_DBM, MOST_RECEIVED_DBM = -100, 20


def free_space_loss_db(distance_m: float, study: Study) -> float:
    """Friis's formula, at the frequency of the study's antenna."""
    frequency_hz = study.antenna.frequency_hz
    if frequency_hz is None:
        raise InputError(
            "--distance-m needs the antenna's frequency. Save frequency_hz in its file"
        )
    spacing_wavelengths = study.spacing_wavelengths or USUAL_SPACING_WAVELENGTHS
    width_wavelengths = spacing_wavelengths * max(map(max, study.sizes))
    wavelength_m = LIGHT_M_PER_S / frequency_hz
    if not wavelength_m <= distance_m < math.inf:
        raise InputError(
            f"--distance-m {distance_m:g}: a path loss needs at least a wavelength, which is "
            f"{wavelength_m:.3g} m at {in_words(frequency_hz)}. Give the distance in metres"
        )
    if distance_m < (far_field_m := 2 * width_wavelengths**2 * wavelength_m):
        note(
            f"--distance-m {distance_m:g} is short of the arrays' far field, which begins at about "
            f"{far_field_m:.2g} m. The study takes the waves to be plane, and may promise too much"
        )
    return 20 * math.log10(4 * math.pi * distance_m / wavelength_m)


def received_from(power_dbm: float, loss_db: float) -> float:
    received_dbm = power_dbm - loss_db
    if not LEAST_RECEIVED_DBM <= received_dbm <= MOST_RECEIVED_DBM:
        raise InputError(
            f"{power_dbm:g} dBm less a path loss of {loss_db:.1f} dB is outside the range of "
            f"{LEAST_RECEIVED_DBM} to {MOST_RECEIVED_DBM} dBm. Change --power-dbm or --distance-m"
        )
    return received_dbm
