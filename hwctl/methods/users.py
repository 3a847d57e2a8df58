"""Serving a method that is a plain generator function, as users write them."""

import copy
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from hwctl.errors import HwctlError, InputError, UserCodeError
from hwctl.methods.problem import Measuring, Observer, Problem
from hwctl.methods.screening import ScreenedMethod
from hwctl.reading import Reading
from hwctl.setting import Carrier, Setting, norm_refusal, setting_from
from hwctl.user_code import describe_failure

MethodFunction = Callable[[Problem, np.random.Generator], object]
Realize = Callable[[Setting], Setting]
"""From a setting to what the bench would apply for it."""


class FunctionMethod(ScreenedMethod):
    """Checks all that the function yields, and sends it just as many readings as it was told."""

    def __init__(
        self,
        name: str,
        function: MethodFunction,
        problem: Problem,
        rng: np.random.Generator,
        observer: Observer,
        realize: Realize,
    ) -> None:
        # The function's numbers are its own, so that it draws the same however it is screened.
        super().__init__(problem, rng.spawn(1)[0], observer)
        self._name, self._function, self._function_rng = name, function, rng
        self._realize = realize
        self._has_searched = self._used_its_budget = self._was_told_of_carrier = False

    def _search(self, budget: int) -> Measuring[Setting | None]:
        screening = self._screening
        start = screening.best if self._has_searched else self._problem.start
        self._has_searched = True
        if screening.n_resumed:
            chosen = yield from self._resume()
        else:
            chosen = yield from self._begin_afresh(start)
        while self._used_its_budget:  # what was kept back and not needed
            yield screening.finalist
        return chosen

    def _begin_afresh(self, start: Setting) -> Measuring[Setting | None]:
        count = self._screening.countable()
        self._screening.promise(count)
        return (yield from self._serve(start, self._screening.history, count))

    def _resume(self) -> Measuring[Setting | None]:
        """Answer from the log for as long as it asks for what the log has, in whatever order.

        If it leaves some of that unasked, it has gone another way, and begins again from the best.
        """
        screening, problem = self._screening, self._problem
        n_before = len(problem.history) - problem.n_resumed
        before, resumed = screening.history[:n_before], screening.history[n_before:]
        logged: defaultdict[bytes, deque[Reading]] = defaultdict(deque)
        for reading in resumed:
            logged[reading.setting.key].append(reading)
        unasked = set(logged) - {reading.setting.key for reading in before}
        owed = screening.countable(len(resumed))
        with closing(self._serve(problem.start, before, owed)) as steps:
            try:
                setting = next(steps)
                while logged[key := self._realize(setting).key]:
                    unasked.discard(key)
                    owed -= 1
                    setting = steps.send(logged[key].popleft())
                if not unasked and screening.promise(owed):
                    while True:
                        setting = steps.send((yield setting))
            except StopIteration as ended:
                chosen: Setting | None = ended.value
                return chosen
        self._observer.notice(
            f"the method {self._name} does not repeat its logged choices, so it begins again from "
            "the best logged setting"
        )
        self._function_rng = self._function_rng.spawn(1)[0]  # or it might draw those once more
        spent = screening.spent
        try:
            return (yield from self._begin_afresh(screening.best))
        except UserCodeError as error:
            if screening.spent > spent:
                raise
            # It may need its whole budget, and the log must still come to an end.
            self._observer.notice(f"the best logged setting is the result, since {error}")
            return None

    def _serve(
        self, start: Setting, history: Sequence[Reading], budget: int
    ) -> Measuring[Setting | None]:
        """Returns what the function does, unless that wants more than `budget` readings."""
        steps, spent = self._call(start, history, budget), 0
        self._used_its_budget = False
        answer: object = None
        try:
            while True:
                try:
                    asked = self._advance(steps, answer)
                except StopIteration as ended:
                    self._used_its_budget = spent == budget and ended.value is None
                    return self._returned(ended.value)
                batch = list(asked) if isinstance(asked, list | tuple) else []
                readings = []
                for one in batch or [asked]:
                    if spent == budget:
                        self._used_its_budget = True
                        return None
                    readings.append((yield self._checked(one, "yielded")).copy())
                    spent += 1
                answer = readings if batch else readings[0]
        finally:
            with suppress(Exception):  # the readings are taken, and nothing here can spoil them
                steps.close()

    def _call(
        self, start: Setting, history: Sequence[Reading], budget: int
    ) -> Generator[object, object, object]:
        """The function gets copies, since it may well change its arrays in place."""
        given = replace(
            self._problem,
            start=start.copy(),
            space=copy.deepcopy(self._problem.space),
            history=[reading.copy() for reading in history],
            n_resumed=0,
            budget=budget,
        )
        try:
            steps = self._function(given, self._function_rng)
        except (Exception, SystemExit) as error:
            raise self._error(f"{describe_failure(error)}. Write it as f(problem, rng)") from error
        if not isinstance(steps, Generator):
            raise self._error("is not a generator. Have it `yield` each setting to measure")
        return steps

    def _advance(self, steps: Generator[object, object, object], answer: object) -> object:
        try:
            return steps.send(answer)
        except (StopIteration, HwctlError):
            raise
        except (Exception, SystemExit) as error:
            raise self._error(f"{describe_failure(error)}. Correct it") from error

    def _returned(self, given: object) -> Setting | None:
        choice = given.setting if isinstance(given, Reading) else given
        return None if choice is None else self._checked(choice, "returned")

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
        if problem := norm_refusal(setting.weights):
            raise self._error(f"{verb} a bad setting: {problem}")
        if problem := self._problem.space.refusal(setting):
            cure = "Keep to problem.space, which knows each held switch and listed coder"
            raise self._error(f"{verb} a bad setting: {problem}. {cure}")
        if given.carrier is not None and not self._was_told_of_carrier:
            self._tell_if_not_the_runs(given.carrier, self._realize(setting).carrier)
        return setting

    def _tell_if_not_the_runs(self, asked: Carrier, own: Carrier | None) -> None:
        if asked != own:
            self._was_told_of_carrier = True
            self._observer.notice(
                f"the method {self._name} asked for the carrier {asked}, which is NOT USED: a run "
                f"keeps to {own or 'whatever its bench object sends'}. To read several "
                "frequencies, give the bench frequencies_hz. To change the power, scale the weights"
            )

    def _error(self, problem: str) -> UserCodeError:
        return UserCodeError(f"the method {self._name} {problem}")
