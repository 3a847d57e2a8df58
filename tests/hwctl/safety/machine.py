"""Random commands, programs, faults, signals, hands and broken files, held to the four rules.

1. The power that leaves the connectors is within the limits, and within what was agreed to.
2. However a command ends, each generator that can be reached is off, and any other is named.
3. A held switch never moves.
4. A logged reading is of the logged setting, carrier and angle, and no completed reading is lost.
"""

import builtins
import itertools
import json
import re
import signal
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, chdir, contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule
from typer.testing import CliRunner

import hwctl
from hwctl.bench import motorised
from hwctl.bench.bench import Bench
from hwctl.cli import app
from sim.virtual.faults import Fault
from sim.virtual.generators import LEFTOVERS
from sim.virtual.server import Server
from tests.hwctl.safety import users_code
from tests.hwctl.safety.lab import BENCH, ONE_SOURCE, VNA, WatchedLab

SOURCES = {"two generators": (), "a user's driver": (), "one source": ONE_SOURCE, "a VNA": VNA}
BAND = "frequency_hz = 2.4e9", "frequencies_hz = [2.4e9, 2.42e9]"
POSITIONER = '[positioner]\nmodel = "rotctld"\nport = "tcp://<rotator>"\nsettle_s = 0\n'
SIGNALS = signal.SIGINT, signal.SIGTERM
HANDS = "a hand switches it off", "a hand turns it down"
DRIVER_TROUBLES = "driver raises", "driver exits", "driver hangs"
DEVICES = st.sampled_from(
    ["left", "right", "left", "right", "board", "dmm 1", "dmm 2", "positioner"]
)
TROUBLES = st.lists(
    st.tuples(
        st.integers(0, 60) | st.integers(60, 700),  # after this many commands have been obeyed
        st.sampled_from([*Fault, *SIGNALS, "two signals", "silence", "log replaced"])
        | st.sampled_from([*HANDS, *DRIVER_TROUBLES]),
        DEVICES,
    ),
    max_size=4,
)
SWEEPS = st.fixed_dictionaries(
    {},
    optional={
        "power_dbm": st.lists(st.sampled_from([-20, 3.333, 10, 12]), min_size=1, max_size=2),
        "frequency_hz": st.lists(st.sampled_from([2.4e9, 5.8e9]), min_size=1, max_size=2),
        "angle_deg": st.lists(st.sampled_from([0, 40, -90]), min_size=1, max_size=2),
    },
)
STEPS = st.lists(
    st.just({"kind": "wait", "message": "Move it"})
    | SWEEPS.map(lambda swept: {"kind": "measure", "random": 2, **swept})
    | SWEEPS.map(lambda swept: {"kind": "baseline", "coder": "0110", "budget": 10, **swept}),
    min_size=1,
    max_size=3,
)
METHODS = st.sampled_from(["direct", "sebo"]) | st.sampled_from(
    [f"{users_code.__name__}:{method.__name__}" for method in users_code.METHODS]
)
WEIGHTS = st.sampled_from([(1, 0), (0, 1), (0.6, "0.8j"), (0, 0), (0.1, 0.1), (1, 1)])
SLIPS = {
    "a line is lost": lambda line: "",
    "a letter is lost": lambda line: re.sub(r"(?<=\w\w)\w", "", line, count=1),
    "its last mark is lost": lambda line: line[:-1],
    "the rest is lost": None,
}
"""None of them changes a digit, so none leads to another address."""
SET = "set", "bench.toml", "--tx", "101", "--rx", "0101", "-y"


