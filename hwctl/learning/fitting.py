"""From a recording to an antenna and its check. Each frequency is fitted by itself."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from hwctl.arrays import Bits, Flags, Indices, Phasors, Reals, squared_size
from hwctl.errors import HwctlError
from hwctl.frequency import in_words
from hwctl.learning.check import Check
from hwctl.learning.drift import without_drift
from hwctl.learning.equivalent import equivalent_antenna, over_band
from hwctl.learning.flip_model import S11, S21, FlipModel, Samples
from hwctl.learning.from_design import fit_design
from hwctl.learning.growing import grow
from hwctl.learning.recording import Recording, averaged, noise_of
from hwctl.notes import listed
from sim.physics.antenna import Antenna

_FEWEST_UNSEEN = 8
_PROBED_CODERS = 32
_USEFUL_EFFECT = 1.5  # of a switch, in times the noise

Report = Callable[[float], None]
"""Is told what share of the work is done."""


@dataclass(frozen=True, eq=False)
class Learned:
    antenna: Antenna
    checks: list[Check]
    """One for each frequency."""
    is_check_unseen: bool
    """False for an antenna so small that the fit had read nearly all of its coders."""
    idle: Indices
    """The switches that do nothing, counted from 0."""
    held: Indices
    measurements: int

    @property
    def worst(self) -> Check:
        return max(self.checks, key=lambda one: (not one.is_good, one.s11_error))

    @property
    def is_good(self) -> bool:
        return self.worst.is_good

    def warnings(self) -> list[str]:
        worst, said = self.worst, []
        if not self.is_good:
            poor = sum(not one.is_good for one in self.checks)
            where = f" at {poor} of {len(self.checks)} frequencies" if self.checks[1:] else ""
            if self.checks[1:] and worst.frequency_hz:
                where += f", and worst at {in_words(worst.frequency_hz)}"
            said.append(f"THE FIT IS POOR{where}: S11 is off by {worst.s11_error:.2g} as a rule")
            said += [f"a likely cause is {cause}" for cause in worst.likely_causes()]
        if self.idle.size:
            said.append(
                f"these switches do nothing: {_numbers(self.idle)}. Check their wires and bias"
            )
        if self.held.size:
            said.append(
                f"these switches were held: {_numbers(self.held)}. The file is true only while "
                "they stay so"
            )
        return [*said, *worst.cautions()]


def _numbers(switches: Indices) -> str:
    return listed([str(switch + 1) for switch in switches])


def fit_antenna(
    recording: Recording,
    frequencies_hz: Sequence[float],
    centre: int = 0,
    design: Antenna | None = None,
    report: Report = lambda _: None,
) -> Learned:
    """`frequencies_hz` may be empty for one that is not known. `centre` is the antenna's own."""
    noise = noise_of(recording.coders, recording.values)
    fitted = ~recording.made_to("validate")
    known = {coder.tobytes() for coder in recording.coders[fitted]}
    unseen = np.array([coder.tobytes() not in known for coder in recording.coders])
    is_unseen = len(np.unique(recording.coders[unseen], axis=0)) >= _FEWEST_UNSEEN
    checked = unseen if is_unseen else ~fitted
    fits = []
    with threadpool_limits(1):
        for column in range(len(noise)):
            frequency_hz = frequencies_hz[column] if frequencies_hz else None
            fit = _OneFrequency(recording, column, frequency_hz, noise[column])
            try:
                fit.solve(design, partial(_report_part, report, column, len(noise)))
            except np.linalg.LinAlgError:
                raise HwctlError(
                    "no linear antenna gives these readings. Check that S11 and S21 are complex "
                    "ratios, and that the switches have settled when they are read"
                ) from None
            fits.append(fit)
    checks = [fit.check(checked, had_design=design is not None) for fit in fits]
    antenna = over_band([fit.antenna for fit in fits], centre)
    idle = np.logical_and.reduce([fit.idle() for fit in fits]) & ~recording.held
    return Learned(
        antenna=replace(antenna, learned_error=max(one.s11_error for one in checks)),
        checks=checks,
        is_check_unseen=is_unseen,
        idle=np.flatnonzero(idle),
        held=np.flatnonzero(recording.held),
        measurements=len(recording.coders),
    )


def _report_part(report: Report, part: int, parts: int, share: float) -> None:
    report((part + share) / parts)


class _OneFrequency:
    model: FlipModel
    antenna: Antenna

    def __init__(
        self, recording: Recording, column: int, frequency_hz: float | None, noise: Reals
    ) -> None:
        self._recording, self._frequency_hz, self._noise = recording, frequency_hz, noise
        self._reference, self._order = recording.reference, recording.order
        self._values, self._drift = without_drift(recording, column, noise)
        usual_s21 = max(np.sqrt(squared_size(self._values[:, S21]).mean()), noise[S21])
        self._units = np.array([1, usual_s21])

    def solve(self, design: Antenna | None, report: Report) -> None:
        fitted = ~self._recording.made_to("validate")
        coders, values, counts = averaged(self._recording.coders[fitted], self._values[fitted])
        values, noise = values / self._units, self._noise / self._units / np.sqrt(counts)[:, None]
        rng = np.random.default_rng(0)
        if design is None:
            samples = Samples(coders != self._reference, values, noise).within(self._order)
            self.model = grow(samples, rng, report)
        else:
            design = design.with_lab_switches()
            design = design.at(self._frequency_hz or design.own_hz, estimate=True)
            mixed = rng.permutation(len(coders))
            self.model = fit_design(
                design, coders[mixed], values[mixed], noise[mixed], self._reference, self._order
            )
        antenna = equivalent_antenna(self.model, self._reference, self._order)
        self.antenna = replace(antenna, frequency_hz=self._frequency_hz)
        report(1)

    def check(self, rows: Flags, *, had_design: bool) -> Check:
        coders, measured, counts = averaged(self._recording.coders[rows], self._values[rows])
        predicted = self._predicted(coders)
        predicted[:, S11] = self.antenna.s11(coders)  # of what the user gets, and not of the fit
        noise = self._noise / np.sqrt(np.median(counts))
        return Check(self._frequency_hz, measured, predicted, noise, self._drift, had_design)

    def idle(self) -> Flags:
        """Where a flip changes neither trace by more than its noise."""
        size = len(self._reference)
        coders = np.random.default_rng(0).integers(0, 2, (_PROBED_CODERS, size), dtype=np.uint8)
        before = self._predicted(coders)
        changes = [self._predicted(coders ^ flip) - before for flip in np.eye(size, dtype=np.uint8)]
        effects = np.sqrt(squared_size(np.array(changes)).mean(axis=1)) / self._noise
        return np.asarray(effects.max(axis=1) < _USEFUL_EFFECT)

    def _predicted(self, coders: Bits) -> Phasors:
        flips = (coders != self._reference)[:, self._order]
        return np.asarray(self.model.predict(flips) * self._units)
