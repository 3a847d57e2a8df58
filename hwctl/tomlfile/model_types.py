"""What a pydantic model's type annotations say of the keys that a file may have."""

from collections.abc import Iterator
from typing import Any, Union, get_args, get_origin

from pydantic import BaseModel


def parts_of(annotation: Any) -> Iterator[Any]:
    """A type, and every type that it is made of."""
    yield annotation
    for part in get_args(annotation):
        yield from parts_of(part)


def tables_of(annotation: Any) -> list[type[BaseModel]]:
    return [
        part
        for part in parts_of(annotation)
        if get_origin(part) is None and isinstance(part, type) and issubclass(part, BaseModel)
    ]


def keys_of(annotation: Any) -> dict[str, Any]:
    """The keys of the tables that a type stands for, with their types."""
    keys: dict[str, Any] = {}
    for table in tables_of(annotation):
        for name, field in table.model_fields.items():
            keys[name] = Union[keys.get(name), field.annotation]  # noqa: UP007
    return keys