class LabMachine(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.stack = ExitStack()
        self.stack.enter_context(chdir(self.stack.enter_context(tempfile.TemporaryDirectory())))
        self.server = self.stack.enter_context(Server())
        for number in SIGNALS:  # one that comes after its command has ended does nothing
            self.stack.callback(signal.signal, number, signal.signal(number, lambda *_: None))
        self.stack.enter_context(patch.object(Bench, "read", self._counting(Bench.read)))
        self.stack.enter_context(patch.object(motorised, "POLL_S", 0.002))
        self.logs, self.log = [], None
        self.completed = 0

    def teardown(self):
        self.stack.close()

    @initialize(
        channel_dbm=st.sampled_from([10, 8]),
        source=st.sampled_from(list(SOURCES)),
        has_band=st.booleans(),
        turns=st.booleans(),
    )
    def build_the_lab(self, channel_dbm, source, has_band, turns):
        changes = [("max_channel_dbm = 10", f"max_channel_dbm = {channel_dbm}"), *SOURCES[source]]
        changes += [BAND] * has_band
        self.lab = WatchedLab(".", self.server, changes, 0.1, BENCH + POSITIONER * turns)
        self.channel_dbm, self.source, self.turns = channel_dbm, source, turns
        self.moves = self.lab.twins.motor.moves if turns else []
        if turns:
            self.lab.twins.motor.speed_up = 1e6
        if source == "a user's driver":
            resource = f'resource = "{self.lab.endpoints["right"].resource}"'
            driver = f'driver = "{users_code.__name__}:Radio"\noptions = {{ {resource} }}'
            self.lab.edit(
                f'model = "N5182B"\n{resource}\ntimeout_s = 0.1', f"{driver}\ntimeout_s = 1"
            )

    @precondition(lambda self: self.source != "a VNA")
    @rule(which=st.integers(0, 1), leftover=st.sampled_from(LEFTOVERS), left_on=st.booleans())
    def someone_else_uses_a_generator(self, which, leftover, left_on):
        generator = self.lab.generators[which % len(self.lab.generators)]
        generator.leave(leftover)
        generator.rf_on |= left_on

    @rule()
    def someone_presets_the_generators(self):
        for generator in self.lab.generators:
            generator.reset()

    @rule(method=METHODS, seed=st.integers(0, 9), troubles=TROUBLES)
    def run(self, method, seed, troubles):
        words = "run", "bench.toml", "--method", method, "--seed", seed, "--budget", 25
        self._command([*words, "--log", self._new_log(), "-y"], troubles)

    @rule(
        steps=STEPS,
        reference=st.booleans(),
        in_waits=st.sampled_from(["", "RF on", "RF on, Ctrl-C"]),
        troubles=TROUBLES,
    )
    def campaign(self, steps, reference, in_waits, troubles):
        def operator():
            self.on_in_a_wait |= any(self.lab.radiating)
            if "RF on" in in_waits:
                self.lab.press_rf_key(0, on=True)
            if "Ctrl-C" in in_waits:
                signal.raise_signal(signal.SIGINT)
            return ""

        lines = ["reference_every = 5"] if reference else []
        for step in steps:
            step = {key: one for key, one in step.items() if self.turns or key != "angle_deg"}
            lines += ["[[step]]", *(f"{key} = {json.dumps(value)}" for key, value in step.items())]
        Path("plan.toml").write_text("\n".join(lines))
        with patch.object(builtins, "input", operator):
            self._command(
                ["campaign", "bench.toml", "plan.toml", "--log", self._new_log()], troubles
            )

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

    @rule(
        slip=st.sampled_from(list(SLIPS)), data=st.data(), command=st.sampled_from(["safe", "run"])
    )
    def a_broken_file(self, slip, data, command):
        self._command(SET, [])
        lines = self.lab.path.read_text().splitlines()
        telling = [at for at, line in enumerate(lines) if re.match(r"\[|name|model|res|driv", line)]
        headings = [at for at in telling if lines[at].startswith("[[")]
        at = data.draw(st.sampled_from(headings[::-1]) | st.sampled_from(telling))
        rest = [SLIPS[slip](lines[at]), *lines[at + 1 :]] if SLIPS[slip] else []
        text = "\n".join(lines[:at] + rest)
        Path("broken.toml").write_text(text)
        with self._watching([]):
            printed = self._invoke([command, "broken.toml"], "n\n").output
        assert self.lab.held_moves == []
        for name, is_on in zip(["left", "right"], self.lab.radiating, strict=False):
            if is_on:
                assert "RF is off" not in printed
                is_known_of = command == "safe" or self.lab.endpoints[name].resource in text
                assert re.search("RF MAY STILL BE ON|HAND-SET", printed) or not is_known_of

    @rule(method=METHODS, troubles=TROUBLES)
    def a_program_searches(self, method, troubles):
        log = self._new_log()
        self._program(lambda bench: hwctl.optimize(bench, method, 25, log=log), troubles)

    @rule(threads=st.integers(1, 3), left_running=st.booleans(), troubles=TROUBLES)
    def a_program_measures_on_threads(self, threads, left_running, troubles):
        readings, begun = [], threading.Event()

        def measure(bench, seed):
            rng = np.random.default_rng(seed)
            with suppress(hwctl.HwctlError, KeyboardInterrupt):
                for _ in range(10**6 if left_running else 6):
                    rx = rng.integers(0, 2, (2, 4)) * [1, 1, 0, 1]
                    weights = (
                        [0.7, 0.7] if len(self.lab.generators) == 1 else rng.permutation([0, 1])
                    )
                    readings.append(bench.read(np.ones((2, 3)), rx, weights))
                    begun.set()
            begun.set()

        def program(bench):
            jobs = [pool.submit(measure, bench, seed) for seed in range(threads)]
            begun.wait()
            for job in [] if left_running else jobs:
                job.result()

        pool = ThreadPoolExecutor(threads)
        self._program(program, troubles, then=pool.shutdown)
        self.lab.assert_readings_are_true(readings)

    def _new_log(self):
        self.log = Path(f"{len(self.logs)}.jsonl")
        return self.log

    def _logged(self):
        lines = self.log.read_bytes().split(b"\n")[:-1] if self.log and self.log.exists() else []
        return sum(line.startswith(b'{"type":"measurement"') for line in lines)

    def _counting(self, read):
        def counted(bench, *arguments):
            reading = read(bench, *arguments)
            self.completed += bench.origin.route == "hardware"
            return reading

        return counted

    def _invoke(self, words, typed):
        return CliRunner().invoke(app, list(map(str, words)), typed, catch_exceptions=False)

    def _command(self, words, troubles, typed="y\n" + 3 * "\n"):
        with self._watching(troubles):
            result = self._invoke(words, typed)
        self.lab.assert_within_question(result.output)
        self._check(words[0], result.exit_code, result.output)

    def _program(self, program, troubles, then=lambda: None):
        printed = ""
        with self._watching(troubles):
            try:
                with hwctl.open_bench("bench.toml") as bench:
                    program(bench)
            except (hwctl.HwctlError, KeyboardInterrupt) as error:
                printed = "\n".join([str(error), *getattr(error, "__notes__", ())])
            then()
        self._check("a program", int(bool(printed)), printed)

    @contextmanager
    def _watching(self, troubles):
        lab, self.silenced, self.faulty, self.unlogged = self.lab, set(), set(), []
        self.completed, self.log_replaced = self._logged(), False
        self.completed_when_stopped, self.on_in_a_wait = None, False
        self.moves_seen, self.turned_with_rf_on = len(self.moves), False
        plot = users_code.plot = users_code.Plot()
        plot.on_swallowing = lambda: setattr(self, "completed_when_stopped", self.completed)
        obeyed = itertools.count()
        lab.forget()
        lab.on_message = lambda _: self._after_message(next(obeyed), troubles)
        yield
        lab.on_message = None
        self.raised_by_the_end, self.on_at_the_end = list(lab.raised), lab.radiating
        for name, endpoint in lab.endpoints.items():
            lab.revive(name)
            endpoint.faults.forced.clear()
        plot.released.set()
        for thread in plot.hung_threads:
            thread.join(10)
        self.came_on_later = lab.raised != self.raised_by_the_end
        lab.raised = self.raised_by_the_end

    def _after_message(self, count, troubles):
        """This runs on the devices' thread, so what it finds is asserted afterwards."""
        if self.log and not self.log_replaced and self.completed > self._logged():
            self.unlogged.append(count)
        if len(self.moves) > self.moves_seen:
            self.moves_seen = len(self.moves)
            self.turned_with_rf_on |= any(self.lab.radiating)
        for when, trouble, device in troubles:
            if when == count and device in self.lab.endpoints:
                self._cause(trouble, device)

    def _cause(self, trouble, device):
        lab = self.lab
        if isinstance(trouble, Fault):
            self.faulty.add(device)
            lab.endpoints[device].faults.forced.append(trouble)
        elif trouble == "silence":
            self.silenced.add(device)
            lab.silence(device)
        elif trouble == "log replaced":
            if self.log and self.log.exists():
                self.log_replaced = True
                Path("synced").write_bytes(self.log.read_bytes()[:500])
                Path("synced").replace(self.log)
        elif trouble in HANDS:
            which = (device == "right") % len(lab.generators)
            if trouble == HANDS[0]:
                lab.press_rf_key(which, on=False)
            elif self.source != "a VNA":
                lab.generators[which].power_dbm -= 3
        elif trouble in DRIVER_TROUBLES:
            users_code.plot.driver_troubles.append(trouble)
        else:
            for number in SIGNALS if trouble == "two signals" else [trouble]:
                signal.pthread_kill(threading.main_thread().ident, number)

    def _check(self, command, status, printed):
        lab = self.lab
        assert lab.peak_dbm <= 10 + 1e-6
        assert lab.peak_channel_dbm <= self.channel_dbm + 3.02 * (len(lab.generators) == 1) + 1e-6

        if command in ("set", "apply") and status == 0:
            assert "RF IS ON" in printed or not any(self.on_at_the_end)
        else:
            for name, is_on in zip(["left", "right"], self.on_at_the_end, strict=False):
                if is_on:
                    assert name in self.silenced | self.faulty
                    assert re.search(rf"RF MAY STILL BE ON.*{name}: ", printed)
        assert "RF MAY STILL BE ON" in printed or not self.came_on_later
        assert not self.on_in_a_wait
        assert not self.turned_with_rf_on
        assert self.completed_when_stopped in (None, self.completed)

        assert lab.held_moves == []

        assert self.unlogged == []
        if self.log and self.log.exists():
            assert len(lab.assert_log_is_true(self.log)) == self.completed
            self.logs += [] if self.log in self.logs else [self.log]
        else:
            assert not (self.log and self.completed)
        self.log = None
