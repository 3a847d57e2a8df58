"""`open_bench`: a bench file, opened from Python."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from numpy.typing import ArrayLike

from hwctl.assembly.build import BenchSource, choose_route, enter_bench, read_bench_file
from hwctl.bench.bench import Bench
from hwctl.engine.live import Live
from hwctl.reading import Reading, Values
from hwctl.setting import setting_from


class OpenBench:
    """The devices of a bench file, ready to measure. Pass it to `optimize`, or use it by hand.

    The file's limits and retries apply to every measurement. RF stays on from one measurement to
    the next, and goes off when one fails.
    """

    def __init__(self, bench: Bench, source: BenchSource) -> None:
        self._bench, self._source = bench, source
        self._live = Live(bench)
        link = bench.link
        self.n_tx, self.n_rx = link.n_tx, link.n_rx
        self.n_switches = link.tx_switches, link.rx_switches
        self.quantity, self.load_ohm = link.quantity, link.load_ohm

    def measure(self, tx_coders: ArrayLike, rx_coders: ArrayLike, weights: ArrayLike) -> Values:
        """Put a setting on the bench, and return what each receiver reads, in `quantity`."""
        return self.read(tx_coders, rx_coders, weights).values

    def read(self, tx_coders: ArrayLike, rx_coders: ArrayLike, weights: ArrayLike) -> Reading:
        """As `measure`, but return a `Reading`, whose `setting` shows what was really applied."""
        with self._bench.safe_on_failure():
            setting = setting_from(tx_coders, rx_coders, weights, *self._bench.link.shapes)
            return self._live.read(setting, "list")


@contextmanager
def open_bench(
    path: str | os.PathLike[str], *, sim: bool = False, virtual: bool = False
) -> Iterator[OpenBench]:
    """Open the devices that a bench file describes, for the length of a `with` block.

        with hwctl.open_bench("bench.toml") as bench:
            result = hwctl.optimize(bench)

    However the block ends, RF goes off and the devices are closed. Unlike the commands, it does not
    ask before it radiates.

    Args:
        path: The bench file.
        sim: Touch no device, and measure the simulator instead.
        virtual: Touch no device, and run the real drivers against virtual instruments.

    Raises:
        InputError: The file cannot be used as it is.
        BenchError: A device does not answer, or RF could not be switched off at the end.
    """
    source = read_bench_file(Path(path), choose_route(sim=sim, virtual=virtual))
    with enter_bench(source) as bench:
        bench.allow([bench.carrier])
        bench.connect()
        yield OpenBench(bench, source)
