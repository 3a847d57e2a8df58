"""The readings of earlier runs, made fit to learn from and sorted by the state of the room."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hwctl.frequency import same_frequency
from hwctl.methods.zeroing import is_dark
from hwctl.reading import Reading
from hwctl.setting import Carrier

_SAME_ROOM = 0.12  # how far two readings of a best setting may differ, as a share of their size
_COLLAPSE = 0.25  # of the power
_OLDEST_SHARE = 0.4  # the first readings are the most varied, and tell most of the antennas


class Memory(NamedTuple):
    rooms: list[list[Reading]]
    """The readings of each state of the room, the oldest first."""
    is_current: bool
    """Whether the room is still in the last of those states."""
    first: Reading
    """Of the new run."""

    def collapsed_after(self, room: int) -> bool:
        """Whether so little was left of that room's best that the next must be another room."""
        following = self.rooms[room + 1][0] if room + 1 < len(self.rooms) else self.first
        return following.power_w < _COLLAPSE * max(one.power_w for one in self.rooms[room])


def remembered(runs: Sequence[Sequence[Reading]], first: Reading, most: int) -> Memory:
    """Each run began with the result of the one before it, and so does `first`, which is new."""
    carrier = first.setting.carrier
    usable = [_cleaned(run, carrier) for run in runs if run and _is_like(run[0], first)]
    usable = [run for run in usable if run]
    rooms: list[list[Reading]] = []
    for run in usable:
        if rooms and _agrees(run[0], rooms[-1]):
            rooms[-1] += run
        else:
            rooms.append(run)
    is_current = bool(rooms) and _agrees(first, rooms[-1])
    return Memory(_thinned([_without_repeats(room) for room in rooms], most), is_current, first)


def _is_like(old: Reading, new: Reading) -> bool:
    """Whether they are of the same quantity, from the same meters, at the same frequency."""
    then, now = old.setting.carrier, new.setting.carrier
    if then and now and not same_frequency(then.frequency_hz, now.frequency_hz):
        return False
    return old.quantity == new.quantity and old.values.shape == new.values.shape


def _cleaned(run: Sequence[Reading], carrier: Carrier | None) -> list[Reading]:
    """Less the meters' offsets, and with the weights that would send as much at today's power."""
    darks = [one.values.real for one in run if is_dark(one)]
    offsets = np.median(darks, axis=0) if len(darks) > 1 else 0.0
    cleaned = []
    for reading in run:
        setting = reading.setting
        if carrier and setting.carrier and reading.quantity != "s21":
            scale = np.sqrt(setting.carrier.power_w / carrier.power_w)
            setting = replace(setting, weights=scale * setting.weights)
        if not is_dark(reading):
            cleaned.append(replace(reading, setting=setting, values=reading.values - offsets))
    return cleaned


def is_same_room(old: Reading, new: Reading) -> bool:
    """By two readings of a best setting. It is a peak, so hardly any change leaves it as it was."""
    return bool(np.linalg.norm(new.values - old.values) < _SAME_ROOM * np.linalg.norm(old.values))


def _agrees(new: Reading, room: Sequence[Reading]) -> bool:
    for old in reversed(room):
        if _is_repeat(old, new):
            return is_same_room(old, new)
    return False


def _is_repeat(old: Reading, new: Reading) -> bool:
    one, other = old.setting, new.setting
    return (
        np.array_equal(one.tx_coders, other.tx_coders)
        and np.array_equal(one.rx_coders, other.rx_coders)
        and np.allclose(one.weights, other.weights, atol=1e-3)
    )


def _without_repeats(room: list[Reading]) -> list[Reading]:
    """A reading that was repeated at once may have been a burst, so the repeat is kept."""
    pairs = itertools.pairwise(room)
    return [one for one, after in pairs if not _is_repeat(one, after)] + room[-1:]


def _thinned(rooms: list[list[Reading]], most: int) -> list[list[Reading]]:
    """The oldest and the newest."""
    numbered = [(number, reading) for number, room in enumerate(rooms) for reading in room]
    if len(numbered) > most:
        oldest = int(_OLDEST_SHARE * most)
        numbered = numbered[:oldest] + numbered[oldest - most :]
    kept = [[reading for own, reading in numbered if own == number] for number in range(len(rooms))]
    return [room for room in kept if room]
