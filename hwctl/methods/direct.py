"""A search that needs no antenna model: measured flips, with the budget going where it pays."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hwctl.methods.beamforming import PROBE_TURNS, Beamformer, normalized
from hwctl.methods.flips import Flipper
from hwctl.methods.problem import Measuring, Observer, Problem, within
from hwctl.objective import SUM
from hwctl.reading import Reading
from hwctl.setting import Setting
from sim.arrays import Reals

_BURST = 14  # trials on one antenna before the budget is shared out again
_HEAT, _POLISHING_HEAT = 0.05, 0.02  # the usual loss in log volts that annealing lets through
_FINISH_FROM = 0.88  # from here on: the best setting, all transmitters on, and no annealing
_MEMORY = 0.6
_PATIENCE = 0.3  # how fast a move that is passed over comes up again
_CLOSE_SIGMAS = 2.0
_FIRST_NOISE = 0.01
_CLEAR = 25  # times the noise floor


@dataclass
class _Move:
    """A way to spend measurements, and the gain in log power that each has been bringing."""

    run: Callable[[Reading], Measuring[Reading]]
    gain: float | None = None
    idle: int = 0


class DirectMethod:
    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        observer: Observer,
        *,
        polishing: bool = False,
    ) -> None:
        """`polishing` says that the start is good already, so only small steps are taken."""
        self._problem, self._rng = problem, rng
        self._beamformer = Beamformer(problem, rng)
        self._tx = [Flipper(free, rng, polishing) for free in problem.tx_free]
        self._rx = [Flipper(free, rng, polishing) for free in problem.rx_free]
        self._heat = _POLISHING_HEAT if polishing else _HEAT
        self._noise = _FIRST_NOISE
        """The scatter of a reading's log power."""
        self._floor_v = _noise_floor_v(problem.history)
        self.best = problem.start
        self._best_strength = 0.0
        self._spent, self._budget = 0, 1

    def search(self, budget: int) -> Measuring[None]:
        self._spent, self._budget, self._best_strength = 0, max(1, budget), 0.0
        return within(budget, self._share_budget(), self._count)

    def _count(self) -> None:
        self._spent += 1

    @property
    def _finishing(self) -> bool:
        return self._spent >= _FINISH_FROM * self._budget

    def _share_budget(self) -> Measuring[None]:
        moves = self._moves()
        for last_stage in (False, True):
            present = yield from self._noted((yield self.best))
            while moves and (last_stage or not self._finishing):
                move, before, spent = _most_promising(moves), SUM.score(present), self._spent
                present = yield from self._noted((yield from move.run(present)))
                gain = max(0, _log_ratio(SUM.score(present), before)) / (self._spent - spent)
                move.gain = gain if move.gain is None else gain + _MEMORY * (move.gain - gain)

    def _moves(self) -> list[_Move]:
        receivers = [n for n, flipper in enumerate(self._rx) if flipper.usable]
        groups = [[n] for n in receivers] if self._problem.combined else [receivers]
        moves = [_Move(partial(self._flip_receivers, group)) for group in groups if group]
        if self._beamformer.usable:
            moves.append(_Move(self._beamformer.improve))
        transmitters = [m for m, flipper in enumerate(self._tx) if flipper.usable]
        return moves + [_Move(partial(self._flip_transmitter, m)) for m in transmitters]

    def _noted(self, present: Reading) -> Measuring[Reading]:
        """Note a new best. If it is faint, or noise could explain its lead, read it again first."""
        if np.abs(present.levels).max() < _CLEAR * self._floor_v:
            present = yield present.setting  # the strongest of many faint readings is mostly luck
        elif 0 < _log_ratio(SUM.score(present), self._best_strength) < _CLOSE_SIGMAS * self._noise:
            again = yield present.setting
            scatter = min(1, abs(_log_ratio(SUM.score(again), SUM.score(present))))
            self._noise = scatter + _MEMORY * (self._noise - scatter)
            present = again
        if SUM.score(present) > self._best_strength:
            self.best, self._best_strength = present.setting, SUM.score(present)
        return present

    def _allowed_loss(self, size: int) -> Reals:
        cooled = max(0, 1 - self._spent / (_FINISH_FROM * self._budget))
        return self._heat * cooled * self._rng.exponential(size=size)

    def _flip_receivers(self, group: list[int], present: Reading) -> Measuring[Reading]:
        """Each rectifier hears its own antenna alone, so one reading judges a trial on each."""
        for _ in range(_BURST):
            coders, volts = present.setting.rx_coders, present.levels
            trial = coders.copy()
            for n in group:
                trial[n] = self._rx[n].propose(coders[n])
            reading = yield replace(present.setting, rx_coders=trial)
            gains = np.array(list(map(_log_ratio, np.abs(reading.levels), np.abs(volts))))
            kept = gains >= -self._allowed_loss(len(volts))
            for n in group:
                meter = 0 if self._problem.combined else n
                self._rx[n].learn(gains[meter], kept[meter])
            setting = replace(present.setting, rx_coders=np.where(kept[:, None], trial, coders))
            values = np.where(kept, reading.values, present.values)
            present = replace(present, setting=setting, values=values)
        return present

    def _flip_transmitter(self, antenna: int, present: Reading) -> Measuring[Reading]:
        """Radiating alone, an antenna is judged on its strength and not on its phase."""
        separable = self._beamformer.usable and self._problem.weight_control == "full"
        if self._finishing or not separable:
            return (yield from self._climb(antenna, present, present.levels, len(self._tx)))
        alone = np.eye(len(self._tx), dtype=complex)[antenna]
        first = yield replace(present.setting, weights=alone)
        last = yield from self._climb(antenna, first, present.levels, 1)
        if last is first:
            return present
        return (yield from self._rejoin(antenna, present, first, last))

    def _climb(
        self, antenna: int, present: Reading, volts: Reals, sharing: int
    ) -> Measuring[Reading]:
        """Σv² rises by `volts` times the change in each reading, to first order."""
        flipper, importance = self._tx[antenna], np.abs(volts)
        for _ in range(_BURST):
            coders = present.setting.tx_coders.copy()
            coders[antenna] = flipper.propose(coders[antenna])
            reading = yield replace(present.setting, tx_coders=coders)
            gain = _log_ratio(*(float(importance @ np.abs(r.levels)) for r in (reading, present)))
            kept = gain >= -self._allowed_loss(1)[0] / sharing
            flipper.learn(gain, kept)
            present = reading if kept else present
        return present

    def _rejoin(
        self, antenna: int, together: Reading, was_alone: Reading, alone: Reading
    ) -> Measuring[Reading]:
        """Bring an antenna back in: its share by its strength, its phase from three readings."""
        strongest = int(np.argmax(np.abs(together.levels)))

        def field(reading: Reading) -> float:
            return float(abs(reading.levels[strongest]) ** (0.5 / self._beamformer.exponent))

        weights, is_own = together.setting.weights, np.arange(len(self._tx)) == antenna
        others = np.where(is_own, 0, weights)
        their_field = field(together) - abs(weights[antenna]) * field(was_alone)
        others *= max(their_field, field(together) / 10) / (np.vdot(others, others).real or 1)

        def turned(turn: complex) -> Setting:
            joined = np.where(is_own, field(alone) * turn, others)
            return replace(alone.setting, weights=normalized(joined))

        readings = []
        for turn in PROBE_TURNS:
            readings.append((yield turned(turn)))
        peak = PROBE_TURNS @ [field(reading) ** 2 for reading in readings]
        readings.append((yield turned(np.exp(1j * np.angle(peak)))))
        return max(readings, key=SUM.score)


def _noise_floor_v(history: Sequence[Reading]) -> float:
    """From the two readings of the start that a run opens with, if it has them."""
    if len(history) < 2 or not history[0].setting.matches(history[1].setting):
        return 0.0
    return float(np.sqrt(np.mean((history[0].levels - history[1].levels) ** 2) / 2))


def _most_promising(moves: list[_Move]) -> _Move:
    """An untried move, or else the best by its yield and by how long it has waited."""
    typical = sum(move.gain or 0 for move in moves) / len(moves) + 1e-9
    chosen = max(
        moves, key=lambda m: math.inf if m.gain is None else m.gain + _PATIENCE * typical * m.idle
    )
    for move in moves:
        move.idle = 0 if move is chosen else move.idle + 1
    return chosen


def _log_ratio(new: float, old: float) -> float:
    tiny = 1e-150
    return math.log(max(new, tiny) / max(old, tiny))
