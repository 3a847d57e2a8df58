"""A search that needs no antenna model: measured flips, with the budget going where it pays."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hwctl.arrays import Bits, Reals
from hwctl.methods.beamforming import PROBE_TURNS, Beamformer, normalized
from hwctl.methods.dead_zone import first_signal
from hwctl.methods.landscape import Landscape, Place
from hwctl.methods.preference import Preference
from hwctl.methods.problem import Measuring, Observer, Problem
from hwctl.methods.screening import ScreenedMethod, Screening
from hwctl.methods.trials import Flipper, ListWalker, Pace, Proposer, proposers, with_receivers_of
from hwctl.reading import Reading
from hwctl.setting import Setting
from hwctl.space import CoderSpace

_HEAT, _POLISHING_HEAT = 0.05, 0.02  # the usual loss in log volts that annealing lets through
_FINISH_FROM = 0.88  # from here on: the best setting, all transmitters on, and no annealing
_MEMORY = 0.6  # how much of a move's earlier gain counts in its next
_PATIENCE = 0.3  # how fast a move that is passed over comes up again
_TOGETHER_SHARE = 0.08  # of the budget, for one coder on all antennas
_BORROW_UNTIL = 0.6
_SETTLED_FROM = 0.3  # of a resumed search, after which wide jumps would be wasted
_MATCH_TRIALS, _MATCH_SCATTER = 7, 0.5  # the scatter is of the log levels in so many trials
_AGREEING = 0.02  # receivers do not couple, if their levels add up to within this
_EVERYWHERE = Place(-1, 0)
_HEARD = 10  # times the noise floor, for an antenna to be judged alone
_CLEAR = 25  # times the noise floor, for one reading to be believed


@dataclass
class _Move:
    """A way to spend measurements, and the gain in log power that each has been bringing."""

    run: Callable[[Reading], Measuring[Reading]]
    gain: float | None = None
    idle: int = 0


class DirectMethod(ScreenedMethod):
    def __init__(self, problem: Problem, rng: np.random.Generator, observer: Observer) -> None:
        super().__init__(problem, rng, observer)
        self._climber = Climber(problem, rng, self._screening)

    def _search(self, budget: int) -> Measuring[None]:
        return self._climber.climb(budget, self._screening.n_resumed)


class Climber:
    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        screening: Screening,
        *,
        polishing: bool = False,
        promising: Sequence[Bits] = (),
    ) -> None:
        """`polishing` says that the start is good already, so only small steps are taken.

        `promising` coders are tried on all the antennas first.
        """
        self._promising = promising
        self._problem, self._rng, self._screening = problem, rng, screening
        self._beamformer = Beamformer(problem, rng)
        # Antennas with as many switches are probably of one design.
        self._landscapes = {
            one.n_switches: Landscape(one.n_switches) for one in problem.space.sides
        }
        self._tx, self._rx = self._proposers(Pace.POLISHING if polishing else Pace.FRESH)
        self._heat = _POLISHING_HEAT if polishing else _HEAT
        self._fresh = self._match_matters = not polishing
        self._receivers_couple = True
        self._preference = Preference.even(1)
        self._peak: Reading | None = None
        self._began, self._budget = 0, 1
        self._lent: set[tuple[str, int, bytes]] = set()

    def climb(self, budget: int, n_resumed: int = 0) -> Measuring[None]:
        """From the best setting so far, until the search has spent `budget`.

        It takes up its schedule where that stood after `n_resumed` measurements.
        """
        self._began, self._budget = self._screening.spent - n_resumed, budget
        self._fresh &= self._progress < _TOGETHER_SHARE
        if self._progress > _SETTLED_FROM:
            self._tx, self._rx = self._proposers(Pace.SETTLED)
        present = yield from first_signal(self._problem, self._rng, self._screening)
        self._preference = Preference.near(self._problem.objective, present.powers_w)
        if self._fresh and self._preference.wants_power:
            self._fresh = False
            present = yield from self._climb_together(present)
        self._peak = present
        moves = self._moves()
        while moves and self._progress < _FINISH_FROM:
            present = yield from self._make_move(_most_promising(moves), present)
        present = yield self._peak.setting
        while moves:
            present = yield from self._make_move(_most_promising(moves), present)

    def _proposers(self, pace: Pace) -> list[list[Proposer]]:
        sides, landscapes = self._problem.space.sides, self._landscapes
        return [proposers(side, landscapes[side.n_switches], self._rng, pace) for side in sides]

    @property
    def _progress(self) -> float:
        return (self._screening.spent - self._began) / max(1, self._budget - self._began)

    def _value(self, reading: Reading) -> float:
        return self._preference.value(reading.powers_w)

    def _moves(self) -> list[_Move]:
        receivers = [n for n, one in enumerate(self._rx) if one.trials_a_turn]
        groups = [[n] for n in receivers] if self._problem.combined else [receivers]
        moves = [_Move(partial(self._flip_receivers, group)) for group in groups if group]
        if self._beamformer.usable:
            moves.append(_Move(self._beamform))
        transmitters = [m for m, one in enumerate(self._tx) if one.trials_a_turn]
        return moves + [_Move(partial(self._flip_transmitter, m)) for m in transmitters]

    def _make_move(self, move: _Move, before: Reading) -> Measuring[Reading]:
        spent = self._screening.spent
        present = yield from move.run(before)
        faint = np.abs(present.values).max() < _CLEAR * self._screening.noise_floor
        if faint or (self._screening.burst_level and self._value(present) <= self._value(before)):
            present = yield present.setting  # it may have been read too high, and bar all progress
        gain = max(0, _log_ratio(self._value(present), self._value(before)))
        gain /= max(1, self._screening.spent - spent)
        move.gain = gain if move.gain is None else gain + _MEMORY * (move.gain - gain)
        self._preference = Preference.near(self._problem.objective, present.powers_w)
        if self._peak is None or self._value(present) > self._value(self._peak):
            self._peak, self._screening.candidate = present, present.setting
        return present

    def _allowed_loss(self) -> float:
        cooled = max(0, 1 - self._progress / _FINISH_FROM)
        return self._heat * cooled * self._rng.exponential()

    def _beamform(self, present: Reading) -> Measuring[Reading]:
        return self._beamformer.improve(present, self._preference)

    def _climb_together(self, present: Reading) -> Measuring[Reading]:
        """Much of a coder's worth is its match, which all like antennas can find at once."""
        space = self._problem.space
        sides = (space.tx, present.setting.tx_coders), (space.rx, present.setting.rx_coders)
        side, coders = max(sides, key=lambda one: (one[0].listed is None, one[0].free.sum()))
        if not side.free.any():
            side, coders = max(sides, key=lambda one: one[0].free.sum())
        if sum(side.count(antenna) > 1 for antenna in range(side.n_antennas)) < 2:
            return present
        free, landscape = np.asarray(side.free.any(axis=0)), self._landscapes[side.n_switches]
        proposer: Proposer = Flipper(free, landscape, _EVERYWHERE, self._rng, Pace.FRESH)
        trials = int(_TOGETHER_SHARE * (self._budget - self._began))
        if side.listed is not None:
            proposer, trials = ListWalker(side.listed, self._rng), min(trials, len(side.listed))
        coder, log_levels, before = coders[0], [], present
        if self._promising:
            coder, present = yield from self._best_shared(self._promising)
            trials -= len(self._promising)
        for _ in range(trials):
            tried = proposer.propose(coder)
            reading = yield space.sharing(tried, present.setting)
            gain = _log_ratio(_summed_level(reading), _summed_level(present))
            proposer.learn(gain / 2)  # each side brought half
            if gain > 0:
                present, coder = reading, tried
            log_levels.append(_log_ratio(_summed_level(reading), 1))
            if len(log_levels) == _MATCH_TRIALS and np.std(log_levels) < _MATCH_SCATTER:
                self._match_matters = False  # fading alone would scatter them as much
                break
        return max(present, before, key=_summed_level)

    def _best_shared(self, coders: Sequence[Bits]) -> Measuring[tuple[Bits, Reading]]:
        readings = []
        for coder in coders:
            readings.append((yield self._problem.space.sharing(coder, self._problem.start)))
        return max(zip(coders, readings, strict=True), key=lambda one: _summed_level(one[1]))

    def _borrowed(self, side: CoderSpace, antenna: int, present: Reading) -> Bits | None:
        """The coder of the strongest receiver or transmitter, if this antenna has not tried it."""
        if not self._match_matters or self._progress >= _BORROW_UNTIL:
            return None
        setting = present.setting
        coders = setting.tx_coders if side.name == "tx" else setting.rx_coders
        strongest_rx = setting.rx_coders[np.abs(present.levels).argmax()]
        strongest_tx = setting.tx_coders[np.abs(setting.weights).argmax()]
        for coder in (strongest_rx, strongest_tx):
            loan, lent = (side.name, antenna, coder.tobytes()), side.sharing(coder, coders)[antenna]
            if loan not in self._lent and np.any(lent != coders[antenna]):
                self._lent.add(loan)
                return np.asarray(lent)
        return None

    def _flip_receivers(self, group: list[int], present: Reading) -> Measuring[Reading]:
        """Each rectifier hears its own antenna alone, so one reading judges a trial on each."""
        for at in range(self._rx[group[0]].trials_a_turn):
            present = yield from self._try_receivers(group, present, may_borrow=at == 0)
        if len(group) > 1 and self._receivers_couple:  # then the sum of the parts must be checked
            whole = yield present.setting
            error = np.linalg.norm(whole.levels - present.levels)
            self._receivers_couple = bool(error > _AGREEING * np.linalg.norm(whole.levels))
            return whole
        return present

    def _try_receivers(
        self, group: list[int], present: Reading, *, may_borrow: bool
    ) -> Measuring[Reading]:
        side, coders, flipped = self._problem.space.rx, present.setting.rx_coders.copy(), []
        for antenna in group:
            borrowed = self._borrowed(side, antenna, present) if may_borrow else None
            if borrowed is None:
                coders[antenna] = self._rx[antenna].propose(coders[antenna])
                flipped.append(antenna)
            else:
                coders[antenna] = borrowed
        trial = yield replace(present.setting, rx_coders=coders)
        gains = np.array(list(map(_log_ratio, np.abs(trial.levels), np.abs(present.levels))))
        gains *= np.sign(self._preference.shares)
        kept = gains >= [-self._allowed_loss() for _ in gains]
        for antenna in flipped:
            meter = 0 if self._problem.combined else antenna
            self._rx[antenna].learn(gains[meter])
        return with_receivers_of(trial, present, kept)

    def _flip_transmitter(self, antenna: int, present: Reading) -> Measuring[Reading]:
        """Radiating alone, an antenna is judged on its strength and not on its phase."""
        separable = self._beamformer.usable and self._problem.weight_control == "full"
        separable &= self._preference.wants_power
        if separable and self._progress < _FINISH_FROM and self._preference.exponent >= 1:
            alone = np.eye(len(self._tx), dtype=complex)[antenna]
            first = yield replace(present.setting, weights=alone)
            if np.abs(first.values).max() > _HEARD * self._screening.noise_floor:
                return (yield from self._flip_alone(antenna, present, first))
        return (yield from self._climb(antenna, present, self._level, len(self._tx)))

    def _flip_alone(self, antenna: int, together: Reading, first: Reading) -> Measuring[Reading]:
        # Σv² rises by each level times the change in it, to first order.
        importance = self._preference.shares * np.abs(together.levels)
        last = yield from self._climb(antenna, first, partial(_weighted_level, importance), 1)
        if last is first:
            return together
        return (yield from self._rejoin(antenna, together, first, last))

    def _level(self, reading: Reading) -> float:
        return math.sqrt(self._value(reading))

    def _climb(
        self, antenna: int, present: Reading, level: Callable[[Reading], float], n_radiating: int
    ) -> Measuring[Reading]:
        side, proposer = self._problem.space.tx, self._tx[antenna]
        for at in range(proposer.trials_a_turn):
            coders = present.setting.tx_coders.copy()
            may_borrow = at < 2 and n_radiating == 1  # a borrowed coder has another phase
            borrowed = self._borrowed(side, antenna, present) if may_borrow else None
            coders[antenna] = proposer.propose(coders[antenna]) if borrowed is None else borrowed
            reading = yield replace(present.setting, tx_coders=coders)
            gain = _log_ratio(level(reading), level(present))
            kept = gain >= -self._allowed_loss() / n_radiating
            if borrowed is None:
                proposer.learn(gain)
            if kept:
                present = reading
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
        their_power = np.vdot(others, others).real
        others *= max(their_field, field(together) / 10) / (their_power or 1)

        def turned(turn: complex) -> Setting:
            joined = np.where(is_own, field(alone) * turn, others)
            return replace(alone.setting, weights=normalized(joined))

        readings = []
        for turn in PROBE_TURNS:
            readings.append((yield turned(turn)))
        peak = PROBE_TURNS @ [field(reading) ** 2 for reading in readings]
        readings.append((yield turned(np.exp(1j * np.angle(peak)))))
        return max(readings, key=self._value)


def _most_promising(moves: list[_Move]) -> _Move:
    """An untried move, or else the best by its yield and by how long it has waited."""
    typical = sum(move.gain or 0 for move in moves) / len(moves) + 1e-9

    def promise(move: _Move) -> float:
        return math.inf if move.gain is None else move.gain + _PATIENCE * typical * move.idle

    chosen = max(moves, key=promise)
    for move in moves:
        move.idle = 0 if move is chosen else move.idle + 1
    return chosen


def _summed_level(reading: Reading) -> float:
    return float(np.abs(reading.levels).sum())


def _weighted_level(importance: Reals, reading: Reading) -> float:
    return float(importance @ np.abs(reading.levels))


def _log_ratio(new: float, old: float) -> float:
    tiny = 1e-150
    return math.log(max(new, tiny) / max(old, tiny))
