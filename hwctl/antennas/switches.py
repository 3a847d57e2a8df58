"""A switch's impedance, from its measurement as a two-port."""

from pathlib import Path

import numpy as np
from skrf.network import renormalize_s

from hwctl.antennas.scattering import UNMEASURED, USUAL_REFERENCE_OHM
from hwctl.arrays import Phasors
from hwctl.errors import InputError
from hwctl.notes import note

_THROWS = {3: "SPDT", 4: "SP3T or DPDT", 5: "SP4T"}
_CALIBRATION_ERROR = 0.1
_NOISE_FLOOR = 0.01
_RESISTANCE_SLACK_OHM = 1


def series_ohm(s: Phasors, reference_ohm: Phasors, wave_definition: str, path: Path) -> complex:
    """The impedance in series between the ports, −1/Y21. Any feed line stays in it."""
    if len(s) > 2:
        raise InputError(
            f"{path}: it has {len(s)} ports, as an {_THROWS.get(len(s), 'SPnT')} switch has, and a "
            "pixel's switch has two. Save the common port and the one throw that you use as an .s2p"
        )
    if s.shape != (2, 2) or max(abs(s[1, 0]), abs(s[0, 1])) < UNMEASURED:
        raise InputError(
            f"{path}: a switch must be a two-port that passes something. Give its .s2p"
        )
    s = _completed(s, path)
    if np.any(reference_ohm != USUAL_REFERENCE_OHM):
        s = renormalize_s(s[None], reference_ohm[None], USUAL_REFERENCE_OHM, wave_definition)[0]
    _check_two_port(s, path)
    (s11, s12), (s21, s22) = s
    # The B and C of the ABCD matrix, as shares of the reference.
    series = ((1 + s11) * (1 + s22) - s12 * s21) / (2 * s21)
    shunt = ((1 - s11) * (1 - s22) - s12 * s21) / (2 * s21)
    if abs(shunt) > 1 + 2 * abs(series):
        raise InputError(
            f"{path}: this is a part from the line to ground. "
            "Measure the switch in series between the two ports"
        )
    return _passive(complex(USUAL_REFERENCE_OHM * series), path)


def _completed(s: Phasors, path: Path) -> Phasors:
    """A one-path analyser leaves out what a symmetric part has twice."""
    missing = np.abs(s) < UNMEASURED
    mirrored = s[::-1, ::-1]
    filled = missing & ~missing[::-1, ::-1]
    whole = np.where(filled, mirrored, s)
    if filled.any():
        names = " and ".join(f"S{row + 1}{column + 1}" for row, column in np.argwhere(filled))
        note(f"{path}: it has no {names}, so the switch was taken to be the same both ways")
    if missing[0, 0] and missing[1, 1] and abs(1 - whole[1, 0]) > UNMEASURED:
        note(f"{path}: it has no reflection, so the switch was taken to be purely in series")
        np.fill_diagonal(whole, 1 - whole[1, 0])
    return whole


def _check_two_port(s: Phasors, path: Path) -> None:
    if not np.isfinite(s).all() or np.linalg.norm(s, 2) > 1 + _CALIBRATION_ERROR:
        raise InputError(
            f"{path}: it is not passive, for more comes out of the switch than goes in. "
            "Check the calibration, and the option line (RI, MA or DB)"
        )
    allowed = _CALIBRATION_ERROR * max(abs(s[1, 0]), abs(s[0, 1])) + _NOISE_FLOOR
    if not s[1, 0] or abs(s[1, 0] - s[0, 1]) > allowed:
        raise InputError(
            f"{path}: it is not reciprocal, for S21 is {s[1, 0]:.3f} and S12 is {s[0, 1]:.3f}. "
            "Check the calibration"
        )


def _passive(z_ohm: complex, path: Path) -> complex:
    if z_ohm.real < -_RESISTANCE_SLACK_OHM - _CALIBRATION_ERROR * abs(z_ohm):
        raise InputError(
            f"{path}: it makes the switch {z_ohm:.1f} ohms, a negative resistance. "
            "De-embed the feed lines, and check the calibration"
        )
    if z_ohm.real < -1e-6 * (1 + abs(z_ohm)):
        note(
            f"{path}: the switch's resistance came out as {z_ohm.real:.2g} ohms, and was taken as 0"
        )
    return complex(max(z_ohm.real, 0), z_ohm.imag)
