"""The model method's thinking: readings in, settings out. It runs while the bench measures."""

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hwctl.methods.model.batch import Batch
from hwctl.methods.model.belief import Belief
from hwctl.methods.model.curve import RectifierCurve
from hwctl.methods.model.planner import Planner
from hwctl.methods.model.side import Side
from hwctl.methods.preference import Preference
from hwctl.methods.problem import Problem
from hwctl.reading import Quantity, Reading
from sim.physics.antenna import Antenna
from sim.physics.coupling import CouplingError
from sim.physics.network import LIVE, Network

_CURVE_STEP, _CURVE_WORTH = 2.0, 0.3
_BACKOFFS = (0.75, 0.55)
_CURVE_FROM, _CURVE_EVERY = 16, 50  # readings
_CALIBRATION_GROWTH = 1.3
_SMALL_LINK_PORTS = 100
_SHORTEST_GAP, _USUAL_GAP, _LONGEST_GAP = 6.0, 30.0, 100.0  # readings between calibrations
_PORTS_A_READING_OF_GAP = 2.7
_LAST_CALIBRATION = 0.92
_CALIBRATION_COVER = 2.3  # how much longer than usual a thought with a calibration takes
_HEAD_START = 0.85  # how far along a search begins, when the room is known but has changed
_JUDGED_FROM = 80
_WRONG_FORECASTS = 0.2  # guessing gives about 0.3, and a right model well under 0.1
_SURE_LOG_ODDS = 12.0


