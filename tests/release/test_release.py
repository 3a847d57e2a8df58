"""What worked in a release must keep working.

Each release has a folder that is named for its commit. That commit wrote or read everything in
`stored`, and `recorded.json` holds what it answered. Neither is ever made again. No test here
depends on the path that a search takes, so the methods are free to improve.
"""

import csv
import json
import runpy
import tomllib
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from threadpoolctl import threadpool_info

import hwctl
from hwctl.engine.replay import DivergedError, Replay

RECORDED = {
    path.parent.name: json.loads(path.read_text())
    for path in sorted(Path(__file__).parent.glob("*/recorded.json"))
}


def for_each(section):
    """Runs a test for each entry of that section of each release, with the recorded answer."""
    cases = [
        pytest.param(release, name, then, id=f"{release}-{name[:40]}")
        for release, recorded in RECORDED.items()
        for name, then in recorded.get(section, {}).items()
    ]
    return pytest.mark.parametrize(("release", "name", "then"), cases, indirect=["release"])


def made_with(*releases):
    return pytest.mark.parametrize("release", releases, indirect=True)


def key_paths(value, prefix=""):
    if isinstance(value, list):
        for inner in value:
            yield from key_paths(inner, prefix)
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield prefix + key
            yield from key_paths(inner, f"{prefix}{key}.")


def assert_holds(now, then):
    """All that was there then is there now, as keys or as attributes. More may have been added."""
    if isinstance(then, dict):
        for key, inner in then.items():
            assert_holds(now[key] if isinstance(now, dict) else getattr(now, key), inner)
    elif isinstance(then, list):
        for inner_now, inner_then in zip(now, then, strict=True):
            assert_holds(inner_now, inner_then)
    else:
        assert now == then


def lines_of(log):
    return [json.loads(line) for line in Path(log).read_text().splitlines()]


def fixed_setting(bench):
    per_side = np.broadcast_to(bench.n_switches, 2)
    shapes = zip((bench.n_tx, bench.n_rx), per_side, strict=True)
    coders = [np.arange(count * width).reshape(count, width) % 3 == 0 for count, width in shapes]
    return *coders, np.full(bench.n_tx, bench.n_tx**-0.5)


def simulator(given):
    if "path" in given:
        return hwctl.Simulator.from_bench_file(**given)
    pairs = {key: tuple(value) for key, value in given.items() if isinstance(value, list)}
    return hwctl.Simulator(**given | pairs)


def as_complex(texts):
    return [complex(text) for text in texts]


@made_with(*RECORDED)
def test_a_program_that_uses_the_whole_api_runs(release, capsys):
    runpy.run_path(release / "program.py", run_name="__main__")
    assert capsys.readouterr().out == "all used\n"


# Commands


@for_each("flags")
def test_each_command_has_its_flags(cli, release, name, then):
    offered = cli(*name.split(), "--help").replace(",", " ").split()
    assert set(then.split()) <= set(offered)


@for_each("json_keys")
def test_each_command_runs_and_prints_its_keys(cli, release, name, then):
    printed = cli(*name.split(), "--json")
    assert set(then.split()) <= set(key_paths(printed))


@made_with("4a11e16")
def test_a_users_drivers_get_each_call_and_are_left_safe(cli, release):
    cli("run", "bench-drivers.toml", "--budget=10", "--yes")
    calls = Path("calls.txt").read_text().splitlines()
    assert {"radiate 1 2400000000", "tune 2400000000", "check", "close"} <= set(calls)
    last_on = max(place for place, call in enumerate(calls) if call.startswith("radiate"))
    assert {"rf_off 0", "rf_off 1"} <= set(calls[last_on:])
    assert [call for call in calls if "write" in call][-1] == "write [0, 0, 0, 0, 0, 0, 0, 1]"


# Bench files, campaign files and antenna files


