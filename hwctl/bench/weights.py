"""The weights that each kind of transmitter can really apply."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hwctl.bench.file import BenchFile
from hwctl.bench.wiring import Wiring
from hwctl.errors import InputError
from hwctl.files.table import read_table
from hwctl.methods.problem import WeightControl
from sim.arrays import Phasors

_STEPS_PER_UNIT = 100  # generators take 0.01 dB and 0.01°
_ROUNDING = 1e-8


class FixedSplit:
    """One source, shared equally among the antennas."""

    control: WeightControl = "none"

    def __init__(self, bench: BenchFile) -> None:
        self._n_tx = bench.tx.antennas
        self._n_sources = len(bench.generator)

    def realize(self, weights: Phasors, power_dbm: float) -> Phasors:
        return self.shares({})

    def carriers(self, weights: Phasors, power_dbm: float) -> list[tuple[float, float]]:
        """Each generator's dBm and degrees."""
        return [(round(power_dbm, 2), 0.0)] * self._n_sources

    def put(self, weights: Phasors, patterns: dict[str, int]) -> None:
        """Set the board outputs that the weights need."""

    def shares(self, patterns: Mapping[str, int]) -> Phasors:
        """How much of its source's wave reaches each antenna, given the boards' outputs."""
        return np.full(self._n_tx, 1 / math.sqrt(self._n_tx), dtype=complex)


class Generators(FixedSplit):
    """A generator for each antenna."""

    control = "full"

    def __init__(self, bench: BenchFile) -> None:
        super().__init__(bench)
        self._least_dbm = bench.transmitter.min_channel_dbm
        self._most_dbm = bench.limits.max_channel_dbm

    def realize(self, weights: Phasors, power_dbm: float) -> Phasors:
        least = 10 ** ((self._least_dbm - power_dbm) / 10)
        most = 1 if self._most_dbm is None else 10 ** ((self._most_dbm - power_dbm) / 10)
        shares = np.clip(np.abs(weights) ** 2, least, most)
        floor = self._n_tx * least
        if shares.sum() > max(
            1 + _ROUNDING, floor
        ):  # the strong pay for those that cannot go lower
            shares = least + (shares - least) * max(0, 1 - floor) / (shares.sum() - floor)
        # Rounding down keeps the total within the limit.
        steps = np.floor((10 * np.log10(shares) + power_dbm) * _STEPS_PER_UNIT + _ROUNDING)
        phases_deg = np.round(np.angle(weights, deg=True), 2)
        # Some generators stop at +179°.
        phases_rad = np.radians(np.where(phases_deg > 179.5, -180, np.minimum(phases_deg, 179)))
        return np.asarray(
            10 ** ((steps / _STEPS_PER_UNIT - power_dbm) / 20) * np.exp(1j * phases_rad)
        )

    def carriers(self, weights: Phasors, power_dbm: float) -> list[tuple[float, float]]:
        levels_dbm = np.round(20 * np.log10(np.abs(weights)) + power_dbm, 2)
        phases_deg = np.round(np.angle(weights, deg=True), 2)
        phases_deg[phases_deg == 180] = -180
        return list(zip(levels_dbm.tolist(), phases_deg.tolist(), strict=True))

    def shares(self, patterns: Mapping[str, int]) -> Phasors:
        return np.ones(self._n_tx, dtype=complex)


class Shifters(FixedSplit):
    """One source, then a digital phase shifter and perhaps an attenuator for each antenna."""

    # Attenuating one antenna gives the others nothing, so only the phases are worth searching.
    control = "phase"

    def __init__(self, bench: BenchFile) -> None:
        super().__init__(bench)
        settings, n_tx = bench.transmitter, self._n_tx
        self._phase = Wiring(settings.phase_wiring, n_tx, bench.board, inverted=False)
        self._attenuator = Wiring(settings.attenuator_wiring, n_tx, bench.board, inverted=False)
        n_codes = 1 << self._phase.width
        gains = np.tile(np.exp(2j * np.pi * np.arange(n_codes) / n_codes), (n_tx, 1))
        if settings.phase_table:
            gains = _read_calibration(Path(settings.phase_table), n_tx, n_codes)
        self._gains = gains / math.sqrt(n_tx)
        steps = np.arange(1 << self._attenuator.width)
        self._attenuations = 10 ** (-settings.attenuator_step_db * steps / 20)
        self._antennas = np.arange(n_tx)

    def _codes(self, weights: Phasors) -> tuple[np.ndarray, np.ndarray]:
        error_rad = np.abs(np.angle(self._gains * np.exp(-1j * np.angle(weights))[:, None]))
        phase = np.where(self._gains == 0, np.inf, error_rad).argmin(axis=1)
        reachable = np.abs(self._gains[self._antennas, phase])[:, None] * self._attenuations
        return phase, np.abs(reachable - np.abs(weights)[:, None]).argmin(axis=1)

    def _weights(self, phase: np.ndarray, attenuation: np.ndarray) -> Phasors:
        return np.asarray(self._gains[self._antennas, phase] * self._attenuations[attenuation])

    def realize(self, weights: Phasors, power_dbm: float) -> Phasors:
        return self._weights(*self._codes(weights))

    def put(self, weights: Phasors, patterns: dict[str, int]) -> None:
        for wiring, codes in zip(
            (self._phase, self._attenuator), self._codes(weights), strict=True
        ):
            wiring.put((codes[:, None] >> np.arange(wiring.width) & 1).astype(np.uint8), patterns)

    def shares(self, patterns: Mapping[str, int]) -> Phasors:
        wirings = self._phase, self._attenuator
        return self._weights(*(one.get(patterns) @ (1 << np.arange(one.width)) for one in wirings))


def _read_calibration(path: Path, n_tx: int, n_codes: int) -> Phasors:
    """Each antenna's gain at each code. A code that is not listed gets 0, and is never used."""
    gains = np.zeros((n_tx, n_codes), dtype=complex)
    for row in read_table(path, ["code", "phase_deg"]):
        antennas = slice(None)
        if "antenna" in row.cells:
            if row.number("antenna") not in range(1, n_tx + 1):
                raise row.error("antenna", f"but it must be from 1 to {n_tx}")
            antennas = slice(int(row.number("antenna")) - 1, int(row.number("antenna")))
        code = row.number("code")
        if code not in range(n_codes) or gains[antennas, int(code)].any():
            raise row.error("code", f"but each of 0 to {n_codes - 1} may be listed once")
        loss_db = row.number("loss_db") if "loss_db" in row.cells else 0
        if not 0 <= loss_db <= 100:
            raise row.error("loss_db", "but a loss is from 0 to 100 dB")
        gains[antennas, int(code)] = 10 ** (-loss_db / 20) * np.exp(
            1j * math.radians(row.number("phase_deg"))
        )
    if not gains.any(axis=1).all():
        raise InputError(f"{path}: an antenna has no rows. List codes for antennas 1 to {n_tx}")
    return gains


WEIGHTINGS = {"manual": FixedSplit, "generators": Generators, "shifters": Shifters}
