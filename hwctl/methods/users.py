"""Serving a method that is a plain generator function, as users write them."""

import copy
import statistics
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace

import numpy as np

from hwctl.errors import HwctlError, InputError, UserCodeError
from hwctl.methods.choices import Choices
from hwctl.methods.problem import Measuring, Problem
from hwctl.methods.standings import MOST_SETTINGS
from hwctl.reading import Reading
from hwctl.setting import Setting, norm_refusal, setting_from
from hwctl.user_code import describe_failure

_PLAY_OFF_SHARE, _LEAST_PLAY_OFF, _MOST_PLAY_OFF = 0.02, 2, 8
_ENDED = object()


@dataclass(frozen=True, eq=False)
class OpenProblem(Problem):
    """What a generator function is given: `hwctl.Problem`."""

    budget: int = 0
    """How many readings it will be sent."""
    choices: Choices = field(default_factory=Choices)

    def score(self, reading: Reading) -> float:
        """The objective's value. Higher is better."""
        return self.objective.score(reading)

    def random_setting(self, rng: np.random.Generator) -> Setting:
        """The start, with each antenna's coder drawn afresh from those that it may take."""
        return self.choices.imposed(super().random_setting(rng), rng)


MethodFunction = Callable[[OpenProblem, np.random.Generator], object]


class FunctionMethod:
    """Checks all that the function yields, and picks the result if it returns none."""

    def __init__(
        self,
        name: str,
        function: MethodFunction,
        problem: Problem,
        choices: Choices,
        rng: np.random.Generator,
    ) -> None:
        self._name, self._function = name, function
        self._problem, self._choices, self._rng = problem, choices, rng
        self._scores = _Scores(problem)
        for reading in problem.history:
            self._scores.enter(reading)
        self._chosen: Setting | None = None
        self._has_searched = False

    @property
    def best(self) -> Setting:
        return self._chosen or self._scores.best or self._problem.start

    def search(self, budget: int) -> Measuring[None]:
        problem = self._problem
        if self._has_searched:  # the room has changed, so the old readings say nothing
            problem = replace(problem, start=self.best, history=())
            self._scores, self._chosen = _Scores(problem), None
        self._problem, self._has_searched = problem, True
        play_off = round(np.clip(_PLAY_OFF_SHARE * budget, _LEAST_PLAY_OFF, _MOST_PLAY_OFF))
        spent = yield from self._serve(problem, max(0, budget - play_off))
        if self._chosen:
            return
        for _ in range(min(play_off, budget - spent)):
            self._scores.enter((yield self._scores.most_in_doubt or problem.start))

    def _serve(self, problem: Problem, budget: int) -> Measuring[int]:
        """Returns how many readings the function had."""
        steps, spent = self._begin(problem, budget), 0
        answer: object = None
        try:
            while (asked := self._advance(steps, answer)) is not _ENDED:
                batch = list(asked) if isinstance(asked, list | tuple) else []
                readings = []
                for one in batch or [asked]:
                    if spent == budget:
                        return spent
                    reading = yield self._checked(one, "yielded")
                    spent += 1
                    self._scores.enter(reading)
                    readings.append(reading.copy())
                answer = readings if batch else readings[0]
        finally:
            with suppress(Exception):  # the readings are taken, and nothing here can spoil them
                steps.close()
        return spent

    def _begin(self, problem: Problem, budget: int) -> Generator[object, object, object]:
        """The function gets copies, since it may well change its arrays in place."""
        shared = {one.name: getattr(problem, one.name) for one in fields(Problem)}
        given = replace(
            OpenProblem(**shared, budget=budget, choices=copy.deepcopy(self._choices)),
            start=problem.start.copy(),
            tx_free=problem.tx_free.copy(),
            rx_free=problem.rx_free.copy(),
            history=[reading.copy() for reading in problem.history],
        )
        try:
            steps = self._function(given, self._rng)
        except (Exception, SystemExit) as error:
            raise self._error(f"{describe_failure(error)}. Write it as f(problem, rng)") from error
        if not isinstance(steps, Generator):
            raise self._error("is not a generator. Have it `yield` each setting to measure")
        return steps

    def _advance(self, steps: Generator[object, object, object], answer: object) -> object:
        try:
            return steps.send(answer)
        except StopIteration as ended:
            choice = ended.value.setting if isinstance(ended.value, Reading) else ended.value
        except HwctlError:
            raise
        except (Exception, SystemExit) as error:
            raise self._error(f"{describe_failure(error)}. Correct it") from error
        self._chosen = None if choice is None else self._checked(choice, "returned")
        return _ENDED

    def _checked(self, given: object, verb: str) -> Setting:
        if not isinstance(given, Setting):
            cure = "Make a hwctl.Setting(tx_coders, rx_coders, weights)"
            shown = " ".join(repr(given).split())
            raise self._error(f"{verb} {shown:.80}, which is not a setting. {cure}")
        start = self._problem.start
        shapes = start.tx_coders.shape, start.rx_coders.shape
        try:
            setting = setting_from(given.tx_coders, given.rx_coders, given.weights, *shapes)
        except InputError as error:
            raise self._error(f"{verb} a bad setting: {error}") from None
        if problem := self._refusal(setting):
            raise self._error(f"{verb} a bad setting: {problem}")
        return setting

    def _refusal(self, setting: Setting) -> str | None:
        if too_strong := norm_refusal(setting.weights):
            return too_strong
        problem = self._problem
        for side, coders, start, free in (
            ("tx", setting.tx_coders, problem.start.tx_coders, problem.tx_free),
            ("rx", setting.rx_coders, problem.start.rx_coders, problem.rx_free),
        ):
            if np.any((coders != start) & ~free):
                return f"it moves a held switch. Change only those that problem.{side}_free marks"
        return self._choices.refusal(setting)

    def _error(self, problem: str) -> UserCodeError:
        return UserCodeError(f"the method {self._name} {problem}")


class _Scores:
    """Each setting's scores. The strongest of many readings is partly luck, so it is read again."""

    def __init__(self, problem: Problem) -> None:
        self._objective = problem.objective
        self._settings: dict[bytes, Setting] = {}
        self._scores: dict[bytes, list[float]] = {}

    def enter(self, reading: Reading) -> None:
        key = reading.setting.key
        self._settings[key] = reading.setting
        self._scores.setdefault(key, []).append(self._objective.score(reading))
        if len(self._scores) > MOST_SETTINGS:
            kept = self._leaders(MOST_SETTINGS // 2)
            self._settings = {key: self._settings[key] for key in kept}
            self._scores = {key: self._scores[key] for key in kept}

    def _leaders(self, count: int) -> list[bytes]:
        """By the lower median, which one burst cannot raise once there are two readings."""
        typical = {key: statistics.median_low(scores) for key, scores in self._scores.items()}
        return sorted(typical, key=typical.__getitem__, reverse=True)[:count]

    @property
    def most_in_doubt(self) -> Setting | None:
        leaders = self._leaders(_MOST_PLAY_OFF // 2)
        least_read = min(leaders, key=lambda key: len(self._scores[key]), default=None)
        return None if least_read is None else self._settings[least_read]

    @property
    def best(self) -> Setting | None:
        """The leader, unless it has been read only once and a close rival more often."""
        leaders = self._leaders(2)
        confirmed = [key for key in leaders if len(self._scores[key]) > 1]
        return next((self._settings[key] for key in confirmed or leaders), None)
