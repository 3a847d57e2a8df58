"""A model that is in doubt must earn its readings against `direct`."""

import contextlib
from collections.abc import Callable, Sequence

import numpy as np

from hwctl.arrays import Bits
from hwctl.methods.problem import Measuring, Problem
from hwctl.methods.screening import Screening
from hwctl.reading import Reading

_FIRST_TURN_SHARE, _MODELS_TURN_SHARE = 0.04, 0.025  # of the budget
_SHORTEST_TURN = 6
_HANDICAP = 0.5  # the model goes on learning, so a slower gain will do
_PROMISING_READINGS = 4


def promising_coders(readings: Sequence[Reading]) -> list[Bits]:
    """Those at both ends of the strongest readings, which must be well matched, for `direct`."""
    coders: dict[bytes, Bits] = {}
    for one in sorted(readings, key=lambda one: -one.power_w)[:_PROMISING_READINGS]:
        tx_coder = one.setting.tx_coders[np.abs(one.setting.weights).argmax()]
        rx_coder = one.setting.rx_coders[np.abs(one.levels).argmax()]
        coders |= {coder.tobytes(): coder for coder in (tx_coder, rx_coder) if len(coder)}
    return list(coders.values())


class Contest:
    """They take turns. Each time that the model gains less than `direct`, the next wait trebles."""

    def __init__(
        self,
        problem: Problem,
        screening: Screening,
        budget: int,
        climb: Callable[[], Measuring[None]],
    ) -> None:
        """`climb` starts `direct` from the best setting so far."""
        self._problem, self._screening, self._climb = problem, screening, climb
        self._first_turn = max(2 * _SHORTEST_TURN, round(_FIRST_TURN_SHARE * budget))
        self._models_turn = max(_SHORTEST_TURN, round(_MODELS_TURN_SHARE * budget))
        self._steps: Measuring[None] | None = None
        self._owed: Reading | None = None
        """The reading that `direct` is waiting for."""
        self._directs_rate: float | None = None
        self._turn_began = screening.spent, self._score()
        self.losses = 0
        """How many turns in a row the model has lost."""

    def directs_turn_is_due(self) -> bool:
        """Judges the model's turn, if that is over."""
        if self._directs_rate is None:
            return True
        if self._screening.spent < self._turn_began[0] + self._models_turn:
            return False
        rate = self._end_turn()
        if rate > 0:
            self._steps = None  # there is a better setting to climb from
        self.losses = 0 if rate >= _HANDICAP * self._directs_rate else self.losses + 1
        return rate <= 0 or self.losses > 0

    def directs_turn(self) -> Measuring[None]:
        if self._steps is None:
            self._steps, self._owed = self._climb(), None
        with contextlib.suppress(StopIteration):  # it has nothing that it may change
            for _ in range(self._first_turn * 3**self.losses):
                steps = self._steps
                self._owed = yield steps.send(self._owed) if self._owed else next(steps)
        self._directs_rate = self._end_turn()

    def _end_turn(self) -> float:
        """Returns its gain for each reading."""
        began, before = self._turn_began
        self._turn_began = now, after = self._screening.spent, self._score()
        return (after - before) / max(1, now - began)

    def _score(self) -> float:
        best = self._screening.best_reading
        return self._problem.score(best) if best else 0.0
