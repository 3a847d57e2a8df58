"""Touchstone files, through scikit-rf's parser alone: its `Network(path)` would try to unpickle."""

import io
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from skrf.io.touchstone import Touchstone
from skrf.network import s2z

from hwctl.engine.rig import MAX_SWITCHES
from hwctl.errors import InputError
from hwctl.files.text import read_text
from sim.arrays import Phasors


class Ports(NamedTuple):
    z_ohm: Phasors
    reference_ohm: Phasors


def read_ports(path: Path, frequency_hz: float) -> Ports:
    """At one frequency, with S interpolated between the file's points."""
    text = io.StringIO(read_text(path))
    text.name = path.name.lower().removesuffix(".gz")
    declared = re.findall(
        r"(?im)\.s(\d+)p$|^\[Number of Ports\]\s*(\d+)", f"{text.name}\n{text.getvalue()}"
    )
    if max((int(a or b) for a, b in declared), default=0) > MAX_SWITCHES + 1:
        raise InputError(f"{path}: it has more ports than the limit of {MAX_SWITCHES + 1}")
    try:
        with warnings.catch_warnings(action="ignore"):
            file = Touchstone(text)
    except Exception as error:  # the parser raises whatever it trips over
        raise InputError(
            f"{path}: not a whole Touchstone file ({error}). Export it again"
        ) from None
    if file.parameter == "y" and str(file.version).startswith("1"):
        raise InputError(f"{path}: scikit-rf misreads version 1 Y data. Export S-parameters")
    if not len(file.f) or not np.isfinite(file.s).all() or not np.all(file.z0):
        raise InputError(f"{path}: it has no data, NaN, or a reference of 0 ohms. Export it again")
    if not file.f[0] * (1 - 1e-9) <= frequency_hz <= file.f[-1] * (1 + 1e-9):
        raise InputError(
            f"{path}: it covers {file.f[0]:g} to {file.f[-1]:g} Hz. Give a --frequency within that"
        )
    shares = np.interp(frequency_hz, file.f, np.arange(len(file.f))) - np.arange(len(file.f))
    shares = np.maximum(0, 1 - np.abs(shares))
    s, reference_ohm = np.tensordot(shares, file.s, 1), shares @ file.z0
    z_ohm = s2z(s[None], reference_ohm[None], s_def=file.s_def or "power")[0]
    return Ports(z_ohm, reference_ohm.astype(complex))


def read_switch_ohm(path: Path, frequency_hz: float) -> complex:
    """A two-port as a series impedance, −1/Y21. Any feed line in the measurement stays in it."""
    z_ohm = read_ports(path, frequency_hz).z_ohm
    if z_ohm.shape != (2, 2) or not z_ohm[1, 0]:
        raise InputError(
            f"{path}: a switch must be a two-port that passes something. Give its .s2p"
        )
    return complex(np.linalg.det(z_ohm) / z_ohm[1, 0])
