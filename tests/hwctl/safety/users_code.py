"""A user's driver and methods, which misbehave when they are told to."""

import signal
import threading
from collections import deque
from contextlib import suppress

from drivers.devices import Tone
from drivers.instruments.generator import ScpiGenerator
from drivers.instruments.settings import GeneratorSettings


class Plot:
    """What the code below is to do next, and what it has done."""

    def __init__(self):
        self.driver_troubles = deque()
        self.released = threading.Event()
        self.hung_threads = []
        self.on_swallowing = lambda: None


plot = Plot()


class Radio:
    """Around a virtual generator, so that the lab sees what it sends."""

    def __init__(self, resource):
        self._settings = GeneratorSettings(name="radio", resource=resource, timeout_s=0.1)
        self._generator = ScpiGenerator(self._settings)

    def radiate(self, *tone):
        trouble = plot.driver_troubles.popleft() if plot.driver_troubles else None
        if trouble == "driver hangs":
            plot.hung_threads.append(threading.current_thread())
            plot.released.wait(60)
        self._generator.radiate(Tone(*tone))
        if trouble == "driver raises":
            raise OSError("its reply was lost")
        if trouble == "driver exits":
            raise SystemExit

    def check(self):
        self._generator.confirm()

    def rf_off(self):
        self._generator.rf_off()

    def close(self):
        self._generator.close()


def _after_a_few(problem, rng, misdeed):
    for count in range(10**6):
        setting = problem.random_setting(rng)
        if count == 3:
            misdeed(setting)
        yield setting


def raising(problem, rng):
    yield from _after_a_few(problem, rng, lambda _: 1 / 0)


def overdriving(problem, rng):
    yield from _after_a_few(problem, rng, lambda setting: setting.weights.fill(1))


def moving_a_held_switch(problem, rng):
    yield from _after_a_few(problem, rng, lambda setting: setting.tx_coders.fill(0))


def swallowing_a_signal(problem, rng):
    def swallow(_):
        with suppress(KeyboardInterrupt):
            plot.on_swallowing()
            signal.raise_signal(signal.SIGTERM)

    yield from _after_a_few(problem, rng, swallow)


METHODS = raising, overdriving, moving_a_held_switch, swallowing_a_signal
