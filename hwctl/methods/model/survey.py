"""Telling the switch and the wiring before anything is known of the channel.

Most coders are badly matched, and which are not depends strongly on the switch. So each hypothesis
is scored by how well its efficiencies explain the sizes of readings of unrelated coders.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from hwctl.arrays import Bits, Singles
from hwctl.methods.model import fading
from hwctl.methods.model.elements import Elements
from hwctl.methods.model.hypothesis import WIRINGS, Hypothesis, coarse_lattice
from hwctl.methods.model.readout import Readout
from hwctl.reading import Reading
from sim.physics.network import Network

_LEAST_DISTANCE = 0.1  # the share of the switches in which a reading must differ from all others
_HOPELESS_LOG_ODDS, _MOST_HOPEFUL = 15.0, 8000  # the second is hypotheses times values
_CLIMBS, _CLIMBING_STEPS = 2, 4
_ONE_SIDE_LOG_ODDS = -7.0  # that the two sides need different hypotheses
_ONE_SIDE_FROM = 48  # values

Pair = tuple[Hypothesis, Hypothesis]
"""For the transmit side and the receive side."""
AS_FILED: Pair = Hypothesis(), Hypothesis()


class Survey:
    def __init__(self, tx: Network, rx: Network, readout: Readout, *, values_given: bool) -> None:
        """`values_given` says that the files have values for their switches."""
        self.sides = Elements(tx), Elements(rx)
        self.readout, self._values_given = readout, values_given
        self._weights = np.empty((0, tx.n_antennas), dtype=np.complex64)
        self._seen: list[Bits] = []
        self._values: fading.Values | None = None
        self._log_odds = {(one, one): self._log_prior((one, one)) for one in coarse_lattice()}
        self._split_at = _ONE_SIDE_FROM
        self.lead = 0.0
        """The log odds of all the hypotheses together, against readings that follow no model."""

    @property
    def n_readings(self) -> int:
        return len(self._weights)

    @property
    def n_values(self) -> int:
        return self.readout.values.size

    @property
    def leader(self) -> Pair:
        return max(self._log_odds, key=self._log_odds.__getitem__)

    def log_odds_against(self, pair: Pair) -> float:
        """How far it is behind the leader."""
        self._score([pair])
        return self._log_odds[self.leader] - self._log_odds[pair]

    def draw(self, rng: np.random.Generator) -> Pair:
        """The leader half of the time, and otherwise one of its rivals, by the root of its odds."""
        if rng.random() < 0.5:
            return self.leader
        pairs, log_odds = zip(*self._log_odds.items(), strict=True)
        drawn: Pair = pairs[rng.choice(len(pairs), p=special.softmax(np.array(log_odds) / 2))]
        return drawn

    def add(self, readings: Sequence[Reading]) -> None:
        """Those that are much like earlier ones are passed over, since they fade alike."""
        for reading in readings:
            setting = reading.setting
            states = np.r_[setting.tx_coders.ravel(), setting.rx_coders.ravel()]
            if any(np.mean(states != other) <= _LEAST_DISTANCE for other in self._seen):
                continue
            self._seen.append(states)
            self._weights = np.vstack([self._weights, setting.weights], dtype=np.complex64)
            self.sides[0].add(setting.tx_coders, setting.weights != 0)
            self.sides[1].add(setting.rx_coders, np.ones(len(setting.rx_coders), dtype=bool))
            self.readout.add(np.asarray(reading.values[None], dtype=complex))

    def weigh(self) -> None:
        """Score the hypotheses by all the readings so far, and look round the best for better."""
        if not self.readout.choose_unit():
            return
        self._values = self._read_values()
        hopeless = max(self._log_odds.values()) - _HOPELESS_LOG_ODDS
        hopeful = [pair for pair in self._ranked() if self._log_odds[pair] > hopeless]
        hopeful = hopeful[: max(_CLIMBS, _MOST_HOPEFUL // self.n_values)]
        self._log_odds = {}
        self._score([AS_FILED, *hopeful])
        if self.n_values >= self._split_at and all(side.n_switches for side in self.sides):
            self._split_at = 2 * self.n_values
            wired = [replace(self.leader[1], wiring=wiring) for wiring in WIRINGS]
            others = [one for one in coarse_lattice() if not one.detuning]
            self._score(_one_sided(self.leader, [*wired, *others]))
            self._score((one, one) for one in others)  # in case one was dropped too soon
        for pair in self._ranked()[:_CLIMBS]:
            self._climb(pair)
        leader = self.leader
        rivals = float(special.logsumexp(list(self._log_odds.values()))) - self._log_odds[leader]
        best = fading.log_likelihood(self._covariance(*leader), self._values, thorough=True)
        all_together = self._log_prior(leader) + best + rivals
        self.lead = all_together - fading.log_likelihood_with_no_model(self._values)

    def _read_values(self) -> fading.Values:
        low, high = self.readout.amplitude_range(self.readout.values)
        (tx, rx), n_meters = self.sides, low.shape[1]
        shares = np.abs(self._weights).astype(float)
        shares /= np.linalg.norm(shares, axis=1, keepdims=True) + 1e-30
        tx_likeness = tx.likeness(shares).repeat(n_meters, axis=0).repeat(n_meters, axis=1)
        if n_meters == rx.n_antennas:
            rx_likeness = rx.likeness_of_each()
        else:
            rx_likeness = rx.likeness(np.full((len(low), rx.n_antennas), rx.n_antennas**-0.5))
        return fading.Values(low.ravel(), high.ravel(), tx_likeness, rx_likeness)

    def _ranked(self) -> list[Pair]:
        return sorted(self._log_odds, key=self._log_odds.__getitem__, reverse=True)

    def _climb(self, pair: Pair) -> None:
        for _ in range(_CLIMBING_STEPS):
            tx, rx = pair
            if tx == rx:
                nearby = [(one, one) for one in rx.neighbours()]
            else:
                nearby = [(one, rx) for one in tx.neighbours()]
                nearby += [(tx, one) for one in rx.neighbours()]
            self._score(nearby)
            best = max(nearby, key=self._log_odds.__getitem__)
            if self._log_odds[best] <= self._log_odds[pair]:
                return
            pair = best

    def _score(self, pairs: Iterable[Pair]) -> None:
        for pair in pairs:
            if pair not in self._log_odds:
                self._log_odds[pair] = self._log_prior(pair)
                if self._values:
                    covariance = self._covariance(*pair)
                    self._log_odds[pair] += fading.log_likelihood(covariance, self._values)

    def _log_prior(self, pair: Pair) -> float:
        least = min(one.log_prior(values_given=self._values_given) for one in pair)
        return least + _ONE_SIDE_LOG_ODDS * (pair[0] != pair[1])

    def _covariance(self, tx: Hypothesis, rx: Hypothesis) -> Singles:
        """Of the fields, for a channel of independent entries."""
        sent = np.einsum("km,kmd->kd", self._weights, self.sides[0].radiated(tx))
        heard = self.sides[1].radiated(rx)
        n_meters = self.readout.n_meters
        if n_meters == 1:
            heard = heard.sum(axis=1)
        sent, heard = np.repeat(sent, n_meters, axis=0), heard.reshape(self.n_values, -1)
        return np.asarray((sent @ sent.conj().T) * (heard @ heard.conj().T))


def _one_sided(pair: Pair, others: Iterable[Hypothesis]) -> Iterator[Pair]:
    for other in others:
        yield other, pair[1]
        yield pair[0], other
