"""A dry run that was cut and resumed reads what an uncut one reads, whatever is simulated."""

import json
from contextlib import nullcontext
from pathlib import Path

import pytest

import hwctl
from hwctl.benchfile.schema import Simulation

EVERYWHERE = {
    "seed": 7,
    "noise": 2,
    "delay_spread_ns": 50,
    "spacing_wavelengths": 0.7,
    "drift_measurements": 30,
    "change_measurements": 5,
    "generator_drift_deg": 2,
    "offset_v": 1e-4,
    "burst_share": 0.1,
    "burst_v": 1e-3,
    "lag": 0.3,
    "converter_step_v": 1e-6,
    "dead_switches": 1,
}
IN_A_ROOM = {"model": "room", "line_of_sight": True, "move_m": 0.02, "cluster_drift_deg": 5}
SIMULATIONS = {
    "room": EVERYWHERE | IN_A_ROOM | {"rectifier": "matched"},
    "chamber": EVERYWHERE | {"model": "room", "chamber": True},
    "lab": EVERYWHERE | {"model": "lab", "harvester_threshold_dbm": -60},
}
BENCH = """
load_ohm = 5000
transmitter = { kind = "generators", frequency_hz = 2.4e9, power_dbm = 10 }
tx = { antennas = 2 }
rx = { switches = 8, wiring = ["board:0-7"] }
board = [{ name = "board", port = "<port>", outputs = 8 }]
meter = [{ name = "meter", resource = "<meter>", range_v = 10 }]
generator = [{ name = "a", resource = "<a>" }, { name = "b", resource = "<b>" }]
[simulation]
path_loss_db = 35
"""
CAMPAIGN = """
rooms = 2
[[step]]
kind = "optimize"
method = "direct"
budget = 12
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_bench(keys):
    lines = (f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    Path("bench.toml").write_text(BENCH + "".join(lines))


def readings(log):
    return hwctl.read_log(log).values.tolist()


def cut(whole, after):
    lines = Path(whole).read_text().splitlines(keepends=True)
    at = next(at for at, line in enumerate(lines) if json.loads(line).get("n") == after)
    Path("cut.jsonl").write_text("".join(lines[: at + 1]))
    return "cut.jsonl"


def test_the_simulations_here_have_every_key():
    assert set().union(*SIMULATIONS.values(), ["path_loss_db"]) == set(Simulation.model_fields)


@pytest.mark.parametrize("route", ["--sim", "--virtual"])
@pytest.mark.parametrize("name", SIMULATIONS)
def test_a_resumed_command_reads_the_same(cli, name, route):
    write_bench(SIMULATIONS[name])
    cli("run", "bench.toml", route, "--budget", 24, "--log", "whole.jsonl")
    cli("resume", cut("whole.jsonl", 11))
    assert readings("cut.jsonl") == readings("whole.jsonl")


@pytest.mark.parametrize("after", [5, 12, 17])
def test_a_resumed_campaign_reads_the_same_in_each_room(cli, after):
    write_bench(SIMULATIONS["lab"])
    Path("plan.toml").write_text(CAMPAIGN)
    cli("campaign", "bench.toml", "plan.toml", "--sim", "--log", "whole.jsonl")
    cli("resume", cut("whole.jsonl", after))
    assert readings("cut.jsonl") == readings("whole.jsonl")


OPENERS = {
    "Simulator": lambda keys: nullcontext(hwctl.Simulator(2, 1, (None, "free-space"), **keys)),
    "from_bench_file": lambda _: nullcontext(hwctl.Simulator.from_bench_file("bench.toml")),
    "open_bench": lambda _: hwctl.open_bench("bench.toml", sim=True),
}


@pytest.mark.parametrize("opener", OPENERS)
@pytest.mark.parametrize("name", SIMULATIONS)
def test_a_program_that_is_run_again_reads_the_same(name, opener):
    def program(second_log):
        with OPENERS[opener](SIMULATIONS[name]) as bench:
            hwctl.optimize(bench, "random", 10, log="first.jsonl", resume=True)
            found = hwctl.optimize(bench, "direct", 24, log=second_log, resume=True)
            return bench.measure(found.tx_coders, found.rx_coders, found.weights).tolist()

    write_bench(SIMULATIONS[name])
    afterwards = program("whole.jsonl")
    assert program(cut("whole.jsonl", 11)) == afterwards
    assert readings("cut.jsonl") == readings("whole.jsonl")
    assert program("whole.jsonl") == afterwards, "both logs are finished"


def test_the_same_simulator_carries_on_from_where_it_was_stopped():
    def stop(count, _):
        if count == 11:
            raise KeyboardInterrupt

    whole, stopped = (hwctl.Simulator(2, 1, **SIMULATIONS["lab"]) for _ in range(2))
    hwctl.optimize(whole, "direct", 24, log="whole.jsonl")
    with pytest.raises(KeyboardInterrupt):
        hwctl.optimize(stopped, "direct", 24, log="cut.jsonl", progress=stop)
    hwctl.optimize(stopped, "direct", 24, log="cut.jsonl", resume=True)
    assert readings("cut.jsonl") == readings("whole.jsonl")
