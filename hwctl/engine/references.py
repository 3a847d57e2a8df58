"""One setting that is read again and again throughout a campaign, so that drift shows."""

from dataclasses import dataclass, replace

import numpy as np

from hwctl.angle import Angle
from hwctl.engine.live import Live
from hwctl.engine.progress import Progress
from hwctl.objective import SUM
from hwctl.space import SearchSpace

SURVEY_SIZE = 30


@dataclass(frozen=True)
class References:
    """They are read at the bench's own carrier and at one angle, whatever the run in hand uses."""

    every: int
    """One measurement in this many is of the reference."""
    space: SearchSpace
    angle: Angle | None = None

    def read_if_due(self, live: Live, progress: Progress) -> None:
        last = progress.last_reference
        if last is not None and progress.count + 1 - last < self.every:
            return
        # Most random settings are too faint to show drift, so the strongest of a few is kept.
        for number in range(len(progress.surveyed), SURVEY_SIZE):
            drawn = self.space.random_setting(np.random.default_rng(number))
            live.read(replace(drawn, angle=self.angle), "survey")
        strongest = max(progress.surveyed, key=SUM.score)
        live.read(strongest.setting, "reference")
