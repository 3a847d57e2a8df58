"""Does the positioner turn, and come back? Nothing here radiates."""

from collections.abc import Iterator

from hwctl.angle import Angle
from hwctl.bench.bench import Bench
from hwctl.bench.motorised import MotorTurntable
from hwctl.doctor.finding import Finding
from hwctl.engine.live import Live
from hwctl.errors import BenchError

_NUDGE_TOLERANCES = 3  # far enough that standing still cannot pass for arriving


def check_positioner(bench: Bench) -> Iterator[Finding]:
    turntable = bench.turntable
    if turntable is None:
        return
    if not isinstance(turntable, MotorTurntable):
        yield Finding(turntable.name, "it is turned by hand, so there is nothing to check")
        return
    try:
        yield from _nudge_each_axis(Live(bench), turntable)
    except BenchError as error:
        if str(error).partition(" ")[0].isupper():
            raise  # a warning that something may still be on
        problem, _, cure = str(error).removeprefix(f"{turntable.name}: ").partition(". ")
        yield Finding(turntable.name, problem, cure or "check its motor", fatal=True)
        return
    if turntable.device.zero == "power-up" and not bench.origin.simulated:
        cure = "fit a homing switch and set $22=1, or never turn it by hand unless you are asked"
        yield Finding(turntable.name, "it cannot home, so its zero is only remembered", cure)


def _nudge_each_axis(live: Live, turntable: MotorTurntable) -> Iterator[Finding]:
    found = live.turn_to(None)
    assert found
    if problem := turntable.refusal(found):
        cure = "turn it to within its limits, or correct them or its zero"
        observed = f"it was not turned, since {problem.partition('. ')[0]}"
        yield Finding(turntable.name, observed, cure)
        return
    nudge_deg = _NUDGE_TOLERANCES * turntable.settings.tolerance_deg
    for axis in range(len(found.axes_deg)):
        either_way = (_nudged(found, axis, by_deg) for by_deg in (nudge_deg, -nudge_deg))
        if asked := next((one for one in either_way if not turntable.refusal(one)), None):
            reached, back = live.turn_to(asked), live.turn_to(None)
            observed = f"sent from {found} to {asked}, it read {reached}, and came back to {back}"
            yield Finding(turntable.name, observed)


def _nudged(angle: Angle, axis: int, by_deg: float) -> Angle:
    axes_deg = list(angle.axes_deg)
    axes_deg[axis] += by_deg
    return Angle.of(axes_deg)
