"""A bench file's simulated room, and the direct route to it (--sim)."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import islice

from drivers.errors import Overload
from hwctl.arrays import Bits, Phasors
from hwctl.bench.bench import Clock
from hwctl.benchfile.layout import Layout
from hwctl.benchfile.schema import Simulation
from hwctl.dryrun.readout import Readout
from hwctl.dryrun.room_builder import RoomBuilder
from hwctl.dryrun.simulated_antennas import room_side
from hwctl.notes import listed, note
from hwctl.reading import Detected, Quantity, Values
from hwctl.setting import Carrier, Setting
from sim.truth.room import Room
from sim.truth.turning import Turn

_PAPER_RECEIVED_DBM = -30
_SAME_ROOM_HZ = 10_000
_KEYS_FOR_VOLTS = (
    "rectifier",
    "harvester_threshold_dbm",
    "offset_v",
    "burst_share",
    "lag",
    "converter_step_v",
)


def _note_keys_for_volts(simulation: Simulation, name: str) -> None:
    if given := listed([key for key in _KEYS_FOR_VOLTS if getattr(simulation, key)]):
        note(f"{name}: the meters read RF, so these keys of [simulation] are not used: {given}")


class SimulatedRoom:
    """What the meters would see on this bench."""

    def __init__(self, layout: Layout, clock: Clock) -> None:
        self._clock = clock
        self._bench = file = layout.file
        simulation = file.simulation
        tx, rx = room_side(layout, "tx"), room_side(layout, "rx")
        load_ohm = file.load_ohm if file.measured == "volts" else None
        self._builder = RoomBuilder(
            simulation, tx, rx, load_ohm, file.transmitter.frequency_hz, layout.on_misfit
        )
        usual_loss_db = file.transmitter.power_dbm - _PAPER_RECEIVED_DBM
        self.loss_db = usual_loss_db if simulation.path_loss_db is None else simulation.path_loss_db
        self._own_seed = file.run.seed if simulation.seed is None else simulation.seed
        if file.measured != "volts":
            _note_keys_for_volts(simulation, layout.name)
        # The file's carrier picks the channel too, and stored logs rely on that.
        self._placement = (_SAME_ROOM_HZ * round(layout.carrier.frequency_hz / _SAME_ROOM_HZ),)
        self._room = lru_cache(maxsize=4)(self._builder.build)
        self.angle_deg = 0.0, 0.0
        """The azimuth and the elevation that the pixel antenna is turned to."""

    @property
    def _seed(self) -> int:
        return self._own_seed if self._clock.room is None else self._clock.room

    def turn(self, axes_deg: Sequence[float]) -> None:
        """An axis that is left out is at 0."""
        azimuth_deg, elevation_deg, *_ = *axes_deg, 0.0, 0.0
        self.angle_deg = azimuth_deg, elevation_deg

    def at(self, frequency_hz: float) -> Room:
        room = self._room(self._seed, self._placement)
        return room.at(frequency_hz, Turn(room.pixel_side, *self.angle_deg))

    def s11(self, tx_coders: Bits, rx_coders: Bits, frequency_hz: float, tick: int) -> Phasors:
        """Of each receive antenna if those have switches, and else of the transmitter's port."""
        room = self.at(frequency_hz)
        s11 = room.pixel_s11(tx_coders, rx_coders)
        if room.pixel_side == 0:  # an even splitter leads to them all
            s11 = s11.mean(keepdims=True)
        return room.read_s11(s11, tick)

    def values(
        self, tx_coders: Bits, rx_coders: Bits, waves: Phasors, carrier: Carrier, tick: int
    ) -> Values:
        """|waves|² is each antenna's transmit power in milliwatts. S21 is over `carrier`."""
        bench = self._bench
        received: Quantity = "s21" if bench.measured == "s11" else bench.measured
        readout = Readout((received,), (), bench.n_readings < bench.rx.antennas, carrier.power_w)
        arriving = Setting(tx_coders, rx_coders, waves * 10 ** ((-30 - self.loss_db) / 20))
        return readout.at_one_frequency(received, self.at(carrier.frequency_hz), arriving, tick)


class SimulatedParts:
    """Switches, transmitter and detectors in one, with no driver in between."""

    sweeps = False

    def __init__(self, layout: Layout, room: SimulatedRoom, clock: Clock) -> None:
        self._meters, self._room, self._clock = layout.file.meter, room, clock
        self._quantities = layout.file.measured_quantities

    def latch(self, setting: Setting) -> None:
        self._coders = setting.tx_coders, setting.rx_coders
        self._room.turn(setting.angle.axes_deg if setting.angle else ())

    def radiate(self, setting: Setting) -> None:
        assert setting.carrier
        self._carrier = setting.carrier
        self._waves = setting.weights * 10 ** (setting.carrier.power_dbm / 20)

    def start(self, applied: Setting) -> None:
        """`fetch` does it all."""

    def fetch(self) -> Detected:
        if "s11" not in self._quantities:
            return self._received()
        return {name: self._trace(name)[:, None] for name in self._quantities}

    def _trace(self, name: Quantity) -> Values:
        if name != "s11":
            return self._received()
        return self._room.s11(*self._coders, self._carrier.frequency_hz, self._clock.ticks)

    def _received(self) -> Values:
        values = self._room.values(*self._coders, self._waves, self._carrier, self._clock.ticks)
        unread = iter(values.tolist())
        for meter in self._meters:
            if max(map(abs, islice(unread, meter.n_readings))) > meter.full_scale:
                key = "range_v" if meter.quantity == "volts" else "range_dbm"
                problem = f"a reading was over range. Raise {key} or lower the power"
                raise Overload(meter.name, problem)
        return values

    def confirm(self) -> None:
        """Nothing here can fail."""

    def switch_off(self) -> None:
        """Nothing was radiated."""

    def make_safe(self) -> None:
        """No switch has moved."""
