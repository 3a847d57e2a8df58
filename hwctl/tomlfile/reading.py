"""TOML files, checked against a pydantic model."""

import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ValidationError, ValidationInfo

from hwctl.disk.text import read_text
from hwctl.errors import InputError
from hwctl.notes import listed
from hwctl.tomlfile.messages import explain_errors
from hwctl.tomlfile.model_types import keys_of, parts_of
from hwctl.tomlfile.syntax import BACKSLASH_CURE, explain_syntax

MAX_TOML_BYTES = 4 << 20
MAX_DEPTH = 32

_Model = TypeVar("_Model", bound=BaseModel)
_TELLTALE_TABLES = {"transmitter": "bench", "step": "campaign"}
# The parser's time and memory grow as the square of the number of parts in one key.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_ENDLESS_KEY = re.compile(
    rf"(?m)(?:^|[\[{{,])[ \t]*+(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{MAX_DEPTH}}}"
)


def beside_its_file(text: str, info: ValidationInfo) -> str:
    if re.search(r"[\x00-\x1f]", text):
        raise ValueError(f"a backslash in it was read as an escape. {BACKSLASH_CURE}")
    try:
        return str((Path(info.context or ".") / Path(text).expanduser()).resolve())
    except (OSError, RuntimeError) as error:  # an unknown ~user, or links that form a loop
        raise ValueError(f"that path leads nowhere ({error}). Correct it") from None


RelativePath = Annotated[str, AfterValidator(beside_its_file)]


def read_toml(path: Path, model: type[_Model]) -> _Model:
    data = _parse(read_text(path, MAX_TOML_BYTES).replace("\xa0", " "), path)
    _refuse_other_kind(data, model, path)
    return validate(data, model, str(path), path.parent)


def validate(data: object, model: type[_Model], source: str, folder: Path | None = None) -> _Model:
    try:
        return model.model_validate(_forgiven(data, model, source), context=folder)
    except ValidationError as error:
        problems = explain_errors(error.errors(), model)
        raise InputError("\n".join(f"{source}: {problem}" for problem in problems)) from None


def _parse(text: str, path: Path) -> dict[str, Any]:
    too_deep = InputError(
        f"{path}: its lists or tables are nested past the limit of {MAX_DEPTH}. "
        "Is it the right file?"
    )
    if _ENDLESS_KEY.search(text):
        raise too_deep
    try:
        data = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}{explain_syntax(error, text)}") from None
    except RecursionError:
        raise too_deep from None
    except ValueError:
        raise InputError(f"{path}: a number in it has thousands of digits. Correct it") from None
    if _deeper_than(data, MAX_DEPTH):
        raise too_deep
    return data


def _deeper_than(value: object, depth: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    items = value.values() if isinstance(value, dict) else value
    return depth == 0 or any(_deeper_than(item, depth - 1) for item in items)


def _refuse_other_kind(data: dict[str, Any], model: type[BaseModel], path: Path) -> None:
    present = [key.lower() for key in data]
    given = [kind for key, kind in _TELLTALE_TABLES.items() if key in present]
    wanted = [kind for key, kind in _TELLTALE_TABLES.items() if key in model.model_fields]
    if given and wanted and wanted[0] not in given:
        raise InputError(
            f"{path}: this is a {given[0]} file, where a {wanted[0]} file belongs. "
            "The order is: hwctl campaign BENCH CAMPAIGN"
        )


def _forgiven(value: Any, annotation: Any, source: str) -> Any:
    """The value with the letter case of its keys and choices put right."""
    if isinstance(value, list):
        return [_forgiven(one, annotation, source) for one in value]
    if isinstance(value, dict) and (keys := keys_of(annotation)):
        lowered = {key.lower(): one for key, one in value.items()}
        if len(lowered) < len(value):
            names = listed(list(value))
            raise InputError(f"{source}: two of {names} differ only in case. Remove one")
        return {key: _forgiven(one, keys.get(key), source) for key, one in lowered.items()}
    parts = list(parts_of(annotation))
    if isinstance(value, bool) and bool not in parts:
        return str(value).lower()  # or pydantic would take true for the number 1
    choices = [one for part in parts if get_origin(part) is Literal for one in get_args(part)]
    return value.lower() if isinstance(value, str) and value.lower() in choices else value
