"""The measuring side of the model method: one batch is read while the next is being planned."""

import atexit
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from hwctl.methods.direct import Climber
from hwctl.methods.model import findings
from hwctl.methods.model.batch import Batch
from hwctl.methods.model.contest import Contest, promising_coders
from hwctl.methods.model.memory import is_same_room, remembered
from hwctl.methods.preference import Preference
from hwctl.methods.problem import Measuring, Observer, Problem
from hwctl.methods.screening import ScreenedMethod
from hwctl.reading import Quantity, Reading
from hwctl.threads import Job, Worker

if TYPE_CHECKING:
    from hwctl.methods.model.learner import Learner

_MOST_MODELLED = 600  # a refit grows with the readings, and by now has little left to learn
_MOST_FIELDS = 4000  # readings times receivers, which bounds the memory
_MOST_PORTS = 700
_FLIPS_SHARE, _FLIPS_FROM = 0.06, 300  # measured flips find what the model cannot know
_ANTENNAS_A_SETTING, _FIELDS_A_SETTING = 8, 80
_LARGEST_BATCH = 12
_CONCLUDED_BY = 0.85  # of the budget
_CHANGE_NOTICED_WITHIN = 60  # readings
_EXIT_WAIT_S = 10.0

_T = TypeVar("_T")


