"""What an antenna's design predicts of a trace, as far as the readings bear it out.

S11 is the design's own, behind an unknown cable. S21 is an unknown mix of the design's patterns.
Either way the trace is linear in a few features, once the switches and the tuning are known.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import optimize

from hwctl.arrays import Bits, Indices, Phasors, Reals
from hwctl.methods.surrogate.points import MOST_FLIPS, Points
from hwctl.reading import Quantity
from sim.physics.antenna import USUAL_SOURCE_OHM, Antenna
from sim.physics.band import part_ohm
from sim.physics.network import NEARLY_OPEN_OHM

_MOST_DETUNING, _TABLE_SIZE = 0.08, 13
_MOST_COLUMNS = 5  # frequencies that are solved. The others are interpolated
_CALIBRATED_AT = (8, 20, 48)  # readings
_CALIBRATING_READINGS, _REFINING_TRIALS = 24, 50
_RIDGES = np.logspace(-6, 1, 8)
_MOST_UNEXPLAINED = 0.3  # of the variance, by leave-one-out
_TINY = 1e-300


class Build(NamedTuple):
    """How the antenna on the bench differs from its design, in steps of a usual error."""

    log_open_capacitance: float = 0.0
    closed_inductance: float = 0.0
    closed_resistance: float = 0.0
    detuning: float = 0.0


_INDUCTANCE_STEP_H, _RESISTANCE_STEP_OHM, _DETUNING_STEP = 0.8e-9, 3.0, 0.04
_FIRST_GUESSES = [
    Build(capacitance, inductance, 0, detuning)
    for capacitance, inductance, detuning in itertools.product(
        (0, -1, -0.5, 0.5, 1), (0, -1, 1), (0, -1, 1)
    )
]


class Trend:
    """It predicts nothing unless it explains most readings, so a wrong design does no harm."""

    def __init__(
        self, design: Antenna, switches: slice, name: Quantity, frequencies_hz: Reals
    ) -> None:
        self._design, self._switches = design.with_lab_switches(), switches
        band_hz = frequencies_hz if len(frequencies_hz) else np.array([design.own_hz])
        self._n_columns, self._centre = len(band_hz), int(np.argsort(band_hz)[len(band_hz) // 2])
        self._centre_hz = band_hz[[self._centre]]
        self._solved_hz = np.sort(band_hz)
        if len(band_hz) > _MOST_COLUMNS:
            self._solved_hz = np.linspace(band_hz.min(), band_hz.max(), _MOST_COLUMNS)
        self._to_band = _interpolation(self._solved_hz, band_hz)
        edges_hz = band_hz.min() * (1 - _MOST_DETUNING), band_hz.max() * (1 + _MOST_DETUNING)
        self._table_hz = np.linspace(*edges_hz, _TABLE_SIZE)
        self._table_ohm = np.array([design.at(hz, estimate=True).z_ohm for hz in self._table_hz])
        feed = np.eye(1, len(design.z_ohm), dtype=complex)
        self._readout = feed if name == "s11" else design.projection
        self._has_offset = name == "s11"
        self._calibrations = list(_CALIBRATED_AT)
        self._coefficients: Phasors | None = None
        self._adopt(Build())

    def fit(self, points: Points, trace: Phasors, near: Indices) -> None:
        """`trace` has a row for each point, of which those `near` the best one count most."""
        coders = points.states[:, self._switches]
        if self._calibrations and len(coders) >= self._calibrations[0]:
            self._calibrations = [count for count in self._calibrations if count > len(coders)]
            rows = np.unique(np.linspace(0, len(coders) - 1, _CALIBRATING_READINGS).astype(int))
            self._calibrate(coders[rows], trace[rows, self._centre])
        features = self._remembered(coders[near])
        fits = [
            _ridge(features[:, column], trace[near, column], has_offset=self._has_offset)
            for column in range(self._n_columns)
        ]
        is_borne_out = np.mean([unexplained for _, unexplained in fits]) < _MOST_UNEXPLAINED
        self._coefficients = np.array([found for found, _ in fits]) if is_borne_out else None

    def predict(self, points: Points, parents: Points | None = None) -> Phasors:
        """A row for each point and a column for each frequency, apart from a constant."""
        coders = points.states[:, self._switches]
        if self._coefficients is None:
            return np.zeros((len(coders), self._n_columns), complex)
        if parents is None:
            features = self._remembered(coders)
        else:
            features = self._to_band @ self._near(coders, parents.states[:, self._switches])
        return np.asarray(np.sum(features * self._coefficients, axis=-1))

    def _calibrate(self, coders: Bits, values: Phasors) -> None:
        """Globally first, since a wrong switch moves every resonance."""

        def misfit(steps: Reals) -> float:
            features = self._solve(coders, *self._circuit(Build(*steps), self._centre_hz))[:, 0]
            unexplained = _ridge(features, values, has_offset=self._has_offset)[1]
            return float(len(values) * np.log(unexplained + _TINY) + steps @ steps)

        first = min(map(np.array, [self._build, *_FIRST_GUESSES]), key=misfit)
        simplex = first + 0.3 * np.eye(len(first) + 1, len(first), k=-1)
        refined = optimize.minimize(
            misfit,
            first,
            method="Nelder-Mead",
            options={"maxfev": _REFINING_TRIALS, "initial_simplex": simplex},
        )
        self._adopt(Build(*refined.x))

    def _adopt(self, build: Build) -> None:
        self._build = build
        self._z_ohm, self._loads_ohm = self._circuit(build, self._solved_hz)
        self._features: dict[bytes, Phasors] = {}

    def _circuit(self, build: Build, frequencies_hz: Reals) -> tuple[Phasors, Phasors]:
        """Z at each frequency, and each port's load there for a 0 and for a 1."""
        design = self._design
        detuned_hz = frequencies_hz * (1 + _DETUNING_STEP * build.detuning)
        z_ohm = np.tensordot(_interpolation(self._table_hz, detuned_hz), self._table_ohm, 1)
        loads_ohm = np.full((*z_ohm.shape[:2], 2), design.z_source_ohm or USUAL_SOURCE_OHM, complex)
        open_ohm = NEARLY_OPEN_OHM if design.z_off_ohm is None else design.z_off_ohm
        for loads, hz in zip(loads_ohm, frequencies_hz, strict=True):
            ratio = hz / design.own_hz
            added_ohm = 2j * np.pi * hz * _INDUCTANCE_STEP_H * build.closed_inductance
            added_ohm += _RESISTANCE_STEP_OHM * build.closed_resistance
            loads[1:, 0] = part_ohm(design.z_on_ohm, ratio) + added_ohm
            loads[1:, 1] = part_ohm(open_ohm, ratio) * np.exp(-build.log_open_capacitance)
        return z_ohm, loads_ohm

    def _remembered(self, coders: Bits) -> Phasors:
        """The features, by coder, frequency of the band and feature."""
        keys = [coder.tobytes() for coder in coders]
        if len(self._features) > 50 * len(keys) + 1000:
            self._features = {}
        if new := [at for at, key in enumerate(keys) if key not in self._features]:
            solved = self._to_band @ self._solve(coders[new], self._z_ohm, self._loads_ohm)
            self._features |= {keys[at]: one for at, one in zip(new, solved, strict=True)}
        return np.array([self._features[key] for key in keys])

    def _solve(self, coders: Bits, z_ohm: Phasors, loads_ohm: Phasors) -> Phasors:
        feed = np.eye(z_ohm.shape[-1], 1)
        currents = np.linalg.solve(_loaded(coders, z_ohm, loads_ohm), feed)[..., 0]
        return np.asarray(currents @ self._readout.T)

    def _near(self, coders: Bits, parents: Bits) -> Phasors:
        """As `_solve`, by Woodbury's identity wherever a coder is a few flips from a parent."""
        parents = np.unique(parents, axis=0)
        distances = np.sum(coders[:, None] != parents, axis=-1)
        parent, is_far = distances.argmin(axis=1), distances.min(axis=1) > MOST_FLIPS
        admittance = np.linalg.inv(_loaded(parents, self._z_ohm, self._loads_ohm))
        read = self._readout @ admittance

        change = coders.astype(int) - parents[parent]
        flipped = np.argsort(change == 0, axis=1, kind="stable")[:, :MOST_FLIPS]
        ports, own = flipped + 1, parent[:, None]
        opening_ohm = self._loads_ohm[..., 1] - self._loads_ohm[..., 0]
        change_ohm = np.take_along_axis(change, flipped, 1)[..., None] * opening_ohm.T[ports]
        # From here on the axes are coder, frequency, and one or two of the flipped ports.
        change_ohm = change_ohm.swapaxes(1, 2)[..., None]
        among = np.moveaxis(admittance[own[..., None], :, ports[..., None], ports[:, None]], -1, 1)
        from_feed = admittance[own, :, ports, 0].swapaxes(1, 2)[..., None]
        volts = np.linalg.solve(np.eye(ports.shape[1]) + change_ohm * among, change_ohm * from_feed)
        at_flipped = np.moveaxis(read[own, :, :, ports], 1, -1)
        features = read[parent, ..., 0] - (at_flipped @ volts)[..., 0]
        features[is_far] = self._solve(coders[is_far], self._z_ohm, self._loads_ohm)
        return np.asarray(features)


