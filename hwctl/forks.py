"""Keeping ports and connections from the children that a user's code forks.

A child inherits every open file. One that outlives the bench would keep its ports taken.
"""

import os
import weakref
from contextlib import suppress
from typing import Protocol


class HasDescriptor(Protocol):
    def fileno(self) -> int: ...


_kept: weakref.WeakSet[HasDescriptor] = weakref.WeakSet()


def keep_from_children(opened: HasDescriptor) -> None:
    _kept.add(opened)


def _let_go() -> None:
    """Each descriptor stays valid but leads nowhere, since its owner may yet close it."""
    for opened in list(_kept):
        with suppress(OSError, ValueError), open(os.devnull, "r+b") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), opened.fileno(), inheritable=False)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go)
