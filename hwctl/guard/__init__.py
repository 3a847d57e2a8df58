"""A process of its own that switches RF off when the program that started it dies or freezes.

The program writes one line of `Orders` to the guard's standard input, and then a heartbeat every
second until its farewell. `client.py` is the program's end of that pipe, and `__main__.py` the
guard's.
"""

from typing import Any, TypedDict

HEARTBEAT, FAREWELL, READY = b".", b"!", b"ready\n"


class Orders(TypedDict):
    name: str
    """What messages call the bench file."""
    tables: dict[str, Any]
    """As much of that file as says how to reach the sources."""
    addresses: list[str]
    program_id: int
    silence_s: float
    """How long the heartbeat may stop."""
