"""TOML files checked by pydantic, with errors that give the key and the cure."""

import difflib
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ValidationError, ValidationInfo
from pydantic_core import ErrorDetails

from hwctl.errors import InputError
from hwctl.files.text import read_text

MAX_TOML_BYTES = 4 << 20

_Model = TypeVar("_Model", bound=BaseModel)
_BACKSLASH_CURE = "Write a path with forward slashes, or in 'single quotes'"
_SYNTAX_HINTS = (
    (r"\\", f"A backslash in double quotes starts an escape. {_BACKSLASH_CURE}"),
    ("[“”‘’]", "It has curly quotes. Type straight ones"),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point, not a comma"),
    (r"=\s*(True|False|TRUE|FALSE)", "Write true and false in lower case"),
    (r"=\s*[A-Za-z]", "Text needs quotes round it"),
    ("", "Each line should be [table] or key = value"),
)


def beside_its_file(text: str, info: ValidationInfo) -> str:
    if re.search(r"[\x00-\x1f]", text):
        raise ValueError(f"a backslash in it was read as an escape. {_BACKSLASH_CURE}")
    return str((Path(info.context or ".") / Path(text).expanduser()).resolve())


RelativePath = Annotated[str, AfterValidator(beside_its_file)]


def read_toml(path: Path, model: type[_Model]) -> _Model:
    text = read_text(path, MAX_TOML_BYTES).replace("\xa0", " ")
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        where = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(where[1]) - 1] if where else ""
        hint = next(hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line))
        raise InputError(f"{path}: {error}: {line.strip()}\n{hint}") from None
    return validate(data, model, str(path), path.parent)


def validate(data: object, model: type[_Model], source: str, folder: Path | None = None) -> _Model:
    try:
        return model.model_validate(_forgiven(data, model, source), context=folder)
    except ValidationError as error:
        problems = dict.fromkeys(_explain(one, model) for one in error.errors())
        raise InputError("\n".join(f"{source}: {problem}" for problem in problems)) from None


def _parts(annotation: Any) -> Iterator[Any]:
    """A type, and every type that it is made of."""
    yield annotation
    for part in get_args(annotation):
        yield from _parts(part)


def _fields(annotation: Any) -> dict[str, Any]:
    """The keys of the tables that a type stands for, with their types."""
    fields: dict[str, Any] = {}
    for part in _parts(annotation):
        if get_origin(part) is None and isinstance(part, type) and issubclass(part, BaseModel):
            for name, field in part.model_fields.items():
                fields[name] = Union[fields.get(name), field.annotation]  # noqa: UP007
    return fields


def _forgiven(value: Any, annotation: Any, source: str) -> Any:
    """The value with the letter case of its keys and choices put right."""
    if isinstance(value, list):
        return [_forgiven(one, annotation, source) for one in value]
    if isinstance(value, dict) and (fields := _fields(annotation)):
        lowered = {key.lower(): one for key, one in value.items()}
        if len(lowered) < len(value):
            raise InputError(f"{source}: two of {', '.join(value)} differ only in case. Remove one")
        return {key: _forgiven(one, fields.get(key), source) for key, one in lowered.items()}
    parts = list(_parts(annotation))
    if isinstance(value, bool) and bool not in parts:
        return str(value).lower()  # or pydantic would take true for the number 1
    choices = [one for part in parts if get_origin(part) is Literal for one in get_args(part)]
    return value.lower() if isinstance(value, str) and value.lower() in choices else value


def _explain(error: ErrorDetails, model: type[BaseModel]) -> str:
    annotation: Any = model
    key, known = "", {}
    for step in error["loc"]:
        fields = _fields(annotation)
        if isinstance(step, int):
            key += f"[{step + 1}]"
        elif step in fields or (step == error["loc"][-1] and error["type"] == "extra_forbidden"):
            key, annotation, known = f"{key}.{step}", fields.get(step), fields
    key = key.lstrip(".")
    match error["type"]:
        case "extra_forbidden":
            others = [one for one in known if one != error["loc"][-1]]
            close = difflib.get_close_matches(str(error["loc"][-1]), others, 1, 0.5)
            cure = f"Did you mean {close[0]}?" if close else f"Known keys: {', '.join(others)}"
            return f"{key} is not a key here. {cure}"
        case "union_tag_invalid" | "union_tag_not_found":
            kinds = error.get("ctx", {}).get("expected_tags", "those in the manual")
            return f"{key}.kind is missing or unknown. Make it one of {kinds}"
        case "missing":
            return f"{key} is missing. Add it"
        case "value_error":
            return f"{key}{': ' if key else ''}{error['msg'].removeprefix('Value error, ')}"
    return f"{key} = {error['input']!r:.60}: {error['msg'].replace('Input should', 'it should')}"
