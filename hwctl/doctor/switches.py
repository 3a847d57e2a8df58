"""Does each switch change a reading?"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hwctl.bench.limits import FREE
from hwctl.doctor.finding import Finding
from hwctl.doctor.probe import Probe
from hwctl.setting import Setting
from sim.arrays import Reals

_LAST_CHANCES = 25
_PLAIN_CHANGE = 0.1  # of a reading whose own noise was not measured


class _Switch(NamedTuple):
    side: str
    antenna: int
    number: int

    def flipped_in(self, setting: Setting) -> Setting:
        coders = getattr(setting, f"{self.side}_coders").copy()
        coders[self.antenna, self.number] ^= 1
        return replace(setting, **{f"{self.side}_coders": coders})


def _free_switches(probe: Probe) -> list[_Switch]:
    holds = probe.bench.limits.holds
    return [
        _Switch(side, int(antenna), int(number))
        for side, held in (("tx", holds.tx), ("rx", holds.rx))
        for antenna, number in np.argwhere(held == FREE)
    ]


def strengthened(probe: Probe, setting: Setting) -> Setting:
    """With each switch flipped that raises the receivers together, the weak counting most."""
    best = _geometric_mean(probe, setting)
    for switch in _free_switches(probe):
        if (score := _geometric_mean(probe, flipped := switch.flipped_in(setting))) > best:
            best, setting = score, flipped
    return setting


def _geometric_mean(probe: Probe, setting: Setting) -> float:
    sizes = np.abs(probe.signal(setting))
    return float(np.prod(sizes ** (1 / len(sizes))))


def check_switches(probe: Probe, bases: list[Setting]) -> Iterator[Finding]:
    """One setting can hide a sound switch, so suspects are tried again on others."""
    suspects = _free_switches(probe)
    if not suspects:
        return
    margins = []
    for base in bases:
        if not suspects:
            break
        level = probe.level(base)
        margins.append(level.margin)
        suspects = [s for s in suspects if not level.differs_from(probe.signal(s.flipped_in(base)))]
    suspects = [one for one in suspects if not _shows_elsewhere(probe, one, margins[0])]
    for side, antenna in sorted({one[:2] for one in suspects}):
        idle = ", ".join(str(one.number + 1) for one in suspects if one[:2] == (side, antenna))
        cure = f"check their wiring (noise can also hide a weak one), or list them in {side}.hold"
        yield Finding(f"{side}{antenna + 1}", f"no effect seen from switches {idle}", cure)
    if not suspects:
        yield Finding("switches", "each one changes a reading")


def _shows_elsewhere(probe: Probe, switch: _Switch, margin: Reals) -> bool:
    """Try a suspect among many random coders, since in some it carries far more current."""
    rng = np.random.default_rng([switch.antenna, switch.number])
    for _ in range(_LAST_CHANCES):
        setting = probe.bench.limits.holds.random_setting(rng)
        before, after = probe.signal(setting), probe.signal(switch.flipped_in(setting))
        if (np.abs(after - before) > 2 * margin + _PLAIN_CHANGE * np.abs(before)).any():
            return True
    return False
