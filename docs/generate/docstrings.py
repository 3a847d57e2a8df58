"""What the source says of a class's members. Python itself keeps no attribute's docstring."""

import ast
import inspect
import textwrap
from functools import cache
from itertools import pairwise


class Undescribed(Exception):
    """Something that users meet has no words to go in the reference."""


def required(docstring: str | None, of: str) -> str:
    if not docstring:
        raise Undescribed(f"{of} has no description. Give it a docstring")
    return inspect.cleandoc(docstring)


def summary(docstring: str | None, of: str) -> str:
    """Its first paragraph. Any others are for those who read the code."""
    return " ".join(required(docstring, of).split("\n\n")[0].split())


def declaring(cls: type, name: str) -> type:
    """The nearest class that declares the member."""
    return next(base for base in cls.__mro__ if name in members(base))


def description(cls: type, name: str) -> str:
    return summary(members(declaring(cls, name))[name], f"{cls.__name__}.{name}")


@cache
def members(cls: type) -> dict[str, str | None]:
    """The docstring of each attribute, property and method that the class itself declares."""
    if cls.__module__.partition(".")[0] not in ("hwctl", "drivers", "sim"):
        return {}
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(cls))).body
    assert isinstance(definition, ast.ClassDef)
    found = _attributes(definition.body)
    for method in definition.body:
        if isinstance(method, ast.FunctionDef):
            found[method.name] = ast.get_docstring(method)
            found |= {name: text for name, text in _attributes(method.body).items() if text}
    return found


def _attributes(body: list[ast.stmt]) -> dict[str, str | None]:
    found: dict[str, str | None] = {}
    for statement, following in pairwise([*body, None]):
        match statement:
            case (
                ast.AnnAssign(target=ast.Name(id=name) | ast.Attribute(attr=name))
                | ast.Assign(targets=[ast.Name(id=name) | ast.Attribute(attr=name)])
            ):
                match following:
                    case ast.Expr(value=ast.Constant(value=str(text))):
                        found[name] = text
                    case _:
                        found[name] = None
    return found
