"""Keeping a report up to date while its runs go on, from their logs alone."""

import math
import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from hwctl.bench import signals
from hwctl.disk.output import new_file
from hwctl.errors import InputError
from hwctl.log.arrays import Log
from hwctl.notes import note
from hwctl.views.analysis.followed_log import FollowedLog
from hwctl.views.analysis.status import State
from hwctl.views.pages import watch_banner
from hwctl.views.pages.html import page
from hwctl.views.pages.report import WAITING_MARK, refuse_unless_ours, report_body, report_mark

_DRAWING_SHARE = 0.1
_SIGN_OF_LIFE_S = 60.0
_NICENESS = 10


class Watcher:
    """The status at the top is cheap, and always fresh. The report under it is drawn when due."""

    def __init__(
        self,
        logs: Sequence[Path],
        path: Path,
        every_s: float,
        figure_folder: Path | None = None,
        suffix: str = "pdf",
    ) -> None:
        if math.isnan(every_s):
            raise InputError("--every is not a number. Give the seconds between updates")
        if path.resolve() in [log.resolve() for log in logs]:
            raise InputError(f"{path}: the page would take the log's place. Give -o another name")
        self._followed = [FollowedLog(log) for log in logs]
        self._path, self._every_s = path, every_s
        self._figure_folder, self._suffix = figure_folder, suffix

        self._body, self._mark = "", WAITING_MARK
        self._is_body_stale = False
        self._drawn_at: datetime | None = None
        self._next_drawing_s = 0.0

        self._written_mark: str | None = None
        self._written: tuple[str, datetime | None] | None = None
        self._written_s = 0.0

    def run(self, say: Callable[[str], object]) -> list[Log]:
        """Until every log is finished. One that stopped early may be resumed, so is waited for."""
        _yield_to_the_bench()
        said: dict[FollowedLog, State] = {}
        with signals.caught():
            try:
                while True:
                    is_finished = self.update()
                    if not said:
                        say(f"Open {self._path.resolve().as_uri()}\nCtrl-C ends only the watching.")
                    for one in self._followed:
                        if said.get(one) is not one.state:
                            said[one] = one.state
                            why = watch_banner.explanation(one)
                            say(f"{one.path}: {one.state.value}. {why}".rstrip())
                    if is_finished:
                        return self._logs()
                    time.sleep(self._every_s)
            except BaseException:
                if self._written:
                    with suppress(InputError, OSError):
                        self._write(is_watched=False)
                raise

    def update(self) -> bool:
        """Look at the logs once. Returns whether the page is final."""
        for one in self._followed:
            self._is_body_stale |= one.catch_up()
        is_finished = self._is_finished
        has_ended = all(one.state in (State.FINISHED, State.STOPPED) for one in self._followed)
        if self._is_body_stale and (has_ended or time.monotonic() >= self._next_drawing_s):
            self._draw()
        is_news = self._written != (self._statuses(), self._drawn_at)
        if is_news or time.monotonic() - self._written_s > _SIGN_OF_LIFE_S:
            try:
                self._write()
            except (InputError, OSError) as error:
                if is_finished or not self._written:
                    raise
                # A shared folder may be away, and Windows keeps a file that a browser is reading.
                note(f"{error}. Watching goes on")
        return is_finished

    @property
    def _is_finished(self) -> bool:
        return all(one.state is State.FINISHED for one in self._followed)

    def _logs(self) -> list[Log]:
        return [log for one in self._followed if (log := one.log())]

    def _statuses(self) -> str:
        return "".join(map(watch_banner.status_html, self._followed))

    def _draw(self) -> None:
        started_s, drawn_at = time.monotonic(), datetime.now(UTC)
        if logs := self._logs():
            folder = self._figure_folder if self._is_finished else None
            self._mark = report_mark(logs) if len(logs) == len(self._followed) else WAITING_MARK
            if not self._written:  # before the long work, and before any figure is saved
                self._refuse_anothers_page()
            self._body, self._drawn_at = report_body(logs, folder, self._suffix), drawn_at
        self._is_body_stale = False
        self._next_drawing_s = started_s + (time.monotonic() - started_s) / _DRAWING_SHARE

    def _refuse_anothers_page(self) -> None:
        refuse_unless_ours(self._path, self._mark, self._written_mark or WAITING_MARK)

    def _write(self, *, is_watched: bool = True) -> None:
        self._refuse_anothers_page()
        now, statuses = datetime.now(UTC), self._statuses()
        html = watch_banner.banner(statuses, watch_banner.times_remark(now, self._drawn_at))
        if not (self._is_finished and is_watched):
            html = watch_banner.reloading(now, self._every_s, is_watched=is_watched) + html
        with new_file(self._path, replace=self._path.exists()) as file:
            file.write(page(html + self._body, self._mark).encode(errors="replace"))
        self._written, self._written_mark = (statuses, self._drawn_at), self._mark
        self._written_s = time.monotonic()


def _yield_to_the_bench() -> None:
    if hasattr(os, "nice"):
        with suppress(OSError):
            os.nice(_NICENESS)
