"""A search that needs no antenna model: measured flips, with the budget going where it pays."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hwctl.methods.beamforming import Beamformer
from hwctl.methods.flips import Flipper
from hwctl.methods.problem import Measuring, Observer, Problem, within
from hwctl.setting import Reading, strength
from sim.antenna import Reals

BURST = 12
TEMPERATURE = 0.04
SOLO_SHARE = 0.7
SOLO_BURST = 1.0
FOCUS = 3.0
MEMORY = 0.6
OPTIMISM = 0.3
_CLOSE_SIGMAS = 2.0


@dataclass
class _Move:
    """A way to spend measurements, and the gain in log power for each that it has been giving."""

    run: Callable[[Reading], Measuring[Reading]]
    gain: float = math.inf
    idle: int = 0


class DirectMethod:
    def __init__(self, problem: Problem, rng: np.random.Generator, observer: Observer) -> None:
        self._problem = problem
        self._rng = rng
        self._beamformer = Beamformer(problem, rng)
        self._tx = [Flipper(free, rng) for free in problem.tx_free]
        self._rx = [Flipper(free, rng) for free in problem.rx_free]
        self.best = problem.start
        self._best_strength = 0.0
        self._noise = 0.01
        """Relative scatter of a reading's strength."""
        self._spent, self._budget = 0, 1
        self.temperature = TEMPERATURE

    def search(self, budget: int) -> Measuring[None]:
        self._spent, self._budget, self._best_strength = 0, budget, 0.0
        procedure = within(budget, self._share_budget())
        try:
            setting = next(procedure)
            while True:
                reading = yield setting
                self._spent += 1
                setting = procedure.send(reading)
        except StopIteration:
            return

    def _share_budget(self) -> Measuring[None]:
        present = yield from self._confirmed((yield self.best))
        moves = self._moves()
        while moves:
            typical = np.mean([move.gain for move in moves])
            move = (
                max(moves, key=lambda one: one.gain + OPTIMISM * (typical + 1e-9) * one.idle)
                if math.isfinite(typical)
                else max(moves, key=lambda one: one.gain)
            )
            before, spent = strength(present), self._spent
            present = yield from self._confirmed((yield from move.run(present)))
            gain = max(0, _log_ratio(strength(present), before)) / max(1, self._spent - spent)
            move.gain = gain if math.isinf(move.gain) else MEMORY * move.gain + (1 - MEMORY) * gain
            for other in moves:
                other.idle = 0 if other is move else other.idle + 1

    def _moves(self) -> list[_Move]:
        receivers = [n for n, flipper in enumerate(self._rx) if flipper.usable]
        groups = [[n] for n in receivers] if self._problem.combined else [receivers]
        moves = [_Move(partial(self._flip_receivers, group)) for group in groups if group]
        if self._beamformer.usable:
            moves.append(_Move(self._beamformer.improve))
        for antenna, flipper in enumerate(self._tx):
            if flipper.usable:
                moves.append(_Move(partial(self._flip_transmitter, antenna)))
        return moves

    def _confirmed(self, present: Reading) -> Measuring[Reading]:
        """Note a new best. If noise alone could explain it, read it again first."""
        lead = _log_ratio(strength(present), self._best_strength)
        if 0 < lead < _CLOSE_SIGMAS * self._noise:
            again = yield present.setting
            scatter = abs(_log_ratio(strength(again), strength(present)))
            self._noise += 0.2 * (min(scatter, 1) - self._noise)
            present = again
        if strength(present) > self._best_strength:
            self.best, self._best_strength = present.setting, strength(present)
        return present

    def _tolerance(self, size: int) -> Reals:
        """What share of its volts a change must keep: annealing, cold by the budget's end."""
        heat = self.temperature * max(0, 1 - self._spent / self._budget)
        return np.exp(-heat * self._rng.exponential(size=size))

    def _flip_receivers(self, group: list[int], present: Reading) -> Measuring[Reading]:
        coders, volts = present.setting.rx_coders, present.volts
        for _ in range(BURST):
            trial = coders.copy()
            for n in group:
                trial[n] = self._rx[n].propose(coders[n])
            reading = yield replace(present.setting, rx_coders=trial)
            kept = np.abs(reading.volts) >= np.abs(volts) * self._tolerance(len(volts))
            for n in group:
                at = min(n, len(volts) - 1)
                self._rx[n].learn(_log_ratio(abs(reading.volts[at]), abs(volts[at])))
            coders = np.where(kept[:, None], trial, coders)
            volts = np.where(kept, reading.volts, volts)
        return Reading(replace(present.setting, rx_coders=coders), volts)

    def _flip_transmitter(self, antenna: int, present: Reading) -> Measuring[Reading]:
        full = self._beamformer.usable and self._problem.weight_control == "full"
        if not full or self._spent > SOLO_SHARE * self._budget:
            return (
                yield from self._climb(antenna, present, lambda r: math.sqrt(strength(r)), BURST, 1)
            )
        focus = np.abs(present.volts / (np.abs(present.volts).max() or 1)) ** FOCUS
        weights = present.setting.weights
        alone = np.eye(len(weights), dtype=complex)[antenna]
        first = yield replace(present.setting, weights=alone)
        last = yield from self._climb(
            antenna, first, lambda r: float(focus @ np.abs(r.volts)), int(BURST * SOLO_BURST), 2
        )
        if last is first:
            return present
        return (yield from self._rephase(antenna, present, first, last))

    def _rephase(self, antenna, present, first, last):
        n = int(np.argmax(np.abs(present.volts)))
        weights = present.setting.weights.copy()
        amp = lambda r: abs(r.volts[n]) ** (0.5 / self._beamformer.exponent)
        own = abs(weights[antenna]) * amp(first)
        weights[antenna] = 0
        size = np.linalg.norm(weights)
        rest = max(amp(present) - own, 0.1 * amp(present)) / (size or 1)
        weights *= rest / (size or 1)
        readings = []
        turns = np.exp(2j * np.pi * np.arange(3) / 3)
        from hwctl.methods.beamforming import normalized

        def turned(turn):
            w = weights.copy()
            w[antenna] = amp(last) * turn
            return replace(last.setting, weights=normalized(w))

        for turn in turns:
            readings.append((yield turned(turn)))
        peak = sum(t * amp(r) ** 2 for t, r in zip(turns, readings))
        readings.append((yield turned(np.exp(1j * np.angle(peak)))))
        return max([*readings, present] if KEEP else readings, key=strength)

    def _climb(
        self, antenna: int, present: Reading, score: Callable[[Reading], float], trials: int, heat
    ) -> Measuring[Reading]:
        flipper = self._tx[antenna]
        for _ in range(trials):
            coders = present.setting.tx_coders.copy()
            coders[antenna] = flipper.propose(coders[antenna])
            reading = yield replace(present.setting, tx_coders=coders)
            flipper.learn(_log_ratio(score(reading), score(present)))
            if score(reading) >= score(present) * self._tolerance(1)[0] ** (
                1 if heat == 2 else 1 / len(self._tx)
            ):
                present = reading
        return present


KEEP = 0


def _log_ratio(new: float, old: float) -> float:
    tiny = 1e-150
    return math.log(max(new, tiny) / max(old, tiny))
