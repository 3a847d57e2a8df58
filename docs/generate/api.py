"""The Python reference, from the signatures and docstrings of what `hwctl` exports."""

import inspect
import re
from collections.abc import Callable, Iterator
from typing import Any

import hwctl
from hwctl.api.opened import OpenBench
from hwctl.log.arrays import Log
from hwctl.search import SearchSettings
from hwctl.space import CoderSpace, SearchSpace
from sim.physics.antenna import Antenna

from .docstrings import Undescribed, description, members, required, summary
from .markdown import entry, link, listing, paragraph

_INTRODUCTION = """
This page is the public API, and programs that use it keep working in later versions. The packages
`sim` and `drivers`, and the modules inside `hwctl`, are internal and may change.
[Python and notebooks](python.md) is the gentler way in.
"""

_RETURNED: dict[str, dict[str, type]] = {
    "open_bench": {"An open bench": OpenBench},
    "read_log": {"A log": Log},
    "load_antenna": {"An antenna": Antenna},
    "Problem": {"A search space": SearchSpace, "One side's space": CoderSpace},
}
"""The classes that users are handed but never name, each after the export that leads to it."""

_PUBLIC_PART = {
    Antenna: """n_switches n_eff has_far_fields switches_given frequencies_hz at pattern_coders
        input_impedance_ohm s11""",
    SearchSpace: "tx rx refusal neighbours count settings",
    CoderSpace: "neighbours",
}
_INTERNAL = {
    hwctl.Reading: "of_traces levels less copy",
    hwctl.Setting: "key copy matches",
    hwctl.Problem: "objective",
    hwctl.Simulator: "simulated quantity frequencies_hz",  # as for any `Bench`
    Log: "run_rows rows_of",
}
_AS_IN_A_FILE = SearchSettings.model_fields.keys() - {
    *("method", "objective", "start", "tx_choices", "rx_choices")  # these also take Python objects
}


def page() -> list[str]:
    exports = {name: getattr(hwctl, name) for name in hwctl.__all__}
    functions = {name: one for name, one in exports.items() if inspect.isfunction(one)}
    classes = {name: one for name, one in exports.items() if name not in functions}
    errors = {name: one for name, one in classes.items() if issubclass(one, Exception)}

    blocks = ["# Python reference", paragraph(_INTRODUCTION)]
    for name in dict.fromkeys(["optimize", *functions, *classes]):
        if name in errors:
            continue
        blocks.append(f"## `{name}`")
        blocks += (_function if name in functions else _class)(name, exports[name])
        for heading, returned in _RETURNED.get(name, {}).items():
            blocks += [f"### {heading}", _members(returned)]
    entries = (entry([name], [], summary(one.__doc__, name)) for name, one in errors.items())
    return [*blocks, "## Errors", "\n".join(entries)]


def _function(name: str, function: Callable[..., Any]) -> Iterator[str]:
    call = paragraph(_call(f"hwctl.{name}", function), later="    ")
    yield f"```py\n{call}\n```"
    yield from _docstring(name, function.__doc__)


def _class(name: str, cls: type) -> Iterator[str]:
    yield from _docstring(name, cls.__doc__)
    if members(cls).get("__init__"):
        yield from _function(name, cls.__init__)  # type: ignore[misc]
        yield "It has these members:"
    yield _members(cls)


def _call(name: str, function: Callable[..., Any]) -> str:
    """Its signature without the types, which the descriptions give in words."""
    parameters = [
        one.replace(annotation=one.empty)
        for one in inspect.signature(function).parameters.values()
        if one.name != "self"
    ]
    return name + str(inspect.Signature(parameters)).replace("'", '"').replace(", /", "")


def _docstring(name: str, docstring: str | None) -> Iterator[str]:
    """Its prose and its arguments. Examples are on the other pages, and errors are listed once."""
    for block in required(docstring, name).split("\n\n"):
        if block.startswith("Args:"):
            yield from _arguments(name, block)
        elif not block.startswith(("Raises:", "    ")):
            yield paragraph(block)


def _arguments(function: str, block: str) -> Iterator[str]:
    described = dict(re.findall(r"^    (\w+): (.*(?:\n        .*)*)", block, re.M))
    if function in hwctl.__all__:
        taken = inspect.signature(getattr(hwctl, function)).parameters
        if missing := taken.keys() - described.keys():
            raise Undescribed(f"{function} does not describe {listing(sorted(missing))}")
    in_a_file = _AS_IN_A_FILE if function == "optimize" else set()
    yield "\n".join(
        entry([key], [], text) for key, text in described.items() if key not in in_a_file
    )
    if in_a_file:
        yield f"The other arguments are as in a bench file's {link('`[run]`', 'bench-file.md')}."


def _members(cls: type) -> str:
    names = _PUBLIC_PART.get(cls, "").split() or [
        name
        for name in members(cls)
        if not name.startswith("_") and name not in _INTERNAL.get(cls, "").split()
    ]
    entries = []
    for name in names:
        member = getattr(cls, name, None)
        is_called = inspect.isfunction(member) or inspect.ismethod(member)
        label = _call(name, getattr(cls, name)) if is_called else name
        entries.append(entry([label], [], description(cls, name)))
    return "\n".join(entries)
