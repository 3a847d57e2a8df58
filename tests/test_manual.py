"""The manual is run as a newcomer would follow it: page by page, in an empty folder.

A `toml` or `python` block that begins with `# name.toml` or `# name.py` is saved under that name.
Any other `python` block is run. In a `console` block each command is run, and must print the words
of each line shown below it. Blocks marked `py`, `sh` or `text` are not run.
"""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

from docs import generate
from docs.generate.docstrings import Undescribed, description
from drivers.settings import DeviceSettings
from hwctl.log import records

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
MANUAL = sorted(DOCS.rglob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "firmware_protocol.md", *MANUAL]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)

MOST_PAGES = 30
MOST_WORDS = 30_000

# Full-size searches and fits belong to the benchmarks. These edit a page, and what `init` writes.
QUICKER = {
    "campaigns.md": {"repeats = 4": "repeats = 2", "budget = 100": "budget = 30"},
    "learning.md": {"= 39": "= 10", ":0-38": ":0-9", "[simulation]": "[simulation]\nnoise = 0.1"},
}


def quickened(text, page):
    for slow, quick in QUICKER.get(page.name, {}).items():
        text = text.replace(slow, quick)
    return text


def words_of(line):
    """Without the figures and their units, which move with any change to a method's path."""
    figure = r"[-+]?\d[\d.]*(e[-+]\d+)?( ([fpnum]?[WV]|ms|s|min|h)\b)?"
    return re.findall(r"[^\W\d]+", re.sub(figure, " ", line))


def is_shown(wanted, printed):
    """Whether a printed line has the wanted one's words in order. It may have more."""
    return any(
        all(word in rest for word in words_of(wanted))
        for rest in (iter(words_of(line)) for line in printed.splitlines())
    )


def test_shown_output_may_differ_in_its_figures_but_not_in_its_words():
    shown = "final    -21.1 dBm (7.77 uW), 95 % interval"
    assert is_shown(shown, "stop budget\nfinal -31.0 dBm (794 nW), at least, 95 % interval")
    assert not is_shown(shown, "final -21.1 dB (7.77 uW), 95 % interval")
    assert not is_shown(shown, "final -21.1 dBm (7.77 uW)\n95 % interval")


def run_commands(cli, block, page):
    for command, shown in re.findall(r"^\$ hwctl (.*)\n((?:[^$].*\n)*)", block, re.M):
        is_refused = shown.startswith("hwctl: ") and not shown.startswith("hwctl: note")
        printed = str(cli(*shlex.split(command, comments=True), status=2 * is_refused))
        wanted = filter(words_of, shown.splitlines())
        assert [line for line in wanted if not is_shown(line, printed)] == [], printed
        if command.startswith("init"):
            for path in Path().glob("*.toml"):
                path.write_text(quickened(path.read_text("utf-8"), page), "utf-8")


@every_page
def test_a_page_can_be_followed(cli, tmp_path, page):
    text = quickened(page.read_text("utf-8"), page)
    for kind, block in re.findall(r"```(console|python|toml)\n(.*?)```", text, re.S):
        if named := re.match(r"# ([\w-]+\.(?:toml|py))\n", block):
            (tmp_path / named[1]).write_text(block, "utf-8")
        elif kind == "toml":
            tomllib.loads(block)
        elif kind == "python":
            exec(block, {})
        else:
            run_commands(cli, block, page)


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


@pytest.mark.parametrize(
    "contents", [ROOT / "README.md", DOCS / "index.md"], ids=["readme", "index"]
)
def test_every_page_is_listed(contents):
    listed = {contents, *(target for target, _ in links_of(contents))}
    assert [page.name for page in PAGES[1:] if page not in listed] == []


def test_the_code_names_only_pages_that_exist():
    sources = [
        path
        for folder in ("hwctl", "drivers", "sim", "benchmarks", "docs/examples")
        for path in (ROOT / folder).rglob("*")
        if path.suffix in (".py", ".toml", ".ino", ".ipynb")
    ]
    named = {
        name for one in sources for name in re.findall(r"docs/([\w-]+\.md)", one.read_text("utf-8"))
    }
    assert named
    assert named <= {page.name for page in MANUAL}


def test_the_manual_stays_short():
    assert len(MANUAL) <= MOST_PAGES
    assert sum(len(page.read_text("utf-8").split()) for page in MANUAL) <= MOST_WORDS


def test_the_references_are_as_the_code_would_make_them():
    made = generate.pages()
    stale = [name for name, text in made.items() if (DOCS / name).read_text("utf-8") != text]
    assert stale == [], "run python -m docs.generate"


def test_a_key_needs_a_description():
    assert description(DeviceSettings, "name").startswith("Your name")
    with pytest.raises(Undescribed, match="model_config"):
        description(DeviceSettings, "model_config")


def test_every_field_of_a_log_is_explained():
    explained = re.findall(r"`(\w+)`", (DOCS / "log-format.md").read_text("utf-8"))
    kinds = (
        records.Header,
        records.RunStart,
        records.StoredMeasurement,
        records.RunResult,
        records.Event,
    )
    assert [name for kind in kinds for name in kind.model_fields if name not in explained] == []


def test_the_greedy_example_is_quoted_as_it_is():
    quoted = (DOCS / "examples" / "greedy.py").read_text().rpartition('"""')[2].strip()
    assert quoted in (DOCS / "python.md").read_text("utf-8")
