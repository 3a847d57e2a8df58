"""The weights that each kind of transmitter can really apply, and how it applies them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from drivers.devices import OFF, Tone
from drivers.resolution import Resolution
from hwctl.arrays import Phasors, Reals
from hwctl.bench.wiring import Wiring
from hwctl.setting import Carrier, carrier_over, equal_weights
from sim.physics.goal import WeightControl

_ROUNDING = 1e-8
_HIGHEST_PHASE_DEG = 179  # where the range of some generators ends; it begins at −180
_DARK_SHARE = 0.01  # 20 dB down
_WORST_ROUNDING = 2.0  # of the total power, by a coarse attenuator


class Weighting:
    """Any weights, exactly as asked. A user's Python bench is taken to be of this kind."""

    control: WeightControl = "full"
    hand_set = False

    def __init__(self, n_tx: int, sources: Sequence[Resolution] = ()) -> None:
        """`sources` says how finely each source that hwctl can reach is set."""
        self.n_tx, self._sources = n_tx, sources

    def realize_carrier(self, carrier: Carrier) -> Carrier:
        """At the nearest frequency that can be sent. A coarse level shows in the weights."""
        if not self._sources:
            return carrier
        rounded_hz = map(self._sources[0].frequency_hz, carrier.frequencies_hz)
        return carrier_over(rounded_hz, carrier.power_dbm, carrier.frequency_hz)

    def frequency_refusal(self, frequency_hz: float) -> str | None:
        """Why the nearest frequency will not do, if it will not."""
        for source in self._sources:
            if problem := source.frequency_refusal(frequency_hz):
                return problem
        if len({source.frequency_hz(frequency_hz) for source in self._sources}) > 1:
            return (
                f"the generators' steps would round {frequency_hz:.10g} Hz to different "
                "frequencies. Ask for one that all of them can send"
            )
        return None

    def realize(self, weights: Phasors, power_dbm: float) -> Phasors:
        """The nearest weights that can be applied."""
        return weights

    def refusal(self, asked: Phasors, applied: Phasors) -> str | None:
        """Why the nearest weights will not do, if they will not."""
        return None

    def unavoidable_weights(self, power_dbm: float) -> Phasors:
        """What no choice of setting can be relied on to keep the antennas below."""
        return self.realize(equal_weights(self.n_tx), power_dbm)

    def tones(self, weights: Phasors, carrier: Carrier) -> list[Tone]:
        """What each generator must put out."""
        return []

    def put(self, weights: Phasors, power_dbm: float, patterns: dict[str, int]) -> None:
        """Set the board outputs that the weights need."""

    def shares(self, patterns: Mapping[str, int]) -> Phasors:
        """How much of its source's wave reaches each antenna, given the boards' outputs."""
        return np.ones(self.n_tx, dtype=complex)


class GeneratorEach(Weighting):
    """A generator for each antenna. All go off together, and otherwise none does.

    Switching a generator off and on may shift its phase against the others.
    """

    def __init__(
        self, sources: Sequence[Resolution], least_dbm: float, most_dbm: float | None
    ) -> None:
        super().__init__(len(sources), sources)
        self._least_dbm, self._most_dbm = least_dbm, most_dbm

    def realize(self, weights: Phasors, power_dbm: float) -> Phasors:
        if not weights.any():
            return weights
        least_share = 10 ** ((self._least_dbm - power_dbm) / 10)
        most_share = 1 if self._most_dbm is None else 10 ** ((self._most_dbm - power_dbm) / 10)
        shares = np.maximum(np.minimum(np.abs(weights) ** 2, most_share), least_share)
        least_total = self.n_tx * least_share
        if shares.sum() > max(1 + _ROUNDING, least_total):
            # The strong pay for those that cannot go lower.
            to_spare = max(0, 1 - least_total)
            shares = least_share + (shares - least_share) * to_spare / (shares.sum() - least_total)
        levels_dbm, phases_deg = np.transpose(
            self._sent(10 * np.log10(shares) + power_dbm, _phases_deg(weights))
        )
        amplitudes = 10 ** ((levels_dbm - power_dbm) / 20)
        return np.asarray(amplitudes * np.exp(1j * np.radians(phases_deg)))

    def tones(self, weights: Phasors, carrier: Carrier) -> list[Tone]:
        if not weights.any():
            return [OFF] * self.n_tx
        sent = self._sent(20 * np.log10(np.abs(weights)) + carrier.power_dbm, _phases_deg(weights))
        return [Tone(carrier.frequency_hz, level_dbm, phase_deg) for level_dbm, phase_deg in sent]

    def _sent(self, levels_dbm: Reals, phases_deg: Reals) -> list[tuple[float, float]]:
        """The level and the phase of each generator, on its own steps."""
        asked = zip(self._sources, levels_dbm.tolist(), phases_deg.tolist(), strict=True)
        return [(one.level_dbm(dbm), one.phase_deg(deg)) for one, dbm, deg in asked]


class _OneSource(Weighting):
    """One source feeds every antenna, so none can be dark by itself."""

    def __init__(self, n_tx: int, sources: Sequence[Resolution]) -> None:
        """`sources` has that one, or is empty if it is hand-set."""
        super().__init__(n_tx, sources)
        self.hand_set = not sources

    def _sent_dbm(self, asked_dbm: float) -> float:
        return asked_dbm if self.hand_set else self._sources[0].level_dbm(asked_dbm)

    def refusal(self, asked: Phasors, applied: Phasors) -> str | None:
        asked_shares, shares = np.abs(asked) ** 2, np.abs(applied) ** 2
        wrongly_lit = np.flatnonzero((asked_shares == 0) & (shares > _DARK_SHARE / self.n_tx))
        if len(wrongly_lit):
            problem = f"this transmitter cannot give antenna {wrongly_lit[0] + 1} a weight of 0"
        elif shares.sum() > _WORST_ROUNDING * asked_shares.sum():
            problem = f"this transmitter cannot go down to a norm of {np.linalg.norm(asked):.3g}"
        else:
            return None
        cure = "list the source as a [[generator]]" if self.hand_set else "make every weight 0"
        return f"{problem}. Give weights of equal size and norm 1, or {cure} for darkness"


