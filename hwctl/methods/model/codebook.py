"""Coders worth trying on one antenna, with their patterns and how far those can be trusted."""

import hashlib
import os
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hwctl.cache import cache_folder
from sim.arrays import Bits, Phasors, Reals, complex_normal
from sim.physics.antenna import REACTANCE_SPREAD, SWITCH_SPREAD, Antenna
from sim.physics.neighbours import NEARLY_OPEN_OHM, neighbour_patterns, neighbours

_RECIPE = "3"  # part of the cache key: change it with anything that changes a table
_RANDOM_CODERS = 10_000
_GENERATIONS = 36
_CLIMB_STEPS = 3
_BATCH = 250
_USUAL_SWITCHES = 39
_CAUTION = 2.0  # a fragile coder both delivers less and teaches less
MAX_BASIS = 12
_EXPANDED_A_ROUND = 8
_TABU = 1500  # how many expanded rows are remembered, so as not to expand them again


class Codebook:
    """Rows are only ever added, so an index stays good."""

    def __init__(
        self,
        antenna: Antenna,
        start: Bits,
        free: NDArray[np.bool_],
        report: Callable[[float], None],
    ) -> None:
        self._antenna, self._free = antenna, free
        self._held = start & ~free
        self.width = min(antenna.n_eff, MAX_BASIS)
        self.coders = np.empty((0, len(free)), dtype=np.uint8)
        self.patterns = np.empty((0, self.width), dtype=np.complex64)
        self.fragility = np.empty(0)
        """The variance of a built antenna's pattern at usual tolerances, over its power."""
        self._rows: dict[bytes, int] = {}
        self._expanded: list[int] = []
        self._effort = min(1, (_USUAL_SWITCHES / max(1, len(free))) ** 2.3)  # bounds the time
        self._discounted: tuple[float, NDArray[np.complex64]] | None = None
        self.add(self._prepared(report) if free.any() else start[None])

    def add(self, coders: Bits) -> list[int]:
        """The rows of these coders, which are solved if they are new."""
        keys = [coder.tobytes() for coder in coders]
        new = {key: coder for key, coder in zip(keys, coders, strict=True) if key not in self._rows}
        if new:
            self._rows |= {key: len(self.coders) + at for at, key in enumerate(new)}
            fresh = np.array(list(new.values()))
            patterns, fragility = self._solve(fresh)
            self.coders = np.concatenate([self.coders, fresh])
            self.patterns = np.concatenate([self.patterns, patterns.astype(np.complex64)])
            self.fragility = np.concatenate([self.fragility, fragility])
            self._discounted = None
        return [self._rows[key] for key in keys]

    def trusted(self, tolerance: float) -> NDArray[np.complex64]:
        """The patterns as columns, each shrunk to what a built antenna is likely to keep of it."""
        if self._discounted is None or self._discounted[0] != tolerance:
            shrink = _discount(self.fragility, tolerance).astype(np.float32)
            self._discounted = tolerance, np.multiply(self.patterns.T, shrink, order="C")
        return self._discounted[1]

    def explore(self, target: Phasors, tolerance: float) -> None:
        """One round of best-first search: add good neighbours of the rows that suit the target."""
        fit = np.abs(target.astype(np.complex64) @ self.trusted(tolerance))
        fit[self._expanded] = -1
        count = min(len(fit), max(1, int(_EXPANDED_A_ROUND * self._effort)))
        rows = np.argpartition(-fit, count - 1)[:count]
        if self._free.any() and fit[rows].max() >= 0:
            self._expanded = [*self._expanded, *rows.tolist()][-_TABU:]
            targets = np.tile(target, (len(rows), 1))
            self.add(np.concatenate(self._best_neighbours(self.coders[rows], targets, keep=2)))

    def _best_neighbours(self, coders: Bits, targets: Phasors, keep: int) -> Bits:
        fit = self._neighbour_fit(coders, targets)
        order = np.argsort(-fit, axis=1)[:, : min(keep, self._free.sum())]
        return np.take_along_axis(neighbours(coders), order[..., None], axis=1)

    def _solve(self, coders: Bits) -> tuple[Phasors, Reals]:
        size = max(1, _BATCH * _USUAL_SWITCHES**2 // max(_USUAL_SWITCHES, coders.shape[1]) ** 2)
        batches = [coders[at : at + size] for at in range(0, len(coders), size)]
        patterns, fragility = zip(*(_patterns(self._antenna, one) for one in batches), strict=True)
        return np.concatenate(patterns)[:, : self.width], np.concatenate(fragility)

    def _prepared(self, report: Callable[[float], None]) -> Bits:
        key = (
            (_RECIPE + self._antenna.checksum).encode()
            + self._free.tobytes()
            + self._held.tobytes()
        )
        path = cache_folder() / "codebooks" / f"{hashlib.sha256(key).hexdigest()[:32]}.npz"
        with (
            suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile),
            path.open("rb") as file,
        ):
            return np.asarray(np.load(file)["coders"], dtype=np.uint8)
        report(0)
        coders = self._cover_pattern_space(report)
        report(1)
        _store(path, coders)
        return coders

    def _cover_pattern_space(self, report: Callable[[float], None]) -> Bits:
        """Random coders miss the rare patterns, so climb from them towards random targets."""
        rng = np.random.default_rng(0)
        shape = max(50, int(self._effort * _RANDOM_CODERS)), len(self._free)
        pool = np.unique(rng.integers(0, 2, shape, np.uint8) & self._free | self._held, axis=0)
        if len(pool) < shape[0] / 2:  # so few switches that this is most of the coders
            return pool
        patterns, fragility = self._solve(pool)
        batch = max(1, int(self._effort * _BATCH))
        found = []
        for generation in range(_GENERATIONS):
            report((generation + 1) / (_GENERATIONS + 1))
            targets = complex_normal(rng, (batch, self.width))
            fit = np.abs(targets.astype(np.complex64) @ patterns.T.astype(np.complex64))
            sturdy = (fit * _discount(fragility, 1).astype(np.float32)).argmax(axis=1)
            found.append(pool[sturdy])
            best = self._climb(pool[fit.argmax(axis=1)], fit.max(axis=1), targets)
            found.append(best)
            new_patterns, new_fragility = self._solve(best)
            pool = np.concatenate([pool, best])
            patterns, fragility = np.r_[patterns, new_patterns], np.r_[fragility, new_fragility]
        return np.unique(np.concatenate(found), axis=0)

    def _climb(self, climbers: Bits, best_fit: Reals, targets: Phasors) -> Bits:
        """The best coder that each passes on its way. A step may go downhill."""
        best = climbers
        for _ in range(_CLIMB_STEPS):
            fit = self._neighbour_fit(climbers, targets)
            climbers = neighbours(climbers)[np.arange(len(climbers)), fit.argmax(axis=1)]
            best = np.where((fit.max(axis=1) > best_fit)[:, None], climbers, best)
            best_fit = np.maximum(fit.max(axis=1), best_fit)
        return best

    def _neighbour_fit(self, coders: Bits, targets: Phasors) -> Reals:
        patterns = neighbour_patterns(self._antenna, coders)[..., : self.width]
        return np.asarray(np.abs(patterns @ targets[..., None])[..., 0] * self._free)


