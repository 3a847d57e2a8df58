"""The simulator's independent random streams."""

from enum import IntEnum, unique


@unique
class Stream(IntEnum):
    """Each goes after the seed. A stored log replays only while these numbers stay."""

    CHANNEL = 1
    BUILD = 2
    NOISE = 3
    OFFSETS = 4
    BURSTS = 5
    RAYS = 6
    DEAD_SWITCHES = 7
    GENERATORS = 8
    CLUSTER = 9
    MOVES = 10
    RECTIFIERS = 11
    PATTERNS = 12
    ECHOES = 13
