"""A bench file's simulated room, and the direct route to it (--sim)."""

from functools import lru_cache
from itertools import islice
from pathlib import Path

import numpy as np

from drivers.errors import Overload
from hwctl.bench.bench import Clock
from hwctl.benchfile.layout import Layout
from hwctl.benchfile.schema import BenchFile
from hwctl.errors import InputError
from hwctl.files.rectifier_curve import read_rectifier
from hwctl.reading import Values
from hwctl.setting import Setting
from sim.arrays import Bits, Phasors, Reals
from sim.physics.antenna import Antenna
from sim.physics.grids import GRID_NAMES, load_grid
from sim.truth.rectifier import DiodeRectifier, Rectifier
from sim.truth.room import Noise, Room, build_room

_PAPER_RECEIVED_DBM = -30


def _rectifier(bench: BenchFile) -> Rectifier | None:
    if curve := bench.simulation.rectifier:
        return read_rectifier(Path(curve), bench.load_ohm, bench.transmitter.frequency_hz)
    return DiodeRectifier(bench.load_ohm) if bench.simulation.model == "lab" else None


class SimulatedRoom:
    """What the meters would see on this bench. Each frequency has a channel of its own."""

    def __init__(self, layout: Layout) -> None:
        self._bench, self._source = layout.file, layout.name
        simulation = layout.file.simulation
        self._tx = self._stand_in("tx", layout.antennas.tx, layout.link.tx_switches)
        self._rx = self._stand_in("rx", layout.antennas.rx, layout.link.rx_switches)
        usual_loss_db = layout.file.transmitter.power_dbm - _PAPER_RECEIVED_DBM
        self._loss_db = (
            usual_loss_db if simulation.path_loss_db is None else simulation.path_loss_db
        )
        self._rectifier = _rectifier(layout.file)
        self._room = lru_cache(maxsize=4)(self._build_room)

    def _stand_in(self, key: str, antenna: Antenna | None, n_switches: int) -> Antenna:
        if antenna or not n_switches:
            return antenna or Antenna.fixed()
        grid = load_grid(GRID_NAMES[0])
        if n_switches > grid.n_switches:
            raise InputError(
                f"{self._source}: a dry run with more than {grid.n_switches} switches needs "
                f"{key}.antenna. Name an antenna file there"
            )
        # Leaving a port out of the network is leaving it open.
        kept = slice(n_switches + 1)
        return Antenna(grid.z_ohm[kept, kept], grid.e_oc[:, kept], frequency_hz=grid.frequency_hz)

    def _build_room(self, frequency_hz: int) -> Room:
        bench, simulation, noise = self._bench, self._bench.simulation, Noise()
        return build_room(
            self._tx,
            bench.tx.antennas,
            self._rx,
            bench.rx.antennas,
            model=simulation.model,
            seed=bench.run.seed if simulation.seed is None else simulation.seed,
            noise=Noise(noise.relative * simulation.noise, noise.floor_v * simulation.noise),
            rectifier=self._rectifier,
            spacing_wavelengths=simulation.spacing_wavelengths,
            drift_ticks=simulation.drift_measurements,
            change_ticks=simulation.change_measurements,
            placement=(frequency_hz,),
        )

    def volts(
        self, tx_coders: Bits, rx_coders: Bits, waves: Phasors, frequency_hz: float, tick: int
    ) -> Reals:
        """|waves|² is each antenna's transmit power in milliwatts."""
        room = self._room(round(frequency_hz))
        arriving = waves * 10 ** ((-30 - self._loss_db) / 20)
        volts = room.true_volts(tx_coders, rx_coders, arriving, tick)
        if self._bench.n_readings < len(volts):  # a lossless DC combiner into the same load
            volts = np.array([np.linalg.norm(volts)])
        return room.with_noise(volts, tick)


class SimulatedParts:
    """Switches, transmitter and detectors in one, with no driver in between."""

    def __init__(self, layout: Layout, room: SimulatedRoom, clock: Clock) -> None:
        self._meters, self._room, self._clock = layout.file.meter, room, clock
        self._full_scales_v = layout.limits.full_scales_v

    def latch(self, setting: Setting) -> None:
        self._coders = setting.tx_coders, setting.rx_coders

    def radiate(self, setting: Setting) -> None:
        assert setting.carrier
        self._frequency_hz = setting.carrier.frequency_hz
        self._waves = setting.weights * 10 ** (setting.carrier.power_dbm / 20)

    def start(self) -> None:
        """`fetch` does it all."""

    def fetch(self) -> Values:
        volts = self._room.volts(*self._coders, self._waves, self._frequency_hz, self._clock.ticks)
        unread = iter(volts.tolist())
        for meter in self._meters:
            if max(map(abs, islice(unread, meter.n_readings))) > self._full_scales_v[meter.name]:
                raise Overload(
                    meter.name, "a reading was over range. Raise range_v or lower the power"
                )
        return volts

    def confirm(self) -> None:
        """Nothing here can fail."""

    def switch_off(self) -> None:
        """Nothing was radiated."""

    def make_safe(self) -> None:
        """No switch has moved."""