@made_with("8577c3e")
def test_each_key_of_the_first_bench_and_campaign_files_is_still_taken(cli, release):
    """A log's header holds both files with every key filled in."""
    cli("campaign", "bench-own-antenna.toml", "campaign-every-step.toml", "--sim", "--log", "a")
    cli("run", "bench-phase-shifters.toml", "--sim", "--method=direct", "--budget=10", "--log=b")
    cli("run", "bench-combined-output.toml", "--sim", "--budget=10", "--log=c")
    headers = [hwctl.read_log(name).header for name in "abc"]
    benches = [one.bench | {"tx": one.bench[side]} for one in headers for side in ("tx", "rx")]
    recorded = RECORDED[release.name]
    assert set(recorded["bench_keys"].split()) <= set(key_paths(benches))
    assert set(recorded["campaign_keys"].split()) <= set(key_paths(headers[0].campaign))


@for_each("readings")
def test_each_bench_file_runs_with_all_its_keys(cli, release, name, then):
    cli("run", name, "--sim", "--method=random", "--budget=10", "--log=new.jsonl")
    written = tomllib.loads(Path(name).read_text())
    assert set(key_paths(written)) <= set(key_paths(hwctl.read_log("new.jsonl").header.bench))


@for_each("campaigns")
def test_each_campaign_means_the_same_runs_with_the_same_defaults(cli, release, name, then):
    cli("campaign", *then.split(), "--sim", "--log=new.jsonl")
    old, new = hwctl.read_log(name), hwctl.read_log("new.jsonl")
    assert_holds(new.header.bench, old.header.bench)
    assert_holds(new.header.campaign, old.header.campaign)
    planned = ("run", "step", "kind", "budget", "objective", "conditions", "power_dbm")
    runs = [line for line in lines_of(name) if line["type"] == "run"]
    assert_holds(new.runs, [{key: run[key] for key in planned if key in run} for run in runs])


@made_with("8577c3e")
@pytest.mark.parametrize(
    ("plan", "runs"), [("power-sweep", 6), ("tracking", 1), ("two-distances", 8)]
)
def test_each_example_campaign_runs(cli, release, plan, runs):
    found = cli("campaign", "bench-template.toml", f"campaign-{plan}.toml", "--sim", "--json")
    assert len(found["runs"]) == runs


@pytest.mark.parametrize("route", ["sim", "virtual"])
@for_each("volts")
def test_each_bench_file_means_the_same_volts(release, name, then, route):
    with hwctl.open_bench(name, **{route: True}) as bench:
        volts = bench.measure(*fixed_setting(bench))
    np.testing.assert_allclose(volts, then, rtol=1e-5, atol=1e-6 * max(then))


@pytest.mark.parametrize("route", ["sim", "virtual"])
@for_each("readings")
def test_each_bench_file_means_the_same_simulated_room(release, name, then, route):
    kernels = {one.get("architecture") for one in threadpool_info() if one["user_api"] == "blas"}
    if name == "bench-surface.toml" and kernels != {"Haswell"}:
        pytest.skip("a surface has equal singular values, so its room depends on the BLAS kernel")
    with hwctl.open_bench(name, **{route: True}) as bench:
        values = bench.measure(*fixed_setting(bench))
    np.testing.assert_allclose(values, as_complex(then[route]), rtol=1e-4)


@for_each("simulators")
def test_each_simulator_is_the_same_room(release, name, then):
    room = simulator(then["given"])
    setting = fixed_setting(room)
    true_w = room.true_powers_w(hwctl.Setting(*setting))
    np.testing.assert_allclose(true_w, then["true_powers_w"], rtol=1e-5)
    volts = [room.measure(*setting) for _ in then["volts"]]
    np.testing.assert_allclose(volts, then["volts"], rtol=1e-5)


@for_each("antennas")
def test_each_antenna_file_means_the_same_antenna(release, name, then):
    antenna = hwctl.load_antenna(name)
    assert (antenna.n_switches, antenna.n_eff) == (then["n_switches"], then["n_eff"])
    coders = np.eye(2, antenna.n_switches, dtype=int)
    z_in_ohm = antenna.input_impedance_ohm(coders)
    np.testing.assert_allclose(z_in_ohm, as_complex(then["z_in_ohm"]), rtol=1e-6)
    one, other = antenna.pattern_coders(coders)  # their basis is free, but not their overlap
    assert abs(np.vdot(one, other)) == pytest.approx(then["overlap"], rel=1e-6)


# Logs


