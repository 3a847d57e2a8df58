"""What one check saw."""

from typing import NamedTuple


class Finding(NamedTuple):
    subject: str
    observed: str
    cure: str | None = None
    fatal: bool = False
