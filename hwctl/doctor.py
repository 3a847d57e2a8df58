"""Checks of a bench's devices, each with what to change if it fails."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from drivers.devices import Device
from drivers.errors import DeviceError
from hwctl.bench.bench import Bench
from hwctl.bench.limits import FREE
from hwctl.engine.live import Live
from hwctl.objective import SUM
from hwctl.setting import Setting
from sim.arrays import Reals

_REPEATS = 8
_CANDIDATES = 12
_LAST_CHANCES = 25
_SIGMAS = 4
_SLOW_EXCHANGE_S = 0.015
_LONG_WAIT_S = 0.25
_RESOLUTION = 1e-6  # of a reading, where there is no noise


class Finding(NamedTuple):
    subject: str
    observed: str
    cure: str | None = None
    fatal: bool = False


def check_links(bench: Bench) -> Iterator[Finding]:
    """Open every device, whatever becomes of the others."""
    rack, findings = bench.rack, dict[Device, Finding]()
    rack.in_use = True
    for device in rack.devices:
        rack.submit(device, partial(_check_link, device, findings))
    for device in rack.devices:
        rack.wait([device])
        if findings[device].fatal:
            rack.give_up(device)
        yield findings[device]


def _check_link(device: Device, findings: dict[Device, Finding]) -> None:
    try:
        device.open()
        exchanges, started_s = device.exchanges, time.monotonic()
        device.recover()
    except DeviceError as error:
        cure = "check its power, its cable and its entry in the bench file"
        findings[device] = Finding(device.name, error.problem, cure, fatal=True)
        return
    trip_s = (time.monotonic() - started_s) / max(1, device.exchanges - exchanges)
    who = f"{device.identity['model']}, serial number {device.identity['serial'] or 'unknown'}"
    cure = "raise its baud rate, or set a USB adapter's latency timer to 1 ms"
    observed = f"{who}, {1e3 * trip_s:.1f} ms an exchange"
    findings[device] = Finding(device.name, observed, cure if trip_s > _SLOW_EXCHANGE_S else None)


def check_readings(bench: Bench) -> Iterator[Finding]:
    """These radiate."""
    live, rng = Live(bench), np.random.default_rng(0)
    candidates = [bench.limits.holds.random_setting(rng) for _ in range(_CANDIDATES)]
    noise_v = np.zeros(1)
    if not bench.weighting.hand_set:
        darkness = replace(candidates[0], weights=0 * candidates[0].weights)
        dark = np.array([live.read(darkness, "check").volts for _ in range(_REPEATS)])
        noise_v = dark.std(axis=0, ddof=1)
        yield from _dark_findings(dark.mean(axis=0), noise_v)
    else:
        yield Finding(
            "noise floor", "not measured, since hwctl cannot switch a hand-set source off"
        )
    readings = [live.read(setting, "check") for setting in candidates]
    weak, *_, strong = sorted(readings, key=SUM.score)
    if np.abs(strong.volts).max() <= _SIGMAS * noise_v.max():
        cure = "check the RF path and the meter's channels, or raise power_dbm or nplc"
        yield Finding("signal", "no setting stood out from the noise", cure, fatal=True)
        return
    yield Finding("signal", f"up to {1e3 * np.abs(strong.volts).max():.3g} mV from random coders")
    yield _settling(bench, live, weak.setting, strong.setting)
    yield from _idle_switches(
        bench, live, [one.setting for one in sorted(readings, key=SUM.score)[:-5:-1]]
    )


def _dark_findings(offsets_v: Reals, noises_v: Reals) -> Iterator[Finding]:
    for number, (offset_v, noise_v) in enumerate(zip(offsets_v, noises_v, strict=True), start=1):
        cure = "set autozero = true, and look for stray RF or a thermal junction"
        yield Finding(
            f"rectifier {number}",
            f"with RF off: noise {1e6 * noise_v:.1f} uV, offset {1e6 * offset_v:+.1f} uV",
            cure if abs(offset_v) > _SIGMAS * noise_v else None,
        )


def _level(live: Live, setting: Setting) -> tuple[Reals, Reals]:
    """Mean volts, and the least change from them that is not noise."""
    volts = np.array([live.read(setting, "check").volts for _ in range(_REPEATS)])
    mean_v = volts.mean(axis=0)
    return mean_v, _SIGMAS * volts.std(axis=0, ddof=1) + _RESOLUTION * np.abs(mean_v)


def _settling(bench: Bench, live: Live, weak: Setting, strong: Setting) -> Finding:
    live.read(weak, "check")
    time.sleep(_LONG_WAIT_S)
    started_s = time.monotonic()
    step = [
        (time.monotonic() - started_s, live.read(strong, "check").volts) for _ in range(_REPEATS)
    ]
    time.sleep(_LONG_WAIT_S)
    settled_v, margin_v = _level(live, strong)
    margin_v = np.maximum(margin_v, 0.02 * np.abs(settled_v).max())
    unsettled = [at for at, (_, v) in enumerate(step) if (np.abs(v - settled_v) > margin_v).any()]
    if unsettled[:1] != [0]:
        return Finding("settling", f"settle_s = {bench.settle_s:g} is long enough")
    needed_s = step[unsettled[-1] + 1][0] if unsettled[-1] + 1 < len(step) else _LONG_WAIT_S
    cure = f"raise settle_s to at least {needed_s + bench.settle_s:.2g}"
    return Finding("settling", "the first reading after a change was still moving", cure)


def _idle_switches(bench: Bench, live: Live, bases: list[Setting]) -> Iterator[Finding]:
    """One setting can hide a sound switch, so suspects are tried again on others."""
    held = {"tx": bench.limits.holds.tx, "rx": bench.limits.holds.rx}
    suspects = [(side, int(n), int(q)) for side in held for n, q in np.argwhere(held[side] == FREE)]
    for base in bases:
        level_v, margin_v = _level(live, base)
        suspects = [
            one
            for one in suspects
            if (np.abs(live.read(_flipped(base, *one), "check").volts - level_v) <= margin_v).all()
        ]
    suspects = [one for one in suspects if not _shows_elsewhere(bench, live, bases[0], *one)]
    for side, antenna in sorted({one[:2] for one in suspects}):
        idle = ", ".join(str(one[2] + 1) for one in suspects if one[:2] == (side, antenna))
        cure = f"check their wiring (noise can also hide a weak one), or list them in {side}.hold"
        yield Finding(f"{side}{antenna + 1}", f"no effect seen from switches {idle}", cure)
    if not suspects:
        yield Finding("switches", "each one changes a reading")


def _shows_elsewhere(
    bench: Bench, live: Live, base: Setting, side: str, antenna: int, switch: int
) -> bool:
    """Try a suspect among many random coders, since in some it carries far more current."""
    rng = np.random.default_rng([antenna, switch])
    margin_v = _level(live, base)[1]
    for _ in range(_LAST_CHANCES):
        setting = bench.limits.holds.random_setting(rng)
        before, after = (
            live.read(one, "check").volts
            for one in (setting, _flipped(setting, side, antenna, switch))
        )
        if (np.abs(after - before) > 2 * margin_v + 0.1 * np.abs(before)).any():
            return True
    return False


def _flipped(setting: Setting, side: str, antenna: int, switch: int) -> Setting:
    coders = getattr(setting, f"{side}_coders").copy()
    coders[antenna, switch] ^= 1
    return replace(setting, **{f"{side}_coders": coders})
