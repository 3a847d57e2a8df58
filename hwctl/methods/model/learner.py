"""The model method's thinking: readings in, settings out. It runs while the bench measures."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hwctl.correction import Correction
from hwctl.methods.model import findings
from hwctl.methods.model.assessment import Assessment, fits
from hwctl.methods.model.batch import Batch, in_batches
from hwctl.methods.model.belief import Belief
from hwctl.methods.model.curve import RectifierCurve
from hwctl.methods.model.memory import Memory
from hwctl.methods.model.planner import Planner
from hwctl.methods.model.readout import RECENT
from hwctl.methods.model.schedules import BackOffSchedule, CalibrationSchedule
from hwctl.methods.model.side import Side
from hwctl.methods.model.surveyor import Surveyor, Verdict
from hwctl.methods.model.wiring import Wiring
from hwctl.methods.preference import Preference
from hwctl.methods.problem import Problem
from hwctl.reading import Quantity, Reading
from sim.physics.antenna import Antenna
from sim.physics.coupling import CouplingError

_CALIBRATION_COVER = 2.3  # how much longer than usual planning with a calibration takes
_HEAD_START = 0.85  # how far along a search begins, when the room is known but has changed
_HEAD_START_IN_A_NEW_ROOM = 0.3
_ROAMING_UNTIL, _ROAMING_FORECASTS = 0.5, 0.02


class Learner:
    def __init__(
        self,
        problem: Problem,
        quantity: Quantity,
        rng: np.random.Generator,
        report: Callable[[float], None],
    ) -> None:
        """`report` is told what fraction of this slow work is done."""
        self._problem, self._quantity, self._rng = problem, quantity, rng
        self.notices = findings.Notices()
        self.assessment = Assessment(self.notices)
        self._floor, self._budget = 0.0, 0
        tx = self._side(problem.tx_antenna, len(problem.tx_free))
        report(0.3)
        rx = self._side(problem.rx_antenna, len(problem.rx_free))
        report(0.4)
        self._know_only(tx, rx)
        report(0.5)
        self._planner.plan(1, 0)  # compiles the search, if this machine has not yet
        self._in_flight = 0
        self._head_start = 0.0

    @property
    def model_is_exact(self) -> bool:
        return self._belief.model_is_exact

    @property
    def n_readings(self) -> int:
        return max(self._belief.n_readings, len(self._readings))

    @property
    def is_confirmed(self) -> bool:
        return self._surveyor.is_confirmed

    def begin(self, floor: float, budget: int) -> Batch:
        """Start a search. Any earlier one was of a room that has since changed."""
        self._floor, self._budget = floor, budget
        self._belief.readout.floor = floor
        self.assessment = Assessment(self.notices)
        if self.n_readings:
            self._allow_for_change()
            self._head_start = _HEAD_START
        return self._plan(1, 0, None)

    def remember(self, memory: Memory) -> Batch:
        """Take in the readings of earlier runs, after `begin`, and plan one setting."""
        tick = -sum(map(len, memory.rooms))
        try:
            for number, room in enumerate(memory.rooms, start=1):
                for batch in in_batches(room, range(tick, tick + len(room)), self.n_readings):
                    self._take_in(batch, None, None, 0, is_old=True)
                tick += len(room)
                if number < len(memory.rooms) or not memory.is_current:
                    self._move_on(to_another_room=memory.collapsed_after(number - 1))
        except np.linalg.LinAlgError:
            self._forget()
        if memory.is_current:
            self._head_start = self.n_readings / (self.n_readings + self._budget)
        elif not self._is_surveying:
            self._head_start = _HEAD_START_IN_A_NEW_ROOM
        self._budget += self.n_readings
        return self._plan(1, 0, None)

    def conclude(self) -> dict[str, Correction]:
        """Say how the antennas differ from their files. Returns that, if they do."""
        if self._is_surveying or not (fits(self._belief) and self.is_confirmed):
            return {}
        # A learned antenna is an equivalent circuit, which has no switch values to correct.
        sides = {name: one for name, one in self._named_sides.items() if not one.antenna.is_learned}
        values = findings.switch_values(sides)
        self.notices.say(*findings.miswirings(sides), *findings.switches(values))
        found = {name: findings.correction(side, values[name]) for name, side in sides.items()}
        is_news = any(one != Correction(fingerprint=one.fingerprint) for one in found.values())
        return found if is_news else {}

    def recall(
        self, logged: Batch, best: Reading | None, preference: Preference | None, progress: float
    ) -> Batch:
        """Take in old readings a few at a time, as if they were new, and plan one setting."""
        try:
            for batch in in_batches(logged.readings, logged.ticks, self.n_readings):
                self._take_in(batch, best, preference, 0)
            return self._plan(1, progress, best)
        except np.linalg.LinAlgError:
            self.assessment.give_up()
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
            self._take_in(read, best, preference, progress)
            self.assessment.update(self._belief, self._surveyor, self._began_at, progress)
            if not self.assessment.lost:
                return self._plan(count, progress, best)
        except np.linalg.LinAlgError:  # readings that no such antenna could give
            self.assessment.give_up()
        return Batch([])

    def settle_change(self, *, has_changed: bool) -> None:
        """Say whether the change of the room that it suspects is real."""
        self.assessment.settle_change(self._belief, has_changed=has_changed)

    def _know_only(self, tx: Side, rx: Side) -> None:
        self._surveyor = Surveyor(self._problem, self._quantity, tx.filed, rx.filed)
        self._readings: list[Reading] = []
        self._ticks: list[int] = []
        """All so far, while the survey may still call for a fresh start."""
        self._is_surveying, self._began_at = True, 0
        self._start_with(tx, rx)

    def _start_with(self, tx: Side, rx: Side) -> None:
        self._belief = Belief(tx, rx, self._quantity, self._problem.combined, self._rng)
        self._belief.readout.floor = self._floor
        self._planner = Planner(self._problem, self._belief, self._rng)
        self._calibrations = CalibrationSchedule(tx.design, rx.design)
        self._back_offs = BackOffSchedule()

    def _start_afresh(self, best: Reading | None, preference: Preference | None) -> None:
        """With the antennas that the survey has adopted, and all the readings so far."""
        sides = zip((self._belief.tx, self._belief.rx), self._surveyor.adopted, strict=True)
        self._start_with(*(Side(old.antenna, len(old.stuck), new) for old, new in sides))
        self._is_surveying = False
        for batch in in_batches(self._readings, self._ticks):
            self._absorb(batch, best, preference, 0)

    def _allow_for_change(self) -> None:
        if self._is_surveying:
            self._start_afresh(None, None)
        self._surveyor.is_listening = self._surveyor.wants_readings = False
        self._readings, self._ticks = [], []
        self._belief.allow_for_change()
        self._began_at = self._belief.n_readings
        self._calibrations.restart(self._began_at)
        self._back_offs.restart(self._began_at)

    def _move_on(self, *, to_another_room: bool) -> None:
        """From one earlier run's room to the next, keeping only what can be relied on."""
        is_sure = self.is_confirmed or self._surveyor.verdict == Verdict.UNTESTABLE
        # Wires that were found to be wrong have probably been put right, which was the change.
        was_miswired = any(side.wiring != Wiring() for side in self._named_sides.values())
        if not is_sure or was_miswired or self._is_surveying:
            self._forget()
        elif to_another_room:
            self._forget_the_room()
        else:
            self._allow_for_change()

    def _forget_the_room(self) -> None:
        """The directions of its paths would only mislead. The antennas and the rectifier stay."""
        old = self._belief
        self._surveyor.is_listening = False
        self._readings, self._ticks, self._began_at = [], [], 0
        for side in (old.tx, old.rx):
            side.forget_the_room()
        self._start_with(old.tx, old.rx)
        self._belief.readout.curve = old.readout.curve

    def _forget(self) -> None:
        sides = self._belief.tx, self._belief.rx
        self._know_only(*(Side(side.antenna, len(side.stuck)) for side in sides))

    @property
    def _named_sides(self) -> findings.Sides:
        sides = {"tx": self._belief.tx, "rx": self._belief.rx}
        return {name: side for name, side in sides.items() if side.design.n_switches}

    def _take_in(
        self,
        batch: Batch,
        best: Reading | None,
        preference: Preference | None,
        progress: float,
        *,
        is_old: bool = False,
    ) -> None:
        surveyor, has_adopted_others = self._surveyor, False
        if surveyor.is_listening or self._is_surveying:
            self._readings += batch.readings
            self._ticks += batch.ticks
            has_adopted_others = surveyor.hear(
                batch.readings, self._floor, self._budget, is_old=is_old
            )
        if surveyor.wants_readings:
            return
        if self._is_surveying or has_adopted_others:
            self._start_afresh(best, preference)
        else:
            self._absorb(batch, best, preference, progress)

    def _side(self, antenna: Antenna | None, count: int) -> Side:
        antenna = antenna or Antenna.fixed()
        try:
            side = Side(antenna, count)
        except CouplingError as error:
            self.notices.say(f"the antenna's coupling to its neighbours is left out, since {error}")
            return Side(replace(antenna, positions_m=None, array=None), count)
        if count > 1 and antenna.covers_sphere and not antenna.array_size:
            self.notices.say(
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
            self._calibrations.note_calibration(belief.n_readings, belief.misfit)
            self._planner.renew(best.setting if best else self._problem.start)
            if fits(belief):
                sides = self._named_sides
                miswirings = findings.miswirings(sides) if self.is_confirmed else ()
                self.notices.say(*miswirings, *findings.faults(sides))

    def _plan(self, count: int, progress: float, best: Reading | None) -> Batch:
        if self._is_surveying:
            return Batch(self._surveyor.plan(count, self._rng))
        n_readings, calibrations = self._belief.n_readings, self._calibrations
        if calibrations.is_slow and calibrations.is_due(n_readings + self._in_flight, progress):
            count = round(_CALIBRATION_COVER * count)  # so that the bench is not kept waiting
        self._in_flight = count
        along = 1 - (1 - progress) * (1 - self._head_start)
        settings = self._planner.plan(count, along, roaming=self._should_roam(along))
        if self._wants_curve(progress):
            return self._back_offs.batch(settings, best, n_readings)
        return Batch(settings)

    def _should_roam(self, along: float) -> bool:
        belief = self._belief
        is_right = belief.readout.forecast_error() < _ROAMING_FORECASTS
        is_learned = belief.n_readings > RECENT and is_right
        has_time = along < _ROAMING_UNTIL and not self.assessment.in_doubt
        return belief.learns_quickly and has_time and not is_learned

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
