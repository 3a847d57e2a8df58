"""A turntable with a motor: starting a move, watching it arrive, and halting it."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple, TypeVar

from drivers.devices import Axes, Pose, Positioner
from drivers.errors import DeviceError, LinkFault
from drivers.positioners.settings import MotorSettings
from hwctl.angle import Angle
from hwctl.bench import signals
from hwctl.bench.rack import Rack
from hwctl.bench.turntable import TURN_DEG, Turntable, outside
from hwctl.bench.zero import ZeroMemory
from hwctl.errors import BenchError
from hwctl.threads import Job

_T = TypeVar("_T")

POLL_S = 0.2  # GRBL asks for no more than five reports a second
_OVERSHOOT_DEG = 3.0
_HALT_TRIES = 3
_HALTING_S = 30.0


class _Stand(NamedTuple):
    target: Axes
    reached: Axes


class MotorTurntable(Turntable):
    """It goes along its travel from one angle to the next, and never round the back."""

    def __init__(
        self,
        device: Positioner,
        settings: MotorSettings,
        rack: Rack,
        memory: ZeroMemory | None = None,
        poll_s: float | None = None,
    ) -> None:
        super().__init__(device.name, settings.limits_deg)
        self.device = device
        self.settings, self._rack, self._memory, self._poll_s = settings, rack, memory, poll_s
        self._offsets_deg: Axes | None = None
        """What the controller's 0 stands for. None until it has been asked where it is."""
        self._stand: _Stand | None = None
        """Where it last settled. None while it may be moving."""
        self._is_in_use = False
        self._halting: Job[float] | None = None

    def refusal(self, angle: Angle) -> str | None:
        """The controller's own limits count too, once it has been opened."""
        if problem := super().refusal(angle):
            return problem
        if problem := outside(angle, self.device.travel_deg):
            return f"{problem}, which is all that {self.name}'s controller allows. Change the angle"
        return None

    def _turn(self, angle: Angle | None) -> None:
        self._is_in_use = True
        if self._stand is None:
            self._call(self.device.halt)
        here = self._locate()
        self.found_at = self.found_at or Angle.of(here)
        target = self._whole(angle).axes_deg
        stand = self._stand
        if stand and stand.target == target and self._is_same(here, stand.reached):
            return
        self._stand = None
        if here != target:
            self._start(target)
        self._stand = _Stand(target, self._await_arrival(here, target))
        self._remember(self._stand.reached)

    def _locate(self) -> Axes:
        if self.device.zero == "unhomed":
            self._call(self.device.home)
        while (counted := self._call(self.device.pose).axes_deg) is None:
            self._pause()
        if self._offsets_deg is None:
            if self._memory and self.device.zero == "power-up":
                self._offsets_deg = self._memory.offsets_deg(counted, self.prompt)
            else:
                self._offsets_deg, self._memory = (0.0,) * len(counted), None
        return self._shifted(counted, +1)

    def _start(self, target: Axes) -> None:
        if problem := self.refusal(Angle.of(target)):
            raise BenchError(f"{self.name} cannot be turned to {Angle.of(target)}: {problem}")
        self._remember(None)
        self._call(partial(self.device.start, self._shifted(target, -1)))

    def _await_arrival(self, origin: Axes, target: Axes) -> Axes:
        """It has settled once it has neither come nearer nor wandered for `settle_s`."""
        settings = self.settings
        nearest_deg, nearer_s = math.inf, 0.0
        anchor, anchored_s = origin, 0.0
        for here, is_moving in self._poses(origin, target):
            now_s, left_deg = time.monotonic(), math.dist(here, target)
            if left_deg < nearest_deg:
                nearest_deg, nearer_s = left_deg, now_s
            if is_moving or nearer_s == now_s or not self._is_same(here, anchor):
                anchor, anchored_s = here, now_s
            is_settled = now_s > anchored_s and now_s - anchored_s >= settings.settle_s
            is_overdue = now_s - nearer_s > settings.stall_s + settings.settle_s
            # A controller may say 0 for 360. Only standing still tells that from not having begun.
            gap_deg = _apart_deg(here, target, wrapping=is_overdue)
            if is_settled and gap_deg < settings.tolerance_deg:
                return here
            if is_overdue:
                what = "has not settled" if gap_deg < settings.tolerance_deg else "has stalled"
                raise BenchError(
                    f"{self.name}: it {what} at {Angle.of(here)}, on its way to "
                    f"{Angle.of(target)}. Check its motor and that no cable is caught. If it is "
                    "only slow or coarse, raise stall_s or tolerance_deg"
                )
        raise BenchError(
            f"{self.name}: it is turning the wrong way from {Angle.of(origin)} to "
            f"{Angle.of(target)}, which would wind up the cable. Check the direction of its "
            "motor, and that its controller does not take the shortest way round"
        )

    def _poses(self, origin: Axes, target: Axes) -> Iterator[tuple[Axes, bool]]:
        """Each place that it is seen at. It ends at the second in a row that is off the way."""
        slack_deg = _OVERSHOOT_DEG + self.settings.tolerance_deg
        was_astray = False
        while True:
            counted, is_moving = self._call(self.device.pose)
            if counted:
                here = self._shifted(counted, +1)
                is_astray = not all(map(partial(_is_between, slack_deg), here, origin, target))
                if is_astray and was_astray:
                    return
                was_astray = is_astray
                yield here, is_moving
            self._pause()

    def confirm(self) -> Angle:
        stand, self._stand, self._is_there = self._stand, None, False
        assert stand, "it is read only after it has settled"
        counted, is_moving = self._call(self.device.pose)
        here = self._shifted(counted or (), +1)
        if is_moving or not self._is_same(here, stand.reached):
            raise LinkFault(
                self.name,
                f"it moved from {Angle.of(stand.reached)} during a reading. Check its brake, or "
                "raise settle_s or tolerance_deg",
            )
        self._stand, self._is_there = stand, True
        turns = round((stand.target[0] - here[0]) / TURN_DEG)
        return Angle.of((here[0] + turns * TURN_DEG, *here[1:]))

    def begin_halt(self) -> None:
        self._is_there = False
        if self._is_in_use:
            self._halting = self._rack.start(self.device, self._halt)

    def _halt(self) -> None:
        halt_insistently(self.device, tries=1 if self._stand else _HALT_TRIES)
        if self._memory and self._offsets_deg and not self._stand:
            with suppress(DeviceError):  # then it stays unknown, or as it last was
                self._remember(self._at_rest(self.device.pose()))

    def _at_rest(self, pose: Pose) -> Axes | None:
        return self._shifted(pose.axes_deg, +1) if pose.axes_deg and not pose.is_moving else None

    def await_halt(self) -> None:
        halting, self._halting = self._halting, None
        if halting is None:
            return
        problem = halting.error if halting.wait(_HALTING_S) else f"{self.name}: it does not answer"
        if problem and not self._stand:
            raise may_be_turning(problem)

    def _remember(self, axes_deg: Axes | None) -> None:
        if self._memory and self._offsets_deg:
            self._memory.keep(self._offsets_deg, axes_deg)

    def _shifted(self, axes_deg: Axes, sign: int) -> Axes:
        """+1 from the controller's count to the angle, and −1 back."""
        pairs = zip(axes_deg, self._offsets_deg or (), strict=False)
        return tuple(round(one + sign * offset, 6) for one, offset in pairs)

    def _is_same(self, one: Axes, other: Axes) -> bool:
        return _apart_deg(one, other, wrapping=True) <= self.settings.tolerance_deg / 2

    def _call(self, action: Callable[[], _T]) -> _T:
        answers: list[_T] = []
        self._rack.submit(self.device, lambda: answers.append(action()))
        self._rack.wait([self.device])
        return answers[0]

    def _pause(self) -> None:
        time.sleep(self._poll_s or POLL_S)
        signals.obey()
        if self._rack.while_waiting:
            self._rack.while_waiting()


def halt_insistently(device: Positioner, tries: int = _HALT_TRIES) -> None:
    for _ in range(tries - 1):
        with suppress(LinkFault):
            device.halt()
            return
    device.halt()


def may_be_turning(problem: object) -> BenchError:
    return BenchError(f"THE POSITIONER MAY STILL BE TURNING. STOP IT BY HAND. {problem}")


def _apart_deg(one: Axes, other: Axes, *, wrapping: bool) -> float:
    """On the axis where they differ most."""
    gaps_deg = [a - b for a, b in zip(one, other, strict=True)]
    return max(abs(math.remainder(gap, TURN_DEG) if wrapping else gap) for gap in gaps_deg)


def _is_between(slack_deg: float, here: float, origin: float, target: float) -> bool:
    """However the controller counts whole turns."""
    from_middle_deg = abs(math.remainder(here - (origin + target) / 2, TURN_DEG))
    return from_middle_deg <= abs(target - origin) / 2 + slack_deg
