"""What openEMS leaves in the folder of a run: the far field of nf2ff, and its ports' probes.

It drives a port with a pulse. A far field is then the pulse response's spectrum, at a radius and
with that radius's delay, and has no size of its own. Only the probes say what currents made it.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from hwctl.antennas.far_field import FarField
from hwctl.antennas.field_numbers import (
    MAX_FIELD_VALUES,
    Export,
    ExportError,
    naming_the_file,
    parse_numbers,
    pick_frequency,
)
from hwctl.antennas.scattering import USUAL_REFERENCE_OHM, Scattering
from hwctl.arrays import Phasors, Reals
from hwctl.disk.text import read_text
from hwctl.errors import InputError
from hwctl.frequency import in_words
from hwctl.link import MAX_SWITCHES
from hwctl.notes import note
from hwctl.tables.remarks import without_comments
from sim.physics.sphere import LIGHT_M_PER_S

_PROBE = re.compile(r"(.*port_)ut(_?(\d{1,9}))([ABC]?)")
"""Python's scripts write port_ut_1, and Octave's port_ut1. A line's port adds a letter."""
_MAX_PROBE_BYTES = 32 << 20
_BAND_RATIOS = np.arange(50, 151) / 100
_LEAST_DRIVE = 0.1  # of the pulse's spectrum at its peak
_MOST_LEFT = 0.02  # of a pulse's peak, in the last twentieth of a run
_ANGLE_DECIMALS = 3  # radians are stored in single precision


def read_nf2ff(path: Path) -> Export:
    with _opened(path) as file:
        if "nf2ff" not in file:
            is_dump = "FieldData" in file
            raise ExportError(
                "it is a dump of openEMS's near field. Give the file that CalcNF2FF writes"
                if is_dump
                else "it is an HDF5 file, but no far field of openEMS. Give the nf2ff.h5 of a run"
            )
        details = file["nf2ff"].attrs
        frequencies_hz = np.ravel(details["Frequency"]).astype(float).tolist()
        if any(np.any(np.asarray(details.get(key, 1)) != 1) for key in ("Eps_r", "Mue_r")):
            raise ExportError("its far field is in a medium. Only free space is read")
        theta, phi, radius_m = (
            _dataset(file, f"Mesh/{key}").ravel() for key in ("theta", "phi", "r")
        )
    if not (len(radius_m) == 1 and radius_m[0] > 0 and theta.size * phi.size <= MAX_FIELD_VALUES):
        raise ExportError("its mesh has no one radius, or is too fine. Run CalcNF2FF again")
    angles = np.meshgrid(theta, phi, indexing="ij")
    theta_deg, phi_deg = (
        np.degrees(one.astype(float)).round(_ANGLE_DECIMALS).ravel() for one in angles
    )
    probes = _probes(path.parent)

    def field_at(frequency_hz: float) -> FarField:
        place = pick_frequency(frequencies_hz, frequency_hz)
        with _opened(path) as file:
            parts = [_component(file, f"nf2ff/{key}/FD/f{place}") for key in ("E_theta", "E_phi")]
        if any(one.shape != angles[0].shape for one in parts):
            raise ExportError("its fields do not fit its mesh. Run CalcNF2FF again")
        own_hz, r_m = frequencies_hz[place], float(radius_m[0])
        e_v = np.reshape(parts, (2, -1)) * r_m * np.exp(2j * np.pi * own_hz / LIGHT_M_PER_S * r_m)
        amps = (
            np.ravel([one.amps.spectrum(np.array([own_hz])) for one in probes]) if probes else None
        )
        return FarField(theta_deg, phi_deg, e_v, "wave", port_amps=amps, is_of_a_pulse=True)

    return Export(frequencies_hz, field_at)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (OSError, KeyError, TypeError, AttributeError, RuntimeError) as error:
        raise ExportError(
            f"it is no whole far field of openEMS ({error!s:.80}). Run CalcNF2FF again"
        ) from None


def _dataset(file: Any, name: str) -> np.ndarray:
    if file[name].size > MAX_FIELD_VALUES:
        raise ExportError("its far field is over the limit of 1 GB. Use a coarser step")
    values = np.asarray(file[name][()])
    if not np.isfinite(values).all():
        raise ExportError("it holds NaN or infinity. Check the solver's run")
    return values


def _component(file: Any, name: str) -> Phasors:
    """(θ, φ). Older versions, and Octave's scripts, store two real arrays the other way round."""
    if name in file:
        return _dataset(file, name).astype(complex)
    return np.asarray(_dataset(file, f"{name}_real") + 1j * _dataset(file, f"{name}_imag")).T


