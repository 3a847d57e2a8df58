"""The fourth part of a bench: what turns the antenna, within its limits of travel."""

import math
import re
import sys
from collections.abc import Callable, Sequence

from hwctl.angle import Angle
from hwctl.bench.generators import HAND_SET_PAUSE
from hwctl.errors import BenchError

Prompt = Callable[[str], str]
"""Shows the operator a message and returns what they type. Raises EOFError if nobody is there."""
LimitsDeg = Sequence[tuple[float, float]]
"""The least and the most, for azimuth and then for any elevation."""

TURN_DEG = 360


def prompt_on_terminal(message: str) -> str:
    print(message, file=sys.stderr, flush=True)
    return input()


class Turntable:
    """This one is there at once, as in a simulated room. The real ones build on it.

    The angle None stands for where it was found, and an elevation of None likewise.
    """

    def __init__(self, name: str, limits_deg: LimitsDeg) -> None:
        self.name, self.limits_deg = name, limits_deg
        self.prompt: Prompt = prompt_on_terminal
        self.found_at: Angle | None = None
        """A resumed campaign sets it from its log."""
        self._aim: Angle | None = None
        self._is_there = False

    def refusal(self, angle: Angle) -> str | None:
        """Why it may not be turned there, if it may not."""
        if len(angle.axes_deg) > len(self.limits_deg):
            return (
                f"{self.name} has no elevation. Give it min_elevation_deg and max_elevation_deg, "
                "or drop elevation_deg"
            )
        if problem := outside(angle, self.limits_deg):
            return f"{problem}, the limits of {self.name}. Change the angle, or those limits"
        return None

    def is_at(self, angle: Angle | None) -> bool:
        """Whether it has arrived and settled there, with nothing since to cast doubt on that."""
        return self._is_there and angle == self._aim

    def turn_to(self, angle: Angle | None) -> None:
        """Returns once it has arrived and settled. RF is off."""
        self._is_there = False
        self._turn(angle)
        self._aim, self._is_there = angle, True

    def _turn(self, angle: Angle | None) -> None:
        self.found_at = self.found_at or Angle.of([0] * len(self.limits_deg))

    def _whole(self, angle: Angle | None) -> Angle:
        """With each axis that it leaves open as that was found."""
        assert self.found_at
        given = angle.axes_deg if angle else ()
        return Angle.of(given + self.found_at.axes_deg[len(given) :])

    def confirm(self) -> Angle | None:
        """The angle, read back. Raises LinkFault if it has changed since it settled."""
        return self._whole(self._aim)

    def begin_halt(self) -> None:
        """Returns at once, so that RF off is not kept waiting."""

    def await_halt(self) -> None:
        """Raises BenchError if it may still be turning."""


class HandTurntable(Turntable):
    """The operator turns it. Its angle is unknown until they have been asked for one."""

    def __init__(self, name: str, limits_deg: LimitsDeg, *, hand_set: bool) -> None:
        super().__init__(name, limits_deg)
        self._rf_state = HAND_SET_PAUSE if hand_set else "RF is off."
        self._said: Angle | None = None

    def _turn(self, angle: Angle | None) -> None:
        before, self._said = self._said, None
        if angle is None:
            if before:
                self._ask(f"Turn {self.name} back to where it stood at first, and press Enter.")
            return
        # The way round matters to the cable.
        way = f" (by {angle.azimuth_deg - before.azimuth_deg:+g})" if before else ""
        message = f"Turn {self.name} to {angle}{way}. Press Enter, or type the angle that it reads."
        while self._said is None:
            typed = self._ask(message)
            has_digits = re.search(r"\d", typed)
            self._said = typed_angle(typed, len(angle.axes_deg)) if has_digits else angle

    def _ask(self, message: str) -> str:
        try:
            return self.prompt(f"{self._rf_state}\n{message}")
        except EOFError:
            raise BenchError(
                f"{self.name} is turned by hand, and there is nobody to ask. Run it in a terminal"
            ) from None

    def confirm(self) -> Angle | None:
        return self._said


def outside(angle: Angle, limits_deg: LimitsDeg) -> str | None:
    """In words, the first of its axes that is not within its limits."""
    for (key, value), (least, most) in zip(angle.fields().items(), limits_deg, strict=False):
        if not least <= value <= most:
            alike = [one for one in (value - TURN_DEG, value + TURN_DEG) if least <= one <= most]
            hint = f" ({alike[0]:g} points the same way)" if alike else ""
            return f"{key} = {value:g}{hint} is outside {least:g} to {most:g}"
    return None


def typed_angle(text: str, n_axes: int) -> Angle | None:
    """None unless it is a number for each axis."""
    try:
        axes_deg = [float(word) for word in re.sub("deg|°", " ", text).replace(",", ".").split()]
    except ValueError:
        return None
    is_sound = len(axes_deg) == n_axes and all(map(math.isfinite, axes_deg))
    return Angle.of(axes_deg) if is_sound else None
