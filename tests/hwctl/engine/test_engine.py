import itertools
import signal
from functools import partial

import pytest

from drivers.errors import DeviceError, LinkFault
from hwctl.engine.engine import Engine
from hwctl.engine.live import Live
from hwctl.engine.operator import Operator
from hwctl.engine.progress import Progress
from hwctl.engine.recorder import Recorder
from hwctl.engine.references import References
from hwctl.engine.requests import Pause, StepReadings, read, search
from hwctl.errors import BenchError, Interrupted, LimitError
from hwctl.log.records import Event, Measurement, RunStart
from hwctl.search import SearchRules
from tests.hwctl.scripted import CARRIER, scripted_bench, setting

STARTED = RunStart(t_s=0, run=0, step="", budget=0, conditions={})
interrupt = partial(signal.raise_signal, signal.SIGINT)


class Witness(Operator):
    def __init__(self):
        self.measurements, self.events, self.messages, self.replayed = [], [], [], []

    def replaying(self, count, total):
        self.replayed.append((count, total))

    def see(self, entry):
        if isinstance(entry, Measurement):
            self.measurements.append(entry)
        elif isinstance(entry, Event):
            self.events.append(entry.event)
            self.messages.append(entry.message)


class Endless:
    """Each setting has weights of its own, so a result shows which one it was."""

    best = setting([0, 1])

    def __init__(self, observer, length=None, scale=1):
        self._observer, self._length, self._scale = observer, length, scale

    def search(self, budget):
        for count in itertools.islice(itertools.count(1), self._length):
            yield setting([self._scale * count / 100, 0])
            if count == 2:
                self._observer.notice("two")


def serve(bench, budget=6, logged=(), every=None, rules=None, **method):
    """Returns the result, the witness, and what the step was told to take as made."""
    witness, taken_by_step = Witness(), []
    recorder = Recorder(operator=witness)

    def step(observer, taken):
        taken_by_step.extend(taken)
        best, stop = yield from search(Endless(observer, **method), budget - len(taken), rules)
        final = yield from read(best, "final")
        return StepReadings(stop, final, final)

    references = every and References(every, bench.limits.space)
    Engine(bench, recorder, STARTED, CARRIER, logged, references).serve(step)
    return recorder.progress.results[0], witness, taken_by_step


@pytest.mark.parametrize(
    ("options", "millivolts", "stop", "measurements"),
    [
        ({}, [], "budget", 7),
        ({"length": 6}, [], "budget", 7),
        ({"length": 5}, [], "converged", 6),
        ({"length": 0}, [], "converged", 1),
        ({"rules": SearchRules(stall=2)}, [1, 1.03, 1.05, 1.05], "stall", 5),
        ({"rules": SearchRules(stall=2), "length": 3}, [], "converged", 4),
        ({"rules": SearchRules(time_limit_s=1e-9)}, [], "time limit", 1),
        ({"rules": SearchRules(time_limit_s=60)}, [], "budget", 7),
        ({"rules": SearchRules(target_dbm=-10)}, [9.9, 10.1, 9.9, 10.1, 10.1], "target", 6),
        ({"rules": SearchRules(target_dbm=-10)}, [1, 1, 1, 1, 1, 11, 11], "budget", 7),
    ],
)
def test_each_rule_stops_a_search_at_its_measurement(options, millivolts, stop, measurements):
    bench, script = scripted_bench()
    script.volts = [[one / 1000, 0] for one in millivolts]
    bench.settle_s = 2e-4
    result, witness, _ = serve(bench, **options)
    if stop == "time limit":
        assert result.measurements <= 2
    else:
        assert result.measurements == len(witness.measurements) == measurements
    assert result.stop == stop
    assert result.setting.w[0] == ((0.03, 0) if stop == "target" else (0, 0))


def test_a_replay_measures_and_says_nothing_twice():
    logged = serve(scripted_bench()[0])[1].measurements[:4]
    result, witness, taken = serve(scripted_bench()[0], logged=logged)
    assert (result.measurements, len(witness.measurements), witness.events, taken) == (7, 3, [], [])
    assert witness.measurements[0].reading.setting.weights[0] == 0.05
    assert witness.replayed == [(1, 4), (2, 4), (3, 4), (4, 4)]
    assert serve(scripted_bench()[0], logged=logged[:1])[1].events == ["notice"]


@pytest.mark.parametrize("change", [{"scale": 2}, {"budget": 3}], ids=["setting", "role"])
def test_a_replay_that_asks_for_something_else_hands_the_step_its_readings(monkeypatch, change):
    bench = scripted_bench()[0]
    logged = serve(bench)[1].measurements[:4]
    # With a budget of 3, the fourth request has the logged setting and only its role differs.
    monkeypatch.setattr(Endless, "best", logged[3].reading.setting)
    result, witness, taken = serve(bench, logged=logged, **change)
    assert taken == logged
    assert witness.events[0] == "resume"
    assert result.measurements == 4 + len(witness.measurements)


