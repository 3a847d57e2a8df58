"""A log may come from anyone, so nothing that it names is loaded before the operator agrees."""

import json
import os
import sys
from pathlib import Path

import pytest

MODULE = "pyvisa_theirs"


@pytest.fixture
def loaded(tmp_path, monkeypatch):
    """The file that their module makes when it is loaded."""
    mark = tmp_path / "loaded"
    (tmp_path / f"{MODULE}.py").write_text(
        f"open({str(mark)!r}, 'w').close()\n"
        "from pyvisa_py import WRAPPER_CLASS\n"
        "def score(powers_w): return sum(powers_w)\n"
    )
    monkeypatch.setattr("pyvisa.highlevel._WRAPPERS", {})  # it keeps what it has imported
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    yield mark
    sys.modules.pop(MODULE, None)


def cut_log(cli, edit):
    cli("run", "bench.toml", "-y", "--log", "a.jsonl")
    first, *lines = Path("a.jsonl").read_text().splitlines(keepends=True)
    header = json.loads(first) | {"bench_path": None}
    edit(header)
    Path("theirs.jsonl").write_text("".join([json.dumps(header), "\n", *lines[:5]]))
    return "theirs.jsonl"


@pytest.mark.parametrize("kind", ["meter", "generator"])
def test_a_visa_backend_is_asked_about(lab, cli, loaded, kind):
    log = cut_log(cli, lambda header: header["bench"][kind][0].update(backend="@theirs"))
    lab.generators[1].rf_on = True
    printed = cli("resume", log, typed="n\n", status=1)
    assert "runs this code:\n  '@theirs'" in printed
    assert ("RF MAY STILL BE ON" in printed) == (kind == "generator")
    assert not any(lab.radiating)
    assert not loaded.exists()
    cli("resume", log, "-y")
    assert loaded.exists()


def test_a_broken_bench_file_that_the_log_points_to_loads_no_backend(lab, cli, loaded):
    log = cut_log(cli, lambda header: header.update(bench_path=str(lab.path)))
    lab.edit('name = "left"', 'name = "left"\nbackend = "@theirs"\nmisspelt = 1')
    assert "RF MAY STILL BE ON" in cli("resume", log, typed="n\n", status=2)
    assert not loaded.exists()


def test_a_key_in_capitals_hides_no_code(lab, cli, loaded):
    def name_an_objective(header):
        (step,) = header["campaign"]["step"]
        del step["objective"]
        step["OBJECTIVE"] = f"{MODULE}:score"

    assert f"{MODULE}:score" in cli(
        "resume", cut_log(cli, name_an_objective), typed="n\n", status=1
    )
    assert not loaded.exists()
