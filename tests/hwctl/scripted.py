"""A bench whose parts write down what they are asked, and fail when told to."""

from collections import defaultdict

import numpy as np

from drivers.errors import LinkFault
from hwctl.bench.bench import Bench, Origin
from hwctl.bench.limits import Limits
from hwctl.bench.weighting import Weighting
from hwctl.link import Link
from hwctl.setting import Carrier, Setting
from hwctl.space import SearchSpace

CARRIER = Carrier(2.4e9, 10)
LINK = Link(n_tx=2, n_rx=2, tx_switches=0, rx_switches=1, load_ohm=1)


def setting(weights=(0.6, 0.8), rx=(0, 0), carrier=None):
    coders = np.array(rx, np.uint8).reshape(2, 1)
    return Setting(np.empty((2, 0), np.uint8), coders, np.array(weights, complex), carrier)


class Script:
    def __init__(self):
        self.calls = []
        self.volts = []
        """What the next readings give. After them, 1 mV."""
        self.troubles = defaultdict(list)
        """For a call, what its next turns raise or do."""

    def call(self, name):
        self.calls.append(name)
        trouble = self.troubles[name].pop(0) if self.troubles[name] else None
        if isinstance(trouble, BaseException):
            raise trouble
        if trouble:
            trouble()
        if name == "detectors.fetch":
            return np.array(self.volts.pop(0) if self.volts else [1e-3, 0])
        return None


class Part:
    def __init__(self, name, script):
        self._name, self._script = name, script

    def __getattr__(self, method):
        return lambda *_: self._script.call(f"{self._name}.{method}")


class Device:
    def __init__(self, name, failures=0):
        self.name, self.calls, self.failures = name, [], failures

    def do(self, call):
        self.calls.append(call)
        if self.failures:
            self.failures -= 1
            raise LinkFault(self.name, "silent")

    def open(self):
        self.do("open")

    def recover(self):
        self.do("recover")

    def close(self):
        self.calls.append("close")


def fail(error):
    raise error


def scripted_bench(retries=0, **limits):
    script = Script()
    bench = Bench(
        origin=Origin("scripted", "sim"),
        link=LINK,
        **{name: Part(name, script) for name in ("switches", "transmitter", "detectors")},
        limits=Limits(**{"space": SearchSpace.whole(*LINK.shapes)} | limits),
        weighting=Weighting(2),
        carrier=CARRIER,
        retries=retries,
    )
    bench.allow([CARRIER])
    return bench, script
