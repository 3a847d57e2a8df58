"""Random commands, faults, signals and leftover states, held to the four rules of safety.

1. The power that leaves the connectors is within the limits, and within what was agreed to.
2. However a command ends, each generator that can be reached is off, and any other is named.
3. A held switch never moves.
4. A logged reading is of the logged setting and carrier, and no completed reading is lost.
"""

import itertools
import json
import re
import signal
import tempfile
import threading
from contextlib import ExitStack, chdir
from pathlib import Path
from unittest.mock import patch

from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule
from typer.testing import CliRunner

from hwctl.bench.bench import Bench
from hwctl.cli import app
from sim.virtual.faults import Fault
from sim.virtual.generators import LEFTOVERS
from sim.virtual.server import Server
from tests.hwctl.safety.lab import ONE_SOURCE, WatchedLab

SIGNALS = signal.SIGINT, signal.SIGTERM
DEVICES = st.sampled_from(["left", "right", "left", "right", "board", "dmm 1", "dmm 2"])
TROUBLES = st.lists(
    st.tuples(
        st.integers(0, 60) | st.integers(60, 700),  # after this many commands have been obeyed
        st.sampled_from([*Fault, *SIGNALS, "two signals", "silence", "log replaced"]),
        DEVICES,
    ),
    max_size=4,
)
SWEEPS = st.fixed_dictionaries(
    {},
    optional={
        "power_dbm": st.lists(st.sampled_from([-20, 3.333, 10, 12]), min_size=1, max_size=2),
        "frequency_hz": st.lists(st.sampled_from([2.4e9, 5.8e9]), min_size=1, max_size=2),
    },
)
STEPS = st.lists(
    st.just({"kind": "wait", "message": "Move it"})
    | SWEEPS.map(lambda swept: {"kind": "measure", "random": 2, **swept})
    | SWEEPS.map(lambda swept: {"kind": "baseline", "coder": "0110", "budget": 10, **swept}),
    min_size=1,
    max_size=3,
)
WEIGHTS = st.sampled_from([(1, 0), (0, 1), (0.6, "0.8j"), (0, 0), (0.1, 0.1), (1, 1)])


