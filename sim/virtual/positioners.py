"""Virtual positioners: a motor, Hamlib's `rotctld` in front of one, and a user's class."""

import math
import time
from collections.abc import Callable, Sequence

from sim.virtual.text_device import TextDevice


class Motor:
    """Axes that turn at a steady speed, and where they truly are."""

    def __init__(self, n_axes: int = 2, speed_up: float = 1.0) -> None:
        self.speed_up = speed_up
        self.clock: Callable[[], float] = time.monotonic
        self.stops_deg = -math.inf, math.inf
        """The first axis cannot get past these, as against an obstacle."""
        self.moves: list[tuple[float, ...]] = []
        """Every target that it has been sent to."""
        self.put((0.0,) * n_axes)

    def put(self, axes_deg: Sequence[float]) -> None:
        """At rest there, as if by hand."""
        self._leg = tuple(axes_deg), tuple(axes_deg), 0.0, 0.0

    def go(self, axes_deg: Sequence[float], speed_deg_s: float) -> None:
        origin_deg = self.axes_deg
        takes_s = math.dist(origin_deg, axes_deg) / (speed_deg_s * self.speed_up)
        self.moves.append(tuple(axes_deg))
        self._leg = origin_deg, tuple(axes_deg), self.clock(), takes_s

    def stop(self) -> None:
        self.put(self.axes_deg)

    @property
    def is_moving(self) -> bool:
        *_, began_s, takes_s = self._leg
        return self.clock() < began_s + takes_s

    @property
    def axes_deg(self) -> tuple[float, ...]:
        origin_deg, axes_deg, began_s, takes_s = self._leg
        if (gone_s := self.clock() - began_s) < takes_s:
            pairs = zip(origin_deg, axes_deg, strict=True)
            axes_deg = tuple(one + (to - one) * gone_s / takes_s for one, to in pairs)
        least, most = self.stops_deg
        return min(max(axes_deg[0], least), most), *axes_deg[1:]


class VirtualRotctld(TextDevice):
    """As Hamlib 4.5's daemon answers, with the limits and the speed of its dummy by default."""

    def __init__(
        self,
        motor: Motor,
        azimuth_deg: tuple[float, float] = (-180, 450),
        elevation_deg: tuple[float, float] = (0, 90),
    ) -> None:
        self.motor, self._limits_deg = motor, (azimuth_deg, elevation_deg)
        self.decimals = 2
        """Many controllers read whole degrees."""
        super().__init__()

    def reconnected(self) -> None:
        self.reboot()

    def _answer(self, line: str) -> tuple[str, float]:
        match line.split():
            case ["p" | "\\get_pos"]:
                axes_deg = self.motor.axes_deg
                return "".join(f"{round(one, self.decimals):.2f}\n" for one in axes_deg), 0
            case ["P" | "\\set_pos", azimuth, elevation]:
                return f"RPRT {self._set(azimuth, elevation)}\n", 0
            case ["S" | "\\stop"]:
                self.motor.stop()
                return "RPRT 0\n", 0
            case ["\\dump_state"]:
                limits = "".join(
                    f"min_{axis}={least:f}\nmax_{axis}={most:f}\n"
                    for axis, (least, most) in zip(("az", "el"), self._limits_deg, strict=True)
                )
                return f"1\n1\n{limits}south_zero=0\nrot_type=AzEl\ndone\n", 0
        return "", 0

    def _set(self, *words: str) -> int:
        try:
            axes_deg = list(map(float, words))
        except ValueError:
            return -1
        pairs = zip(axes_deg, self._limits_deg, strict=True)
        if not all(least <= one <= most for one, (least, most) in pairs):
            return -1
        self.motor.go(axes_deg, speed_deg_s=6)
        self._changed()
        return 0


class StandInPositioner:
    """Takes the place of a user's own class in a dry run."""

    def __init__(self, motor: Motor) -> None:
        self._motor = motor

    def move_to(self, *axes_deg: float) -> None:
        self._motor.go(axes_deg, speed_deg_s=6)

    def position(self) -> tuple[float, ...]:
        return self._motor.axes_deg

    def stop(self) -> None:
        self._motor.stop()
