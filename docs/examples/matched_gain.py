"""An objective: the most gain with S11 under -10 dB, at every frequency of the band.

Use it on a bench that reads both, with `--objective matched_gain.py:matched_gain`.
"""

import numpy as np

import hwctl


@hwctl.reads("s21", "s11")
def matched_gain(reading):
    gain_db = 20 * np.log10(abs(reading.traces["s21"]).min())
    s11_db = 20 * np.log10(abs(reading.traces["s11"]).max())
    # A slope, and not a cliff, leads the search to the coders that are matched.
    return gain_db - 10 * max(0, s11_db + 10)
