"""A network over the frequencies of its file, and its impedance matrix at any of them."""

import math
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from skrf.network import s2z

from hwctl.antennas.physical_checks import network_problem
from hwctl.arrays import Flags, Phasors, Reals
from hwctl.errors import InputError
from hwctl.frequency import RADIO_HZ, in_words
from hwctl.notes import listed, note

USUAL_REFERENCE_OHM = 50
UNMEASURED = 2e-9
"""A file in dB cannot hold zero, so an analyser writes −180 dB or less in its place."""
_HIGHEST_FILLER_DB = -100
_SURELY_MEASURED, _ROUNDING = 1e-5, 1e-14
_NOT_PASSIVE = 2
_EDGE_SLACK = 1e-6
_COARSE_STEP = 0.2
"""A change in S from one point to the next, beyond which a straight line is a poor guess."""


class Scattering(NamedTuple):
    frequencies_hz: Reals
    s: Phasors
    """(frequencies, ports, ports)."""
    reference_ohm: Phasors
    """(frequencies, ports)."""
    wave_definition: str
    names: list[str]
    """The ports' names, if the file gives them."""
    states_reference: bool = True

    @classmethod
    def at_usual_reference(cls, frequencies_hz: Reals, s: Phasors) -> Self:
        reference_ohm = np.full(s.shape[:2], USUAL_REFERENCE_OHM, dtype=complex)
        return cls(frequencies_hz, s, reference_ohm, "power", [], states_reference=False)


class Ports(NamedTuple):
    """A network at one frequency."""

    z_ohm: Phasors
    reference_ohm: Phasors
    network: Scattering
    """At all its frequencies."""


def scattering_at(network: Scattering, frequency_hz: float, path: Path) -> tuple[Phasors, Phasors]:
    """S and the references, interpolated between the file's points."""
    points_hz, s = network.frequencies_hz, network.s
    if not points_hz[0] * (1 - _EDGE_SLACK) <= frequency_hz <= points_hz[-1] * (1 + _EDGE_SLACK):
        raise InputError(
            f"{path}: it covers {in_words(points_hz[0])} to {in_words(points_hz[-1])}, and not "
            f"{in_words(frequency_hz)}. Give a --frequency within that, or another file"
        )
    place = float(np.interp(frequency_hz, points_hz, np.arange(len(points_hz))))
    below, above = math.floor(place), math.ceil(place)
    share = place - below
    step = np.abs(s[above] - s[below]).max()
    if step * 4 * share * (1 - share) > _COARSE_STEP:
        note(
            f"{path}: S changes by {step:.2f} from {in_words(points_hz[below])} to "
            f"{in_words(points_hz[above])}, so its value in between is a guess. "
            f"Export a point at {in_words(frequency_hz)}"
        )

    def interpolated(values: Phasors) -> Phasors:
        return np.asarray((1 - share) * values[below] + share * values[above], dtype=complex)

    return interpolated(s), interpolated(network.reference_ohm)


def fillers(s: Phasors) -> Flags:
    """Where there is nothing, or a round number of dB with no phase that stands for nothing."""
    size_db = 20 * np.log10(np.maximum(np.abs(s), UNMEASURED / 2))
    is_round = (np.abs(size_db - size_db.round(-1)) < 1e-6) & (s.imag == 0)
    return np.asarray((np.abs(s) < UNMEASURED) | (is_round & (size_db < _HIGHEST_FILLER_DB + 1)))


def ports_at(network: Scattering, frequency_hz: float, path: Path) -> Ports:
    s, reference_ohm = scattering_at(network, frequency_hz, path)
    whole = _completed(s, path)
    if not np.array_equal(whole, s):
        note(f"{path}: it has some transmissions one way only, and reciprocity gave the others")
    if perfect := listed([str(at + 1) for at in np.flatnonzero(fillers(s).diagonal())]):
        note(
            f"{path}: it has no reflection at all at port {perfect}, which was taken as a perfect "
            "match. If that was not measured, measure it"
        )
    return Ports(_impedance_ohm(whole, reference_ohm, network, path), reference_ohm, network)


def _completed(s: Phasors, path: Path) -> Phasors:
    if np.abs(s).max() > _NOT_PASSIVE:  # that is the graver fault, and is named later
        return s
    missing = fillers(s)
    one_way = missing & (np.abs(s.T) > _SURELY_MEASURED)
    # Rounding can leave a perfect match a little off zero too, but by far less than −200 dB.
    is_in_db = (np.abs(s.diagonal()) > _ROUNDING) | (missing.all(axis=0) & (s.diagonal() != 0))
    not_driven = missing.diagonal() & (one_way.any(axis=0) | (is_in_db & (len(s) > 1)))
    if not_driven.any():
        first = int(not_driven.argmax())
        driven = listed([str(at + 1) for at in np.flatnonzero(~not_driven)])
        filler = f"{20 * math.log10(abs(s[first, first])):.0f} dB" if s[first, first] else "zero"
        raise InputError(
            f"{path}: {f'only port {driven} was' if driven else 'no port was'} driven, since "
            f"S{first + 1}{first + 1} is {filler}, which stands for not measured. "
            "Measure or export the whole matrix"
        )
    return np.where(one_way, s.T, s)


def _impedance_ohm(s: Phasors, reference_ohm: Phasors, network: Scattering, path: Path) -> Phasors:
    try:
        with np.errstate(all="raise", under="ignore"):
            z_ohm = s2z(s[None], reference_ohm[None], s_def=network.wave_definition)[0]
    except (np.linalg.LinAlgError, FloatingPointError):
        raise InputError(f"{path}: it has no impedance matrix. Check its values") from None
    return np.asarray(z_ohm)


def band_around(
    network: Scattering, frequency_hz: float, own_z_ohm: Phasors, path: Path
) -> dict[float, Phasors]:
    """Z at that frequency, and at each of the file's that could be an antenna's."""
    band, unfit = {frequency_hz: own_z_ohm}, []
    for one_hz, s, reference_ohm in zip(*network[:3], strict=True):
        if one_hz < RADIO_HZ[0] or math.isclose(one_hz, frequency_hz, rel_tol=_EDGE_SLACK):
            continue
        try:
            z_ohm = _impedance_ohm(_completed(s, path), reference_ohm, network, path)
        except InputError:
            z_ohm = None
        if z_ohm is None or network_problem(z_ohm):
            unfit.append(in_words(one_hz))
        else:
            band[float(one_hz)] = z_ohm
    if unfit:
        note(
            f"{path}: it is not measured, passive or reciprocal at {listed(unfit)}, "
            "so the antenna's band leaves that out"
        )
    return dict(sorted(band.items()))
