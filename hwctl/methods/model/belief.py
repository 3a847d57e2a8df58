"""All that the readings have shown: the channel, the built antennas and the detectors.

Each reading belongs to an epoch, which is the time between two changes of the room. The channels
of all the epochs are learned together, as one tall matrix with the present one on top.
"""

from collections.abc import Sequence

import numpy as np

from hwctl.arrays import Indices, Phasors, Reals, Singles, complex_normal, squared_size
from hwctl.methods.model.calibration import Calibration
from hwctl.methods.model.change import Change
from hwctl.methods.model.curve import RectifierCurve
from hwctl.methods.model.faults import judge_faults
from hwctl.methods.model.likelihood import Gaussian, Observations, tilted
from hwctl.methods.model.posterior import Posterior, Probes, back_projected
from hwctl.methods.model.readout import RECENT, Readout
from hwctl.methods.model.rows import Evidence, Residuals
from hwctl.methods.model.side import Side
from hwctl.methods.model.spectrum import MOST_EPOCHS
from hwctl.methods.model.tolerances import Exposure
from hwctl.methods.model.what_if import WhatIf
from hwctl.reading import Quantity, Reading

_MISFIT_STEPS = np.array([0.5, 1, 2])
_LEAST_MISFIT, _MOST_MISFIT = 1e-3, 8.0  # with more, all could pass for error
_LEAST_COMBINED_MISFIT = 0.25  # readings of one receiver say nothing of how the others were built
_EXACT_MISFIT, _EXACT_FROM = 4e-3, 200  # fewer readings can be fitted well by a wrong model
_WHAT_IF_DRAWS = 3
_PRIOR_LEARNED_FROM = 10  # readings
_SCALE_STRIDE, _SCALE_CHANGE_RANGE = 0.5, (0.7, 1.4)
_RECALLED = 200  # readings that are kept across a change of the room