class EqualSplit(_OneSource):
    """One source, shared equally. Where hwctl can reach it, it follows the weights' norm."""

    control = "none"

    def __init__(self, n_tx: int, least_dbm: float, sources: Sequence[Resolution]) -> None:
        super().__init__(n_tx, sources)
        self._least_dbm = least_dbm

    def realize(self, weights: Phasors, power_dbm: float) -> Phasors:
        if self.hand_set:
            return self.shares({})
        if not weights.any():
            return weights
        level_dbm = self._level_dbm(weights, power_dbm)
        return np.asarray(self.shares({}) * 10 ** ((level_dbm - power_dbm) / 20))

    def tones(self, weights: Phasors, carrier: Carrier) -> list[Tone]:
        if not weights.any():
            return [OFF]
        return [Tone(carrier.frequency_hz, self._level_dbm(weights, carrier.power_dbm), 0.0)]

    def shares(self, patterns: Mapping[str, int]) -> Phasors:
        return equal_weights(self.n_tx)

    def _level_dbm(self, weights: Phasors, power_dbm: float) -> float:
        norm = min(1.0, math.hypot(*np.abs(weights)))
        least_dbm = min(self._least_dbm, power_dbm)
        return self._sent_dbm(max(power_dbm + 20 * math.log10(norm), least_dbm))


class Shifters(_OneSource):
    """One source, then a digital phase shifter and perhaps an attenuator for each antenna."""

    # Attenuating one antenna gives the others nothing, so only the phases are worth searching.
    control = "phase"

    def __init__(
        self,
        phase: Wiring,
        gains: Phasors,
        attenuator: Wiring,
        attenuator_step_db: float,
        sources: Sequence[Resolution],
    ) -> None:
        """`gains` has a row for each antenna and a column for each code; 0 marks an unused code."""
        super().__init__(len(gains), sources)
        self._phase, self._attenuator = phase, attenuator
        self._gains = gains / math.sqrt(self.n_tx)
        self._attenuations = 10 ** (-attenuator_step_db * np.arange(1 << attenuator.width) / 20)
        self._antennas = np.arange(self.n_tx)

    def realize(self, weights: Phasors, power_dbm: float) -> Phasors:
        if not (weights.any() or self.hand_set):
            return weights
        source_share = self._source_share(power_dbm)
        return np.asarray(source_share * self._weights(*self._codes(weights / source_share)))

    def unavoidable_weights(self, power_dbm: float) -> Phasors:
        """A board that restarts or goes safe may show any code, and no attenuation."""
        largest = np.abs(self._gains).max(axis=1)
        return np.asarray(self._source_share(power_dbm) * largest, dtype=complex)

    def tones(self, weights: Phasors, carrier: Carrier) -> list[Tone]:
        if not weights.any():
            return [OFF]
        return [Tone(carrier.frequency_hz, self._sent_dbm(carrier.power_dbm), 0.0)]

    def put(self, weights: Phasors, power_dbm: float, patterns: dict[str, int]) -> None:
        phase_codes, attenuator_codes = self._codes(weights / self._source_share(power_dbm))
        self._phase.put_codes(phase_codes, patterns)
        self._attenuator.put_codes(attenuator_codes, patterns)

    def shares(self, patterns: Mapping[str, int]) -> Phasors:
        return self._weights(self._phase.get_codes(patterns), self._attenuator.get_codes(patterns))

    def _source_share(self, power_dbm: float) -> float:
        """The source's wave over the carrier's. It is below 1 between two of the source's steps."""
        return float(10 ** ((self._sent_dbm(power_dbm) - power_dbm) / 20))

    def _codes(self, weights: Phasors) -> tuple[np.ndarray, np.ndarray]:
        """For each antenna, the nearest phase, and then the attenuation that comes nearest."""
        turned_back = np.exp(-1j * np.angle(weights))[:, None]
        errors_rad = np.abs(np.angle(self._gains * turned_back))
        phase_codes = np.where(self._gains == 0, np.inf, errors_rad).argmin(axis=1)
        sizes = np.abs(self._gains[self._antennas, phase_codes])[:, None] * self._attenuations
        attenuator_codes = np.abs(sizes - np.abs(weights)[:, None]).argmin(axis=1)
        return phase_codes, attenuator_codes

    def _weights(self, phase_codes: np.ndarray, attenuator_codes: np.ndarray) -> Phasors:
        gains = self._gains[self._antennas, phase_codes]
        return np.asarray(gains * self._attenuations[attenuator_codes])


def _phases_deg(weights: Phasors) -> Reals:
    """Rounded to 0.01°. One past the highest goes to the nearer end."""
    phases_deg = np.round(np.angle(weights, deg=True), 2)
    nearer_end_deg = np.where(phases_deg > _HIGHEST_PHASE_DEG + 0.5, -180.0, _HIGHEST_PHASE_DEG)
    return np.where(phases_deg > _HIGHEST_PHASE_DEG, nearer_end_deg, phases_deg)
