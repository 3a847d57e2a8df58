"""Lists of the only coders that a side's antennas may take."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hwctl.arrays import Bits
from hwctl.setting import Setting


class Choices(NamedTuple):
    """A row for each coder. None leaves that side free."""

    tx: Bits | None = None
    rx: Bits | None = None

    @property
    def restrict(self) -> bool:
        return self.tx is not None or self.rx is not None

    def imposed(self, setting: Setting, rng: np.random.Generator) -> Setting:
        """The setting, with a listed coder drawn for each antenna that must have one."""
        if self.tx is not None:
            setting = replace(setting, tx_coders=rng.choice(self.tx, len(setting.tx_coders)))
        if self.rx is not None:
            setting = replace(setting, rx_coders=rng.choice(self.rx, len(setting.rx_coders)))
        return setting

    def refusal(self, setting: Setting) -> str | None:
        sides = ("tx", self.tx, setting.tx_coders), ("rx", self.rx, setting.rx_coders)
        for side, listed, coders in sides:
            if listed is None:
                continue
            for number, coder in enumerate(coders, start=1):
                if not (listed == coder).all(axis=1).any():
                    return f"the coder of {side}{number} is not one of {side}_choices"
        return None
