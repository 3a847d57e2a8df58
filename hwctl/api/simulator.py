"""`Simulator`: a bench that also knows the truth, for scoring a method."""

import copy
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from drivers.settings import Settings
from drivers.units import db, watts
from hwctl.antennas.given import AntennaOrPair, antenna_pair, channel_blocks
from hwctl.antennas.positions import require_count
from hwctl.arrays import Phasors, Reals, squared_size
from hwctl.bench.bench import Bench, Clock
from hwctl.bench.user_object import bench_around
from hwctl.benchfile.layout import lay_out
from hwctl.benchfile.schema import BenchFile, Simulation
from hwctl.dryrun.readout import Readout
from hwctl.dryrun.room_builder import RoomBuilder, RoomSide, design_of, fixed_antenna
from hwctl.dryrun.simulated import SimulatedRoom
from hwctl.errors import InputError
from hwctl.link import MAX_ANTENNAS
from hwctl.log.records import RunResult, StoredSetting
from hwctl.reading import receiver_powers_w
from hwctl.setting import Setting, norm_refusal, setting_from
from hwctl.space import FREE, SearchSpace
from hwctl.tomlfile.reading import read_toml, validate
from sim.physics.antenna import USUAL_FREQUENCY_HZ, Antenna
from sim.truth.room import Room, nominal_antenna
from sim.truth.turning import Turn

_USUAL_LOAD_OHM = 5e3


@runtime_checkable
class HasSetting(Protocol):
    """A `Setting`, a `Result`, or anything else with these three."""

    @property
    def tx_coders(self) -> ArrayLike: ...
    @property
    def rx_coders(self) -> ArrayLike: ...
    @property
    def weights(self) -> ArrayLike: ...


AnySetting = HasSetting | RunResult | StoredSetting
"""The last two are what a log holds."""


class _Link(Settings):
    n_tx: Annotated[int, Field(ge=1, le=MAX_ANTENNAS)]
    n_rx: Annotated[int, Field(ge=1, le=MAX_ANTENNAS)]
    received_dbm: Annotated[float, Field(ge=-150, le=30)]
    load_ohm: Annotated[float, Field(gt=0)]
    combined: bool


class _Angle(Settings):
    azimuth_deg: Annotated[float, Field(ge=-3600, le=3600)]
    elevation_deg: Annotated[float, Field(ge=-180, le=180)]


