"""Virtual devices that hwctl takes for real ones, with an eye on every command that they obey."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hwctl.assembly.build import enter_bench, read_bench_file
from hwctl.bench.bench import Clock
from hwctl.benchfile.layout import lay_out
from hwctl.dryrun.simulated import SimulatedRoom
from hwctl.dryrun.virtual import VirtualLab
from hwctl.log.reader import LogReader
from hwctl.log.records import Measurement
from sim.virtual.vnas import VirtualVna

BENCH = """
load_ohm = 5000
settle_s = 0
reconnect_s = 0.3
retries = 4
guard = false

[tx]
antennas = 2
switches = 3
wiring = ["board:0-2", "board:3-5"]
hold = [{ antenna = 2, switch = 1, state = "open" }]

[rx]
antennas = 2
switches = 4
wiring = ["board:8-11", "board:12-15"]
hold = [{ antenna = 1, switch = 3, state = "short" }]

[transmitter]
kind = "generators"
frequency_hz = 2.4e9
power_dbm = 10

[limits]
max_total_dbm = 10
max_channel_dbm = 10
max_rectifier_v = 1

[run]
method = "direct"
budget = 12

[simulation]
model = "ideal"
noise = 0

[[board]]
name = "board"
port = "<port>"
outputs = 16
boot_s = 0.3

[[meter]]
name = "dmm 1"
resource = "<dmm 1>"

[[meter]]
name = "dmm 2"
resource = "<dmm 2>"

[[generator]]
name = "left"
model = "SMB100A"
resource = "<left>"

[[generator]]
name = "right"
model = "N5182B"
resource = "<right>"
"""
HELD_LOW, HELD_HIGH = 1 << 3, 1 << 10
SAFE_PATTERN = HELD_HIGH
GUARDED = ("guard = false", "")
"""A guard is a process, so only the tests that need one pay for it."""
ONE_SOURCE = (
    ('"generators"', '"manual"'),
    ('[[generator]]\nname = "right"\nmodel = "N5182B"\nresource = "<right>"', ""),
)
HAND_SET = (
    *ONE_SOURCE,
    ('[[generator]]\nname = "left"\nmodel = "SMB100A"\nresource = "<left>"', ""),
)
VNA = (
    *HAND_SET,
    ('[[meter]]\nname = "dmm 2"\nresource = "<dmm 2>"', ""),
    ('"dmm 1"\nresource = "<dmm 1>"', '"left"\nmodel = "PNA"\nports = [2, 3]\nresource = "<vna>"'),
    ("max_rectifier_v = 1", ""),
)


def total_dbm(levels_dbm):
    total_mw = sum(10 ** (level / 10) for level in levels_dbm)
    return 10 * math.log10(total_mw) if total_mw else -math.inf


class WatchedLab:
    """`path` is a bench file with the twins' addresses."""

    def __init__(self, folder, server, changes=(), timeout_s=1.0, text=BENCH):
        self.path, self._twin_path = Path(folder, "bench.toml"), Path(folder, "as-built.toml")
        for old, new in changes:
            assert old in text
            text = text.replace(old, new, 1)
        self._twin_path.write_text(text, "utf-8")
        file = read_bench_file(self._twin_path, "sim").file
        layout, clock = lay_out(file, "the lab"), Clock()
        self.twins = VirtualLab(layout, SimulatedRoom(layout, clock), server, clock)
        for old, new in zip(file.addresses, self.twins.file.addresses, strict=True):
            text = text.replace(f'"{old}"', f"{json.dumps(new)}\ntimeout_s = {timeout_s}", 1)
        self.path.write_text(text, "utf-8")

        self.generators, self.endpoints = self.twins.generators, self.twins.endpoints
        self.board = next(iter(self.twins.boards.values()))
        self.on_message = None
        self.forget()
        for name, endpoint in self.endpoints.items():
            endpoint.device.on_change = lambda name=name: self._look(name)

    def forget(self):
        """What the devices hold now is no doing of the next command."""
        self.raised = []
        """(dBm, Hz) of every generator, after each command that raised or retuned one."""
        self.held_moves = []
        self._outputs, self._pattern = self._connectors(), self.board.outputs

    def _connectors(self):
        return [(one.connector_dbm, one.connector_hz) for one in self.generators]

    def _look(self, device):
        outputs, pattern = self._connectors(), self.board.outputs
        for (was_dbm, was_hz), (dbm, hz) in zip(self._outputs, outputs, strict=True):
            if dbm > was_dbm or (dbm > -math.inf and hz != was_hz):
                self.raised.append(outputs)
        strayed = (pattern ^ SAFE_PATTERN) & (pattern ^ self._pattern) & (HELD_LOW | HELD_HIGH)
        if strayed and self.board._mode != "BOOT":  # nothing can hold a switch through a reboot
            self.held_moves.append(pattern)
        self._outputs, self._pattern = outputs, pattern
        if self.on_message:
            self.on_message(device)

    @property
    def peak_dbm(self):
        totals = (total_dbm(dbm for dbm, _ in outputs) for outputs in self.raised)
        return max(totals, default=-math.inf)

    @property
    def peak_channel_dbm(self):
        return max((dbm for outputs in self.raised for dbm, _ in outputs), default=-math.inf)

    @property
    def frequencies_hz(self):
        return {hz for outputs in self.raised for dbm, hz in outputs if dbm > -math.inf}

    @property
    def radiating(self):
        return [generator.rf_on for generator in self.generators]

    def assert_safe(self):
        assert not any(self.radiating)
        assert self.board.outputs == SAFE_PATTERN

    def assert_within_question(self, printed):
        """With no question, nothing may have been radiated."""
        asked = re.search(r"radiate up to (\S+) dBm in all, at ([^G]+) GHz", printed)
        agreed_dbm, bands = (float(asked[1]), asked[2].split(",")) if asked else (-math.inf, [])
        assert self.peak_dbm <= agreed_dbm + 1e-6
        # That a generator is unlocked may show only with RF on.
        if not any(getattr(one, "is_unlocked", False) for one in self.generators):
            assert self.frequencies_hz <= {round(1e9 * float(band)) for band in bands}

    def edit(self, old, new):
        text = self.path.read_text("utf-8")
        assert old in text
        self.path.write_text(text.replace(old, new, 1), "utf-8")

    def silence(self, name):
        """As if its cable had been pulled."""
        self.endpoints[name].device.receive = lambda data: b""

    def revive(self, name):
        vars(self.endpoints[name].device).pop("receive", None)

    def press_rf_key(self, which, *, on):
        """What a hand does is no doing of hwctl's."""
        generator = self.generators[which]
        if isinstance(generator, VirtualVna):
            generator.state["rf_on"] = on
        else:
            generator.rf_on = on
        self._outputs = self._connectors()

    def assert_log_is_true(self, path):
        logged = [one.reading for one in LogReader(Path(path)) if isinstance(one, Measurement)]
        self.assert_readings_are_true(logged)
        return logged

    def assert_readings_are_true(self, readings):
        """Each is what the room gives for its setting, carrier and angle."""
        with enter_bench(read_bench_file(self._twin_path, "sim")) as truth:
            truth.allow({reading.setting.carrier for reading in readings})
            for reading in readings:
                assert reading.setting.angle in (None, reading.angle)
                expected = truth.read(truth.apply(replace(reading.setting, angle=reading.angle)))
                for name, trace in expected.traces.items():
                    np.testing.assert_allclose(reading.traces[name], trace, rtol=1e-5, atol=1e-15)
