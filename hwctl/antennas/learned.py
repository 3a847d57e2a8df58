"""An antenna that was learned on a network analyser, and so has no file until it is saved."""

import os
from dataclasses import fields
from pathlib import Path
from typing import Any, Self

import numpy as np

from hwctl.disk.output import new_file
from sim.physics.antenna import Antenna


class LearnedAntenna(Antenna):
    """It has no far fields. `learned_error` is the median error of its S11, on new coders."""

    @classmethod
    def of(cls, antenna: Antenna) -> Self:
        return cls(**{field.name: getattr(antenna, field.name) for field in fields(antenna)})

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write an .npz file for `load_antenna`, or for `antenna` in a bench file."""
        arrays: dict[str, Any] = {
            "Z": self.z_ohm,
            "E_oc": self.e_oc,
            "z_source": self.z_source_ohm,
            "learned_error": self.learned_error,
        }
        if self.frequency_hz is not None:
            arrays["frequency_hz"] = self.frequency_hz
        if self.z_sweep:
            arrays |= {"Z_band": self.z_sweep.matrices, "band_hz": self.z_sweep.frequencies_hz}
        if self.e_oc_sweep:
            arrays["E_oc_band"] = self.e_oc_sweep.matrices
        with new_file(Path(path), replace=overwrite) as file:
            np.savez_compressed(file, **arrays)
