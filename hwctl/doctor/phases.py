"""Does turning each transmitter's phase change a reading, and does that phase hold still?

A generator can read its phase back and yet not apply it, and generators whose references are not
locked together read back just as well as those that are.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hwctl.arrays import Phasors
from hwctl.doctor.finding import Finding
from hwctl.doctor.probe import SIGMAS, TINY, Probe
from hwctl.setting import Setting

_TURNS = np.array([1, 1j, -1, -1j])
_ROUNDS = 3
_PAUSE_S = 0.05
_MOST_WANDER_DEG = 5.0
_CLEAR_DEG = 2.0
_LEAST_NOISE = 0.001  # of a reading


def check_phases(probe: Probe, bases: list[Setting]) -> Iterator[Finding]:
    bench = probe.bench
    if bench.link.n_tx == 1 or bench.weighting.control == "none" or bench.link.quantity == "s11":
        return
    found = [_check_antenna(probe, bases, antenna) for antenna in range(bench.link.n_tx)]
    yield from filter(None, found)
    if not any(found):
        yield Finding(
            "phases", f"each changes a reading, and holds within {_MOST_WANDER_DEG:g} deg"
        )


class _Fringe(NamedTuple):
    """What turning one antenna's phase did to the receiver that showed it best."""

    base: Setting
    blur_deg: float
    """How far noise alone moves the phase at which that reading peaks."""
    wander_deg: float
    was_loud: bool
    """Whether both waves stood so far above the noise that turning one had to show."""

    @property
    def shows_the_turning(self) -> bool:
        return self.blur_deg < math.degrees(1 / SIGMAS)

    @property
    def holds_still(self) -> bool:
        return self.wander_deg <= _MOST_WANDER_DEG + SIGMAS * self.blur_deg


def _check_antenna(probe: Probe, bases: list[Setting], antenna: int) -> Finding | None:
    """One setting can hide an antenna's wave, so others are tried until one shows it clearly."""
    subject, is_shifter = f"tx{antenna + 1} phase", probe.bench.weighting.control == "phase"
    tried = []
    for base in bases:
        tried.append(_fringe(probe, base, antenna))
        if tried[-1].blur_deg < _CLEAR_DEG:
            break
    clearest = min(tried, key=lambda fringe: fringe.blur_deg)
    if clearest.shows_the_turning:
        # A phase that wanders does so again, and a run of glitches does not.
        if clearest.holds_still or _fringe(probe, clearest.base, antenna).holds_still:
            return None
        against = "the others" if is_shifter else f"tx{_partner(antenna) + 1}"
        cure = "lock the generators to one reference, and keep cables and people still"
        return Finding(subject, f"it moved {clearest.wander_deg:.0f} deg against {against}", cure)
    if not any(fringe.was_loud for fringe in tried):
        cure = "check the RF cables, or raise power_dbm"
        return Finding(subject, "the waves were too weak to show whether turning it works", cure)
    if is_shifter:
        cure = "check its entry in phase_wiring, its shifter's supply and its RF cable"
    else:
        cure = (
            "check its RF cable, and that the generators share a reference. One that takes its LO "
            "from another may ignore its phase setting: share only the reference"
        )
    return Finding(subject, "turning it changed no reading", cure)


def _fringe(probe: Probe, base: Setting, antenna: int) -> _Fringe:
    if probe.bench.weighting.control == "phase":
        setting, levels = base, [probe.level(base)]
    else:
        # The noise comes from each antenna alone, or a wandering phase would pass for noise.
        pair = antenna, _partner(antenna)
        setting, levels = _lit(base, *pair), [probe.level(_lit(base, one)) for one in pair]
    # Volts go as power, so two waves in step give up to twice what they give apart.
    noises = [level.noise + _LEAST_NOISE * np.abs(level.mean) for level in levels]
    noise = 2 * np.linalg.norm(noises, axis=0)
    swings = _swings(probe, setting, antenna)
    blurs_rad = np.arctan2(noise + TINY, np.abs(swings).mean(axis=0))
    receiver = int(blurs_rad.argmin())
    peaks_deg = np.angle(swings[:, receiver] * swings[0, receiver].conjugate(), deg=True)
    weaker = np.abs([level.mean for level in levels]).min(axis=0)
    return _Fringe(
        base,
        blur_deg=math.degrees(blurs_rad[receiver]),
        wander_deg=float(np.ptp(peaks_deg)),
        was_loud=bool((weaker > 2 * SIGMAS * noise).any()),
    )


def _partner(antenna: int) -> int:
    return 0 if antenna else 1


def _lit(base: Setting, *antennas: int) -> Setting:
    """With only these antennas on, each as strong as it was."""
    weights = np.zeros_like(base.weights)
    weights[list(antennas)] = np.abs(base.weights).max()
    return replace(base, weights=weights)


def _swings(probe: Probe, setting: Setting, antenna: int) -> Phasors:
    """For each round and receiver, how far the reading swings as the phase turns, and where."""
    rounds = []
    for _ in range(_ROUNDS):
        sizes = [probe.sizes(_turned(setting, antenna, turn)) for turn in _TURNS]
        rounds.append(_TURNS @ np.array(sizes) / 2)
        if not probe.bench.origin.simulated:
            time.sleep(_PAUSE_S)
    return np.array(rounds)


def _turned(setting: Setting, antenna: int, turn: complex) -> Setting:
    weights = setting.weights.copy()
    weights[antenna] *= turn
    return replace(setting, weights=weights)