def test_a_replayed_search_runs_out_of_time_where_it_did_before():
    bench, rules = scripted_bench()[0], SearchRules(time_limit_s=1e-9)
    logged = serve(bench, budget=3)[1].measurements
    result, witness, _ = serve(bench, logged=logged, rules=rules)
    assert (result.stop, result.measurements, witness.events) == ("time limit", 4, [])


def test_references_come_on_top_of_the_budget_and_are_of_the_strongest_surveyed():
    bench, script = scripted_bench()
    script.volts = [[1e-3, 0]] * 7 + [[2e-3, 0]]
    result, witness, _ = serve(bench, every=3)
    roles = "".join(one.role[:2] for one in witness.measurements)
    assert (roles, result.measurements) == ("su" * 30 + "resese" * 3 + "refi", 7)
    assert witness.measurements[30].reading.setting.matches(witness.measurements[7].reading.setting)


def test_a_pause_makes_the_bench_safe_before_anyone_is_asked():
    bench, script = scripted_bench()
    witness = Witness()
    witness.ask = lambda message: script.calls.append(message) or "now at 2 m"

    def step(*_):
        yield Pause("Move it")

    Engine(bench, Recorder(operator=witness), STARTED, CARRIER).serve(step)
    assert script.calls == ["transmitter.switch_off", "switches.make_safe", "Move it"]
    assert (witness.events, witness.messages) == (["note"], ["Move it: now at 2 m"])


@pytest.mark.parametrize("faults", [2, 3])
def test_a_measurement_is_repeated_whole_as_often_as_allowed(faults):
    (bench, script), witness = scripted_bench(retries=2), Witness()
    script.troubles["detectors.confirm"] = [LinkFault("dmm", "garbled")] * faults
    measure = partial(Live(bench, Recorder(operator=witness)).read, setting(), "list")
    if faults > 2:
        with pytest.raises(BenchError, match=r"gave up after 2 retries\. dmm: garbled"):
            measure()
    else:
        assert measure() is witness.measurements[0].reading
    assert (script.calls.count("switches.latch"), witness.events) == (3, ["retry"] * faults)


def test_what_cannot_get_better_is_not_repeated():
    bench, script = scripted_bench(retries=2)
    script.troubles["transmitter.radiate"] = [DeviceError("source", "has an offset")]
    with pytest.raises(BenchError, match="source: has an offset"):
        Live(bench).read(setting(), "list")


def test_a_reading_that_trips_is_recorded_first():
    (bench, _), witness = scripted_bench(max_rectifier_v=1e-4), Witness()
    with pytest.raises(LimitError):
        Live(bench, Recorder(operator=witness)).read(setting(), "list")
    assert (len(witness.measurements), witness.events) == (1, ["limit"])


@pytest.mark.parametrize(
    ("during", "signals", "recorded"),
    [("transmitter.radiate", 1, 0), ("detectors.fetch", 1, 1), ("detectors.fetch", 2, 0)],
)
def test_a_first_signal_waits_only_for_a_reading_that_has_begun(during, signals, recorded):
    (bench, script), witness = scripted_bench(), Witness()
    live = Live(bench, Recorder(operator=witness))
    script.troubles[during] = [lambda: [interrupt() for _ in range(signals)]] * 2
    with bench.entered():
        for _ in range(2):  # a caught interrupt leaves the next one working
            with pytest.raises(Interrupted), bench.interlock.safe_on_failure():
                live.read(setting(), "list")
    assert len(witness.measurements) == 2 * recorded


def test_a_later_search_counts_only_its_own_measurements_and_its_own_time():
    recorder = Recorder(progress=Progress(elapsed_s=1000))  # as after a resume
    started, found = STARTED.model_copy(update={"t_s": 1000}), []

    def step(observer, _):
        yield from read(setting(), "start", 2)
        found.append((yield from search(Endless(observer), 3, SearchRules(time_limit_s=500))))

    Engine(scripted_bench()[0], recorder, started, CARRIER).serve(step)
    assert (found[0][1], recorder.progress.count) == ("budget", 2 + 3)
    assert 1000 <= recorder.progress.elapsed_s < 1500


@pytest.mark.parametrize(("fails_at", "weights"), [(1, [1, 0]), (3, [0, 1]), (6, [0.5, 0])])
def test_a_run_that_is_cut_short_knows_its_best_setting(fails_at, weights):
    bench, script = scripted_bench()
    script.troubles["detectors.fetch"] = [None] * (fails_at - 1) + [DeviceError("dmm", "gone")]

    def step(observer, _):
        yield from read(setting([1, 0]), "start")
        yield from search(Endless(observer), 3)
        yield from read(setting([0.5, 0]), "final")
        yield from read(setting([0.1, 0]), "random")

    engine = Engine(bench, Recorder(), STARTED, CARRIER)
    with pytest.raises(BenchError):
        engine.serve(step)
    assert (engine.best.weights.tolist(), engine.best.carrier) == (weights, CARRIER)
