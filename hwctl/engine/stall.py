"""The rule that ends a search which has stopped gaining."""

from hwctl.objective import Objective
from hwctl.reading import Reading

_NOISE_SHARE = 0.05  # a gain of less than this over the best score is put down to noise


class Stall:
    def __init__(self, patience: int | None, objective: Objective) -> None:
        self._patience, self._objective = patience, objective
        self._record: float | None = None
        self._since_record = 0

    def follows(self, reading: Reading) -> bool:
        """Whether, with this reading, `patience` of them have brought no gain."""
        if self._patience is None:
            return False
        score, record = self._objective.score(reading), self._record
        self._since_record += 1
        if record is None or score > record + _NOISE_SHARE * abs(record):
            self._record, self._since_record = score, 0
        return self._since_record >= self._patience
