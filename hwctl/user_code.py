"""A user's own code, named as "mine.py:name" or "package.module:name".

Naming it runs nothing. Only a command that is about to measure calls `load`.
"""

import hashlib
import importlib
import importlib.util
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from hwctl import own_packages
from hwctl.errors import InputError

Functions = Mapping[str, Callable[..., Any]]
"""Users' functions, by the names that a campaign has for them."""

_REFERENCE = re.compile(r"(?P<where>.+\.py|\w+(?:\.\w+)*):(?P<name>\w+(?:\.\w+)*)")
_KEYS_THAT_NAME_CODE = ("driver", "method", "objective")
_USUAL_VISA_BACKENDS = ("@py", "@ivi", "")
"""Any other names a module to import, or a library to load."""
_KEYS_OF_ADDRESSES = ("port", "resource")
_PLAIN_URL = re.compile(r"(?:ASRL)?(?:tcp|socket|rfc2217)://", re.IGNORECASE)
"""For any other, pyserial imports a handler, and some of those write to a file that it names."""
_OWN_FOLDERS = [
    Path(__file__).resolve().parents[1] / name for name in ("hwctl", *own_packages.NAMES)
]


def is_reference(text: str) -> bool:
    return bool(_REFERENCE.fullmatch(text))


def name_of(function: Callable[..., object]) -> str:
    """A reference to a function that was passed in Python, or "<its name>" if none can reach it."""
    name = getattr(function, "__name__", type(function).__name__)
    module = sys.modules.get(getattr(function, "__module__", None) or "")
    file = getattr(module, "__file__", None)
    # Loading a script again would run all of it.
    if module and module.__name__ != "__main__" and getattr(module, name, None) is function:
        reference = f"{module.__name__ if module.__package__ else file}:{name}"
        if is_reference(reference):
            return anchored(reference, None)
    return f"<{name.strip('<>')}>"


def is_unnamed(text: str) -> bool:
    """Whether `name_of` found no way to reach the function again."""
    return text.startswith("<") and text.endswith(">")


def load_function(name: str) -> Callable[..., Any]:
    if is_unnamed(name):
        raise InputError(
            f"the function {name} was passed in a Python program, so hwctl cannot load it. "
            "Call hwctl.optimize with it again, and with resume=True"
        )
    found = load(name)
    if not callable(found):
        raise InputError(f"{name} is {found!r:.60}, which is not a function. Name one")
    return found


def anchored(reference: str, folder: Path | None) -> str:
    """With a file's path made absolute, so that a log names it from wherever it is resumed."""
    where, _, name = reference.rpartition(":")
    if not where.endswith(".py"):
        return reference
    path = (folder or Path()) / Path(where).expanduser()
    return f"{path.resolve()}:{name}"


def short_name(reference: str) -> str:
    """For a label: without the file's folder."""
    if not is_reference(reference):
        return reference.strip("<>")
    where, _, name = reference.rpartition(":")
    return f"{Path(where).name}:{name}"


def references_in(tables: object, key: str = "") -> Iterator[str]:
    """All the code that the tables of a bench file or a campaign name, whoever would load it."""
    if isinstance(tables, Mapping):
        for inner_key, value in tables.items():
            yield from references_in(value, inner_key.lower())  # keys are taken in any case
    elif isinstance(tables, list | tuple):
        for value in tables:
            yield from references_in(value, key)
    elif isinstance(tables, str) and _names_code(key, tables):
        yield tables


def _names_code(key: str, value: str) -> bool:
    if key == "backend":
        return value not in _USUAL_VISA_BACKENDS
    if key in _KEYS_OF_ADDRESSES:
        return "://" in value and not _PLAIN_URL.match(value)
    return key in _KEYS_THAT_NAME_CODE and is_reference(value)


def load(reference: str) -> object:
    """Run the file or import the module, and return what it has under that name."""
    where, _, name = reference.rpartition(":")
    try:
        module = _run_file(Path(where)) if where.endswith(".py") else _import(where)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{where}: loading it {describe_failure(error)}. Correct it") from error
    found: object = module
    for part in name.split("."):
        if not hasattr(found, part):
            offered = ", ".join(_own_names(module)) or "no function or class"
            raise InputError(f"{where}: there is no {name} in it. It defines {offered}")
        found = getattr(found, part)
    return found


def describe_failure(error: BaseException) -> str:
    """What was raised, and the user's own line, in place of a traceback."""
    if isinstance(error, SyntaxError):
        return f"raised SyntaxError ({error.msg}) at {error.filename}, line {error.lineno}"
    theirs = [one for one in traceback.extract_tb(error.__traceback__) if _is_users(one.filename)]
    place = f" at {theirs[-1].filename}, line {theirs[-1].lineno}" if theirs else ""
    return f"raised {error!r:.300}{place}"


def _is_users(filename: str) -> bool:
    path = Path(filename)
    is_ours = any(path.is_relative_to(folder) for folder in _OWN_FOLDERS)
    is_library = "site-packages" in path.parts or path.is_relative_to(sys.base_prefix)
    return not (is_ours or is_library or filename.startswith("<frozen"))


def _run_file(path: Path) -> ModuleType:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path") from None
    # One module for each version of a file, so that its drivers and its method can share state.
    name = "hwctl_user_" + hashlib.sha256(bytes(path.resolve()) + source).hexdigest()[:16]
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        _search_too(path.resolve().parent)
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _import(name: str) -> ModuleType:
    _search_too(Path.cwd())
    package = name.partition(".")[0]
    if package not in own_packages.NAMES:
        return importlib.import_module(name)
    spec = importlib.util.find_spec(name)
    if not (spec and spec.origin and _is_users(spec.origin)):
        raise InputError(
            f"{name}: hwctl has a package {package!r} of its own, which hides that one of yours. "
            f'Rename your folder, or name its file, as in "{name.replace(".", "/")}.py:Name"'
        )
    return importlib.import_module(name)


def _search_too(folder: Path) -> None:
    """Last, so that nothing there hides a library."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    own_packages.share_with_the_lab()


def _own_names(module: ModuleType) -> list[str]:
    members = vars(module).items()
    return [name for name, one in members if getattr(one, "__module__", None) == module.__name__]
