"""A bench file's simulated room, and the direct route to it (--sim)."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from hwctl.bench.described import DescribedRig
from hwctl.bench.file import BenchFile
from hwctl.errors import InputError
from hwctl.files.rectifier_curve import read_rectifier
from hwctl.setting import Setting
from sim.arrays import Bits, Phasors, Reals
from sim.physics.antenna import Antenna
from sim.physics.grids import GRID_NAMES, load_grid
from sim.truth.rectifier import DiodeRectifier, Rectifier
from sim.truth.room import Noise, Room, build_room, nominal_antenna

_PAPER_RECEIVED_DBM = -30


def _rectifier(bench: BenchFile) -> Rectifier | None:
    if curve := bench.simulation.rectifier:
        return read_rectifier(Path(curve), bench.load_ohm, bench.transmitter.frequency_hz)
    return DiodeRectifier(bench.load_ohm) if bench.simulation.model == "lab" else None


class Scene:
    """What the meters would see on this bench. Each frequency has a channel of its own."""

    def __init__(self, rig: DescribedRig) -> None:
        self._bench, self._source = rig.bench, rig.source
        simulation = rig.bench.simulation
        self._tx = self._stand_in("tx", rig.tx_antenna, rig.link.tx_switches)
        self._rx = self._stand_in("rx", rig.rx_antenna, rig.link.rx_switches)
        # Methods get the design of the antennas that the room builds, never the built ones.
        rig.tx_antenna = rig.tx_antenna and nominal_antenna(rig.tx_antenna, simulation.model)
        rig.rx_antenna = rig.rx_antenna and nominal_antenna(rig.rx_antenna, simulation.model)
        usual_loss_db = rig.bench.transmitter.power_dbm - _PAPER_RECEIVED_DBM
        self._loss_db = (
            usual_loss_db if simulation.path_loss_db is None else simulation.path_loss_db
        )
        self._rectifier = _rectifier(rig.bench)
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


class SimulatedRig(DescribedRig):
    route = "sim"

    def __init__(self, bench: BenchFile, source: str) -> None:
        super().__init__(bench, source)
        self._scene = Scene(self)

    def read(self, setting: Setting, tick: int) -> Reals:
        waves = setting.weights * 10 ** (self.power_dbm / 20)
        return self._scene.volts(
            setting.tx_coders, setting.rx_coders, waves, self.frequency_hz, tick
        )
