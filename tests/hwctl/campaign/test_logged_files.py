"""What `resume` and `apply` make of a log, and of the files that it names."""

import json
import shutil
from pathlib import Path

import pytest

import hwctl

RELEASES = Path(__file__).parents[2] / "release"
LEAST = "run", "bench.toml", "--sim", "--method=random", "--budget=10", "--objective=mine.py:least"


@pytest.fixture
def stored(cli, tmp_path):
    for release in ("8577c3e", "4a11e16"):
        shutil.copytree(RELEASES / release / "stored", tmp_path, dirs_exist_ok=True)
    for log in tmp_path.glob("*.jsonl"):
        log.write_bytes(log.read_bytes().replace(b"FOLDER", tmp_path.as_posix().encode()))


def without_table(name):
    text = Path(name).read_text()
    lines = [line for line in text.splitlines(True) if not line.startswith("phase_table")]
    Path("plain.toml").write_text("".join(lines))
    return "plain.toml"


@pytest.mark.parametrize("change", ["added", "removed", "changed"])
def test_a_table_that_is_not_the_logs_is_refused(cli, stored, change):
    benches = ["bench-tables.toml", without_table("bench-tables.toml")]
    then, now = {"added": benches[::-1], "removed": benches, "changed": benches[:1] * 2}[change]
    cli("run", then, "--sim", "--method=random", "--budget=10", "--log=a")
    Path("a").write_text("".join(Path("a").read_text().splitlines(True)[:5]))
    Path("phase-table.csv").write_text(Path("phase-table.csv").read_text().replace("41", "45"))
    said = cli("resume", "a", "--bench", now, status=2)
    assert "transmitter.phase_table" in said
    assert f"{change} since" in said


def test_a_log_with_no_checksums_still_knows_that_it_had_a_table(cli, stored):
    plain = without_table("bench-phase-shifters.toml")
    assert "removed since" in cli("resume", "shifters-cut.jsonl", "--bench", plain, status=2)
    cli("resume", "shifters-cut.jsonl", "--bench", "bench-phase-shifters.toml")


def test_json_apply_and_the_report_pick_one_run_though_a_list_was_luckier(cli, stored):
    lines = [json.loads(line) for line in Path("watts.jsonl").read_text().splitlines()]
    next(line for line in lines if line.get("stop") == "list")["power_w"] = 1.0
    Path("watts.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
    printed = cli("resume", "watts.jsonl", "--yes", "--json")
    assert printed["stop"] != "list"
    coder = "".join(map(str, printed["rx_coders"][0]))
    assert f"rx1  {coder}" in cli("apply", "bench-watts.toml", "watts.jsonl", "--virtual", "--yes")
    cli("report", "watts.jsonl")
    assert f"Run {printed['run']} of watts.jsonl" in Path("watts.html").read_text()


def test_only_a_wait_step_is_said_to_wait_for_the_operator(cli, stored, monkeypatch):
    Path("wait.toml").write_text('step = [{ kind = "wait", message = "Move it" }]')
    waiting = "a step waits for the operator"
    assert waiting in cli("campaign", "bench-drivers.toml", "wait.toml", "--yes", status=1)

    def fail(*_):
        raise EOFError("Ran out of input")

    monkeypatch.setattr("hwctl.log.arrays.read_log", fail)
    said = cli("export", "watts.jsonl", status=1)
    assert "Ran out of input" in said
    assert waiting not in said


@pytest.mark.parametrize(
    ("bench", "table"),
    [
        ("bench-tables.toml", "phase-table.csv"),
        ("bench-tables.toml", "rectifier.csv"),
        ("bench-lab.toml", "rectifier.csv"),
    ],
)
def test_a_table_that_would_stop_a_new_run_does_not_strand_a_logged_one(cli, stored, bench, table):
    cli("run", bench, "--sim", "--method=random", "--budget=10", "--log=a")
    misnamed = Path(table).rename(f"915MHz-{table}").name
    Path("a").write_text("".join(Path("a").read_text().splitlines(True)[:5]))
    for name in ("a", bench):
        Path(name).write_text(Path(name).read_text().replace(table, misnamed))
    shutil.copy("a", "b")
    assert "its name says 915MHz" in cli("run", bench, "--sim", status=2)
    assert "its name says 915MHz" in cli("resume", "a", "--yes")
    assert "its name says 915MHz" in cli("resume", "b", "--yes", "--bench", bench)


@pytest.fixture
def cut_with_own_objective(cli, bench_file):
    """The readings of a search for the least power, whose log has no result."""
    bench_file()
    Path("mine.py").write_text("def least(powers_w):\n    return -powers_w.sum()\n")
    cli(*LEAST, "--log=cut.jsonl")
    lines = Path("cut.jsonl").read_text().splitlines(True)
    end = next(at for at, line in enumerate(lines) if '"role":"final"' in line)
    Path("cut.jsonl").write_text("".join(lines[:end]))
    return hwctl.read_log("cut.jsonl").columns


def test_apply_takes_the_strongest_of_a_cut_log_whose_objective_is_a_users(
    cli, cut_with_own_objective
):
    Path("mine.py").unlink()
    printed = cli("apply", "bench.toml", "cut.jsonl", "--virtual")
    assert "may not be the best by mine.py:least" in printed
    assert cut_with_own_objective["rx1"][cut_with_own_objective["power_w"].argmax()] in printed


def test_a_start_from_a_cut_log_goes_by_the_users_objective(cli, cut_with_own_objective):
    assert "may not be the best" not in cli(*LEAST, "--start=cut.jsonl", "--log=next.jsonl")
    weakest = cut_with_own_objective["rx1"][cut_with_own_objective["power_w"].argmin()]
    assert hwctl.read_log("next.jsonl").columns["rx1"][0] == weakest
