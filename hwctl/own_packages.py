"""hwctl's packages `drivers` and `sim`, where a lab has its own of the same names."""

import importlib
import importlib.util
import sys
from importlib.machinery import PathFinder
from pathlib import Path

NAMES = ("drivers", "sim")
_HOME = Path(__file__).resolve().parents[1]


def refuse_hidden() -> None:
    """In a user's program, whose own imports hwctl must not change."""
    for name in NAMES:
        if found := _hidden_by(name):
            raise ImportError(
                f"{found} hides the package {name!r} that hwctl needs. "
                f"Rename it, for example to my_{name}, or run from another folder"
            )


def put_first() -> None:
    """In a command, which is hwctl's own program."""
    for name in NAMES:
        spec = PathFinder.find_spec(name, [str(_HOME)])
        if _hidden_by(name) and spec and spec.loader:
            sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(sys.modules[name])


def share_with_the_lab() -> None:
    """Let `drivers.fluke` mean the lab's own module, wherever hwctl has none of that name."""
    for name in NAMES:
        theirs = [Path(folder, name).resolve() for folder in sys.path]
        for folder in filter(Path.is_dir, theirs):
            if folder != _HOME / name:
                searched = importlib.import_module(name).__path__
                if str(folder) not in searched:
                    searched.append(str(folder))


def _hidden_by(name: str) -> str | None:
    try:
        spec = importlib.util.find_spec(name)
    except ValueError:  # imported already, with no spec
        return None
    if spec is None:
        return None
    found = spec.origin or next(iter(spec.submodule_search_locations or []), None)
    return found if found and Path(found).resolve() != _HOME / name / "__init__.py" else None