def _loaded(coders: Bits, z_ohm: Phasors, loads_ohm: Phasors) -> Phasors:
    """Z + Z_L, by coder and frequency."""
    is_open = np.insert(coders, 0, 0, axis=1).astype(bool)[:, None]
    loaded, ports = np.tile(z_ohm, (len(coders), 1, 1, 1)), np.arange(z_ohm.shape[-1])
    loaded[..., ports, ports] += np.where(is_open, loads_ohm[..., 1], loads_ohm[..., 0])
    return loaded


def _interpolation(known_hz: Reals, wanted_hz: Reals) -> Reals:
    """The matrix that interpolates linearly."""
    return np.transpose([np.interp(wanted_hz, known_hz, unit) for unit in np.eye(len(known_hz))])


def _ridge(features: Phasors, values: Phasors, *, has_offset: bool) -> tuple[Phasors, float]:
    """The coefficients, and the share of the variance that they leave, by leave-one-out."""
    total = np.sum(np.abs(values - values.mean()) ** 2)
    if has_offset:
        features, values = features - features.mean(axis=0), values - values.mean()
    left, sizes, right = np.linalg.svd(features, full_matrices=False)
    shrunk = sizes / (sizes**2 + _RIDGES[:, None] * sizes[0] ** 2 + _TINY)
    along = left.conj().T @ values
    leverage = (shrunk * sizes) @ np.abs(left.T) ** 2 + has_offset / len(values)
    errors = (values - (shrunk * sizes * along) @ left.T) / np.maximum(1 - leverage, 1e-9)
    misfits = np.sum(np.abs(errors) ** 2, axis=1)
    best = int(misfits.argmin())
    return right.conj().T @ (shrunk[best] * along), float(misfits[best] / total if total else 1)
