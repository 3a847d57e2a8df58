"""Thompson sampling on the channel, then measured flips for what the model cannot know."""

from collections import deque
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hwctl.methods.beamforming import normalized
from hwctl.methods.direct import DirectMethod
from hwctl.methods.model.beams import Planner
from hwctl.methods.model.belief import Belief
from hwctl.methods.model.codebook import MAX_BASIS, Codebook
from hwctl.methods.problem import Measuring, Observer, Problem, within
from hwctl.objective import SUM
from hwctl.reading import Reading
from hwctl.setting import Setting
from sim.arrays import Bits, complex_normal
from sim.physics.antenna import Antenna

_OPENING = 8
_MOST_MODELLED = 600  # a refit grows with the readings, and by now has little left to learn
_REFIT_EVERY = 8
_EXPLORE_EVERY = 3
_EXPLORE_FROM = 0.25
_FIRST_SPREAD, _LAST_SPREAD, _GREEDY_SPREAD = 1.6, 0.7, 0.05
_GREEDY_FROM = 0.95
_IMPERFECT_SHARE = 0.85
_IMPERFECT_TOLERANCE = 0.1
_WRONG_FORECASTS = 0.2  # guessing gives about 0.3, and a right model well under 0.1
_JUDGED_AFTER = 20  # readings, beyond one for each unknown of a receiver
_CURVE_STEP, _CURVE_BACKOFF = 2.5, 0.6
_WORTH_RECALLING = 0.4  # the least correlation of a changed channel with the old one
_RECALLED = 200
_MAX_COVARIANCE_ENTRIES = 1.2e7


