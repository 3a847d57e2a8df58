"""The page of commands, from what `--help` is made of."""

import inspect
from collections import Counter
from collections.abc import Iterator
from enum import Enum
from itertools import groupby
from typing import Any, Literal, NamedTuple, get_args, get_origin, get_type_hints

import typer

from hwctl.cli import app
from hwctl.search import SearchSettings
from hwctl.tomlfile.model_types import parts_of

from .docstrings import required, summary
from .markdown import entry, link, listing, literal, paragraph

_INTRODUCTION = """
Every command explains itself with `--help`, and `hwctl --version` gives the version. Brackets after
an option hold its default. No command overwrites a log.
"""
_EXIT_STATUS = """
The exit status is 0 if the command did its job. It is 1 if a device failed, a limit was passed or
`doctor` found the bench not ready, and 2 if a file or an option was refused. After signal number n
it is 128 + n.
"""
_RUN_KEYS = {f"--{key.replace('_', '-')}" for key in SearchSettings.model_fields}


class _Option(NamedTuple):
    flags: str
    facts: tuple[str, ...]
    meaning: str


def page() -> list[str]:
    commands = dict(_commands(typer.main.get_command(app), "hwctl"))
    options = {name: list(_options(name, command)) for name, command in commands.items()}
    uses = Counter(option for own in options.values() for option in own)
    shared = [option for option, count in uses.items() if count > 2]
    blocks = ["# Commands", paragraph(_INTRODUCTION), paragraph(_EXIT_STATUS)]
    blocks += ["## Options that several commands take", _entries(shared)]
    for name, command in commands.items():
        blocks.append(f"## `{_usage(name, command)}`")
        blocks.append(paragraph(required(command.help, name)))
        own = [one for one in options[name] if one not in shared]
        as_keys = [one for one in own if name == "hwctl run" and one.flags in _RUN_KEYS]
        blocks.append(_entries([one for one in own if one not in as_keys]))
        if as_keys:
            flags = listing(f"`{one.flags}`" for one in as_keys)
            blocks.append(paragraph(f"{flags} are as under {link('`[run]`', 'bench-file.md')}."))
        also = (one.flags.split(", ")[0] for one in options[name] if one in shared)
        if also_options := [f"`{flag}`" for flag in also if flag.startswith("-")]:
            blocks.append(paragraph(f"It takes {listing(also_options)}."))
    return blocks


def _commands(command: Any, name: str) -> Iterator[tuple[str, Any]]:
    if not hasattr(command, "commands"):
        yield name, command
    for word, inner in getattr(command, "commands", {}).items():
        yield from _commands(inner, f"{name} {word}")


def _usage(name: str, command: Any) -> str:
    words = [name]
    for one in command.params:
        if one.param_type_name == "argument":
            word = one.name.upper() + "..." * (one.nargs != 1)
            words.append(word if one.required else f"[{word}]")
    return " ".join(words)


def _options(name: str, command: Any) -> Iterator[_Option]:
    types = get_type_hints(inspect.unwrap(command.callback))
    for one in command.params:
        if one.hidden:
            continue
        is_argument = one.param_type_name == "argument"
        flags = one.name.upper() if is_argument else ", ".join(one.opts)
        facts = []
        if one.required and not is_argument:
            facts.append("required")
        elif not one.required and one.default is not None and one.default is not False:
            facts.append(literal(getattr(one.default, "value", one.default)).strip('"'))
        if choices := list(_choices(types[one.name])):
            facts.append("may be " + listing((f"`{choice}`" for choice in choices), "or"))
        yield _Option(flags, tuple(facts), summary(one.help, f"{name} {flags}"))


def _choices(annotation: Any) -> Iterator[str]:
    for part in parts_of(annotation):
        if get_origin(part) is Literal:
            yield from get_args(part)
        elif isinstance(part, type) and issubclass(part, Enum):
            yield from (member.value for member in part)


def _entries(options: list[_Option]) -> str:
    """Neighbours with one meaning, such as --tx and --rx, share an entry."""
    alike = groupby(options, lambda one: (one.facts, one.meaning))
    return "\n".join(entry((one.flags for one in group), *said) for said, group in alike)
