"""Learning a built antenna on a network analyser: python benchmarks/learning.py [TABLE ...]

It needs nec2c. None of these grids was used for tuning. The truth is nec2c's multiport, with
switches 15 % apart, behind a cable. Learned antennas are kept in hwctl's cache folder, so give
--again after changing the fit.
"""

import argparse
import logging
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from rooms import WIRE_GRIDS, BenchmarkBench, memory
from threadpoolctl import threadpool_limits

import hwctl
from drivers.units import watts
from hwctl.arrays import Bits, Phasors, complex_normal
from sim.physics.antenna import Antenna, scattered_ohm
from sim.physics.grids import nec
from sim.physics.neighbours import neighbour_currents, neighbours
from sim.truth.rectifier import DiodeRectifier
from sim.truth.scenes import DETUNING

GRIDS = {
    "wide": WIRE_GRIDS["wide"],
    "raised": WIRE_GRIDS["raised"],
    "small": nec.WireGrid(0.33, ((0, 1), (0, 2)), segments=5),
    "low": nec.WireGrid(0.6, ((2, 1), (3, 1)), height_wavelengths=0.08, segments=5),
    "fine": WIRE_GRIDS["fine"],
}
TABLE_GRIDS = ("wide", "raised", "small", "low")
BUILT_HZ = (1 + DETUNING) * nec.FREQUENCY_HZ
S11_NOISE, S21_NOISE = 5e-4, 10 ** (-55 / 20)
CABLE = 0.97 * np.exp(-2.1j)  # there and back
WAVES_IN_A_ROOM = 12
RECEIVED_DBM, VOLTS_NOISE = -30, 0.005
ROOMS = (1, 2, 3)
CHAINS, HEATS = 32, np.geomspace(0.15, 0.01, 600)


@memory.cache
def solved(grid: str, frequency_hz: float) -> Antenna:
    """`grid` may be an antenna file, which stays at its own frequency."""
    if grid not in GRIDS:
        return hwctl.load_antenna(grid)
    return nec.solve(replace(GRIDS[grid], step_deg=15), frequency_hz=frequency_hz)


def built(grid: str, switches: int = 39) -> Antenna:
    """Where the grid has more ports than that, random ones are soldered shut."""
    whole = solved(grid, BUILT_HZ).with_lab_switches()
    rng = np.random.default_rng(list(GRIDS).index(grid) if grid in GRIDS else 0)
    switches = min(switches, whole.n_switches)
    kept = np.r_[0, 1 + np.sort(rng.permutation(whole.n_switches)[:switches])]
    admittance = np.linalg.inv(whole.z_ohm)
    z_ohm = np.asarray(np.linalg.inv(admittance[np.ix_(kept, kept)]), dtype=complex)
    assert whole.z_off_ohm is not None
    return replace(
        whole,
        z_ohm=z_ohm,
        e_oc=whole.e_oc @ admittance[:, kept] @ z_ohm,
        z_on_ohm=scattered_ohm(whole.z_on_ohm, (switches,), rng),
        z_off_ohm=scattered_ohm(whole.z_off_ohm, (switches,), rng),
    )