class ModelMethod(ScreenedMethod):
    misled_by_any_meter = False

    def __init__(self, problem: Problem, rng: np.random.Generator, observer: Observer) -> None:
        # The thinking has a generator of its own, or the two threads would race for numbers.
        measuring_rng, self._thinking_rng = rng.spawn(2)
        super().__init__(problem, measuring_rng, observer)
        self._learner: Learner | None = None
        self._next_batch: Job[Batch] | None = None
        self._tick = 0
        self._has_lost = self._has_concluded = False
        self._n_remembered = 0
        self._n_resumed = 0
        """How far this search had come, when it was cut short."""
        ports = max(free.size + len(free) for free in (problem.tx_free, problem.rx_free))
        self._usable = ports <= _MOST_PORTS
        if not self._usable:
            observer.notice("this link is too large to model, so the direct method is used")

    def _search(self, budget: int) -> Measuring[None]:
        self._n_resumed = self._screening.n_resumed
        while self._usable and (yield from self._learn(budget)):
            self._screening.allow_for_change()
        yield from self._climb(budget, polishing=self._usable)

    def _learn(self, budget: int) -> Measuring[bool]:
        """Returns whether it stopped because the room has changed."""
        screening = self._screening
        first = screening.best_reading or (yield screening.best)
        if self._next_batch:  # the last search ended while it was still thinking
            self._next_batch.result()
        is_new = self._learner is None
        learner = self._learner = self._learner or self._prepared_learner(first.quantity)
        read = self._stamped([first])
        batch = learner.begin(screening.noise_floor, budget + self._n_resumed)
        contest, bests = None, {self._tick: first}
        if is_new and self._problem.earlier:
            batch = self._remember(learner, first)
        if is_new and self._n_resumed:
            batch = self._recall(learner, budget)
        while self._reached < (end := self._modelled(budget, learner)):
            size = self._batch_size()
            progress = min(1, (self._reached + len(batch.settings) + size) / end)
            best = screening.best_reading
            bests[self._tick] = best or first
            think = partial(learner.think, read, best, self._preference(best), size, progress)
            self._next_batch = _in_the_background(think)
            for setting in batch.settings:
                batch.readings.append((yield setting))
                self._tick += 1
                batch.ticks.append(self._tick)
            read, batch = batch, self._next_batch.result()
            self._pass_on_notices(learner)
            if learner.assessment.lost:
                self._usable = False
                return False
            if learner.assessment.suspects_change and (
                yield from self._has_changed(learner, bests)
            ):
                return True
            if learner.assessment.in_doubt:
                climb = partial(self._climb, budget, polishing=False)
                contest = contest or Contest(self._problem, screening, budget, climb)
                yield from self._compete(contest, learner)
            if self._reached + len(batch.settings) >= min(end, _CONCLUDED_BY * budget):
                self._conclude(learner)
        return False

    def _has_changed(self, learner: "Learner", bests: Mapping[int, Reading]) -> Measuring[bool]:
        """Reads an earlier best again. `bests` has the best as of each tick."""
        before = [tick for tick in bests if tick < self._tick - _CHANGE_NOTICED_WITHIN]
        old = bests[max(before, default=min(bests))]
        has_changed = not is_same_room(old, (yield old.setting))
        self._tick += 1
        learner.settle_change(has_changed=has_changed)
        self._pass_on_notices(learner)
        return has_changed

    def _conclude(self, learner: "Learner") -> None:
        """Once, and before the last readings, since a search may be closed at any of them."""
        if not self._has_concluded and (corrections := learner.conclude()):
            self._has_concluded = True
            self._pass_on_notices(learner)
            self._observer.corrected(findings.HOW_TO_CORRECT, corrections)

    def _pass_on_notices(self, learner: "Learner") -> None:
        for notice in learner.notices.take():
            self._observer.notice(notice)

    def _remember(self, learner: "Learner", first: Reading) -> Batch:
        start = next(iter(self._screening.history), first)
        memory = remembered(self._problem.earlier, start, self._most_modelled // 2)
        self._next_batch = _in_the_background(partial(learner.remember, memory))
        batch = self._next_batch.result()
        self._n_remembered = learner.n_readings
        return batch

    def _compete(self, contest: Contest, learner: "Learner") -> Measuring[None]:
        if not contest.directs_turn_is_due():
            return
        if contest.losses and not self._has_lost:
            self._has_lost = True
            self._observer.notice(findings.loses(is_confirmed=learner.is_confirmed))
        spent = self._screening.spent
        yield from contest.directs_turn()
        self._tick += self._screening.spent - spent

    def _climb(self, budget: int, *, polishing: bool) -> Measuring[None]:
        problem, screening = self._problem, self._screening
        promising = [] if polishing else promising_coders(screening.trusted_readings)
        climber = Climber(problem, self._rng, screening, polishing=polishing, promising=promising)
        return climber.climb(budget)

    def _recall(self, learner: "Learner", budget: int) -> Batch:
        """Learn from the logged readings of a search that could not be replayed, and plan on."""
        end = self._modelled(budget, learner)
        if self._reached >= end:
            return Batch([])
        best = self._screening.best_reading
        logged = [one for one in self._screening.trusted_readings if one is not best]
        progress = self._reached / end
        recall = partial(
            learner.recall, self._stamped(logged), best, self._preference(best), progress
        )
        self._next_batch = _in_the_background(recall)
        return self._next_batch.result()

    def _stamped(self, readings: list[Reading]) -> Batch:
        ticks = list(range(self._tick + 1, self._tick + 1 + len(readings)))
        self._tick += len(readings)
        return Batch([one.setting for one in readings], readings=readings, ticks=ticks)

    def _preference(self, best: Reading | None) -> Preference | None:
        """Worked out here, since a user's objective may be called only on the caller's thread."""
        if best is None:
            return None
        preference = Preference.near(self._problem.objective, best.powers_w)
        if self._problem.combined:  # it can only want more of the sum, or less
            sign = 1.0 if preference.wants_power else -1.0
            return Preference(np.full(len(self._problem.rx_free), sign), 1.0)
        return preference

    @property
    def _reached(self) -> int:
        return self._n_resumed + self._screening.spent

    def _modelled(self, budget: int, learner: "Learner") -> int:
        """How much of the whole search is planned. Measured flips take the rest."""
        budget += self._n_resumed
        wants_flips = budget >= _FLIPS_FROM and not learner.model_is_exact
        planned = round(budget - _FLIPS_SHARE * budget) if wants_flips else budget
        return min(planned, self._most_modelled - self._n_remembered // 2)

    @property
    def _most_modelled(self) -> int:
        return min(_MOST_MODELLED, _MOST_FIELDS // len(self._problem.rx_free))

    def _batch_size(self) -> int:
        """A batch should take as long to measure as the next takes to plan."""
        n_tx, n_rx = len(self._problem.tx_free), len(self._problem.rx_free)
        for_annealing = (n_tx + n_rx) // _ANTENNAS_A_SETTING
        for_refitting = (self._n_remembered + self._reached) * n_rx // _FIELDS_A_SETTING
        return min(_LARGEST_BATCH, 1 + for_annealing + for_refitting)

    def _prepared_learner(self, quantity: Quantity) -> "Learner":
        """The first use on a machine compiles the search, which takes some seconds."""
        fractions_done = [0.0]

        def prepare() -> "Learner":
            from hwctl.methods.model.learner import Learner  # numba is slow to import

            return Learner(self._problem, quantity, self._thinking_rng, fractions_done.append)

        prepared = _in_the_background(prepare)
        learner = prepared.result(lambda: self._observer.preparing(fractions_done[-1]))
        self._observer.preparing(1)
        return learner


def _in_the_background(work: Callable[[], _T]) -> Job[_T]:
    worker = Worker("hwctl-thinking")
    job = worker.submit(work)
    # BLAS frees its buffers at exit, which would crash a thread that is still using them.
    let_finish = partial(job.wait, _EXIT_WAIT_S)
    atexit.register(let_finish)
    worker.stop(then=partial(atexit.unregister, let_finish))
    return job