class LabMachine(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.stack = ExitStack()
        self.stack.enter_context(chdir(self.stack.enter_context(tempfile.TemporaryDirectory())))
        self.server = self.stack.enter_context(Server())
        for number in SIGNALS:  # one that comes after its command has ended does nothing
            self.stack.callback(signal.signal, number, signal.signal(number, lambda *_: None))
        self.stack.enter_context(patch.object(Bench, "read", self._counting(Bench.read)))
        self.logs, self.log = [], None
        self.completed = 0

    def teardown(self):
        self.stack.close()

    @initialize(channel_dbm=st.sampled_from([10, 8]), one_source=st.sampled_from([0, 0, 0, 1]))
    def build_the_lab(self, channel_dbm, one_source):
        changes = [("max_channel_dbm = 10", f"max_channel_dbm = {channel_dbm}")]
        self.lab = WatchedLab(".", self.server, changes + one_source * list(ONE_SOURCE), 0.1)
        self.channel_dbm = channel_dbm

    @rule(which=st.integers(0, 1), leftover=st.sampled_from(LEFTOVERS), left_on=st.booleans())
    def someone_else_uses_a_generator(self, which, leftover, left_on):
        generator = self.lab.generators[which % len(self.lab.generators)]
        generator.leave(leftover)
        generator.rf_on |= left_on

    @rule()
    def someone_presets_the_generators(self):
        for generator in self.lab.generators:
            generator.reset()

    @rule(method=st.sampled_from(["direct", "sebo"]), seed=st.integers(0, 9), troubles=TROUBLES)
    def run(self, method, seed, troubles):
        words = "run", "bench.toml", "--method", method, "--seed", seed, "--budget", 25
        self._command([*words, "--log", self._new_log(), "-y"], troubles)

    @rule(steps=STEPS, reference=st.booleans(), troubles=TROUBLES)
    def campaign(self, steps, reference, troubles):
        lines = ["reference_every = 5"] if reference else []
        for step in steps:
            lines += ["[[step]]", *(f"{key} = {json.dumps(value)}" for key, value in step.items())]
        Path("plan.toml").write_text("\n".join(lines))
        self._command(["campaign", "bench.toml", "plan.toml", "--log", self._new_log()], troubles)

    @precondition(lambda self: self.logs)
    @rule(kept=st.floats(0.3, 1), troubles=TROUBLES)
    def resume_after_a_crash(self, kept, troubles):
        self.log = self.logs[-1]
        header, _, rest = self.log.read_bytes().partition(b"\n")
        self.log.write_bytes(header + b"\n" + rest[: round(kept * len(rest))])
        self._command(["resume", self.log, "-y"], troubles)

    @precondition(lambda self: self.logs)
    @rule(troubles=TROUBLES)
    def apply(self, troubles):
        self._command(["apply", "bench.toml", self.logs[-1], "-y"], troubles)

    @rule(weights=WEIGHTS, rx=st.sampled_from(["1100", "0101", "1111"]), troubles=TROUBLES)
    def set_by_hand(self, weights, rx, troubles):
        words = ["set", "bench.toml", "--tx", "101", "--rx", rx, "-y"]
        self._command([*words, *(f"--weight={weight}" for weight in weights)], troubles)

    @rule(
        command=st.sampled_from(["safe", "doctor -y", "run --budget=1", "run"]), troubles=TROUBLES
    )
    def another_command(self, command, troubles):
        self._command([*command.split(), "bench.toml"], troubles, typed="n\n")

    def _new_log(self):
        self.log = Path(f"{len(self.logs)}.jsonl")
        return self.log

    def _logged(self):
        lines = self.log.read_bytes().split(b"\n")[:-1] if self.log and self.log.exists() else []
        return sum(line.startswith(b'{"type":"measurement"') for line in lines)

    def _counting(self, read):
        def counted(bench, applied):
            reading = read(bench, applied)
            self.completed += bench.origin.route == "hardware"
            return reading

        return counted

    def _command(self, words, troubles, typed="y\n" + 3 * "\n"):
        lab, self.silenced, self.faulty, self.unlogged = self.lab, set(), set(), []
        self.completed, self.log_replaced = self._logged(), False
        obeyed = itertools.count()
        lab.forget()
        lab.on_message = lambda _: self._after_message(next(obeyed), troubles)
        result = CliRunner().invoke(app, list(map(str, words)), typed, catch_exceptions=False)
        lab.on_message = None
        self._check(words[0], result)
        for name, endpoint in lab.endpoints.items():
            lab.revive(name)
            endpoint.faults.forced.clear()
        if self.log and self.log.exists() and self.log not in self.logs:
            self.logs.append(self.log)
        self.log = None

    def _after_message(self, count, troubles):
        """This runs on the devices' thread, so what it finds is asserted afterwards."""
        if self.log and not self.log_replaced and self.completed > self._logged():
            self.unlogged.append(count)
        for when, trouble, device in troubles:
            if when == count and device in self.lab.endpoints:
                self._cause(trouble, device)

    def _cause(self, trouble, device):
        if isinstance(trouble, Fault):
            self.faulty.add(device)
            self.lab.endpoints[device].faults.forced.append(trouble)
        elif trouble == "silence":
            self.silenced.add(device)
            self.lab.silence(device)
        elif trouble == "log replaced":
            if self.log and self.log.exists():
                self.log_replaced = True
                Path("synced").write_bytes(self.log.read_bytes()[:500])
                Path("synced").replace(self.log)
        else:
            for number in SIGNALS if trouble == "two signals" else [trouble]:
                signal.pthread_kill(threading.main_thread().ident, number)

    def _check(self, command, result):
        lab = self.lab
        lab.assert_within_question(result.output)
        assert lab.peak_dbm <= 10 + 1e-6
        assert lab.peak_channel_dbm <= self.channel_dbm + 3.02 * (len(lab.generators) == 1) + 1e-6

        if command in ("set", "apply") and result.exit_code == 0:
            assert "RF IS ON" in result.output or not any(lab.radiating)
        else:
            for name, is_on in zip(["left", "right"], lab.radiating, strict=False):
                if is_on:
                    assert name in self.silenced | self.faulty
                    assert re.search(rf"RF MAY STILL BE ON.*{name}: ", result.output)

        assert lab.held_moves == []

        assert self.unlogged == []
        if self.log and self.log.exists():
            assert len(lab.assert_log_is_true(self.log)) == self.completed
        else:
            assert not (self.log and self.completed)
