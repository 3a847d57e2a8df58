"""What turns `move_to`, `position` and `stop` into a `Positioner`."""

import time
from collections.abc import Sequence
from functools import partial

import numpy as np

from drivers.devices import Axes, Pose, Zero
from drivers.errors import DeviceError
from hwctl.threads import POLL_S, Job, run_alone
from hwctl.user_drivers.devices import UserDevice, carries_a_unit
from hwctl.user_drivers.instance import Instance
from hwctl.user_drivers.settings import UserPositionerSettings

_USUAL_RETURN_S = 0.05  # for a `move_to` that only starts the move


class UserPositioner(UserDevice):
    """Their `move_to` may return at once or on arrival, so it is never waited for."""

    needs = ("move_to", "position", "stop")
    zero: Zero = "absolute"
    travel_deg: Sequence[tuple[float, float]] = ()

    def __init__(self, settings: UserPositionerSettings, instance: Instance) -> None:
        super().__init__(settings, instance)
        self._settings = settings
        self._moving: Job[object] | None = None

    def home(self) -> None:
        """Its zero is never unhomed."""

    def start(self, axes_deg: Axes) -> None:
        move = partial(self._instance.call_within, self._settings.move_s, self.name, "move_to")
        self._moving = run_alone(self.name, partial(move, *axes_deg))
        self._moving.wait(_USUAL_RETURN_S)

    def pose(self) -> Pose:
        if self._moving and not self._moving.is_done:
            return Pose(None, is_moving=True)
        moved, self._moving = self._moving, None
        if moved:
            moved.result()
        answer = self._call("position")
        if (axes_deg := self._axes(answer)) is None:
            wanted = "azimuth and elevation" if self._settings.limits_deg[1:] else "the angle"
            raise DeviceError(
                self.name,
                f"{self._instance.label}.position returned {answer!r:.100}. It must return "
                f"{wanted}, in degrees and with no unit",
            )
        return Pose(axes_deg)

    def _axes(self, answer: object) -> Axes | None:
        try:
            given = np.ravel(np.asarray(answer))
        except Exception:  # an object of theirs may raise anything
            return None
        n_axes = len(self._settings.limits_deg)
        if carries_a_unit(answer) or given.dtype.kind not in "fiu" or not n_axes <= given.size <= 2:
            return None
        return tuple(map(float, given[:n_axes])) if np.isfinite(given).all() else None

    def halt(self) -> None:
        deadline_s = time.monotonic() + self._settings.timeout_s
        while self._moving and not self._moving.is_done:
            if time.monotonic() > deadline_s:
                label = self._instance.label
                raise DeviceError(self.name, f"{label}.move_to did not return after {label}.stop")
            self._instance.break_in(self.name, "stop")
            self._moving.wait(POLL_S)
        self._moving = None
        self._instance.open(self.name, ["stop"])
        self._call("stop")
