"""A progress bar in a notebook. It needs no widgets, and another thread draws it."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from html import escape
from threading import Lock
from typing import Any, ClassVar
from uuid import uuid4

from hwctl.engine.operator import Operator
from hwctl.log.records import Entry, Measurement
from hwctl.threads import repeating
from hwctl.views.text.words import format_duration

_REFRESH_S = 0.25


class NotebookProgress(Operator):
    """Outside a notebook it shows nothing."""

    _cell_and_id: ClassVar[tuple[int, str] | None] = None
    """The searches of one cell share a bar, or a loop would fill the screen with them."""

    def __init__(self) -> None:
        self._total = self._done = 0
        self._pace_from: tuple[int, float] | None = None
        self._aside: str | None = None
        self._ending: str | None = None
        self._drawn: str | None = None
        self._drawing = Lock()

    def see(self, entry: Entry) -> None:
        if isinstance(entry, Measurement):
            self._done, self._aside = entry.n, None
            self._pace_from = self._pace_from or (entry.n, time.monotonic())

    def preparing(self, fraction_done: float) -> None:
        self._aside, self._pace_from = f"preparing the model: {fraction_done:.0%}", None

    def expecting(self, measurements: int, spared: int, left_s: float | None) -> None:
        self._total -= spared

    def replaying(self, count: int, total: int) -> None:
        self._aside, self._pace_from = f"replaying the log: {count}/{total}", None

    @contextmanager
    def showing(self, total: int) -> Iterator[None]:
        """`total` is the most measurements to expect."""
        shell = _kernels_shell()
        if shell is None:
            yield
            return
        self._total = total
        known = NotebookProgress._cell_and_id
        if not known or known[0] != shell.execution_count:
            NotebookProgress._cell_and_id = known = shell.execution_count, uuid4().hex
            self._draw(shell, known[1], update=False)
        ending = "stopped early"
        try:
            with repeating("progress bar", lambda: self._draw(shell, known[1]), _REFRESH_S):
                yield
            ending = "done"
        finally:
            self._ending = ending
            self._draw(shell, known[1])

    def _draw(self, shell: Any, display_id: str, *, update: bool = True) -> None:
        with self._drawing, suppress(Exception):  # a search must not fail for its bar
            text = self._text()
            if text == self._drawn:
                return
            self._drawn = text
            filled = self._total if self._ending == "done" else self._done
            html = f'<progress max="{self._total}" value="{filled}"></progress> {escape(text)}'
            shell.display_pub.publish(
                {"text/html": html, "text/plain": text},
                metadata={},
                transient={"display_id": display_id},
                update=update,
            )

    def _text(self) -> str:
        done, mark = self._done, self._pace_from
        if self._ending == "done" and not done:
            return "done already, by the log"
        text = f"{done}/{max(done, self._total)} measurements"
        if remark := self._ending or self._aside:
            return f"{text}, {remark}"
        if mark and mark[0] < done < self._total:
            each_s = (time.monotonic() - mark[1]) / (done - mark[0])
            return f"{text}, {format_duration(each_s * (self._total - done))} left"
        return text


def _kernels_shell() -> Any:
    """None in a script or at a terminal. IPython is never imported for this."""
    ipython = sys.modules.get("IPython")
    shell = ipython.get_ipython() if ipython else None
    return shell if hasattr(shell, "kernel") else None
