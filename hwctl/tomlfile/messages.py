"""What is wrong with a TOML file's keys and values, in the words of the person who typed it."""

import difflib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from hwctl.notes import listed
from hwctl.tomlfile.model_types import keys_of, parts_of, tables_of
from hwctl.tomlfile.syntax import LONGEST_QUOTE, printable

_MOST_PROBLEMS = 10
_WANTED = {
    "float": "a number, with no quotes or unit",
    "int": "a whole number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text in quotes",
}
_BOUNDS = {"gt": "more than", "ge": "at least", "lt": "less than", "le": "at most"}


@dataclass(frozen=True)
class _Place:
    """Where an error lies, without the labels that pydantic adds for the members of a union."""

    key: str
    annotation: Any
    siblings: list[str]
    """The keys that its table may have."""


def explain_errors(errors: Sequence[ErrorDetails], model: type[BaseModel]) -> list[str]:
    """One sentence or two for each key that is at fault."""
    # Our own checks say most, so they come first among the errors of one key.
    chosen: dict[str, tuple[ErrorDetails, _Place]] = {}
    for error in errors[: 100 * _MOST_PROBLEMS]:
        place = _place(error, model)
        if place.key not in chosen or error["type"] == "value_error":
            chosen[place.key] = error, place
    # A list is not too short just because an entry in it is wrong.
    causes = [
        (error, place)
        for key, (error, place) in chosen.items()
        if not any(other.startswith((f"{key}[", f"{key}.")) for other in chosen)
    ]
    problems = [_explain(error, place, model) for error, place in causes[:_MOST_PROBLEMS]]
    if len(causes) > _MOST_PROBLEMS:
        problems.append("there are more faults after these")
    return problems


def _place(error: ErrorDetails, model: type[BaseModel]) -> _Place:
    place = _Place("", model, [])
    for depth, step in enumerate(error["loc"], start=1):
        keys = keys_of(place.annotation)
        unknown = depth == len(error["loc"]) and error["type"] == "extra_forbidden"
        if isinstance(step, int):
            place = _Place(f"{place.key}[{step + 1}]", _entry_type(place.annotation), [])
        elif tagged := _table_of_kind(place.annotation, step):
            place = _Place(place.key, tagged, place.siblings)
        elif step in keys or unknown:
            key = f"{place.key}.{printable(step)}".lstrip(".")
            place = _Place(key, keys.get(step), list(keys))
    return place


def _entry_type(annotation: Any) -> Any:
    lists = [part for part in parts_of(annotation) if get_origin(part) in (tuple, list)]
    return get_args(lists[0])[0] if lists else annotation


def _table_of_kind(annotation: Any, kind: str) -> type[BaseModel] | None:
    tables = tables_of(annotation)
    named = [table for table in tables if kind in _kinds(table)]
    return named[0] if named and len(tables) > 1 else None


def _kinds(table: type[BaseModel]) -> tuple[str, ...]:
    field = table.model_fields.get("kind")
    return get_args(field.annotation) if field else ()


def _explain(error: ErrorDetails, place: _Place, model: type[BaseModel]) -> str:
    key = place.key
    match error["type"]:
        case "extra_forbidden":
            cure = _cure_for_unknown(str(error["loc"][-1]), place, model)
            return f"{key} is not a key here. {cure}"
        case "union_tag_invalid" | "union_tag_not_found":
            kinds = [kind for table in tables_of(place.annotation) for kind in _kinds(table)]
            return f"{key}.kind is missing or unknown. Make it one of {_choices(kinds)}"
        case "missing":
            return f"{key} is missing. Add {_table_form(place) or 'it'}"
        case "value_error" | "assertion_error":
            _pydantics_prefix, _, our_words = error["msg"].partition(", ")
            return f"{key}: {our_words}" if key else our_words
    if form := _table_form(place):
        if error["type"] == "too_short":
            return f"{key} is empty. Add {form}"
        return f"{key} has the wrong form. Write it as {form}"
    return f"{key} = {_as_typed(error['input'])}: it should be {_wanted(error)}"


def _table_form(place: _Place) -> str | None:
    """How the table at this place is written, if it is one."""
    if not tables_of(place.annotation):
        return None
    name = re.sub(r"\[\d+\]", "", place.key)
    if place.key.endswith("]") or _entry_type(place.annotation) is not place.annotation:
        return f"a table headed [[{name}]], in double brackets, for each one"
    return f"one table headed [{name}], in single brackets"


def _cure_for_unknown(name: str, place: _Place, model: type[BaseModel]) -> str:
    homes = list(_homes(name, model))
    if homes:
        return f"It belongs {' or '.join(homes[:3])}"
    close = difflib.get_close_matches(name[:LONGEST_QUOTE], place.siblings, 1, 0.5)
    return f"Did you mean {close[0]}?" if close else f"Known keys: {', '.join(place.siblings)}"


def _homes(name: str, model: type[BaseModel]) -> Iterator[str]:
    """The tables that do have this key. A key typed at the file's end lands in the last table."""
    top = keys_of(model)
    if name in top and not tables_of(top[name]):
        yield "at the top, above the first table"
    for table_name, annotation in top.items():
        tables = tables_of(annotation)
        owners = [table for table in tables if name in table.model_fields]
        kinds = [kind for table in owners for kind in _kinds(table)]
        if kinds and len(owners) < len(tables):
            yield f"in a {table_name} of kind {_choices(kinds)}"
        elif owners:
            repeated = _entry_type(annotation) is not annotation
            yield f"under [[{table_name}]]" if repeated else f"under [{table_name}]"


def _wanted(error: ErrorDetails) -> str:
    kind, context, given = error["type"], error.get("ctx", {}), error["input"]
    if bound := next((name for name in _BOUNDS if name in context), None):
        return f"{_BOUNDS[bound]} {context[bound]:g}"
    if kind in ("literal_error", "enum"):
        return str(context["expected"]).replace("'", '"')
    if kind in ("tuple_type", "list_type"):
        return f"a list in square brackets, such as [{_as_typed(given)}]"
    if kind.endswith(("too_short", "too_long")):
        what = "characters" if kind.startswith("string") else "entries"
        if "max_length" in context:
            return f"no longer than {context['max_length']} {what}"
        least = context["min_length"]
        return "filled in" if least == 1 else f"at least {least} {what} long"
    if kind == "int_parsing_size":
        return "a far smaller whole number"
    wanted = _WANTED.get(kind.partition("_")[0])
    if wanted is None or kind == "string_pattern_mismatch":
        return "written as the manual shows"
    return f"one value and not a list: {wanted}" if isinstance(given, list) else wanted


def _choices(names: Sequence[str]) -> str:
    return listed([f'"{name}"' for name in dict.fromkeys(names)])


def _as_typed(value: object) -> str:
    if isinstance(value, list | tuple):
        return printable(f"[{', '.join(map(_as_typed, value[:LONGEST_QUOTE]))}]")
    if isinstance(value, dict):
        return "{...}"
    if isinstance(value, str) and value not in ("true", "false"):
        return f'"{printable(value)}"'
    if isinstance(value, int) and value.bit_length() > 4 * LONGEST_QUOTE:
        return "a huge number"
    return printable(str(value))
