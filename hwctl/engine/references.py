"""One setting that is read again and again throughout a campaign, so that drift shows."""

import numpy as np

from hwctl.bench.limits import Holds
from hwctl.engine.live import Live
from hwctl.engine.progress import Progress
from hwctl.objective import SUM

SURVEY_SIZE = 30


def read_reference_if_due(live: Live, progress: Progress, holds: Holds, every: int) -> None:
    """It is read at the bench's own carrier, whatever the run in hand uses."""
    last = progress.last_reference
    if last is not None and progress.count + 1 - last < every:
        return
    # Most random settings are too faint to show drift, so the strongest of a few is kept.
    for number in range(len(progress.surveyed), SURVEY_SIZE):
        live.read(holds.random_setting(np.random.default_rng(number)), "survey")
    live.read(max(progress.surveyed, key=SUM.score).setting, "reference")
