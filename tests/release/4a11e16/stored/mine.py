"""A user's method, objective and drivers."""

import cmath
import math
from pathlib import Path


def greedy(problem, rng):
    best = yield problem.start
    while True:
        trials = yield [problem.random_setting(rng) for _ in range(2)]
        best = max(best, *trials, key=problem.score)


def first_counts_tenfold(powers_w):
    return powers_w.sum() + 9 * powers_w[0]


class Rig:
    """A board, two generators and a meter in one. It notes each call in calls.txt."""

    serial_number = "R1"

    def __init__(self, loss_db):
        self.loss_db, self.levels, self.waves = loss_db, [0] * 8, {}

    def note(self, call):
        with Path(__file__).with_name("calls.txt").open("a") as calls:
            print(call, file=calls)

    def write(self, levels):
        self.levels = [int(level) for level in levels]
        self.note(f"write {self.levels}")

    def radiate(self, frequency_hz, power_dbm, phase_deg, channel):
        size = 10 ** ((power_dbm - self.loss_db) / 20)
        self.waves[channel] = cmath.rect(size, math.radians(phase_deg))
        self.note(f"radiate {channel} {frequency_hz:.0f}")

    def rf_off(self, channel):
        self.waves[channel] = 0
        self.note(f"rf_off {channel}")

    def tune(self, frequency_hz):
        self.note(f"tune {frequency_hz:.0f}")

    def read(self):
        field = self.waves.get(0, 0) + 1j * self.waves.get(1, 0)
        return [abs(field) ** 2 * (1 + sum(self.levels[k : k + 3])) for k in (0, 3)]

    def check(self):
        self.note("check")
        return True

    def close(self):
        self.note("close")