@for_each("logs")
def test_each_log_opens_whole(release, name, then):
    log = hwctl.read_log(name)
    counts = len(log.values), len(log.results), len(log.events)
    assert counts == (then["measurements"], then["results"], then["events"])
    assert log.columns["power_w"].sum() == pytest.approx(then["total_power_w"], rel=1e-12, abs=0)
    assert set(then["columns"].split()) <= set(log.columns)


@for_each("exports")
def test_each_field_of_a_log_is_an_attribute(release, name, then):
    log, (header, *lines) = hwctl.read_log(name), lines_of(name)
    assert_holds(log.header, {key: header[key] for key in header.keys() - {"version"}})
    for kind, records in (("run", log.runs), ("result", log.results), ("event", log.events)):
        assert_holds(records, [line for line in lines if line["type"] == kind])
    quantity = header["link"]["quantity"]
    values = np.array([line[quantity] for line in lines if line["type"] == "measurement"])
    np.testing.assert_array_equal(log.values, values @ [1, 1j] if quantity == "s21" else values)


@for_each("exports")
def test_each_log_exports_its_columns(cli, release, name, then):
    log = hwctl.read_log(name)
    for flags, columns, table in (
        ([], then["columns"], log.columns),
        (["--runs"], then["run_columns"], log.run_columns),
    ):
        stem = "runs" if flags else "measurements"
        cli("export", name, *flags, "-o", f"{stem}.csv")
        cli("export", name, *flags, "-o", f"{stem}.mat")
        rows = list(csv.DictReader(Path(f"{stem}.csv").read_text("utf-8-sig").splitlines()))
        assert len(rows) == len(table["run"])
        assert set(columns.split()) <= set(rows[0]) & set(table)
        assert set(columns.split()) <= set(scipy.io.loadmat(f"{stem}.mat"))
    np.testing.assert_allclose([float(row["final_w"]) for row in rows], then["final_w"], rtol=1e-6)


def resume_and_keep_the_lines(cli, name):
    whole_lines = Path(name).read_bytes().rpartition(b"\n")[0]
    printed = cli("resume", name, "--yes", "--json")
    assert Path(name).read_bytes().startswith(whole_lines)
    assert hwctl.read_log(name).events[-1].message == "done"
    return printed


@made_with("8577c3e")
@pytest.mark.usefixtures("whatever_the_methods_now_choose")
@pytest.mark.parametrize("kind", ["campaign", "model", "shifters", "template"])
def test_each_first_log_cut_in_mid_run_resumes(cli, release, kind):
    name = f"{kind}-cut.jsonl"
    then = RECORDED[release.name]["logs"][name]
    assert resume_and_keep_the_lines(cli, name)["measurements"] == then["resumes_to"]


@pytest.fixture(params=["replayed", "not replayable"])
def whatever_the_methods_now_choose(request, monkeypatch):
    def differ(*_):
        raise DivergedError

    if request.param == "not replayable":
        monkeypatch.setattr(Replay, "read", differ)


@pytest.mark.usefixtures("whatever_the_methods_now_choose")
@for_each("cuts")
def test_each_log_cut_in_mid_run_resumes_within_its_budgets(cli, release, name, then):
    """A log only grows, so its first lines and a torn one are just what a crash leaves."""
    name = name.split()[0]
    planned = [result.run for result in hwctl.read_log(name).results]
    lines = Path(name).read_bytes().splitlines(keepends=True)
    Path(name).write_bytes(b"".join(lines[:then]) + lines[then][:20])
    resume_and_keep_the_lines(cli, name)

    log = hwctl.read_log(name)
    assert [result.run for result in log.results] == planned
    assert list(log.columns["n"]) == list(range(1, len(log.values) + 1))
    budgets = {run.run: run.budget for run in log.runs}
    is_aside = np.isin(log.columns["role"], ["survey", "reference", "check"])
    for result in log.results:
        spent = np.sum((log.columns["run"] == result.run) & ~is_aside)
        assert spent == result.measurements <= budgets[result.run]


@made_with("4a11e16")
def test_a_log_that_ended_in_a_trip_is_not_resumed(cli, release):
    before = Path("tripped.jsonl").read_bytes()
    assert "max_rectifier_v" in cli("resume", "tripped.jsonl", "--yes", status=2)
    assert Path("tripped.jsonl").read_bytes() == before
