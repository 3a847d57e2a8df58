"""The bench files that `hwctl init` can start from."""

import re
from pathlib import Path

from hwctl.disk.output import new_file, refuse_taken
from hwctl.errors import InputError

TEMPLATE = Path(__file__).with_name("template.toml")

_IN_A_WHEEL = Path(__file__).with_name("example_files")
_FOLDER = _IN_A_WHEEL if _IN_A_WHEEL.is_dir() else Path(__file__).parents[2] / "docs" / "examples"


def example_bench(name: str) -> Path:
    examples = {path.stem.removeprefix("bench-"): path for path in _FOLDER.glob("bench-*.toml")}
    wanted = name.lower().replace("analyzer", "analyser")
    if wanted not in examples:
        raise InputError(f"there is no example {name!r}. Use one of {', '.join(sorted(examples))}")
    return examples[wanted]


def copy_example(example: Path, bench: Path) -> list[Path]:
    """Returns what was written. A driver or a table that is there already is the user's own."""
    refuse_taken(bench)
    copies = {bench: example}
    for original in _files_named_in(example):
        copy = bench.with_name(original.name)
        if not copy.exists():
            copies[copy] = original
    for copy, original in copies.items():
        with new_file(copy) as file:
            file.write(original.read_bytes())
    return list(copies)


def _files_named_in(bench: Path) -> list[Path]:
    """The drivers and tables that an example needs, or that its comments offer."""
    names = dict.fromkeys(re.findall(r'"([\w-]+\.(?:py|csv))[":]', bench.read_text("utf-8")))
    return [bench.with_name(name) for name in names if bench.with_name(name).exists()]
