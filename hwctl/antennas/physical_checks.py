"""Whether an antenna's numbers could be those of a real one."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hwctl.arrays import Phasors, Reals
from hwctl.errors import InputError
from hwctl.frequency import carrier_problem, in_words
from hwctl.notes import note
from sim.physics.antenna import FREE_SPACE_OHM, GOOD_LEARNED_ERROR, Antenna

_MAX_ASYMMETRY = 0.1
_PASSIVITY_SLACK = 0.01  # of the size of Z
_BALANCE_SLACK = 0.15  # of the largest resistance; solvers' integrals are about this good
_LOW_EFFICIENCY = 0.1
_HEMISPHERE_SR = 0.95 * 2 * np.pi
_POOR_CLOSED_OHM, _POOR_OPEN_OHM = 200, 50
_DETUNED = 0.01


def network_problem(z_ohm: Phasors) -> str | None:
    """Why no antenna can have this impedance matrix, with the cure."""
    least_ohm = np.linalg.eigvalsh(_resistance(z_ohm))[0]
    if least_ohm < -_PASSIVITY_SLACK * np.linalg.norm(z_ohm, 2):
        return (
            "it is not passive. Check that Z is in ohms, "
            "and a Touchstone file's option line (RI, MA or DB, and R)"
        )
    if np.linalg.norm(z_ohm - z_ohm.T) > _MAX_ASYMMETRY * np.linalg.norm(z_ohm):
        return "it is not reciprocal. Refine the mesh, and export it again"
    return None


def switch_problem(antenna: Antenna) -> str | None:
    """Why no switch can have the antenna's two impedances, with the cure."""
    closed_ohm = np.asarray(antenna.z_on_ohm)
    open_ohm = np.asarray(np.inf if antenna.z_off_ohm is None else antenna.z_off_ohm)
    for key, z_ohm in (("z_on", closed_ohm), ("z_off", open_ohm)):
        if np.any(z_ohm.real < -1e-9 * np.abs(z_ohm)):
            return f"{key} has a negative resistance, which would add power. Check its sign"
    if antenna.n_switches and np.all(np.abs(closed_ohm) >= np.abs(open_ohm)):
        return (
            "the closed switch (z_on) has no less impedance than the open one (z_off). "
            "Are the two swapped?"
        )
    return None


def note_doubts(antenna: Antenna, source: str) -> None:
    """Name what is unlikely or impossible in an antenna that can be worked with all the same."""
    for doubt in _doubts(antenna):
        note(f"{source}: {doubt}")


def _doubts(antenna: Antenna) -> Iterator[str]:
    if antenna.learned_error is not None:  # its ports are an equivalent circuit, with no real ohms
        if antenna.learned_error > GOOD_LEARNED_ERROR:
            yield f"it was learned with a poor fit: S11 is off by {antenna.learned_error:.2g}"
        return
    yield from filter(None, (network_problem(antenna.z_ohm), switch_problem(antenna)))
    if antenna.frequency_hz is not None and (problem := carrier_problem(antenna.frequency_hz)):
        yield f"frequency_hz: {problem}"
    if antenna.z_off_ohm is None and np.min(np.abs(antenna.z_on_ohm)) > _POOR_CLOSED_OHM:
        yield f"the closed switch has over {_POOR_CLOSED_OHM} ohms. Is that the open one's value?"
    has_only_open = antenna.z_off_ohm is not None and not np.any(antenna.z_on_ohm)
    if has_only_open and np.max(np.abs(np.asarray(antenna.z_off_ohm))) < _POOR_OPEN_OHM:
        yield f"the open switch has under {_POOR_OPEN_OHM} ohms. Is that the closed one's value?"
    angles = [one for one in (antenna.theta_deg, antenna.phi_deg) if one is not None]
    if angles and 0 < np.abs(angles).max() <= 2.001 * np.pi:
        yield "no angle in theta_deg or phi_deg is over 7. If they are radians, give degrees"


def note_other_carrier(antenna: Antenna, name: str, carrier_hz: float) -> None:
    """An antenna's Z and patterns hold at the one frequency that it was solved at."""
    if antenna.frequency_hz and abs(carrier_hz / antenna.frequency_hz - 1) > 1.001 * _DETUNED:
        note(
            f"{name}: this antenna was solved at {in_words(antenna.frequency_hz)}, but the "
            f"carrier is {in_words(carrier_hz)}. It is used as it is, so the simulator and the "
            "model method will not match the real one. Import it at the carrier's frequency, or "
            f"set frequency_hz = {antenna.frequency_hz / 1e9:.9g}e9"
        )


def check_power_balance(
    z_ohm: Phasors, e_oc: Phasors, solid_angle_sr: Reals, runs: Phasors, files: Sequence[Path]
) -> None:
    """No currents may radiate more than they are given. `runs` has a row of them for each file."""
    accepted = _resistance(z_ohm)
    weighted = e_oc * np.sqrt(np.tile(solid_angle_sr, 2))[:, None]
    radiated = weighted.conj().T @ weighted / FREE_SPACE_OHM
    given, sent = _power_of_each(runs, accepted), _power_of_each(runs, radiated)
    efficiency = sent / np.maximum(given, 1e-12 * sent.max() + np.finfo(float).tiny)
    best = int(np.argmax(efficiency))
    if np.linalg.eigvalsh(accepted - radiated)[0] < -_BALANCE_SLACK * np.linalg.norm(accepted, 2):
        excess = f"this port radiates {efficiency[best]:.2f} times what it accepts"
        if efficiency[best] <= 1:
            excess = "driven together, the ports radiate more than they accept"
        raise InputError(
            f"{files[best]}: the power balance fails; {excess}. Check --drive and --level, "
            "that each file is of its own port, and that an array's positions are given"
        )
    if solid_angle_sr.sum() > _HEMISPHERE_SR and efficiency[best] < _LOW_EFFICIENCY:
        note(
            f"{files[best]}: even this port radiates only {100 * efficiency[best]:.2g} % of what "
            "it accepts. Unless the antenna is that lossy, --level is too high, or an E-field was "
            "exported at more than 1 m"
        )


def _power_of_each(currents: Phasors, resistance_ohm: Phasors) -> Reals:
    """iᴴ·R·i for each row, which is twice the mean power."""
    return np.asarray(np.sum(currents.conj() * (currents @ resistance_ohm.T), axis=1).real)


def _resistance(z_ohm: Phasors) -> Phasors:
    return (z_ohm + z_ohm.conj().T) / 2