class ModelMethod:
    def __init__(self, problem: Problem, rng: np.random.Generator, observer: Observer) -> None:
        self._problem, self._rng, self._observer = problem, rng, observer
        self._record: Reading | None = None
        self._finisher: DirectMethod | None = None
        self._known: deque[tuple[Reading, float]] = deque(
            ((reading, 1.0) for reading in problem.history), maxlen=_RECALLED
        )
        """Recent readings, each with the correlation of its channel with the present one."""
        self._spent = 0
        self._usable = self._model_applies()
        if self._usable:
            books: dict[object, Codebook] = {}
            start = problem.start
            self._tx = self._codebooks(problem.tx_antenna, start.tx_coders, problem.tx_free, books)
            self._rx = self._codebooks(problem.rx_antenna, start.rx_coders, problem.rx_free, books)

    def _model_applies(self) -> bool:
        problem = self._problem
        antennas = problem.tx_antenna, problem.rx_antenna
        unknowns = len(problem.tx_free) * np.prod([min(a.n_eff, MAX_BASIS) for a in antennas if a])
        if problem.combined:
            reason = "one meter on the combined output does not tell the receivers apart"
        elif len(problem.rx_free) * unknowns**2 > _MAX_COVARIANCE_ENTRIES:
            reason = "this link is too large to model"
        else:
            return True
        self._observer.notice(f"{reason}, so the direct method is used")
        return False

    def _codebooks(
        self,
        antenna: Antenna | None,
        coders: Bits,
        free: NDArray[np.bool_],
        made: dict[object, Codebook],
    ) -> list[Codebook]:
        """Antennas that are alike share one."""
        antenna = antenna or Antenna.fixed()
        books = []
        for start, mask in zip(coders, free, strict=True):
            key = antenna.checksum, mask.tobytes(), (start & ~mask).tobytes()
            if key not in made:
                made[key] = Codebook(antenna, start, mask, self._observer.preparing)
            books.append(made[key])
        return books

    @property
    def best(self) -> Setting:
        if self._finisher:
            return self._finisher.best
        return self._record.setting if self._record else self._problem.start

    def search(self, budget: int) -> Measuring[None]:
        return within(budget, self._search(budget))

    def _search(self, budget: int) -> Measuring[None]:
        self._spent = 0
        if self._usable:
            yield from self._allow_for_change()
            yield from self._learn(budget)
        problem = replace(self._problem, start=self.best)
        self._finisher = DirectMethod(problem, self._rng, self._observer, polishing=self._usable)
        yield from self._finisher.search(budget - self._spent)

    def _measure(self, setting: Setting) -> Measuring[Reading]:
        reading = yield setting
        self._spent += 1
        if self._record is None or SUM.score(reading) > SUM.score(self._record):
            self._record = reading
        return reading

    def _allow_for_change(self) -> Measuring[None]:
        """What the last search's best setting reads now shows how much of the channel is left."""
        then, self._record, self._finisher = self._record, None, None
        if then:
            now = yield from self._measure(then.setting)
            kept = min(1.0, (SUM.score(now) / (SUM.score(then) or 1)) ** 0.25)
            aged = [(reading, kept * correlation) for reading, correlation in self._known]
            self._known.clear()
            self._known.extend(one for one in aged if one[1] >= _WORTH_RECALLING)

    def _open(self) -> Measuring[Belief]:
        """Unselected settings give the path loss, and a repeat gives the noise."""
        opening = []
        for _ in range(_OPENING):
            opening.append((yield from self._measure(self._random_setting())))
        weakest = min(opening, key=SUM.score)
        again = yield from self._measure(weakest.setting)
        noise_v = float(np.sqrt(np.mean((again.levels - weakest.levels) ** 2) / 2))
        return Belief(self._tx, self._rx, opening, list(self._known), noise_v, self._rng)

    def _learn(self, budget: int) -> Measuring[None]:
        belief = yield from self._open()
        planner = Planner(self._problem, self._tx, self._rx, belief)
        refit_every = max(_REFIT_EVERY, round(_REFIT_EVERY * belief.relative_cost**0.7))
        for step in range(_MOST_MODELLED):
            # A built antenna that differs from its model leaves something for flips to find.
            share = _IMPERFECT_SHARE if belief.tolerance >= _IMPERFECT_TOLERANCE else 1
            done = self._spent / min(_MOST_MODELLED, share * budget)
            if done >= 1:
                return
            if step % refit_every == 0:
                belief.refit()
            judged = step >= belief.n_unknowns + _JUDGED_AFTER and step >= 4 * _JUDGED_AFTER
            if judged and belief.forecast_error() > _WRONG_FORECASTS:
                self._give_up_model()
                return
            if step % _REFIT_EVERY == 0:
                planner.revise(explore=done > _EXPLORE_FROM / 2)
            greedy = done > _GREEDY_FROM
            spread = _FIRST_SPREAD + (_LAST_SPREAD - _FIRST_SPREAD) * done
            explore = greedy or (done > _EXPLORE_FROM and step % _EXPLORE_EVERY == 0)
            setting = planner.propose(_GREEDY_SPREAD if greedy else spread, explore=explore)
            reading = yield from self._measure(setting)
            belief.add(reading)
            self._known.append((reading, 1.0))
            if step > _OPENING:
                yield from self._extend_curve(belief, reading)

    def _extend_curve(self, belief: Belief, reading: Reading) -> Measuring[None]:
        past_curve = np.abs(reading.levels).max() > _CURVE_STEP * belief.curve.top_v
        if past_curve and self._problem.weight_control == "full":
            reduced = replace(reading.setting, weights=_CURVE_BACKOFF * reading.setting.weights)
            belief.curve.learn(reading, (yield from self._measure(reduced)), belief.noise_v)

    def _give_up_model(self) -> None:
        self._usable = False
        self._observer.notice(
            "the readings do not fit the antenna model, so the direct method takes over. "
            "Check the antenna file, the order of the wiring, high_means, and the signal level"
        )

    def _random_setting(self) -> Setting:
        tx_coders, rx_coders = (
            np.array([book.coders[self._rng.integers(len(book.coders))] for book in books])
            for books in (self._tx, self._rx)
        )
        control, weights = self._problem.weight_control, self._problem.start.weights
        if control != "none":
            weights = normalized(complex_normal(self._rng, weights.shape), control == "phase")
        return Setting(tx_coders, rx_coders, weights)
