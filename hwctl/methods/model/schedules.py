"""When to fit the antennas again, and when to measure the rectifier's curve."""

from dataclasses import replace

import numpy as np

from hwctl.methods.model.batch import Batch
from hwctl.reading import Reading
from hwctl.setting import Setting
from sim.physics.network import Network

_TOO_LATE = 0.92  # of a search, after which little could be made of what is learned

_SMALL_LINK_PORTS = 100
_SHORTEST_GAP, _USUAL_GAP, _LONGEST_GAP = 6.0, 25.0, 100.0  # readings between calibrations
_GAP_A_SQUARE_PORT = 1e-3
_MOST_GROWTH = 0.3  # of the number of readings, from one calibration to the next
# Large errors take many steps to fit, and faults are found one after another.
_HURRY, _POOR_MISFIT, _HURRIED_UNTIL = 0.5, 1.0, 200  # the last is in readings

_BACK_OFFS = 0.75, 0.55  # of the weights, taken in turn
_BACK_OFF_FROM, _BACK_OFF_EVERY = 16, 50  # readings
_RISE_TO_BACK_OFF = 2.0  # of the level, which takes the rectifier to a new part of its curve
_WORTH_BACKING_OFF = 0.3  # of the best level


class CalibrationSchedule:
    """A calibration solves every reading's networks again, so large links have fewer."""

    def __init__(self, tx: Network, rx: Network) -> None:
        ports = sum(side.n_antennas * (side.n_switches + 1) for side in (tx, rx))
        largest_group = max(side.z_ohm.shape[-1] for side in (tx, rx))
        self.is_slow = ports > _SMALL_LINK_PORTS
        self._gap = _SHORTEST_GAP
        if self.is_slow:
            self._gap = min(max(_GAP_A_SQUARE_PORT * largest_group**2, _USUAL_GAP), _LONGEST_GAP)
        self._due_at = min(_USUAL_GAP, 1.5 * self._gap)

    def is_due(self, n_readings: int, progress: float) -> bool:
        return n_readings >= self._due_at and progress < _TOO_LATE

    def note_calibration(self, n_readings: int, misfit: float) -> None:
        """`misfit` is as in `Belief`."""
        gap = min(max(self._gap, min(n_readings / 8, _USUAL_GAP)), _MOST_GROWTH * n_readings)
        is_hurried = self.is_slow and misfit >= _POOR_MISFIT and n_readings < _HURRIED_UNTIL
        self._due_at = n_readings + gap * (_HURRY if is_hurried else 1)

    def restart(self, n_readings: int) -> None:
        self._due_at = n_readings + self._gap


class BackOffSchedule:
    """A back-off reads a setting again at less power, which shows the rectifier's curve."""

    def __init__(self) -> None:
        self._count = 0
        self._last_at, self._last_level_v = -_BACK_OFF_EVERY, 0.0
        self._level_v = 0.0
        """How high the readings of late usually are."""

    def note_readings(self, readings: list[Reading]) -> None:
        self._level_v = float(np.median([np.abs(one.levels).max() for one in readings]))

    def is_due(self, n_readings: int, progress: float, *, has_threshold: bool) -> bool:
        if progress > _TOO_LATE or (n_readings < _BACK_OFF_FROM and not has_threshold):
            return False
        overdue = n_readings >= self._last_at + _BACK_OFF_EVERY
        return overdue or self._level_v > _RISE_TO_BACK_OFF * self._last_level_v

    def batch(self, settings: list[Setting], best: Reading | None, n_readings: int) -> Batch:
        """The settings and a back-off: of the last, or of the best if they are far weaker."""
        self._last_at, self._last_level_v = n_readings, self._level_v
        if best and self._level_v < _WORTH_BACKING_OFF * np.abs(best.levels).max():
            settings = [*settings, best.setting]
        factor = _BACK_OFFS[self._count % len(_BACK_OFFS)]
        self._count += 1
        reduced = replace(settings[-1], weights=factor * settings[-1].weights)
        return Batch([*settings, reduced], backs_off=True)

    def restart(self, n_readings: int) -> None:
        self._last_at = n_readings
