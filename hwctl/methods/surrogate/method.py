"""The search: fit the readings near the best one, and measure the most promising step."""

from dataclasses import replace

import numpy as np

from hwctl.arrays import Phasors, Reals, complex_normal
from hwctl.methods.exhaustive import readings_to_try_all
from hwctl.methods.preference import Preference
from hwctl.methods.problem import Measuring, Observer, Problem
from hwctl.methods.screening import ScreenedMethod
from hwctl.methods.surrogate.acquisition import Acquisition, Depth, ExpectedImprovement, Predictions
from hwctl.methods.surrogate.foresight import foreseen_matches
from hwctl.methods.surrogate.points import Points, Stepper
from hwctl.methods.surrogate.predictor import Predictor, modelled
from hwctl.objective import NULL
from hwctl.reading import Quantity, Reading
from hwctl.setting import Setting

_FIRST_READINGS = 8  # before there is anything to fit
_PARENTS, _BRED, _ROUNDS, _FINALISTS = 12, 8, 3, 16
_LEARN_EVERY, _LEARN_OFTEN_UNTIL = 4, 100  # readings; later it learns half as often
_MOST_KEPT = 1000


class SurrogateMethod(ScreenedMethod):
    def __init__(self, problem: Problem, rng: np.random.Generator, observer: Observer) -> None:
        super().__init__(problem, rng, observer)
        self._stepper = Stepper(problem.space, rng)
        self._predictors: dict[Quantity, Predictor] = {}
        self._has_searched = False

    def _search(self, budget: int) -> Measuring[None]:
        if readings_to_try_all(self._problem.space) == 1:
            return
        screening = self._screening
        readings = screening.trusted_readings or [(yield screening.best)]
        self._prepare(readings[0])
        known = _Known(self._problem, list(self._predictors), readings)
        if not self._has_searched and (yield from self._try_what_is_foreseen(known)):
            self._has_searched = True
            return
        while len(known.readings) < min(_FIRST_READINGS, self._problem.space.count):
            setting = self._first_trial(known)
            known.add((yield setting), setting)
        self._has_searched = True
        acquisition = self._acquisition(known.best)
        while True:
            chosen = self._most_promising(known, acquisition)
            setting = chosen or screening.finalist
            known.add((yield setting), setting)

    def _try_what_is_foreseen(self, known: "_Known") -> Measuring[bool]:
        """Returns whether the readings bore a learned antenna out, which ends the search."""
        foreseen, agreeing = foreseen_matches(self._problem, known.best, self._rng), 0
        for one in foreseen:
            reading = yield one.setting
            known.add(reading, one.setting)
            agreeing += one.is_borne_out_by(reading)
        return agreeing > len(foreseen) / 2

    def _prepare(self, example: Reading) -> None:
        """What it has learned of each switch is kept from one search to the next."""
        if self._predictors:
            return
        for name in self._problem.objective.reads or (example.quantity,):
            self._predictors[name] = Predictor(self._problem, name, example)
        has_model = self._problem.tx_antenna or self._problem.rx_antenna
        if has_model and not any(one.trends for one in self._predictors.values()):
            self._observer.notice(
                "the antenna's model is not used, since that needs a reading with a phase which "
                "depends on just one pixel antenna"
            )

    def _first_trial(self, known: "_Known") -> Setting:
        """Anywhere at first. Once the room has changed, near what was the best before."""
        if self._has_searched:
            near = self._stepper.steps_from(known.points.at(slice(1)), 1)
            return near.setting(0, self._problem.space)
        setting = self._problem.random_setting(self._rng)
        if not self._stepper.moves_weights:
            return setting
        weights = self._stepper.allowed(complex_normal(self._rng, setting.weights.shape))
        return replace(setting, weights=weights)

    def _acquisition(self, example: Reading) -> Acquisition:
        objective = self._problem.objective
        name, *_ = self._predictors
        n_rows = len(example.traces[name])
        if not objective.wants_less_power(n_rows):
            return ExpectedImprovement(objective, self._problem.space, self._rng)
        if objective.is_built_in:
            return Depth(objective, name, np.ones(n_rows))
        shares = np.abs(Preference.near(objective, example.powers_w).shares)
        return Depth(replace(NULL, over_band=objective.over_band), name, shares)

    def _most_promising(self, known: "_Known", acquisition: Acquisition) -> Setting | None:
        """A short evolution of candidates, on the prediction alone. None if all have been read."""
        ranked = np.argsort(-np.array(known.scores), kind="stable")
        self._fit(known, best=int(ranked[0]))
        best, parents = known.readings[ranked[0]], known.points.at(ranked[:_PARENTS])
        pool, promise = parents.at(slice(0)), np.empty(0)
        for number in range(_ROUNDS):
            steps = self._stepper.steps_from(parents, acquisition.n_candidates)
            if number == _ROUNDS - 1:
                steps = steps.joined(self._beamformed(known.points.at(ranked[:1]).joined(parents)))
            own_promise = acquisition.promise(steps, self._predict(steps, parents), best)
            pool, promise = pool.joined(steps), np.append(promise, own_promise)
            parents = pool.at(np.argsort(-promise, kind="stable")[:_BRED])
        finalists = self._unread(pool, promise, known)
        if not len(finalists.states):
            return None
        order = acquisition.order(finalists, self._predict(finalists), best)
        return finalists.setting(int(order[0]), self._problem.space)

    def _fit(self, known: "_Known", best: int) -> None:
        every = _LEARN_EVERY * (1 if known.count < _LEARN_OFTEN_UNTIL else 2)
        for name, predictor in self._predictors.items():
            predictor.fit(known.points, known.traces[name], best, learning=known.count % every == 0)

    def _predict(self, points: Points, parents: Points | None = None) -> Predictions:
        return {name: one.predict(points, parents) for name, one in self._predictors.items()}

    def _beamformed(self, points: Points) -> Points:
        """Those coders, with the weights that would deliver the most and the least."""
        if not self._stepper.moves_weights or "s21" not in self._predictors:
            return points.at(slice(0))
        count, n_tx = points.weights.shape
        each_alone = np.tile(np.eye(n_tx, dtype=complex), (count, 1))
        alone = Points(points.states.repeat(n_tx, axis=0), each_alone)
        channels = self._predictors["s21"].predict(alone).mean.reshape(count, n_tx, -1)
        directions = np.linalg.eigh(channels.conj() @ channels.swapaxes(1, 2))[1]
        weights = self._stepper.allowed(np.vstack([directions[..., 0], directions[..., -1]]))
        return Points(np.tile(points.states, (2, 1)), weights)

    def _unread(self, pool: Points, promise: Reals, known: "_Known") -> Points:
        rows: dict[bytes, int] = {}
        for row in np.argsort(-promise, kind="stable").tolist():
            if (key := pool.setting(row, self._problem.space).key) not in known.asked:
                rows.setdefault(key, row)
                if len(rows) == _FINALISTS:
                    break
        return pool.at(np.array(list(rows.values()), dtype=int))


