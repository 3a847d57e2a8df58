"""The checks that radiate, in the order in which each relies on the one before."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from drivers.units import dbm
from hwctl.bench.bench import Bench
from hwctl.doctor.band import check_band, check_reflection
from hwctl.doctor.finding import Finding
from hwctl.doctor.phases import check_phases
from hwctl.doctor.probe import SIGMAS, Level, Probe
from hwctl.doctor.settling import check_settling
from hwctl.doctor.switches import check_switches, strengthened
from hwctl.reading import RATIOS, Quantity, Reading

_CANDIDATES = 12
_BASES = 4
_CLEAR_OF_NOISE = 50  # nearer than this, the effect of a sound switch or phase may not show
_LEAST_OVER_DARK = 3.0  # in amplitude, which is about 10 dB


def check_readings(bench: Bench) -> Iterator[Finding]:
    probe, rng = Probe(bench), np.random.default_rng(0)
    quantity = bench.link.quantity
    candidates = [bench.limits.space.random_setting(rng) for _ in range(_CANDIDATES)]
    dark = None
    if bench.weighting.hand_set:
        yield Finding("noise floor", "not measured, since hwctl cannot switch this source off")
    elif quantity not in RATIOS:  # with RF off there is no ratio
        dark = probe.level(replace(candidates[0], weights=0 * candidates[0].weights))
        yield from _dark_volts(dark) if quantity == "volts" else _dark_power(dark)

    # A glitch may have put a weak setting first, so the best few are read again.
    finalists = [reading.setting for reading in probe.ranked(candidates)[-_BASES:]]
    strongest = probe.ranked(finalists)[-1]
    if quantity != "s11":
        signal = _signal(probe, strongest, dark)
        yield signal
        if signal.fatal:
            return
    if "s11" in bench.link.quantities:
        yield check_reflection([probe.read_band(one) for one in candidates])
    yield from check_band(probe, strongest.setting)
    yield check_settling(probe, candidates)
    bases = [reading.setting for reading in reversed(probe.ranked(candidates))][:_BASES]
    level = probe.level(bases[0])
    if quantity != "s11" and (np.abs(level.mean) < _CLEAR_OF_NOISE * level.noise).any():
        bases[:2] = [strengthened(probe, base) for base in bases[:2]]
    yield from check_phases(probe, bases)
    yield from check_switches(probe, bases)


def _dark_volts(dark: Level) -> Iterator[Finding]:
    pairs = zip(dark.mean.real, dark.noise, strict=True)
    for number, (offset_v, noise_v) in enumerate(pairs, start=1):
        cure = "set autozero = true, and look for stray RF or a thermal junction"
        yield Finding(
            f"rectifier {number}",
            f"with RF off: noise {1e6 * noise_v:.1f} uV, offset {1e6 * offset_v:+.1f} uV",
            cure if abs(offset_v) > SIGMAS * noise_v else None,
        )


def _dark_power(dark: Level) -> Iterator[Finding]:
    for number, power_w in enumerate(np.abs(dark.mean) ** 2 + dark.noise**2, start=1):
        floor = f"{dbm(power_w):.1f} dBm" if power_w else "no power"
        yield Finding(f"receiver {number}", f"with RF off: {floor}")


def _signal(probe: Probe, strongest: Reading, dark: Level | None) -> Finding:
    largest = float(np.abs(strongest.values).max())
    if strongest.quantity == "volts":
        size, quieter = f"{1e3 * largest:.3g} mV", "raise nplc"
    elif strongest.quantity == "watts":
        size, quieter = f"{dbm(largest):.1f} dBm", "lower rbw_hz or range_dbm"
    else:
        size, quieter = f"S21 = {dbm(1e-3 * largest**2):.1f} dB", "lower if_bandwidth_hz"
    if _stands_out(probe.level(strongest.setting), dark, strongest.quantity):
        return Finding("signal", f"up to {size} from random coders")
    cure = f"check the RF path and which inputs the meter reads, or raise power_dbm, or {quieter}"
    return Finding("signal", "no setting stood out from the noise", cure, fatal=True)


def _stands_out(lit: Level, dark: Level | None, quantity: Quantity) -> bool:
    """`lit` is measured afresh, since the largest of many readings may be just the luckiest."""
    if dark is None:
        return lit.differs_from(np.zeros_like(lit.mean))
    if quantity == "volts":
        return dark.differs_from(lit.mean)
    return bool((np.abs(lit.mean) > _LEAST_OVER_DARK * np.abs(dark.mean)).any())
