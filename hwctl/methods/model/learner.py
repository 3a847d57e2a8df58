"""The model method's thinking: readings in, settings out. It runs while the bench measures."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hwctl.arrays import Flags
from hwctl.methods.model.batch import Batch
from hwctl.methods.model.belief import Belief
from hwctl.methods.model.curve import RectifierCurve
from hwctl.methods.model.planner import Planner
from hwctl.methods.model.schedules import BackOffSchedule, CalibrationSchedule
from hwctl.methods.model.side import Side
from hwctl.methods.preference import Preference
from hwctl.methods.problem import Problem
from hwctl.reading import Quantity, Reading
from sim.physics.antenna import Antenna
from sim.physics.coupling import CouplingError
from sim.physics.network import LIVE

_CALIBRATION_COVER = 2.3  # how much longer than usual planning with a calibration takes
_HEAD_START = 0.85  # how far along a search begins, when the room is known but has changed
_JUDGED_FROM = 80  # readings
_RIGHT_FORECASTS, _WRONG_FORECASTS = 0.05, 0.2  # guessing gives about 0.3
_SURE_LOG_ODDS = 12.0
_RECALL_GROWTH = 0.08  # of the readings so far, taken in at a time


class Learner:
    def __init__(
        self,
        problem: Problem,
        quantity: Quantity,
        rng: np.random.Generator,
        report: Callable[[float], None],
    ) -> None:
        """`report` is told what fraction of this slow work is done."""
        self._problem = problem
        self.notices: list[str] = []
        """For the user. The measuring thread passes them on, at a fixed point."""
        self._said: set[str] = set()
        self.lost = False
        """Whether the readings have shown the model to be wrong."""
        self.room_changed = False
        """Whether readings that used to fit have stopped doing so. `begin` carries on."""
        self._has_fitted = False
        tx = self._side(problem.tx_antenna, problem.tx_free)
        report(0.3)
        rx = self._side(problem.rx_antenna, problem.rx_free)
        report(0.4)
        self._belief = Belief(tx, rx, quantity, problem.combined, rng)
        self._planner = Planner(problem, self._belief, rng)
        report(0.5)
        self._planner.plan(1, 0)  # compiles the search, if this machine has not yet
        self._calibrations = CalibrationSchedule(tx.design, rx.design)
        self._back_offs = BackOffSchedule()
        self._judge_at = self._in_flight = 0
        self._head_start = 0.0

    @property
    def model_is_exact(self) -> bool:
        return self._belief.model_is_exact

    @property
    def n_readings(self) -> int:
        return self._belief.n_readings

    def begin(self, floor: float) -> Batch:
        """Start a search. Any earlier one was of a room that has since changed."""
        belief = self._belief
        belief.readout.floor = floor
        self.room_changed = self._has_fitted = False
        if belief.n_readings:
            belief.allow_for_change()
            self._calibrations.restart(belief.n_readings)
            self._back_offs.restart(belief.n_readings)
            self._head_start = _HEAD_START
        self._judge_at = belief.n_readings + self._readings_to_learn()
        return self._plan(1, 0, None)

    def recall(
        self, logged: Batch, best: Reading | None, preference: Preference | None, progress: float
    ) -> Batch:
        """Take in old readings a few at a time, as if they were new, and plan one setting."""
        at, total = 0, len(logged.readings)
        try:
            while at < total:
                part = slice(at, at + 1 + int(_RECALL_GROWTH * at))
                read = Batch([], readings=logged.readings[part], ticks=logged.ticks[part])
                self._absorb(read, best, preference, progress * at / total)
                at = part.stop
            return self._plan(1, progress, best)
        except np.linalg.LinAlgError:
            self._give_up()
            return Batch([])

    def think(
        self,
        read: Batch,
        best: Reading | None,
        preference: Preference | None,
        count: int,
        progress: float,
    ) -> Batch:
        """Take in a batch that has been read, and plan another of `count` settings."""
        try:
            self._absorb(read, best, preference, progress)
            self._judge()
            if not (self.lost or self.room_changed):
                return self._plan(count, progress, best)
        except np.linalg.LinAlgError:  # readings that no such antenna could give
            self._give_up()
        return Batch([])

    def _judge(self) -> None:
        belief = self._belief
        if not np.isfinite(belief.mean).all():
            self._give_up()
        elif belief.n_readings >= self._judge_at:
            error = belief.readout.forecast_error()
            self._has_fitted |= error < _RIGHT_FORECASTS
            if error > _WRONG_FORECASTS and self._has_fitted:
                self.room_changed = True
                belief.forget_recent()
                self._say_once("the room seems to have changed, so the search begins again")
            elif error > _WRONG_FORECASTS:
                self._give_up()

    def _give_up(self) -> None:
        self.lost = True
        self._say_once(
            "the readings do not fit the antenna model, so the direct method takes over. "
            "Check the antenna file, the order of the wiring, high_means, and the signal level"
        )

    def _side(self, antenna: Antenna | None, free: Flags) -> Side:
        antenna = antenna or Antenna.fixed()
        try:
            side = Side(antenna, free)
        except CouplingError as error:
            self._say_once(f"the antenna's coupling to its neighbours is left out, since {error}")
            return Side(replace(antenna, positions_m=None, array=None), free)
        if len(free) > 1 and antenna.covers_sphere and not antenna.array_size:
            self._say_once(
                "the antennas are taken to ignore each other. If they stand within a wavelength "
                "or so, give their positions_m: in simulation that gains several dB"
            )
        return side

    def _absorb(
        self, batch: Batch, best: Reading | None, preference: Preference | None, progress: float
    ) -> None:
        belief, readings, ticks = self._belief, batch.readings, batch.ticks
        if batch.backs_off:
            readings, ticks = readings[:-1], ticks[:-1]
        belief.add(readings, ticks)
        if batch.backs_off:
            belief.learn_curve(*batch.readings[-2:])
        self._back_offs.note_readings(readings)
        calibrate = self._calibrations.is_due(belief.n_readings, progress)
        belief.refit(calibrate=calibrate)
        if preference:
            self._planner.preference = preference
        if calibrate:
            self._calibrations.note_calibration(belief.n_readings)
            self._planner.renew(best.setting if best else self._problem.start)
            self._name_dead_switches()

    def _plan(self, count: int, progress: float, best: Reading | None) -> Batch:
        n_readings, calibrations = self._belief.n_readings, self._calibrations
        if calibrations.is_slow and calibrations.is_due(n_readings + self._in_flight, progress):
            count = round(_CALIBRATION_COVER * count)  # so that the bench is not kept waiting
        self._in_flight = count
        settings = self._planner.plan(count, 1 - (1 - progress) * (1 - self._head_start))
        if self._wants_curve(progress):
            return self._back_offs.batch(settings, best, n_readings)
        return Batch(settings)

    def _wants_curve(self, progress: float) -> bool:
        belief, curve = self._belief, self._belief.readout.curve
        return (
            self._problem.weight_control == "full"
            and isinstance(curve, RectifierCurve)
            and belief.informed
            and self._back_offs.is_due(
                belief.n_readings, progress, has_threshold=curve.has_threshold
            )
        )

    def _readings_to_learn(self) -> int:
        """After so many, a right model forecasts well: about one for each unknown of a receiver."""
        tx, rx = self._belief.tx.design, self._belief.rx.design
        unknowns = tx.size * rx.size // (1 if self._problem.combined else rx.n_antennas)
        return max(_JUDGED_FROM, unknowns + _JUDGED_FROM // 4)

    def _name_dead_switches(self) -> None:
        for name, side in (("tx", self._belief.tx), ("rx", self._belief.rx)):
            surely_dead = (side.stuck != LIVE) & (side.stuck_log_odds > _SURE_LOG_ODDS)
            for antenna, switch in np.argwhere(surely_dead):
                state = "open" if side.stuck[antenna, switch] else "closed"
                self._say_once(
                    f"switch {switch + 1} of {name}{antenna + 1} seems stuck {state}, "
                    "so the search works round it"
                )

    def _say_once(self, notice: str) -> None:
        if notice not in self._said:
            self._said.add(notice)
            self.notices.append(notice)