class Belief:
    def __init__(
        self, tx: Side, rx: Side, quantity: Quantity, combined: bool, rng: np.random.Generator
    ) -> None:
        self.tx, self.rx, self._rng = tx, rx, rng
        n_rx = rx.design.n_antennas
        self.readout = Readout(quantity, n_rx, combined=combined, apart=rx.design.n_groups > 1)
        self.calibration = Calibration((tx, rx), n_rx)
        self.misfit = 1.0
        """The variance of the model's error, over what the antennas' tolerances would give."""
        self._weights = np.empty((0, tx.design.n_antennas), dtype=complex)
        self._ticks = np.empty(0)
        self._epochs = np.empty(0, dtype=np.intp)
        self._posterior = Posterior(n_rx, rng)
        self._scale = 1.0
        """The usual size of the channel's entries."""
        self._mean = np.zeros((rx.design.size, tx.design.size), dtype=complex)
        self._deviations: Phasors | None = None
        self._change: Change | None = None

    @property
    def n_readings(self) -> int:
        return len(self._ticks)

    @property
    def informed(self) -> bool:
        """Whether any reading has stood out of the noise."""
        return self._deviations is not None

    @property
    def model_is_exact(self) -> bool:
        """Whether the readings show no error of the antennas that is worth guarding against."""
        return self.n_readings >= _EXACT_FROM and self.misfit < _EXACT_MISFIT

    @property
    def learns_quickly(self) -> bool:
        """An array's channel is soon known, unless one meter reads all the receivers."""
        is_array = any(len(side.design.feeds) > 1 for side in (self.tx, self.rx))
        return is_array and self.readout.n_meters == self.rx.design.n_antennas

    @property
    def mean(self) -> Phasors:
        """Of the channel G now."""
        return self._mean[: self.rx.design.size]

    def draws(self, count: int, spread: float) -> Phasors:
        """Channels G now, with `spread` times the posterior's deviation from its mean."""
        return self._draws_of_all_epochs(count, spread)[:, : self.rx.design.size]

    def power(self, amplitudes: Reals) -> Reals:
        """What a receiver delivers for fields of the channel's own scale."""
        return self.readout.power(amplitudes) if self.informed else amplitudes**4

    def add(self, readings: Sequence[Reading], ticks: Sequence[int]) -> None:
        """They count from the next `refit`."""
        settings = [reading.setting for reading in readings]
        values = np.array([reading.values for reading in readings], dtype=complex)
        self.tx.add(np.array([setting.tx_coders for setting in settings]))
        self.rx.add(np.array([setting.rx_coders for setting in settings]))
        self.readout.add(values)
        self._weights = np.concatenate([self._weights, [setting.weights for setting in settings]])
        self._ticks = np.concatenate([self._ticks, ticks])
        self._epochs = np.concatenate([self._epochs, np.zeros(len(ticks), dtype=np.intp)])
        if self._deviations is None:
            return
        rx, tx = (patterns[-len(readings) :] for patterns in self._patterns())
        probes = Probes(rx.astype(np.complex64), tx.astype(np.complex64), np.zeros(len(readings)))
        variance = np.mean(np.abs(probes.fields(self._deviations)) ** 2, axis=0) + 1e-20
        predicted = Gaussian(probes.fields(self._mean), variance)
        self._posterior.extend(predicted)
        self.readout.note_forecasts(predicted, values)
        if self._change:
            self._judge_change(self._change, rx[..., : self.rx.design.size], tx, values)

    def learn_curve(self, full: Reading, reduced: Reading) -> None:
        """From one setting read at two transmit powers."""
        curve = self.readout.curve
        if not isinstance(curve, RectifierCurve):
            return
        had_threshold = curve.has_threshold
        curve.learn(full, reduced, self.readout.noise)
        if curve.has_threshold != had_threshold:  # every reading now means something else
            self._posterior = Posterior(self.rx.design.n_antennas, self._rng)
            self._deviations = self._change = None

    def forget_recent(self) -> None:
        """The room changed at some time among these, so they belong to no one epoch."""
        self._keep(np.arange(self.n_readings - RECENT))

    def allow_for_change(self) -> None:
        """The room has changed, so an epoch begins. The next readings will show what is left."""
        if not np.any(self._epochs == 0):
            return
        self._epochs = self._epochs + 1
        recent = np.flatnonzero(self._epochs < MOST_EPOCHS)
        self._keep(np.sort(self._rng.permutation(recent)[:_RECALLED]))
        spectrum, size = self.rx.spectrum, self.rx.design.size
        if self._deviations is None:
            spectrum.begin_epoch(np.zeros(spectrum.n_directions, dtype=complex))
            return
        deviations = self._deviations[:, :size]
        self._change = Change(spectrum, self.mean, deviations, self.readout, self._rng)
        spectrum.begin_epoch(self._change.carried)
        # The refit starts from a new channel that is a copy of the last.
        rows = np.concatenate([np.arange(size), np.arange(len(spectrum.root) - size)])
        self._mean, self._deviations = self._mean[rows], self._deviations[:, rows]
        self.refit()

    def refit(self, *, calibrate: bool = False) -> None:
        if not self.informed and not self._open():
            return
        if calibrate and self.informed:
            self._calibrate()
        probes, fragility = self._probes(), self._fragility()
        self._posterior.refit(probes, self._observations(probes, self.misfit * fragility))
        rx_root, tx_root = self._scale * self.rx.spectrum.root, self.tx.spectrum.root
        self._mean = rx_root @ self._posterior.mean @ tx_root.T
        self._deviations = np.asarray(rx_root @ self._posterior.deviations @ tx_root.T)
        self._learn_misfit(probes, fragility)
        self._learn_prior()

    def _keep(self, readings: Indices) -> None:
        for part in (self.tx, self.rx, self.readout):
            part.keep(readings)
        if self.informed:
            self._posterior.keep(readings)
        self._weights = self._weights[readings]
        self._ticks, self._epochs = self._ticks[readings], self._epochs[readings]

    def _judge_change(self, change: Change, rx: Phasors, tx: Phasors, values: Phasors) -> None:
        tx_variances = np.linalg.norm(self._scale * tx @ self.tx.spectrum.root, axis=1) ** 2
        for reading in zip(rx, tx, tx_variances, values, strict=True):
            change.add(*reading)
        self.rx.spectrum.revise_change(change.carried)
        if change.settled:
            self._change = None

    def _open(self) -> bool:
        """Set the scale from the first readings. Returns False while they are all noise."""
        if not self.readout.choose_unit():
            return False
        self._scale = 1.0
        variance = self._probes().variance
        low, high = self.readout.amplitude_range(self.readout.values)
        gains = (low + high) ** 2 / 4 / variance
        without_bursts = np.minimum(gains, np.quantile(gains, 0.9))
        self._scale = float(np.sqrt(np.mean(without_bursts)))
        variance = variance * self._scale**2
        # The phases are free, so a guess at each breaks the tie.
        guess = 0.5 * np.sqrt(variance) * np.exp(2j * np.pi * self._rng.random(variance.shape))
        self._posterior.extend(Gaussian(guess, variance))
        return True

    def _calibrate(self) -> None:
        """The model's error counts as noise here too, or a step would trust its slopes too far."""
        sides, probes, cavity = (self.tx, self.rx), self._probes(), self._posterior.cavity
        seen = self._observations(probes, self.misfit * self._fragility())
        exposures = self._exposures(self._mean)
        residuals = self.calibration.step(
            Evidence(probes, self._ticks_ago, cavity, seen, exposures)
        )
        if residuals:
            judge_faults(sides, self._what_ifs(probes, seen, exposures, residuals), self.misfit)
        for side in sides:
            side.rebuild(self.misfit)

    def _what_ifs(
        self, probes: Probes, seen: Observations, at_mean: Sequence[Exposure], residuals: Residuals
    ) -> list[WhatIf]:
        """Of the transmit side and the receive side."""
        assert self._deviations is not None
        channels = np.concatenate([self._mean[None], self._deviations[:_WHAT_IF_DRAWS]])
        rx, tx = (patterns.astype(np.complex64) for patterns in self._patterns())
        fields = Probes(rx, tx, probes.age).fields(channels)
        toward_rx = _reciprocal(probes.tx)[:, None] @ self.tx.spectrum.root.T
        arriving = _reciprocal(probes.rx) @ (self._scale * self.rx.spectrum.root).T
        own = self._exposures_to(np.repeat(toward_rx, rx.shape[1], axis=1), np.asarray(arriving))
        by_side = zip(own, at_mean, *map(self._exposures, channels[1:]), strict=True)
        cavity = self._posterior.cavity
        return [WhatIf(seen, cavity, one, rest, fields, residuals) for one, *rest in by_side]

    def _draws_of_all_epochs(self, count: int, spread: float) -> Phasors:
        if self._deviations is None:
            rx_root, tx_root = self.rx.spectrum.root, self.tx.spectrum.root
            white = complex_normal(self._rng, (count, len(rx_root), len(tx_root)))
            return rx_root @ white @ tx_root.T
        stored = len(self._deviations)
        chosen = self._rng.permutation(max(count, stored))[:count] % stored
        turns = np.exp(2j * np.pi * self._rng.random((count, 1, 1)))
        return np.asarray(self._mean + spread * turns * self._deviations[chosen])

    @property
    def _ticks_ago(self) -> Reals:
        return np.asarray(self._ticks[-1] - self._ticks)

    def _patterns(self) -> tuple[Phasors, Phasors]:
        """Of each reading. Those of the receivers are zero for the channels of other epochs."""
        tx = np.einsum("km,kmd->kd", self._weights, self.tx.solved.patterns)
        own = self.rx.solved.patterns * self.calibration.gains[:, None]
        epochs = range(self.rx.spectrum.n_epochs)
        rx = [own * (self._epochs == epoch)[:, None, None] for epoch in epochs]
        return np.concatenate(rx, axis=-1), tx

    def _probes(self) -> Probes:
        rx, tx = self._patterns()
        return Probes(
            rx=(rx @ (self._scale * self.rx.spectrum.root)).astype(np.complex64),
            tx=(tx @ self.tx.spectrum.root).astype(np.complex64),
            age=self.calibration.drift * self._ticks_ago,
        )

    def _exposures(self, channels: Phasors) -> tuple[Exposure, Exposure]:
        """Of the transmit side and the receive side, given the channels of all epochs."""
        rx, tx = self._patterns()
        count, n_rx, _ = rx.shape
        toward_rx = (rx.reshape(count * n_rx, -1) @ channels).reshape(count, n_rx, -1)
        arriving = np.asarray(tx @ channels.T, dtype=complex)
        return self._exposures_to(toward_rx, np.repeat(arriving[:, None], n_rx, axis=1))

    def _exposures_to(self, toward_rx: Phasors, arriving: Phasors) -> tuple[Exposure, Exposure]:
        """Each takes one side's patterns to the fields: (readings, N, size of all epochs)."""
        count, n_rx, _ = toward_rx.shape
        by_epoch = arriving.reshape(count, n_rx, -1, self.rx.design.size)
        arriving = by_epoch[np.arange(count), :, self._epochs]
        listening = np.broadcast_to(np.diag(self.calibration.gains + 0j), (count, n_rx, n_rx))
        return (
            self.tx.exposure(self._weights[:, None], toward_rx),
            self.rx.exposure(listening, arriving),
        )

    def _fragility(self) -> Reals:
        """The variance that the antennas' tolerances leave in each field."""
        channels = self._draws_of_all_epochs(1, 1)[0] * (1 if self.informed else self._scale)
        tx, rx = self._exposures(channels)
        return self.tx.fragility(tx) + self.rx.fragility(rx)

    def _observations(self, probes: Probes, model_variance: Reals) -> Observations:
        readout, cavity = self.readout, self._posterior.cavity
        return readout.observations(readout.values, cavity, probes.variance, model_variance)

    def _learn_misfit(self, probes: Probes, fragility: Reals) -> None:
        """By how well each reading is predicted from the others."""

        def evidence(misfit: float) -> float:
            seen = self._observations(probes, misfit * fragility)
            return float(tilted(self._posterior.cavity, seen).log_evidence.sum())

        if self.n_readings >= _PRIOR_LEARNED_FROM:
            least = _LEAST_COMBINED_MISFIT if self.readout.is_combined else _LEAST_MISFIT
            self.misfit = max(
                np.clip(self.misfit * _MISFIT_STEPS, least, _MOST_MISFIT), key=evidence
            )

    def _learn_prior(self) -> None:
        """The scale and the directions follow what the readings show more of than chance would."""
        rx, tx = self._patterns()
        duals = self._posterior.shown, self._posterior.by_chance
        projected = [back_projected(part, rx, tx) for part in duals]
        rx_root, tx_root = self.rx.spectrum.root, self.tx.spectrum.root
        shown, by_chance = (
            np.linalg.norm(rx_root.conj().T @ part @ tx_root.conj()) for part in projected
        )
        self._scale *= float(np.clip(shown / by_chance, *_SCALE_CHANGE_RANGE) ** _SCALE_STRIDE)
        if self.n_readings >= _PRIOR_LEARNED_FROM:
            # While the model fits badly, wrong directions would be learned, and then believed.
            pace = max(1, self.misfit) ** -0.5
            rx_shown, rx_by_chance = (part @ tx_root.conj() for part in projected)
            tx_shown, tx_by_chance = (part.swapaxes(1, 2) @ rx_root.conj() for part in projected)
            self.rx.spectrum.learn(rx_shown, rx_by_chance, pace)
            self.tx.spectrum.learn(tx_shown, tx_by_chance, pace)


def _reciprocal(patterns: Singles) -> Singles:
    """The least vector whose product with each pattern is 1."""
    power = squared_size(patterns).sum(axis=-1, keepdims=True)
    return np.asarray(patterns.conj() / (power + 1e-20))
