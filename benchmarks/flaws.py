"""Benches whose antenna file is wrong in some way, as users' files are.

The truth is nec2c's whole array, with a switch that differs from room to room. A flaw changes only
the file or the wiring, so rows that share a build also share their rooms and their best settings.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from rooms import NO_POWER_DB, REFERENCE_RESTARTS, USUAL_TROUBLES, memory, positions_m, solved

import hwctl
from hwctl.arrays import Indices, Reals
from sim.physics.antenna import Antenna
from sim.physics.grids import nec
from sim.truth.scenes import DETUNING

SIZE = 4
CLOSED_OHM, CLOSED_NH = (0.5, 6.0), (0.2, 1.5)
LOW_PF, HIGH_PF = (0.03, 0.1), (0.1, 0.25)
OTHER_GRID = {
    "narrow": "low",
    "low": "narrow",
    "wide": "raised",
    "raised": "wide",
    "free-space": "over-ground",
    "over-ground": "free-space",
}
_OMEGA = 2 * np.pi * nec.FREQUENCY_HZ


class Switch(NamedTuple):
    closed_ohm: float
    closed_nh: float
    open_pf: float

    def on(self, antenna: Antenna) -> Antenna:
        return replace(
            antenna,
            z_on_ohm=self.closed_ohm + 1e-9j * _OMEGA * self.closed_nh,
            z_off_ohm=1 / (1e-12j * _OMEGA * self.open_pf),
        )


DATA_SHEET = Switch(1.5, 1.5, 0.12)


@dataclass(frozen=True)
class Build:
    """What decides a room's best setting."""

    open_pf: tuple[float, float] = LOW_PF
    square: bool = False
    dead_switches: int = 0
    matched_and_troubled: bool = False

    def switch(self, seed: int) -> Switch:
        """The batch's mean. The simulator scatters each switch by 15 % round it."""
        rng = np.random.default_rng(seed)
        open_pf = float(np.exp(rng.uniform(*np.log(self.open_pf))))
        return Switch(rng.uniform(*CLOSED_OHM), rng.uniform(*CLOSED_NH), open_pf)

    @property
    def simulation(self) -> dict[str, object]:
        more = USUAL_TROUBLES | {"rectifier": "matched"} if self.matched_and_troubled else {}
        return {"dead_switches": self.dead_switches, **more}


@dataclass(frozen=True)
class Flaw:
    """What the user gives, and what stands in the room."""

    title: str
    values: Literal["true", "none", "data sheet"] = "true"
    file: Literal["element", "array's Z", "another"] = "element"
    detuning: float = DETUNING
    """How far above the file's frequency the built antenna works."""
    wiring: Literal["right", "crossed", "reversed", "inverted"] = "right"
    combined: bool = False
    build: Build = Build()


FLAWS = {
    "true": Flaw("The true design"),
    "no-values": Flaw("No switch values", values="none"),
    "data-sheet": Flaw("A data sheet's values", values="data sheet"),
    "high-c": Flaw("The true design, with more capacitance", build=Build(HIGH_PF)),
    "high-c-no-values": Flaw("The same, with no values", values="none", build=Build(HIGH_PF)),
    "detuned": Flaw("A design that came out 5 % detuned", detuning=0.05),
    "crossed": Flaw("Two pairs of wires crossed", wiring="crossed"),
    "reversed": Flaw("No values, and the wires in reverse", values="none", wiring="reversed"),
    "inverted": Flaw("No values, and the wrong `high_means`", values="none", wiring="inverted"),
    "no-fields": Flaw("Z of the array, and no far fields", file="array's Z"),
    "another": Flaw("Another antenna's file", file="another"),
    "dead": Flaw("Two dead switches on each antenna", build=Build(dead_switches=2)),
    "one-meter": Flaw("One meter for all", combined=True),
    "square": Flaw(
        "A 2×2 square with data-sheet values, 3 % detuned, a matched rectifier, troubled meters",
        values="data sheet",
        detuning=0.03,
        build=Build(square=True, matched_and_troubled=True),
    ),
}


@cache
def whole_array(grid: str, square: bool) -> Antenna:
    return solved(grid, SIZE, (1 + DETUNING) * nec.FREQUENCY_HZ, 5, square)


def given_file(flaw: Flaw, grid: str, seed: int) -> Antenna:
    """Behind 50 Ω, as `hwctl antenna import` writes it."""
    if flaw.file == "array's Z":
        antenna = whole_array(grid, flaw.build.square).without_far_fields()
    else:
        solved_at_hz = nec.FREQUENCY_HZ * ((1 + DETUNING) / (1 + flaw.detuning))
        element = solved(OTHER_GRID[grid] if flaw.file == "another" else grid, 1, solved_at_hz, 10)
        positions = positions_m(SIZE, flaw.build.square)
        antenna = replace(element, frequency_hz=nec.FREQUENCY_HZ, positions_m=positions)
    antenna = replace(antenna, z_source_ohm=50 + 0j)
    if flaw.values == "none":
        return antenna
    return (DATA_SHEET if flaw.values == "data sheet" else flaw.build.switch(seed)).on(antenna)


class FlawedBench(hwctl.Simulator):
    """One case of the benchmark. Odd seeds have a line of sight. `file` is what a method gets."""

    def __init__(self, flaw: Flaw, grid: str, seed: int) -> None:
        build = flaw.build
        built = build.switch(seed).on(whole_array(grid, build.square))
        options = build.simulation | {"line_of_sight": bool(seed % 2), "combined": flaw.combined}
        super().__init__(SIZE, SIZE, built, seed=seed, **options)
        self.flaw, self.switch = flaw, build.switch(seed)
        self.file, self.stuck = given_file(flaw, grid, seed), self._room.stuck
        self._case, self._inverted = (build, grid, seed), flaw.wiring == "inverted"
        self.wires = _wires(flaw, built.n_switches, seed)
        """The digit of a coder that reaches each switch."""

    def measure(self, tx_coders: ArrayLike, rx_coders: ArrayLike, weights: ArrayLike) -> Reals:
        return super().measure(self._wired(tx_coders), self._wired(rx_coders), weights)

    def score_db(self, found: hwctl.Setting | hwctl.Result) -> float:
        """The shortfall in the room as it is now, against a reference that is kept on disk."""
        coders = self._wired(found.tx_coders), self._wired(found.rx_coders)
        power_w = self.true_power_w(hwctl.Setting(*coders, found.weights))
        drifts = self._case[0].matched_and_troubled
        best_w = best_known_w(*self._case, self.measurements if drifts else 0)
        return min(NO_POWER_DB, 10 * np.log10(best_w / power_w)) if power_w else NO_POWER_DB

    def _wired(self, coders: ArrayLike) -> np.ndarray:
        return np.asarray(coders, dtype=np.uint8)[:, self.wires] ^ np.uint8(self._inverted)


def _wires(flaw: Flaw, n_switches: int, seed: int) -> Indices:
    wires = np.arange(n_switches)
    if flaw.wiring == "crossed":
        pairs = np.random.default_rng([seed, 1]).choice(n_switches, (2, 2), replace=False)
        wires[pairs] = pairs[:, ::-1]
    return wires[::-1] if flaw.wiring == "reversed" else wires


@memory.cache
def best_known_w(build: Build, grid: str, seed: int, measurements: int) -> float:
    bench = FlawedBench(Flaw("", build=build), grid, seed)
    bench.measurements = measurements
    return bench.true_power_w(bench.best_known(restarts=REFERENCE_RESTARTS))
