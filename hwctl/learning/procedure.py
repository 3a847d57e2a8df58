"""Which coders to read. It is a generator with no device, clock or fit in it.

It looks at the noise, and then flips each switch of a few coders. The coder in which all of them
show best becomes the reference. The switches are brought in one at a time, the strongest first:
each stays flipped while those before it are set at random. Last come the coders of the check.
"""

from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from hwctl.arrays import Bits, Flags, Indices, Phasors, Reals, squared_size
from hwctl.errors import BenchError
from hwctl.learning import effort
from hwctl.learning.effort import Effort
from hwctl.learning.flip_model import S11, S21
from hwctl.learning.recording import Purpose, noise_of, spread_of

_IDLE_EFFECT = 3.0  # a switch's mean squared effect, where noise alone gives 1
_HOPELESS_NOISE = 0.5  # of the spread
_DRAWS_A_CHECK = 20

_T = TypeVar("_T")
Reading = Generator[tuple[Bits, Purpose], Phasors, _T]
"""It yields a coder, and is sent S11 and S21 as an array of (frequencies, 2)."""


class Outlook(NamedTuple):
    """What the look at the noise has shown, at the worst frequency."""

    s11_noise: float
    s21_above_noise_db: float
    planned: Effort
    wanted: Effort
    """What the noise calls for, which the budget may not allow."""