class Simulator:
    """A simulated link, to pass to `optimize` or to measure by hand.

    Unlike a real bench, it can also tell you the truth: the power of any setting without noise, and
    the best setting that is known. So you can score a method by how far short of that it ends.

        room = hwctl.Simulator(seed=1)
        result = hwctl.optimize(room, antenna=room.antenna)
        print(room.shortfall_db(result))
    """

    simulated = True
    quantity: str | tuple[str, ...] = "volts"
    frequencies_hz: list[float] | None = None

    def __init__(
        self,
        n_tx: int = 4,
        n_rx: int = 4,
        antenna: AntennaOrPair = "free-space",
        *,
        model: Literal["ideal", "lab", "room"] = "room",
        seed: int = 0,
        received_dbm: float = -25,
        load_ohm: float = _USUAL_LOAD_OHM,
        combined: bool = False,
        built: AntennaOrPair = None,
        quantity: str | Sequence[str] = "volts",
        frequencies_hz: ArrayLike | None = None,
        **simulation: Any,
    ) -> None:
        """Make a random room.

        Args:
            n_tx: How many transmit antennas there are.
            n_rx: How many receive antennas there are.
            antenna: Their design, by name or from `load_antenna`, or a pair (transmit, receive).
                In a pair, None is a side of fixed antennas.
            model: "ideal" is the paper's world. "lab" adds real switches, mismatch and a diode.
                "room" also lets the antennas couple, and sends the waves along scattered paths.
            seed: The same seed gives the same room.
            received_dbm: The transmit power less the path loss.
            load_ohm: The resistance behind each rectifier.
            combined: Whether one meter reads all rectifiers together.
            built: What really stands in the room, if that is not `antenna`.
            quantity: What `measure` reads: "volts", "watts", "s21" or "s11", or a tuple of them.
            frequencies_hz: A band to read over, in place of the antenna's own frequency.
            simulation: Any other key of a bench file's `[simulation]` table, such as `noise=0`.
        """
        if "path_loss_db" in simulation:
            raise InputError("Simulator: give received_dbm, the transmit power less path_loss_db")
        given = {
            "n_tx": n_tx,
            "n_rx": n_rx,
            "received_dbm": received_dbm,
            "load_ohm": load_ohm,
            "combined": combined,
        }
        link = validate(given, _Link, "Simulator")
        readout = Readout.checked(quantity, frequencies_hz, combined=link.combined)
        keys = simulation | {"model": model, "seed": seed}
        settings = validate(keys, Simulation, "Simulator", Path())
        counts = link.n_tx, link.n_rx
        named = _sides(antenna, counts, settings)
        tx, rx = named if built is None else _sides(built, counts, settings)
        designs = [design_of(side, settings) for side in named]
        if [tx.antenna.n_switches, rx.antenna.n_switches] != [one.n_switches for one in designs]:
            raise InputError("Simulator: built and antenna differ in their number of switches")
        frequency_hz = designs[1].frequency_hz or designs[0].own_hz
        room = RoomBuilder(settings, tx, rx, link.load_ohm, frequency_hz).build(settings.seed or 0)
        if centre_hz := readout.centre_hz:
            ratio, room = centre_hz / frequency_hz, room.at(centre_hz)
            designs = [one.at(one.own_hz * ratio, estimate=True) for one in designs]
        self._set_up(room, link, readout, (designs[0], designs[1]), None)

    def _set_up(
        self,
        room: Room,
        link: _Link,
        readout: Readout,
        designs: tuple[Antenna | None, Antenna | None],
        space: SearchSpace | None,
    ) -> None:
        self._room, self._readout = room, readout
        # Only where they differ from the class's, since a subclass may have these names itself.
        if readout.quantities != ("volts",):
            names = readout.quantities
            self.quantity = names if len(names) > 1 else names[0]
        if readout.band_hz:
            self.frequencies_hz = list(readout.band_hz)
        self._received_w = watts(link.received_dbm)
        self._shapes = [stuck.shape for stuck in room.stuck]
        self._space = space or SearchSpace.whole(self._shapes[0], self._shapes[1])
        self.n_tx, self.n_rx, self.load_ohm = link.n_tx, link.n_rx, link.load_ohm
        self.n_switches = self._shapes[0][1], self._shapes[1][1]
        self.antenna = designs
        """All that a method may know: each side's design, and in a room its positions."""
        self.measurements = 0
        """How many have been taken. It is the room's clock, for drift and noise."""

    @classmethod
    def from_bench_file(cls, path: str | os.PathLike[str], *, room: int | None = None) -> Self:
        """The room that `hwctl run --sim` uses for that file. `room` is the number of `--room`."""
        file = read_toml(Path(path), BenchFile)
        if file.rectifier:
            raise InputError(
                f"{path}: a Simulator cannot work out volts from RF and a rectifier's curve. "
                "Use hwctl.open_bench(path, sim=True), with simulation.noise = 0 for the truth"
            )
        layout = lay_out(file, str(path))
        number = validate({"seed": room}, Simulation, "Simulator.from_bench_file's room").seed
        simulated = SimulatedRoom(layout, Clock(room=number))
        link = _Link.model_construct(
            n_tx=file.tx.antennas,
            n_rx=file.rx.antennas,
            received_dbm=file.transmitter.power_dbm - simulated.loss_db,
            load_ohm=file.load_ohm or _USUAL_LOAD_OHM,
            combined=file.n_readings < file.rx.antennas,
        )
        tx, rx = (one and nominal_antenna(one, file.simulation.model) for one in layout.antennas)
        made = cls.__new__(cls)  # `__init__` would make a room of its own
        carrier = layout.carrier
        readout = Readout(
            file.measured_quantities,
            carrier.frequencies_hz if len(carrier.frequencies_hz) > 1 else (),
            link.combined,
            carrier.power_w,
        )
        made._set_up(
            simulated.at(carrier.frequency_hz), link, readout, (tx, rx), layout.limits.space
        )
        return made

    @classmethod
    def from_channel(
        cls,
        channel: ArrayLike,
        antenna: AntennaOrPair,
        *,
        received_dbm: float = -30,
        **options: Any,
    ) -> Self:
        """A link through your own channel matrix, which is given as for `solve_known_channel`.

        The options are those of `Simulator`, but the model is "ideal" unless you ask for "lab".
        """
        options = {"model": "ideal"} | options
        made_by_the_model = {"spacing_wavelengths", "drift_measurements", "change_measurements"}
        if options["model"] == "room" or made_by_the_model & options.keys():
            raise InputError(
                'Simulator.from_channel: the channel is given, so leave out model="room" and '
                + ", ".join(sorted(made_by_the_model))
            )
        tx, rx = (one or Antenna.fixed() for one in antenna_pair(antenna))
        blocks = channel_blocks(channel, rx.n_eff, tx.n_eff)
        made = cls(blocks.shape[2], blocks.shape[0], antenna, received_dbm=received_dbm, **options)
        made._room.fix_channel(blocks)
        return made

    def measure(self, tx_coders: ArrayLike, rx_coders: ArrayLike, weights: ArrayLike) -> Any:
        """What the meters would show, with all their noise.

        That is a value for each antenna read, or with a band a row for each, with a column for
        each frequency. With several quantities it is a tuple of such arrays.
        """
        setting = self._arriving(self._checked(tx_coders, rx_coders, weights))
        self.measurements += 1
        return self._readout.read(self._room, setting, self.measurements)

    def turn_to(self, azimuth_deg: float, elevation_deg: float = 0) -> None:
        """Turn the pixel antennas, as a positioner would. At 0 they face the other side."""
        given = {"azimuth_deg": azimuth_deg, "elevation_deg": elevation_deg}
        angle = validate(given, _Angle, "Simulator.turn_to")
        turn = Turn(self._room.pixel_side, angle.azimuth_deg, angle.elevation_deg)
        self._room = self._room.at(self._room.frequency_hz, turn)

    def true_s11(self, setting: AnySetting) -> Phasors:
        """The reflection at each pixel antenna without noise, in the shape of `measure`'s."""
        return self._readout.true_s11(self._room, self._given(setting))

    def true_s21(self, setting: AnySetting) -> Phasors:
        """The same for each receiver's wave, over the one that is sent."""
        return self._readout.true_s21(self._room, self._given(setting), self.measurements)

    def true_powers_w(self, setting: AnySetting) -> Reals:
        """Each receiver's power without noise, in the room as it is now.

        It is DC where volts are read, and RF otherwise. Over a band it is that at the centre.
        """
        own = self._given(setting)
        link = own.tx_coders, own.rx_coders, own.weights, self.measurements
        if self._readout.reads_rf:
            return squared_size(self._room.fields(*link))
        return receiver_powers_w(self._room.true_volts(*link), "volts", self.load_ohm, 1)

    def true_power_w(self, setting: AnySetting) -> float:
        """The power of all receivers together, without noise."""
        return float(self.true_powers_w(setting).sum())

    def best_known(self, objective: Literal["sum", "min"] = "sum", restarts: int = 24) -> Setting:
        """The best setting that a long search finds when it is told the true channel.

        It takes some seconds, and a still better setting may exist. More `restarts` search longer.
        """
        if objective not in ("sum", "min") or not isinstance(restarts, int) or restarts < 1:
            raise InputError('best_known: give "sum" or "min", and at least 1 restart')
        room = copy.copy(self._room)
        sides = zip(self._space.sides, room.stuck, strict=True)
        room.stuck = [np.where(stuck == FREE, side.held, stuck) for side, stuck in sides]
        tx_coders, rx_coders, weights = room.best_known(
            self._received_w,
            self.measurements,
            weakest=objective == "min",
            control=self._space.weight_control,
            restarts=restarts,
            of_rf=self._readout.reads_rf,
        )
        return Setting(tx_coders, rx_coders, weights)

    def shortfall_db(self, setting: AnySetting, best: AnySetting | None = None) -> float:
        """How far the setting's true power is below that of `best`, by default `best_known()`."""
        power_w = self.true_power_w(setting)
        best_w = self.true_power_w(best or self.best_known())
        if not (power_w and best_w):
            return math.inf if best_w else 0.0
        return db(best_w / power_w)

    def _as_bench(self) -> Bench:
        bench = bench_around(self, self._space)
        bench.clock = _SimulatorClock(self, has_lag=self._room.troubles.lag > 0)
        return bench

    def _given(self, setting: AnySetting) -> Setting:
        given = _with_arrays(setting)
        return self._arriving(self._checked(given.tx_coders, given.rx_coders, given.weights))

    def _arriving(self, setting: Setting) -> Setting:
        """With the waves less the path loss in the place of the weights."""
        return replace(setting, weights=math.sqrt(self._received_w) * setting.weights)

    def _checked(self, tx_coders: ArrayLike, rx_coders: ArrayLike, weights: ArrayLike) -> Setting:
        setting = setting_from(tx_coders, rx_coders, weights, *self._shapes)
        if problem := norm_refusal(setting.weights):
            raise InputError(f"a setting was refused: {problem}")
        return setting