class Link:
    """The antenna in a room of a few plane waves. S21 is in units of its RMS over the coders."""

    n_tx = n_rx = 1
    load_ohm = 5000.0
    simulated = True

    def __init__(
        self, antenna: Antenna, room: int, quantity: str | tuple[str, ...], noise: float = 1
    ) -> None:
        self.antenna, self.quantity, self.n_switches = antenna, quantity, (0, antenna.n_switches)
        self._rng, self._noise, self.readings = np.random.default_rng(room), noise, 0
        assert antenna.solid_angle_sr is not None
        chances = np.tile(antenna.solid_angle_sr, 2)
        rows = self._rng.choice(len(chances), WAVES_IN_A_ROOM, p=chances / chances.sum())
        self._channel = complex_normal(self._rng, (WAVES_IN_A_ROOM,)) @ antenna.e_oc[rows]
        self._channel /= np.sqrt(np.mean(np.abs(self.true(self.random_coders(200))[0]) ** 2))

    def random_coders(self, count: int) -> Bits:
        return self._rng.integers(0, 2, (count, self.antenna.n_switches), dtype=np.uint8)

    def true(self, coders: Bits) -> tuple[Phasors, Phasors]:
        currents = self.antenna.currents(coders)
        z_ohm = currents @ self.antenna.z_ohm[0]
        return currents @ self._channel / (z_ohm + 50), CABLE * (z_ohm - 50) / (z_ohm + 50)

    def measure(self, _tx: Bits, rx_coders: Bits, weights: Phasors, /) -> object:
        self.readings += 1
        s21, s11 = self.true(rx_coders)
        noise = self._noise * complex_normal(self._rng, (2, 1))
        s21 = s21 * weights[0]
        if self.quantity == "volts":
            volts = DiodeRectifier().volts(watts(RECEIVED_DBM) * np.abs(s21) ** 2)
            usual_v = DiodeRectifier().volts(np.array([watts(RECEIVED_DBM)]))
            return volts + VOLTS_NOISE * usual_v * self._rng.standard_normal()
        s21 = 0.01 * (s21 + S21_NOISE * noise[0])
        s11 = s11 + S11_NOISE * noise[1]
        return {"s21": s21, "s11": s11, ("s21", "s11"): (s21, s11)}[self.quantity]

    def annealed_power(self) -> float:
        """By annealing on the truth, with many chains at once."""
        coders, best, chains = self.random_coders(CHAINS), 0.0, np.arange(CHAINS)
        for heat in HEATS:
            currents = neighbour_currents(self.antenna, coders)
            z_ohm = currents @ self.antenna.z_ohm[0]
            powers = np.abs(currents @ self._channel / (z_ohm + 50)) ** 2
            best = max(best, float(powers.max()))
            drawn = np.log(powers) / heat + self._rng.gumbel(size=powers.shape)
            coders = neighbours(coders)[chains, drawn.argmax(axis=1)]
        return best


class Outcome(NamedTuple):
    antenna: Antenna
    readings: int
    cpu_s: float
    """The simulated bench's is included."""
    error: float
    """The median error of S11 on new coders, against the truth."""

    def cells(self) -> tuple[object, ...]:
        return self.readings, f"{self.cpu_s:.1f}", f"{self.error:.4f}"


@memory.cache
def learned(
    grid: str,
    switches: int = 39,
    noise: float = 1,
    budget: int | None = 2500,
    has_design: bool = False,
) -> Outcome:
    vna = Link(built(grid, switches), 0, ("s21", "s11"), noise)
    design = solved(grid, nec.FREQUENCY_HZ) if has_design else None
    started_s = time.process_time()
    antenna = hwctl.learn_antenna(vna, budget, start=design)  # type: ignore[arg-type]
    cpu_s, coders = time.process_time() - started_s, vna.random_coders(500)
    error = np.median(np.abs(antenna.s11(coders) - vna.true(coders)[1]))
    return Outcome(antenna, vna.readings, cpu_s, float(error))


@memory.cache
def best_power(grid: str, room: int) -> float:
    """The better of annealing, and a long search with the true antenna. A better may exist."""
    link = Link(built(grid), room, "s21")
    found = hwctl.optimize(link, "model", 150, 0, link.antenna)  # type: ignore[arg-type]
    return max(link.annealed_power(), abs(link.true(found.rx_coders)[0][0]) ** 2)


def shortfall_db(grid: str, room: int, quantity: str, budget: int, method: str) -> float:
    link, antenna = Link(built(grid), room, quantity), learned(grid).antenna
    found = hwctl.optimize(link, method, budget, room, antenna)  # type: ignore[arg-type]
    power = abs(link.true(found.rx_coders)[0][0]) ** 2
    return float(10 * np.log10(best_power(grid, room) / power))


