"""The manual is run as a newcomer would follow it: page by page, in an empty folder.

A `toml` or `python` block that begins with `# name.toml` or `# name.py` is saved under that name.
Any other `python` block is run. In a `console` block each command is run, and must print the
lines shown below it, apart from their numbers. Blocks marked `py`, `sh` or `text` are not run.
"""

import dataclasses
import inspect
import re
import shlex
import tomllib
from pathlib import Path

import pytest

import hwctl
from hwctl.cli import app

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "firmware_protocol.md", *sorted(DOCS.glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)

# Full-size searches belong to the benchmarks.
QUICKER = {
    "rooms = 8": "rooms = 2",
    "repeats = 4": "repeats = 2",
    "budget = 200": "budget = 20",
    "--log surface.jsonl": "--log surface.jsonl --budget 100",
    "--log link.jsonl": "--log link.jsonl --budget 100",
}


def without_numbers(line):
    line = re.sub(r"[-+]?\d[\d.]*(e[-+]\d+)?", "#", line)
    line = re.sub(r"# ([fpnum]?[WV]|s|min|h)\b", "# unit", line)
    return " ".join(line.split())


def run_commands(cli, block):
    for command, shown in re.findall(r"^\$ hwctl (.*)\n((?:[^$].*\n)*)", block, re.M):
        is_refused = shown.startswith("hwctl: ") and not shown.startswith("hwctl: note")
        printed = cli(*shlex.split(command, comments=True), status=2 * is_refused)
        lines = {without_numbers(line) for line in str(printed).splitlines()}
        wanted = [line for line in shown.splitlines() if line.strip() not in ("", "…")]
        assert [line for line in wanted if without_numbers(line) not in lines] == [], printed


@every_page
def test_a_page_can_be_followed(cli, tmp_path, page):
    text = page.read_text("utf-8")
    for slow, quick in QUICKER.items():
        text = text.replace(slow, quick)
    for kind, block in re.findall(r"```(console|python|toml)\n(.*?)```", text, re.S):
        if named := re.match(r"# ([\w-]+\.(?:toml|py))\n", block):
            (tmp_path / named[1]).write_text(block, "utf-8")
        elif kind == "toml":
            tomllib.loads(block)
        elif kind == "python":
            exec(block, {})
        else:
            run_commands(cli, block)


def anchors_of(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.S)
    headings = re.findall(r"^#+ (.*)", prose, re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links_of(page):
    links = re.findall(r'(?:\]\(|<img src=")(?!https:)([^)"]+)', page.read_text("utf-8"))
    parts = (link.partition("#") for link in links)
    return [((page.parent / file).resolve() if file else page, anchor) for file, _, anchor in parts]


@every_page
def test_every_link_leads_to_a_file_and_its_heading(page):
    broken = [
        f"{target.name}#{anchor}"
        for target, anchor in links_of(page)
        if not target.exists() or (anchor and anchor not in anchors_of(target))
    ]
    assert broken == []


def test_the_readme_lists_every_page():
    listed = {target for target, _ in links_of(ROOT / "README.md")}
    assert [page.name for page in PAGES[1:] if page.resolve() not in listed] == []


def test_the_reference_has_every_public_name_and_argument():
    reference = (DOCS / "api.md").read_text("utf-8")
    names = list(hwctl.__all__)
    for public in (getattr(hwctl, name) for name in hwctl.__all__):
        if inspect.isfunction(public) or dataclasses.is_dataclass(public):
            names += inspect.signature(public).parameters
    assert [name for name in names if not re.search(rf"\b{name}\b", reference)] == []


def test_every_command_is_listed():
    listed = (DOCS / "commands.md").read_text("utf-8")
    names = [one.name for one in (*app.registered_commands, *app.registered_groups)]
    assert [name for name in names if f"`hwctl {name}" not in listed] == []


def test_the_greedy_example_is_quoted_as_it_is():
    quoted = (DOCS / "examples" / "greedy.py").read_text().rpartition('"""')[2].strip()
    assert quoted in (DOCS / "own-method.md").read_text("utf-8")