class Learner:
    def __init__(
        self,
        problem: Problem,
        quantity: Quantity,
        rng: np.random.Generator,
        report: Callable[[float], None],
    ) -> None:
        self._problem = problem
        self.notices: list[str] = []
        """For the user. The measuring thread passes them on, at a fixed point."""
        self._said: set[str] = set()
        tx = self._side(problem.tx_antenna, problem.tx_free)
        report(0.3)
        rx = self._side(problem.rx_antenna, problem.rx_free)
        report(0.4)
        self.belief = Belief(tx, rx, quantity, problem.combined, rng)
        self._planner = Planner(problem, self.belief, rng)
        report(0.5)
        self._planner.plan(1, 0)  # compiles the search, if this machine has not yet
        self._calibration_gap = _calibration_gap(tx.design, rx.design)
        self._calibrate_at = min(_USUAL_GAP, 1.5 * self._calibration_gap)
        self._backed_off_at, self._backed_off_v = -_CURVE_EVERY, 0.0
        self._top_v = 0.0
        self._backoffs = itertools.cycle(_BACKOFFS)
        self._judge_at = self._in_flight = 0
        self._head_start = 0.0
        self.lost = False
        """Whether the readings have shown the model to be wrong."""

    def _side(self, antenna: Antenna | None, free: np.ndarray) -> Side:
        antenna = antenna or Antenna.fixed()
        try:
            side = Side(antenna, len(free), free)
        except CouplingError as error:
            self._say_once(f"the antenna's coupling to its neighbours is left out, since {error}")
            return Side(replace(antenna, positions_m=None, array=None), len(free), free)
        if len(free) > 1 and antenna.covers_sphere and not antenna.array_size:
            self._say_once(
                "the antennas are taken to ignore each other. If they stand within a wavelength "
                "or so, give their positions_m: in simulation that gains several dB"
            )
        return side

    def _say_once(self, notice: str) -> None:
        if notice not in self._said:
            self._said.add(notice)
            self.notices.append(notice)

    def begin(self, floor: float, then: Reading | None, now: Reading) -> Batch:
        """Start a search. `then` is the last search's best, which has just been read again."""
        belief = self.belief
        belief.floor = floor
        if then and belief.n_readings:
            belief.allow_for_change(then, now)
            self._calibrate_at = belief.n_readings + self._calibration_gap
            self._backed_off_at = belief.n_readings
            self._head_start = _HEAD_START
        self._judge_at = belief.n_readings + self._readings_to_learn()
        return self._plan(1, 0, None)

    def _readings_to_learn(self) -> int:
        """After so many, a right model forecasts well: about one for each unknown of a receiver."""
        tx, rx = self.belief.tx.design, self.belief.rx.design
        unknowns = tx.size * rx.size // (1 if self._problem.combined else rx.n_antennas)
        return max(_JUDGED_FROM, unknowns + _JUDGED_FROM // 4)

    def _is_wrong(self) -> bool:
        belief = self.belief
        judged = belief.n_readings >= self._judge_at
        unsound = not np.isfinite(belief.mean).all()
        return unsound or (judged and belief.forecast_error() > _WRONG_FORECASTS)

    def _name_dead_switches(self) -> None:
        sides = ("tx", self.belief.tx), ("rx", self.belief.rx)
        for (name, side), log_odds in zip(
            sides, self.belief.calibration.dead_log_odds, strict=True
        ):
            for antenna, switch in np.argwhere((side.stuck != LIVE) & (log_odds > _SURE_LOG_ODDS)):
                state = "open" if side.stuck[antenna, switch] else "closed"
                self._say_once(
                    f"switch {switch + 1} of {name}{antenna + 1} seems stuck {state}, "
                    "so the search works round it"
                )

    def think(self, read: Batch, best: Reading | None, count: int, progress: float) -> Batch:
        """Take in a batch that has been read, and plan another of `count` settings."""
        try:
            self._absorb(read, best, progress)
            if not self._is_wrong():
                return self._plan(count, progress, best)
        except np.linalg.LinAlgError:
            pass  # readings that no such antenna could give, which must not end the run
        self.lost = True
        self._say_once(
            "the readings do not fit the antenna model, so the direct method takes over. "
            "Check the antenna file, the order of the wiring, high_means, and the signal level"
        )
        return Batch([])

    def _absorb(self, batch: Batch, best: Reading | None, progress: float) -> None:
        belief, readings, ticks = self.belief, batch.readings, batch.ticks
        if batch.backs_off:
            readings, ticks = readings[:-1], ticks[:-1]
        belief.add(readings, ticks)
        if batch.backs_off:
            belief.learn_curve(*batch.readings[-2:])
        self._top_v = float(np.median([np.abs(one.levels).max() for one in readings]))
        calibrate = self._calibrates(0, progress)
        belief.refit(calibrate=calibrate)
        if best and not self._problem.combined:
            self._planner.preference = Preference.near(self._problem.objective, best.powers_w)
        if calibrate:
            count = belief.n_readings
            gap = max(self._calibration_gap, min(count / 8, _USUAL_GAP))
            self._calibrate_at = min(_CALIBRATION_GROWTH * count, count + gap)
            self._planner.renew(best.setting if best else self._problem.start)
            self._name_dead_switches()

    def _calibrates(self, more_readings: int, progress: float) -> bool:
        due = self.belief.n_readings + more_readings >= self._calibrate_at
        return due and progress < _LAST_CALIBRATION

    def _plan(self, count: int, progress: float, best: Reading | None) -> Batch:
        if self._calibration_gap > _SHORTEST_GAP and self._calibrates(self._in_flight, progress):
            count = round(_CALIBRATION_COVER * count)  # so that the bench is not kept waiting
        self._in_flight = count
        settings = self._planner.plan(count, 1 - (1 - progress) * (1 - self._head_start))
        if not self._wants_curve() or progress > _LAST_CALIBRATION:
            return Batch(settings)
        self._backed_off_at, self._backed_off_v = self.belief.n_readings, self._top_v
        if best and self._top_v < _CURVE_WORTH * np.abs(best.levels).max():
            settings.append(best.setting)
        reduced = replace(settings[-1], weights=next(self._backoffs) * settings[-1].weights)
        return Batch([*settings, reduced], backs_off=True)

    def _wants_curve(self) -> bool:
        belief = self.belief
        if self._problem.weight_control != "full" or not isinstance(belief.curve, RectifierCurve):
            return False
        if belief.n_readings < _CURVE_FROM and not belief.curve.has_threshold:
            return False
        overdue = belief.n_readings >= self._backed_off_at + _CURVE_EVERY
        return belief.informed and (overdue or self._top_v > _CURVE_STEP * self._backed_off_v)


def _calibration_gap(tx: Network, rx: Network) -> float:
    """The most readings between calibrations. Each solves every reading's networks again."""
    if sum(side.n_antennas * (side.n_switches + 1) for side in (tx, rx)) <= _SMALL_LINK_PORTS:
        return _SHORTEST_GAP
    ports = max(side.z_ohm.shape[-1] for side in (tx, rx))
    return float(np.clip(ports / _PORTS_A_READING_OF_GAP, _USUAL_GAP, _LONGEST_GAP))