class Procedure:
    def __init__(
        self, fixed: Bits, free: Flags, rng: np.random.Generator, has_design: bool = False
    ) -> None:
        """A switch that is not `free` stays as it is in the coder `fixed`."""
        self._fixed, self._free = fixed, np.flatnonzero(free)
        self._rng, self._has_design = rng, has_design
        self._repeats, self._n_explored = 1, 0
        self._seen: set[bytes] = set()

    def readings(self, budget: int | None, announce: Callable[[Outlook], None]) -> Reading[None]:
        coders = self._varied(self._fixed, self._free, effort.NOISE_CODERS)
        coders[1, self._free] = 1 - coders[0, self._free]  # so that two differ, however few bits
        values, noise = yield from self._look_at_noise(coders)
        outlook = self._outlook(values, noise, budget)
        announce(outlook)
        planned = outlook.planned
        self._repeats = planned.repeats
        if self._has_design:
            best, order = 0, self._free
        else:
            surveyed, noise = coders[: effort.SURVEYED_CODERS], noise / np.sqrt(planned.repeats)
            best, order = yield from self._survey(surveyed, noise, planned.coders_to_spare)
            planned = planned.narrowed(len(order), planned.readings - self._n_explored)
        # Two coders that are far apart show a drift of the gain as well as one of the offset.
        farthest = np.abs(values - values[best])[..., S11].mean(axis=1).argmax()
        yield from self._watching(
            coders[[best, farthest]], self._coders(planned, coders[best], order)
        )

    def _look_at_noise(self, coders: Bits) -> Reading[tuple[Phasors, Reals]]:
        """The coders take turns, so that switches which do not repeat count as noise too."""
        rounds = [self._rng.permutation(len(coders)) for _ in range(effort.NOISE_ROUNDS)]
        turns = np.concatenate(rounds)
        values = yield from self._survey_each(coders[turns])
        means = np.array([values[turns == at].mean(axis=0) for at in range(len(coders))])
        return means, noise_of(coders[turns], values)

    def _outlook(self, values: Phasors, noise: Reals, budget: int | None) -> Outlook:
        shares = noise / np.maximum(spread_of(values), noise)
        if shares[:, S11].min() > _HOPELESS_NOISE:
            raise BenchError(
                "S11 changes no more from coder to coder than its noise, so there is nothing to "
                "learn from. Check that the switches have power and that the analyser reflects "
                "off the pixel antenna. Then raise the power, or narrow the IF bandwidth"
            )
        if shares[:, S21].min() > _HOPELESS_NOISE:
            raise BenchError(
                "S21 changes no more from coder to coder than its noise, and the fit needs it. "
                "Connect a second antenna to the other port, and bring it closer"
            )
        size, repeats = len(self._free), effort.wanted_repeats(shares)
        usual_s21 = np.sqrt(squared_size(values[..., S21]).mean(axis=0))
        return Outlook(
            s11_noise=float(noise[:, S11].max()),
            s21_above_noise_db=float(20 * np.log10(np.maximum(usual_s21 / noise[:, S21], 1).min())),
            planned=effort.affordable(size, self._has_design, repeats, budget),
            wanted=Effort(size, self._has_design, repeats=repeats),
        )

    def _survey(self, coders: Bits, noise: Reals, to_spare: int) -> Reading[tuple[int, Indices]]:
        """Returns which coder is to be the reference, and the switches that do something."""
        effects = yield from self._effects(coders, self._free, noise)
        idle = effects.mean(axis=(0, 2)) < _IDLE_EFFECT
        if idle.any():
            looks = min(effort.SECOND_LOOKS, to_spare // (1 + int(idle.sum())))
            others = self._varied(self._fixed, self._free, max(1, looks))
            again = yield from self._effects(others, self._free[idle], noise)
            idle[idle] = again.mean(axis=(0, 2)) < _IDLE_EFFECT
        if idle.all():
            raise BenchError("no single switch changes the readings by more than their noise")
        strengths = np.log1p(effects[:, ~idle]).mean(axis=2)
        best = int(strengths.sum(axis=1).argmax())
        return best, self._free[~idle][np.argsort(-strengths[best], kind="stable")]

    def _effects(self, coders: Bits, switches: Indices, noise: Reals) -> Reading[Reals]:
        """(coders, switches, frequencies): the square of what a flip does, over that of noise."""
        flips = np.eye(len(self._fixed), dtype=np.uint8)[switches]
        effects = []
        for coder in coders:
            values = yield from self._survey_each(np.vstack([coder, coder ^ flips]))
            effects.append(np.mean(squared_size((values[1:] - values[0]) / noise), axis=-1) / 2)
        return np.array(effects)

    def _survey_each(self, coders: Bits) -> Reading[Phasors]:
        values = []
        for coder in np.repeat(coders, self._repeats, axis=0):
            self._n_explored += 1
            self._seen.add(coder.tobytes())
            values.append((yield coder, "explore"))
        return np.asarray(np.reshape(values, (len(coders), self._repeats, -1, 2)).mean(axis=1))

    def _coders(
        self, planned: Effort, reference: Bits, order: Indices
    ) -> Iterator[tuple[Bits, Purpose]]:
        batches = []
        for at, (switch, count) in enumerate(zip(order, planned.stages, strict=False)):
            batches.append(self._varied(reference, order[:at], count))
            batches[-1][:, switch] ^= 1
        fitted = np.vstack([*batches, self._varied(reference, order, planned.n_random)])
        yield from ((coder, "fit") for coder in fitted)
        seen = self._seen | {coder.tobytes() for coder in fitted}
        drawn = self._varied(reference, self._free, _DRAWS_A_CHECK * planned.n_checked)
        unseen_first = sorted(drawn, key=lambda coder: coder.tobytes() in seen)
        yield from ((coder, "validate") for coder in unseen_first[: planned.n_checked])

    def _watching(self, watched: Bits, coders: Iterator[tuple[Bits, Purpose]]) -> Reading[None]:
        requests = (request for request in coders for _ in range(self._repeats))
        for count, request in enumerate(requests):
            if count % effort.WATCH_EVERY == 0:
                for coder in watched:
                    yield coder, "watch"
            yield request
        for coder in watched:
            yield coder, "watch"

    def _varied(self, coder: Bits, switches: Indices, count: int) -> Bits:
        """Copies of a coder, with these switches at random."""
        coders = np.tile(coder, (count, 1))
        coders[:, switches] = self._rng.integers(0, 2, (count, len(switches)))
        return coders