def _discount(fragility: Reals, tolerance: float) -> Reals:
    return np.asarray(1 / np.sqrt(1 + _CAUTION * tolerance * fragility))


def _patterns(antenna: Antenna, coders: Bits) -> tuple[Phasors, Reals]:
    """Patterns, and their first-order variance: a change δZ moves the currents by −Y·δZ·i."""
    z_off_ohm = NEARLY_OPEN_OHM if antenna.z_off_ohm is None else antenna.z_off_ohm
    loads = np.full(
        (len(coders), len(antenna.z_ohm)), antenna.z_source_ohm or NEARLY_OPEN_OHM, complex
    )
    loads[:, 1:] = np.where(coders, z_off_ohm, antenna.z_on_ohm)
    admittance = np.linalg.inv(antenna.z_ohm + loads[..., None] * np.eye(len(antenna.z_ohm)))
    currents = admittance[..., 0] / admittance[:, :1, 0]
    stray_v2 = np.abs(currents) ** 2 @ (REACTANCE_SPREAD * antenna.z_ohm.imag) ** 2
    stray_v2[:, 1:] += np.abs(SWITCH_SPREAD * loads * currents)[:, 1:] ** 2
    reach = np.sum(np.abs(antenna.projection @ admittance) ** 2, axis=1)
    power = np.sum(np.abs(currents @ antenna.projection.T) ** 2, axis=1)
    return antenna.patterns_of(currents), np.sum(reach * stray_v2, axis=1) / np.maximum(
        power, 1e-300
    )


def _store(path: Path, coders: Bits) -> None:
    """A cache that cannot be written only costs time."""
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}.npz")
        np.savez_compressed(partial, coders=coders)
        partial.replace(path)
