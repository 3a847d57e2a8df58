"""What follows from a bench file whichever way it is run."""

import math

import numpy as np

from hwctl.antennas.npz import load_antenna
from hwctl.bench.file import BenchFile, Side
from hwctl.bench.weights import WEIGHTINGS
from hwctl.bench.wiring import Wiring
from hwctl.engine.rig import Rig
from hwctl.errors import InputError
from hwctl.log.records import Link
from sim.arrays import Phasors
from sim.physics.antenna import Antenna

_SLACK_DB = 1e-6


class DescribedRig(Rig):
    def __init__(self, bench: BenchFile, source: str) -> None:
        tx, rx = bench.tx, bench.rx
        super().__init__(
            Link(
                n_tx=tx.antennas,
                n_rx=rx.antennas,
                tx_switches=tx.switches,
                rx_switches=rx.switches,
                load_ohm=bench.load_ohm,
            )
        )
        self.bench, self.source = bench, source
        self.weighting = WEIGHTINGS[bench.transmitter.kind](bench)
        self.weight_control = self.weighting.control
        self.max_retries = bench.retries
        self.trip_v = bench.limits.max_rectifier_v or math.inf
        self.tx_antenna, self.rx_antenna = self._antenna("tx", tx), self._antenna("rx", rx)
        self.tx_wiring, self.rx_wiring = (
            Wiring(side.wiring, side.antennas, bench.board, inverted=side.high_means == "short")
            for side in (tx, rx)
        )
        for side, held in ((tx, self.tx_held), (rx, self.rx_held)):
            for hold in side.hold:
                held[hold.antenna - 1, hold.switch - 1] = hold.state == "open"
        self.tune(None, None)

    def _antenna(self, key: str, side: Side) -> Antenna | None:
        antenna = load_antenna(side.antenna) if side.antenna else None
        if antenna and antenna.n_switches != side.switches:
            raise InputError(
                f"{self.source}: {key}.switches is {side.switches}, but {key}.antenna has "
                f"{antenna.n_switches}. Correct the count, or name another antenna or none"
            )
        return antenna

    def tune(self, power_dbm: float | None, frequency_hz: float | None) -> None:
        transmitter = self.bench.transmitter
        self.power_dbm = transmitter.power_dbm if power_dbm is None else power_dbm
        self.frequency_hz = frequency_hz or transmitter.frequency_hz
        retuned = (self.power_dbm, self.frequency_hz) != (
            transmitter.power_dbm,
            transmitter.frequency_hz,
        )
        if retuned and not self.bench.generator:
            raise InputError(
                f"{self.source}: hwctl cannot change the power or frequency of a hand-set source. "
                "Drop the sweep, or add the source as a [[generator]]"
            )
        equal = np.full(self.link.n_tx, self.link.n_tx**-0.5, dtype=complex)
        most_dbm = self.bench.limits.max_total_dbm
        problem = self.limit_passed(self.realize_weights(equal))
        if most_dbm is not None and self.power_dbm > most_dbm:
            problem = f"power_dbm = {self.power_dbm:g} is past limits.max_total_dbm = {most_dbm:g}"
        if problem:
            raise InputError(f"{self.source}: {problem}. Lower the power, or raise the limit")

    def realize_weights(self, weights: Phasors) -> Phasors:
        return self.weighting.realize(weights, self.power_dbm)

    def limit_passed(self, weights: Phasors) -> str | None:
        shares = [abs(weight) ** 2 for weight in weights.tolist()]
        limits = self.bench.limits
        for key, share, most_dbm in (
            ("max_total_dbm", sum(shares), limits.max_total_dbm),
            ("max_channel_dbm", max(shares), limits.max_channel_dbm),
        ):
            if most_dbm is not None and share > 0:
                level_dbm = self.power_dbm + 10 * math.log10(share)
                if level_dbm > most_dbm + _SLACK_DB:
                    return f"{level_dbm:.2f} dBm is past limits.{key} = {most_dbm:g}"
        return None

    def describe(self) -> dict[str, object]:
        return self.bench.model_dump(mode="json")
