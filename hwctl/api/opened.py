"""`open_bench`: a bench file, opened from Python."""

import os
from contextlib import ContextDecorator, ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from hwctl.angle import Angle, given_angle
from hwctl.assembly.build import BenchSource, choose_route, enter_bench, read_bench_file
from hwctl.bench.bench import Bench
from hwctl.engine.live import Live
from hwctl.link import Route
from hwctl.reading import Reading, Values
from hwctl.rescue import rf_off_on_failure
from hwctl.setting import Band, setting_from


class OpenBench:
    """The devices of a bench file, ready to measure. Pass it to `optimize`, or use it by hand.

    The file's limits and retries apply to every measurement. RF stays on from one measurement to
    the next, and goes off when one fails. Several threads may call it, and they take turns.
    """

    def __init__(self, bench: Bench, source: BenchSource, opened: ExitStack) -> None:
        self._bench, self._source, self._opened = bench, source, opened
        self._angle: Angle | None = None
        link = bench.link
        self.n_tx, self.n_rx = link.n_tx, link.n_rx
        self.n_switches = link.tx_switches, link.rx_switches
        self.quantity = link.quantities if link.beside else link.quantity
        self.load_ohm = link.load_ohm
        band = bench.carrier and bench.weighting.realize_carrier(bench.carrier)
        self.frequencies_hz = band.frequencies_hz if isinstance(band, Band) else None

    def measure(
        self, tx_coders: ArrayLike, rx_coders: ArrayLike, weights: ArrayLike
    ) -> Values | tuple[Values, ...]:
        """Apply a setting and return the values, as for any `Bench`. RF stays on until a failure.

        With a band there is a column for each of `frequencies_hz`. With several quantities there is
        a tuple of such arrays.
        """
        traces = self.read(tx_coders, rx_coders, weights).traces
        answers = [traces[name] for name in self._bench.link.quantities]
        if not self.frequencies_hz:
            answers = [one.ravel() for one in answers]
        return tuple(answers) if len(answers) > 1 else answers[0]

    def read(self, tx_coders: ArrayLike, rx_coders: ArrayLike, weights: ArrayLike) -> Reading:
        """As `measure`, but return a `Reading`, whose `setting` shows what was really applied."""
        with self._bench.interlock.safe_on_failure():
            setting = setting_from(tx_coders, rx_coders, weights, *self._bench.link.shapes)
            return Live(self._bench).read(replace(setting, angle=self._angle), "list")

    def turn_to(self, angle_deg: float, elevation_deg: float | None = None) -> Angle:
        """Turn the positioner, with RF off, and return the angle that it reads once settled.

        Measurements and searches are made there from then on.
        """
        with self._bench.interlock.safe_on_failure():
            angle = self._resolved(angle_deg, elevation_deg)
            reached = Live(self._bench).turn_to(angle)
            assert reached
            self._angle = angle
            return reached

    def _resolved(self, angle_deg: object, elevation_deg: object) -> Angle | None:
        """What is left out stays as it is."""
        angle = given_angle(angle_deg, elevation_deg)
        if angle and self._angle and angle.elevation_deg is None:
            return angle._replace(elevation_deg=self._angle.elevation_deg)
        return angle or self._angle

    def close(self) -> None:
        """Switch RF off and let go of the devices, for good. Closing twice does no harm."""
        self._opened.close()


_KEPT_OPEN: dict[Path, OpenBench] = {}
"""The real bench that `open` last gave for each file."""


class BenchOpener(ContextDecorator):
    """What `open_bench` returns. Use it in a `with` block, or call `open`."""

    def __init__(self, path: Path, route: Route) -> None:
        self._path, self._route = path, route
        self._blocks: list[OpenBench] = []

    def open(self) -> OpenBench:
        """The bench stays open until its `close`, or until the program ends.

        If the same file's devices are still open from an earlier `open`, as when a notebook's cell
        is run again, that bench is closed first.
        """
        if self._route != "hardware":
            return self._open()
        path = self._path.resolve()
        if earlier := _KEPT_OPEN.pop(path, None):
            earlier.close()
        _KEPT_OPEN[path] = self._open()
        return _KEPT_OPEN[path]

    def _open(self) -> OpenBench:
        with rf_off_on_failure(self._path if self._route == "hardware" else None):
            source = read_bench_file(self._path, self._route)
        with ExitStack() as stack:
            bench = stack.enter_context(enter_bench(source))
            bench.allow([bench.carrier])
            bench.connect()
            return OpenBench(bench, source, stack.pop_all())

    def __enter__(self) -> OpenBench:
        self._blocks.append(self._open())
        return self._blocks[-1]

    def __exit__(self, *ending: Any) -> None:
        self._blocks.pop()._opened.__exit__(*ending)


def open_bench(
    path: str | os.PathLike[str], *, sim: bool = False, virtual: bool = False
) -> BenchOpener:
    """Open the devices that a bench file describes, for the length of a `with` block.

        with hwctl.open_bench("bench.toml") as bench:
            result = hwctl.optimize(bench)

    However the block ends, RF goes off and the devices are closed. Unlike the commands, it does not
    ask before it radiates. To keep a bench open from one cell of a notebook to the next, write
    `bench = hwctl.open_bench("bench.toml").open()`, and end with `bench.close()`.

    Args:
        path: The bench file.
        sim: Touch no device, and measure the simulator instead.
        virtual: Touch no device, and run the real drivers against virtual instruments.

    Raises:
        InputError: The file cannot be used as it is.
        BenchError: A device does not answer, or RF could not be switched off at the end.
    """
    return BenchOpener(Path(path), choose_route(sim=sim, virtual=virtual))
