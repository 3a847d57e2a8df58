"""How long a reading takes to forget the setting before it."""

import math
import time
from typing import NamedTuple

import numpy as np

from hwctl.arrays import Reals
from hwctl.doctor.finding import Finding
from hwctl.doctor.probe import SIGMAS, Probe
from hwctl.reading import Reading, Values
from hwctl.setting import Setting

_TOLERANCE = 0.02  # of the reading that it is settling to
_FIRST_GAP_S = 0.005
_GROWTH = 1.25
_LEAST_WATCH_S = 0.25
_LONGEST_WATCH_S = 60.0
_NOISE_READINGS = 6


class _Sample(NamedTuple):
    after_s: float
    """The `settle_s` that would have given it."""
    signal: Values


def check_settling(probe: Probe, candidates: list[Setting]) -> Finding:
    """Raises the bench's `settle_s` to what is needed, for the checks that follow."""
    bench = probe.bench
    if bench.origin.simulated:
        return Finding("settling", "not measured, since a simulated room settles at once")
    given_s = bench.settle_s
    needed_s = _needed_s(probe, probe.ranked(candidates))
    if given_s < needed_s < math.inf:
        # The lag blurred which settings are the weakest and the strongest, so find them again.
        bench.settle_s = needed_s
        ranked = probe.ranked(candidates)
        bench.settle_s = given_s
        again_s = _needed_s(probe, ranked)
        # A lag that does not show a second time was noise.
        needed_s = max(needed_s, again_s) if again_s > given_s else again_s
    if needed_s <= given_s:
        return Finding("settling", f"settle_s = {given_s:g} is long enough")
    if math.isinf(needed_s):
        cure = "look for a large capacitor behind the rectifier, or a source that drifts"
        return Finding(
            "settling", f"a reading still moved after {_LONGEST_WATCH_S:g} s", cure, True
        )
    bench.settle_s = _rounded_up(needed_s)
    observed = f"after settle_s = {given_s:g}, a reading was over {_TOLERANCE:.0%} from its end"
    return Finding("settling", observed, f"raise settle_s to at least {bench.settle_s:g}")


def _needed_s(probe: Probe, ranked: list[Reading]) -> float:
    """The fall matters most: a small part of a strong reading is a large part of a weak one."""
    weak, strong = ranked[0].setting, ranked[-1].setting
    if math.isinf(_step_to(probe, weak)):
        return math.inf
    return max(_step_to(probe, strong), _step_to(probe, weak))


def _step_to(probe: Probe, setting: Setting) -> float:
    """Change to a setting, and watch at ever longer gaps until the second half was steady."""
    started_s, samples = time.monotonic(), list[_Sample]()
    while True:
        elapsed_s = time.monotonic() - started_s if samples else 0.0
        samples.append(_Sample(elapsed_s + probe.bench.settle_s, probe.signal(setting)))
        if elapsed_s >= _LEAST_WATCH_S:
            settled = _settled(samples, _noise(probe, setting))
            halfway = max(
                at for at, one in enumerate(samples) if one.after_s <= _halfway_s(samples)
            )
            if settled[halfway]:
                return _first_of_two_s(samples, settled)
            if elapsed_s > _LONGEST_WATCH_S:
                return math.inf
        next_s = started_s + max(_FIRST_GAP_S, _GROWTH * elapsed_s)
        time.sleep(max(0, next_s - time.monotonic()))


def _halfway_s(samples: list[_Sample]) -> float:
    return max(samples[0].after_s, samples[-1].after_s / 2)


def _noise(probe: Probe, setting: Setting) -> Reals:
    """From second differences, which a steady creep does not swell."""
    signals = np.array([probe.signal(setting) for _ in range(_NOISE_READINGS)])
    return np.asarray(np.sqrt(np.mean(np.abs(np.diff(signals, 2, axis=0)) ** 2, axis=0) / 6))


def _settled(samples: list[_Sample], noise: Reals) -> list[bool]:
    end = samples[-1].signal
    margin = _TOLERANCE * np.abs(end) + SIGMAS * math.sqrt(2) * noise
    return [bool((np.abs(one.signal - end) <= margin).all()) for one in samples]


def _first_of_two_s(samples: list[_Sample], settled: list[bool]) -> float:
    """Two in a row, so that neither a lucky reading nor a later glitch decides."""
    pairs = zip(samples, settled, [*settled[1:], True], strict=True)
    return next(sample.after_s for sample, now, following in pairs if now and following)


def _rounded_up(seconds: float) -> float:
    step_s = 10.0 ** (math.floor(math.log10(seconds)) - 1)
    return round(math.ceil(seconds / step_s) * step_s, 9)
