import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[3]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_demo_gains_ten_decibels_and_prints_the_contract(cli):
    found = cli("demo", "--budget", 100, "--json")
    assert found["power_w"] > 10 * found["start_power_w"]
    assert (found["measurements"], found["retries"], found["stop"]) == (100, 0, "budget")
    assert np.shape(found["tx_coders"]) == np.shape(found["rx_coders"]) == (4, 39)
    assert Path(found["log"]).exists()


def test_the_template_dials_nothing_and_is_never_overwritten(cli):
    cli("init")
    assert "exists already" in cli("init", status=2)
    for command in ("run", "doctor", "safe", "read"):
        assert "placeholder" in cli(command, "bench.toml", status=2)


def test_the_sketch_is_copied_out(cli, tmp_path):
    cli("board", "firmware")
    assert {path.suffix for path in (tmp_path / "hwctl_board").iterdir()} == {".ino", ".c", ".h"}


@pytest.mark.parametrize("name", ["greedy.py", "campaign-comparison.toml"])
def test_the_manual_quotes_its_examples_as_they_are(name):
    quoted = (ROOT / "docs" / "examples" / name).read_text().rpartition('"""')[2].strip()
    assert quoted in (ROOT / "docs" / "own-method.md").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_manual_runs_and_its_links_lead_somewhere(cli, tmp_path, page):
    """Blocks marked `console` and `python` are run, in order, in an empty folder."""
    text = page.read_text("utf-8")
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    comparison = tmp_path / "docs" / "examples" / "campaign-comparison.toml"
    quicker = comparison.read_text().replace("rooms = 8", "rooms = 2").replace("= 200", "= 20")
    comparison.write_text(quicker)
    for kind, block in re.findall(r"```(console|python)\n(.*?)```", text, re.S):
        if kind == "python":
            exec(block, {})
        for command in re.findall(r"^\$ hwctl (.*)", block, re.M):
            cli(*shlex.split(command, comments=True))
    links = re.findall(r'(?:\]\(|<img src=")(?!https:)([^)#"]+)', text)
    assert [link for link in links if not (page.parent / link).exists()] == []