class _Signal(NamedTuple):
    times_s: Reals
    values: Reals

    def spectrum(self, frequencies_hz: Reals) -> Phasors:
        """One-sided, as openEMS takes that of a far field."""
        sums = [self.values @ np.exp(-2j * np.pi * hz * self.times_s) for hz in frequencies_hz]
        return np.asarray(2 * (self.times_s[1] - self.times_s[0]) * np.array(sums))


class _Probe(NamedTuple):
    number: int
    volts: _Signal
    amps: _Signal


def _probes(folder: Path) -> list[_Probe]:
    """Of each lumped port, in the order of their numbers. There are none if any is a line's."""
    found = [
        name for one in sorted(folder.glob("*port_ut*")) if (name := _PROBE.fullmatch(one.name))
    ]
    if any(name[4] for name in found):
        return []
    if len(found) > MAX_SWITCHES + 1:
        raise InputError(f"{folder}: it has more ports than the limit of {MAX_SWITCHES + 1}")
    probes = [
        _Probe(int(name[3]), _signal(folder / name[0]), _signal(folder / f"{name[1]}it{name[2]}"))
        for name in found
    ]
    return sorted(probes, key=lambda probe: probe.number)


def _signal(path: Path) -> _Signal:
    text = without_comments(read_text(path, _MAX_PROBE_BYTES, only_numbers=True), "%")
    with naming_the_file(path):
        times_s, values = parse_numbers(text, 2).T
        if not times_s[1] > times_s[0]:
            raise ExportError("its times do not rise. Is it a probe of openEMS?")
    return _Signal(times_s, values)


def read_runs(folder: Path, frequency_hz: float) -> Scattering:
    """Z = V·I⁻¹, from a folder that holds a run for each port, over the band of their pulse."""
    inside = sorted(one for one in folder.iterdir() if one.is_dir())
    runs = {one: probes for one in [folder, *inside] if (probes := _probes(one))}
    if not runs:
        raise InputError(
            f"{folder}: it holds no run of openEMS with lumped ports, whose probes are named like "
            "port_ut_1. Give the folder that has a run for each port, or a Touchstone file"
        )
    numbers = {tuple(probe.number for probe in probes) for probes in runs.values()}
    if len(numbers) > 1 or len(numbers.pop()) != len(runs):
        counts = " or ".join(sorted({str(len(probes)) for probes in runs.values()}))
        raise InputError(
            f"{folder}: it holds {len(runs)} runs, with {counts} ports. Give a run for each port, "
            "in which all ports are there and that one is excited"
        )
    band_hz = frequency_hz * _BAND_RATIOS
    spectra = [_spectra(probes, band_hz, run) for run, probes in runs.items()]
    is_driven = np.all([one[2] for one in spectra], axis=0)
    if not is_driven[_BAND_RATIOS == 1]:
        raise InputError(
            f"{folder}: its pulse has next to nothing at {in_words(frequency_hz)}. "
            "Give a --frequency within the excitation's band"
        )
    volts, amps = (np.transpose([one[part] for one in spectra])[is_driven] for part in (0, 1))
    if np.linalg.cond(volts + USUAL_REFERENCE_OHM * amps).max() > 1e3:
        raise InputError(f"{folder}: two of its runs excite the same port. Excite each in its own")
    incident, reflected = volts + USUAL_REFERENCE_OHM * amps, volts - USUAL_REFERENCE_OHM * amps
    return Scattering.at_usual_reference(band_hz[is_driven], reflected @ np.linalg.inv(incident))


def _spectra(probes: list[_Probe], band_hz: Reals, run: Path) -> tuple[Any, Any, Any]:
    """Volts and amps, (ports, frequencies), and where the pulse is strong enough to trust them."""
    volts = np.array([probe.volts.spectrum(band_hz) for probe in probes])
    amps = np.array([probe.amps.spectrum(band_hz) for probe in probes])
    pulse = max((probe.volts for probe in probes), key=lambda one: np.abs(one.values).max())
    sizes = np.abs(pulse.values)
    if sizes[-max(1, len(sizes) // 20) :].max() > _MOST_LEFT * sizes.max():
        note(f"{run}: it ended before the pulse had died away. Lower EndCriteria, and run it again")
    peak = 2 * (pulse.times_s[1] - pulse.times_s[0]) * np.abs(np.fft.rfft(pulse.values)).max()
    drive = np.abs(volts + USUAL_REFERENCE_OHM * amps).max(axis=0)
    is_sampled = 2 * band_hz * (pulse.times_s[1] - pulse.times_s[0]) < 1
    return volts, amps, is_sampled & (drive > _LEAST_DRIVE * peak)