class _Known:
    """The latest reading of each setting of one search."""

    def __init__(self, problem: Problem, names: list[Quantity], readings: list[Reading]) -> None:
        self._objective = problem.objective
        self.count = 0
        self.asked: set[bytes] = set()
        self.readings: list[Reading] = []
        self.scores: list[float] = []
        self.points = Points.of([readings[0].setting]).at(slice(0))
        self.traces: dict[Quantity, Phasors] = {
            name: np.empty((0, *readings[0].traces[name].shape), complex) for name in names
        }
        for reading in readings:
            self.add(reading, reading.setting)

    @property
    def best(self) -> Reading:
        return self.readings[int(np.argmax(self.scores))]

    def add(self, reading: Reading, asked: Setting) -> None:
        """The two settings differ where the bench rounds its weights."""
        key = reading.setting.key
        if key in self.asked:
            self._keep([at for at, one in enumerate(self.readings) if one.setting.key != key])
        elif len(self.readings) >= _MOST_KEPT:
            self._keep(np.sort(np.argsort(self.scores)[_MOST_KEPT // 2 :]).tolist())
        self.count += 1
        self.asked |= {key, asked.key}
        self.readings.append(reading)
        self.scores.append(self._objective.score(reading))
        self.points = self.points.joined(Points.of([reading.setting]))
        for name, traces in self.traces.items():
            self.traces[name] = np.concatenate([traces, [modelled(reading.traces[name], name)]])

    def _keep(self, rows: list[int]) -> None:
        self.readings = [self.readings[row] for row in rows]
        self.scores = [self.scores[row] for row in rows]
        self.points = self.points.at(np.array(rows, dtype=int))
        self.traces = {name: traces[rows] for name, traces in self.traces.items()}
