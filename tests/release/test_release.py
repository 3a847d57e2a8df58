"""What worked at commit 8577c3e, the first release, must keep working.

That commit wrote everything in `stored`, and `recorded.json` holds what it answered.
Neither is ever made again.
"""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

import hwctl

HERE = Path(__file__).parent
RECORDED = json.loads((HERE / "recorded.json").read_text())
CUT_LOGS = [name for name, facts in RECORDED["logs"].items() if "resumes_to" in facts]


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    """A user's folder. A log names files by their full paths, which are filled in here."""
    shutil.copytree(HERE / "stored", tmp_path, dirs_exist_ok=True)
    for log in tmp_path.glob("*.jsonl"):
        log.write_bytes(log.read_bytes().replace(b"FOLDER", tmp_path.as_posix().encode()))
    monkeypatch.chdir(tmp_path)


def key_paths(value, prefix=""):
    if isinstance(value, list):
        yield from key_paths(value[0], prefix) if value else ()
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield prefix + key
            yield from key_paths(inner, f"{prefix}{key}.")


def test_a_program_that_uses_the_whole_api_runs(capsys):
    runpy.run_path(HERE / "program.py", run_name="__main__")
    assert capsys.readouterr().out == "all used\n"


@pytest.mark.parametrize("command", RECORDED["flags"])
def test_each_command_has_its_flags(cli, command):
    offered = cli(*command.split(), "--help").replace(",", " ").split()
    assert set(RECORDED["flags"][command].split()) <= set(offered)


@pytest.mark.parametrize("line", RECORDED["json_keys"], ids=lambda line: line[:24])
def test_each_command_runs_and_prints_its_keys(cli, line):
    printed = cli(*line.split(), "--json")
    assert set(RECORDED["json_keys"][line].split()) <= set(key_paths(printed))


def test_each_key_of_bench_and_campaign_files_is_still_taken(cli):
    """A log's header holds both files with every key filled in."""
    cli("campaign", "bench-own-antenna.toml", "campaign-every-step.toml", "--sim", "--log", "a")
    cli("run", "bench-phase-shifters.toml", "--sim", "--method=direct", "--budget=10", "--log=b")
    cli("run", "bench-combined-output.toml", "--sim", "--budget=10", "--log=c")
    headers = [hwctl.read_log(name).header for name in "abc"]
    benches = [one.bench | {"meter": one.bench["meter"][-1]} for one in headers]
    benches += [bench | {"tx": bench["rx"]} for bench in benches]
    bench_keys = {path for bench in benches for path in key_paths(bench)}
    assert set(RECORDED["bench_keys"].split()) <= bench_keys
    campaign = headers[0].campaign
    step_keys = {path for step in campaign["step"] for path in key_paths(campaign | {"step": step})}
    assert set(RECORDED["campaign_keys"].split()) <= step_keys


@pytest.mark.parametrize("route", ["sim", "virtual"])
@pytest.mark.parametrize("name", RECORDED["volts"])
def test_each_bench_file_means_the_same_simulated_room(name, route):
    with hwctl.open_bench(name, **{route: True}) as bench:
        shapes = zip((bench.n_tx, bench.n_rx), bench.n_switches, strict=True)
        coders = [
            np.arange(count * width).reshape(count, width) % 3 == 0 for count, width in shapes
        ]
        volts = bench.measure(*coders, np.full(bench.n_tx, bench.n_tx**-0.5))
    np.testing.assert_allclose(volts, RECORDED["volts"][name], rtol=1e-5)


@pytest.mark.parametrize(
    ("plan", "runs"), [("power-sweep", 6), ("tracking", 1), ("two-distances", 8)]
)
def test_each_example_campaign_runs(cli, plan, runs):
    found = cli("campaign", "bench-template.toml", f"campaign-{plan}.toml", "--sim", "--json")
    assert len(found["runs"]) == runs


@pytest.mark.parametrize("name", RECORDED["logs"])
def test_each_log_opens_whole(name):
    log, then = hwctl.read_log(name), RECORDED["logs"][name]
    counts = len(log.volts), len(log.results), len(log.events)
    assert counts == (then["measurements"], then["results"], then["events"])
    assert log.columns["power_w"].sum() == pytest.approx(then["total_power_w"], rel=1e-12, abs=0)
    assert set(then["columns"].split()) <= set(log.columns)


@pytest.mark.parametrize("name", CUT_LOGS)
def test_each_log_cut_in_mid_run_resumes_and_keeps_its_lines(cli, name):
    whole_lines = Path(name).read_bytes().rpartition(b"\n")[0]
    assert cli("resume", name, "--json")["measurements"] == RECORDED["logs"][name]["resumes_to"]
    assert Path(name).read_bytes().startswith(whole_lines)
    assert hwctl.read_log(name).events[-1].message == "done"