def print_table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    headings = list(headings)
    print("|", " | ".join(headings), "|\n" + "|---" * len(headings) + "|")
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()


def mean_and_worst(figures: list[float]) -> str:
    return f"{np.mean(figures):.2f} ({max(figures):.1f})"


FIGURES = ("Readings", "CPU, s", "Error of S11")


def fits(grids: Sequence[str]) -> None:
    rows = (
        (grid, *learned(grid).cells(), *learned(grid, has_design=True).cells()) for grid in grids
    )
    print_table(("Grid", *FIGURES, *(f"From a design: {one}" for one in FIGURES)), rows)


def rooms(grids: Sequence[str]) -> None:
    cases = [(grid, room) for grid in grids for room in ROOMS]

    def cell(*how: str | int) -> str:
        return mean_and_worst([shortfall_db(*case, *how) for case in cases])  # type: ignore[arg-type]

    rows = (
        (
            f"{budget} of {quantity}",
            cell(quantity, budget, "model"),
            cell(quantity, budget, "direct"),
        )
        for quantity, budget in (("s21", 60), ("volts", 150))
    )
    print_table(("Readings in another room", "Learned, dB of RF", "direct"), rows)


def match(grids: Sequence[str]) -> None:
    def cell(budget: int, has_model: bool) -> str:
        losses_db = []
        for grid in grids:
            link, antenna = Link(built(grid), 0, "s11"), learned(grid).antenna
            found = hwctl.optimize(link, budget=budget, antenna=antenna if has_model else None)  # type: ignore[arg-type]
            losses_db.append(-20 * np.log10(abs(link.true(found.rx_coders)[1][0])))
        return f"{np.mean(losses_db):.0f} ({min(losses_db):.0f})"

    rows = ((budget, cell(budget, True), cell(budget, False)) for budget in (10, 30))
    print_table(("Readings of S11", "Learned, return loss in dB", "No model"), rows)


def arrays(_: Sequence[str]) -> None:
    """The learned antenna is a copy of its own, measured alone. It stands for all eight."""
    cases = [("wide", 1000), ("wide", 1001), ("raised", 1002), ("raised", 1003)]

    def cell(method: str) -> str:
        scores_db = []
        for grid, seed in cases:
            bench = BenchmarkBench("coupled", grid, seed)
            found = hwctl.optimize(bench, method, 400, seed, learned(grid).antenna)
            scores_db.append(bench.score_db(found))
        return mean_and_worst(scores_db)

    print_table(("Learned, dB of DC", "direct"), [(cell("model"), cell("direct"))])


def noise(_: Sequence[str]) -> None:
    """S21 grows noisier in step with S11."""
    rows = (
        (grid, f"{times * S11_NOISE:g}", *learned(grid, noise=times, budget=budget).cells())
        for times, budget in ((6, 2500), (20, 2500), (20, None), (60, None))
        for grid in ("wide", "raised")
    )
    print_table(("Grid", "Noise of S11", *FIGURES), rows)


def sizes(_: Sequence[str]) -> None:
    cases = (("wide", 10), ("wide", 39), ("fine", 100))
    rows = ((size, *learned(grid, size, budget=None).cells()) for grid, size in cases)
    print_table(("Switches", *FIGURES), rows)


TABLES: dict[str, Callable[[Sequence[str]], None]] = {
    table.__name__: table for table in (fits, rooms, match, arrays, noise, sizes)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="|".join(TABLES), default=list(TABLES))
    parser.add_argument(
        "--grids",
        nargs="+",
        default=TABLE_GRIDS,
        help="Or antenna files, for the first three tables.",
    )
    parser.add_argument("--again", action="store_true")
    options = parser.parse_args()
    if options.again:
        learned.clear(warn=False)
    logging.disable()
    for name in options.tables:
        TABLES[name](options.grids)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
