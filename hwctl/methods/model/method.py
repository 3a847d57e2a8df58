"""Thompson sampling on the channel, then measured flips for what the model cannot know."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hwctl.methods.beamforming import normalized
from hwctl.methods.direct import DirectMethod
from hwctl.methods.model.beams import Planner
from hwctl.methods.model.belief import Belief
from hwctl.methods.model.codebook import Codebook
from hwctl.methods.problem import Measuring, Observer, Problem, within
from hwctl.setting import Reading, Setting, strength
from sim.antenna import Antenna, Bits
from sim.channel import complex_normal

OPENING = 8
REFIT = 8
PASSES = 2
HI, LO = 0.9, 0.3
SHARE = 0.8
MOST = 600
GREEDY = 0.96
POLISH_T = 0.01


class ModelMethod:
    def __init__(self, problem: Problem, rng: np.random.Generator, observer: Observer) -> None:
        self._problem, self._rng, self._observer = problem, rng, observer
        self._books: dict[tuple[str, bytes, bytes], Codebook] = {}
        self._tx = self._codebooks(problem.tx_antenna, problem.start.tx_coders, problem.tx_free)
        self._rx = self._codebooks(problem.rx_antenna, problem.start.rx_coders, problem.rx_free)
        self._planner = Planner(problem, self._tx, self._rx)
        self._record: Reading | None = None
        self._finisher: DirectMethod | None = None
        self._spent = 0

    def _codebooks(
        self, antenna: Antenna | None, coders: Bits, free: NDArray[np.bool_]
    ) -> list[Codebook]:
        antenna = antenna or Antenna.fixed()
        books = []
        for start, mask in zip(coders, free, strict=True):
            key = antenna.checksum, mask.tobytes(), (start & ~mask).tobytes()
            if key not in self._books:
                self._books[key] = Codebook(antenna, start, mask, self._observer.preparing)
            books.append(self._books[key])
        return books

    @property
    def best(self) -> Setting:
        if self._finisher:
            return self._finisher.best
        return self._record.setting if self._record else self._problem.start

    def search(self, budget: int) -> Measuring[None]:
        return within(budget, self._search(budget))

    def _search(self, budget: int) -> Measuring[None]:
        self._spent = 0
        yield from self._learn(budget)
        self._finisher = DirectMethod(
            replace(self._problem, start=self.best), self._rng, self._observer
        )
        self._finisher.temperature = POLISH_T if budget - self._spent < 400 else 0.03
        for f in self._finisher._tx + self._finisher._rx:
            f.trials = 100
        yield from self._finisher.search(budget - self._spent)

    def _measure(self, setting: Setting) -> Measuring[Reading]:
        reading = yield setting
        self._spent += 1
        if self._record is None or strength(reading) > strength(self._record):
            self._record = reading
        return reading

    def _learn(self, budget: int) -> Measuring[None]:
        planner = self._planner
        opening = []
        for _ in range(OPENING):
            opening.append((yield from self._measure(self._random_setting())))
        again = yield from self._measure(opening[-1].setting)
        noise_v = float(np.sqrt(np.mean((again.volts - opening[-1].volts) ** 2) / 2))
        self.belief = belief = Belief(self._tx, self._rx, opening, noise_v, self._rng)
        receivers = list(range(len(self._rx)))
        beams = [planner.toward(belief.channel(1), n) for n in receivers]
        step = 0
        while True:
            span = min(MOST, budget * (1 if belief.tolerance < 0.1 else SHARE))
            done = self._spent / span
            if done >= 1:
                return
            if step % REFIT == 0:
                belief.refit(PASSES, receivers)
                planner.tolerance, planner.exponent = belief.tolerance, belief.curve.exponent
                mean = belief.channel()
                n = step // REFIT % len(beams)
                rivals = [planner.ascend(mean, waves, 2) for waves in beams]
                fresh = planner.ascend(mean, planner.toward(mean, n), 4)
                worst = min(receivers, key=lambda k: rivals[k].value)
                leader = max(rivals, key=lambda beam: beam.value)
                slot = n if rivals[n] is not leader or fresh.value > leader.value else None
                if slot is not None:
                    rivals[slot] = fresh
                beams = [one.waves for one in rivals]
                if done > 0.3:
                    planner.explore_near(mean, max(rivals, key=lambda beam: beam.value))
            step += 1
            spread = 0.03 if done > GREEDY else HI + (LO - HI) * done
            draw = belief.channel(spread)
            tried = [planner.ascend(draw, waves, 1) for waves in beams]
            beam = max(tried, key=lambda one: one.value)
            if done > GREEDY:
                planner.explore_near(draw, beam)
            beam = planner.ascend(draw, beam.waves, 1)
            reading = yield from self._measure(planner.setting(beam))
            belief.add(reading)
            if (
                self._problem.weight_control == "full"
                and np.abs(reading.volts).max() > 2.5 * belief.curve.top_v
                and step > 10
            ):
                reduced = replace(reading.setting, weights=0.6 * reading.setting.weights)
                belief.curve.learn(reading, (yield from self._measure(reduced)), noise_v)

    def _random_setting(self) -> Setting:
        tx, rx = (
            np.array([book.coders[self._rng.integers(len(book.coders))] for book in books])
            for books in (self._tx, self._rx)
        )
        control, weights = self._problem.weight_control, self._problem.start.weights
        if control != "none":
            weights = normalized(complex_normal(self._rng, weights.shape), control == "phase")
        return Setting(tx, rx, weights)
