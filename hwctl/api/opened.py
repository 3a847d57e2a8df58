"""`open_bench`: a bench file, opened from Python."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from numpy.typing import ArrayLike

from hwctl.bench.bench import Bench
from hwctl.benchfile.build import choose_route, enter_bench, read_bench_file
from hwctl.engine.live import Live
from hwctl.reading import Reading, Values
from hwctl.setting import setting_from


class OpenBench:
    """A bench file's devices, open. Limits and retries apply to every measurement."""

    def __init__(self, bench: Bench) -> None:
        self._bench, self._live, link = bench, Live(bench), bench.link
        self.n_tx, self.n_rx = link.n_tx, link.n_rx
        self.n_switches = link.tx_switches, link.rx_switches
        self.quantity, self.load_ohm = link.quantity, link.load_ohm

    def measure(self, tx_coders: ArrayLike, rx_coders: ArrayLike, weights: ArrayLike) -> Values:
        return self.read(tx_coders, rx_coders, weights).values

    def read(self, tx_coders: ArrayLike, rx_coders: ArrayLike, weights: ArrayLike) -> Reading:
        """As `measure`, but the reading's `setting` also shows what was really applied."""
        try:
            setting = setting_from(tx_coders, rx_coders, weights, *self._bench.link.shapes)
            return self._live.read(setting, "list")
        except BaseException:
            with self._bench.safe_afterwards():  # the caller may catch this and carry on
                raise


@contextmanager
def open_bench(
    path: str | os.PathLike[str], *, sim: bool = False, virtual: bool = False
) -> Iterator[OpenBench]:
    """A bench file as a bench. However the block ends, RF goes off and the devices are closed."""
    source = read_bench_file(Path(path), choose_route(sim=sim, virtual=virtual))
    with enter_bench(source) as bench:
        bench.allow([bench.carrier])
        bench.connect()
        yield OpenBench(bench)
