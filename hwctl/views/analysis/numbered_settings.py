"""A log's settings, numbered, so that its figures and tables all call each by one name."""

from functools import cached_property

import numpy as np

from hwctl.arrays import Flags
from hwctl.log.arrays import Log
from hwctl.log.records import ASIDES

UNNUMBERED = -1

_Key = tuple[object, ...]


class NumberedSettings:
    """The results of searches and the rows of lists, from 0 in the order of measuring.

    So a codebook that is measured as a list keeps the numbers of its entries.
    """

    def __init__(self, log: Log) -> None:
        self.log = log
        link, columns = log.header.link, log.columns
        names = [f"tx{m + 1}" for m in range(link.n_tx)] + [f"rx{n + 1}" for n in range(link.n_rx)]
        self.antennas = [name for name in names if name in columns]
        self._weights = np.transpose(
            [columns[f"w{m + 1}_re"] + 1j * columns[f"w{m + 1}_im"] for m in range(link.n_tx)]
        )
        self.numbers = np.full(len(columns["n"]), UNNUMBERED)
        """Of each measurement. One that a search only tried, or that had RF off, has no number."""
        self.first_rows: dict[int, int] = {}
        known: dict[_Key, int] = {}
        is_kept = np.isin(columns["role"], ("final", "list", "hold"))
        for run, coders in self._result_coders.items():
            rows = log.rows_of(run)
            if not is_kept[rows].any():  # it had no reading to spare for its result
                is_kept[rows] = [self.coders(row) == coders for row in rows.tolist()]
        for row in np.flatnonzero(is_kept & self.is_lit).tolist():
            number = known.setdefault(self._key(row), len(known))
            self.numbers[row] = number
            self.first_rows.setdefault(number, row)

    @cached_property
    def is_lit(self) -> Flags:
        """With RF off a VNA gives an S11 of 0, which is no match."""
        return np.asarray(self._weights.any(axis=1) & ~np.isin(self.log.columns["role"], ASIDES))

    def label(self, number: int) -> str:
        is_one_coder = len(self.antennas) == self.log.header.link.n_tx == 1
        return f"{'coder' if is_one_coder else 'setting'} {number}"

    def coders(self, row: int) -> list[str]:
        return [str(self.log.columns[name][row]) for name in self.antennas]

    def rows_of(self, run: int) -> np.ndarray:
        """That run's readings of numbered settings."""
        rows = self.log.rows_of(run)
        return np.asarray(rows[self.numbers[rows] != UNNUMBERED])

    def of_result(self, run: int) -> int | None:
        """The number of the setting that a run ended on."""
        coders = self._result_coders.get(run)
        rows = [row for row in self.rows_of(run).tolist() if self.coders(row) == coders]
        return int(self.numbers[rows[-1]]) if rows else None

    @cached_property
    def _result_coders(self) -> dict[int, list[str]]:
        return {
            result.run: list(filter(None, [*result.setting.tx, *result.setting.rx]))
            for result in self.log.results
        }

    def _key(self, row: int) -> _Key:
        weights = self._weights[row]
        # One antenna's phase changes no power. A source's steps of level are rounded away.
        telling = np.abs(weights) if len(weights) == 1 else weights
        return *self.coders(row), *np.round(telling, 2).tolist()
