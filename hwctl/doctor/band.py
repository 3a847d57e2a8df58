"""Is S11 that of an antenna, and can the whole band be read?"""

from collections.abc import Iterator

import numpy as np

from hwctl.arrays import Reals
from hwctl.doctor.finding import Finding
from hwctl.doctor.probe import TINY, Probe
from hwctl.frequency import in_words
from hwctl.reading import Reading
from hwctl.setting import Band, Setting

_MOST_PASSIVE_DB = 0.5  # a calibration's own error
_AS_IF_OPEN_DB = -0.3
_MOST_CHANGE_DB = 1.0
_SWEEPS = 4


def check_reflection(readings: list[Reading]) -> Finding:
    """`readings` are of random coders."""
    sizes_db = _db(np.abs([reading.traces["s11"] for reading in readings]) ** 2)
    observed = f"S11 from {sizes_db.min():.1f} to {sizes_db.max():.1f} dB with random coders"
    cure = None
    if sizes_db.max() > _MOST_PASSIVE_DB:
        cure = "no antenna reflects more than it is sent. Calibrate the port over this band"
    elif (sizes_db.min(axis=(0, 2)) > _AS_IF_OPEN_DB).any():
        cure = "an open cable reads like that. Check that the antenna is on the port that is read"
    return Finding("reflection", observed, cure)


def check_band(probe: Probe, setting: Setting) -> Iterator[Finding]:
    """A source that is retuned may come back with another phase, or may not have settled."""
    if not isinstance(probe.bench.carrier, Band):
        return
    sweeps = [probe.read_band(setting) for _ in range(_SWEEPS)]
    band_hz = sweeps[0].frequencies_hz
    span = f"{len(band_hz)} frequencies from {in_words(band_hz[0])} to {in_words(band_hz[-1])}"
    if sweeps[0].quantity == "s11":
        yield Finding("band", f"{span} were read")
        return
    levels_db = _db(np.array([one.band_powers_w.sum(axis=0) for one in sweeps]))
    strongest = int(levels_db.mean(axis=0).argmax())
    change_db = np.ptp(levels_db[:, strongest])
    finding = Finding(
        "band", f"{span}, within {np.ptp(levels_db.mean(axis=0)):.1f} dB of each other"
    )
    if change_db > _MOST_CHANGE_DB:
        observed = f"at {in_words(band_hz[strongest])}, sweeps differ by {change_db:.1f} dB"
        cure = "raise settle_s or the power. Several generators must keep their phases on retuning"
        finding = Finding("band", observed, cure)
    yield finding


def _db(powers: Reals) -> Reals:
    return np.asarray(10 * np.log10(powers + TINY))