class _SimulatorClock(Clock):
    """A resume sets it, and so puts the simulator back to the time of the log."""

    def __init__(self, simulator: Simulator, *, has_lag: bool) -> None:
        super().__init__(simulator.measurements, has_lag=has_lag)
        self._simulator = simulator

    def set_to(self, ticks: int) -> None:
        self.ticks = self._simulator.measurements = ticks


def _with_arrays(setting: object) -> HasSetting:
    if isinstance(setting, RunResult):
        return setting.setting.restore()
    if isinstance(setting, StoredSetting):
        return setting.restore()
    if not isinstance(setting, HasSetting):
        raise InputError(
            f"a {type(setting).__name__} is not a setting. Give a hwctl.Setting, what optimize "
            "returned, or one of a log's results"
        )
    return setting


def _sides(given: AntennaOrPair, counts: tuple[int, int], simulation: Simulation) -> list[RoomSide]:
    """None stands for a fixed antenna."""
    loaded = antenna_pair(given)
    frequency_hz = next((one.frequency_hz for one in loaded if one), None) or USUAL_FREQUENCY_HZ
    sides = []
    for antenna, count in zip(loaded, counts, strict=True):
        standing = antenna or fixed_antenna(simulation, frequency_hz)
        require_count(standing, count, "antenna")
        sides.append(RoomSide(standing, count, "Simulator: the antenna"))
    return sides
