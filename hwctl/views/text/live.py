"""Progress while a campaign runs. Another thread draws it, so a slow terminal stalls nothing."""

import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import NamedTuple

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from hwctl.bench.generators import HAND_SET_PAUSE
from hwctl.engine.operator import Operator
from hwctl.errors import HwctlError, UserCodeError
from hwctl.log.places import NOT_WAITED_FOR
from hwctl.log.records import ASIDES, Entry, Event, Measurement, RunStart
from hwctl.objective import SUM, Objective
from hwctl.reading import Reading
from hwctl.threads import repeating
from hwctl.views.text.words import (
    describe_outlook,
    describe_run,
    format_duration,
    format_score,
    format_value,
)

_LAST_DRAW_S = 2.0  # a terminal that takes longer is not waited for
_REFRESH_S = 0.2
_PLAIN_LINES = 10
_BAR_WIDTH = 40
_NOBODY_TO_ASK = "a step waits for the operator, and there is nobody to ask"


class _Mark(NamedTuple):
    """How many measurements had been taken by a certain time."""

    done: int
    time_s: float


class LiveView(Operator):
    def __init__(
        self,
        console: Console,
        total: int,
        *,
        asks: bool,
        hand_set: bool,
        objectives: Sequence[Objective] = (),
    ) -> None:
        """`total` is the most measurements to expect. Without `asks`, no step waits for anyone.

        `objectives` has that of each run.
        """
        self._objectives = objectives
        self._console, self._total = console, total
        self._asks, self._hand_set = asks, hand_set

        # The engine's thread writes these, and the drawing thread reads them.
        self._title = ""
        self._latest: Measurement | None = None
        self._pace_from: _Mark | None = None
        self._best_score: float | None = None
        self._strongest_w = 0.0
        self._retries = 0
        self._prepared: float | None = None
        self._replayed: tuple[int, int] | None = None
        self._messages: deque[str] = deque(maxlen=100)

        self._live = Live(console=console, auto_refresh=False, transient=True)
        self._can_draw = True
        self._drawing = threading.Lock()
        self._lines_printed = 0

    @property
    def has_begun(self) -> bool:
        return bool(self._title)

    def see(self, entry: Entry) -> None:
        match entry:
            case Measurement():
                self._latest = entry
                self._pace_from = self._pace_from or _Mark(entry.n, time.monotonic())
                self._strongest_w = max(self._strongest_w, entry.reading.power_w)
                if entry.role not in ASIDES:
                    self._see_score(entry)
            case RunStart():
                self._title, self._strongest_w, self._best_score = describe_run(entry), 0.0, None
            case Event(event="retry"):
                self._retries += 1
            case Event(event="notice" | "resume"):
                self._messages.append(entry.message)

    def _objective_of(self, run: int) -> Objective:
        return self._objectives[run] if self._objectives else SUM

    def _see_score(self, entry: Measurement) -> None:
        with suppress(UserCodeError):  # the search meets that too, and reports it
            score = self._objective_of(entry.run).score(entry.reading)
            self._best_score = score if self._best_score is None else max(self._best_score, score)

    def _best(self) -> str:
        score, latest = self._best_score, self._latest
        if score is None or latest is None:
            return "none yet"
        objective = self._objective_of(latest.run)
        return format_score(objective.sign * score, objective.name)

    def preparing(self, fraction_done: float) -> None:
        self._prepared = fraction_done if fraction_done < 1 else None
        self._pace_from = None  # its time says nothing of the time left

    def expecting(self, measurements: int, spared: int, left_s: float | None) -> None:
        self._total -= spared
        if left_s is not None:
            self._messages.append(describe_outlook(measurements, left_s))

    def replaying(self, count: int, total: int) -> None:
        if count == 1:
            self._messages.append(f"replaying the {total} logged readings of this run")
        self._replayed = (count, total) if count < total else None
        self._pace_from = None

    def ask(self, message: str) -> str:
        if not self._asks:
            self._messages.append(f"on the bench, this waits for the operator: {message}")
            return NOT_WAITED_FOR
        with self._drawing:
            self._live.update("", refresh=self._console.is_terminal)
            state = HAND_SET_PAUSE if self._hand_set else "RF is off."
            self._console.print(f"{state}\n{message}\nType a note if you like, then press Enter.")
            try:
                note = input()
            except EOFError:
                raise HwctlError(_NOBODY_TO_ASK) from None
        self._pace_from = None
        return note

    def prompt(self, message: str) -> str:
        with self._drawing:
            self._live.update("", refresh=self._console.is_terminal)
            self._console.print(message)
            return input()

    @contextmanager
    def showing(self) -> Iterator[None]:
        with (
            self._live if self._console.is_terminal else nullcontext(),
            repeating("live view", self._try_to_draw, _REFRESH_S, last_call_s=_LAST_DRAW_S),
        ):
            yield

    def _try_to_draw(self) -> None:
        try:
            if self._can_draw:
                self._draw()
        except (OSError, SystemExit):  # the terminal is gone, and the run goes on
            self._can_draw = False

    def _draw(self) -> None:
        with self._drawing:
            while self._messages:
                self._console.print(f"note: {self._messages.popleft()}")
            if self._console.is_terminal:
                self._live.update(self._panel(), refresh=True)
            else:
                self._print_line_if_due()

    def _print_line_if_due(self) -> None:
        """A file or a pipe gets a few plain lines in place of the panel."""
        lines_due = _PLAIN_LINES * self._done // self._total
        if lines_due > self._lines_printed:
            self._lines_printed = lines_due
            best = "" if self._best_score is None else f"; best reading {self._best()}"
            self._console.print(self._count() + best)

    @property
    def _done(self) -> int:
        return self._latest.n if self._latest else 0

    def _count(self) -> str:
        done, mark = self._done, self._pace_from
        total = max(self._total, done)  # each resume adds a reading of its own
        text = f"{done}/{total} measurements"
        if mark and mark.done < done < total:
            each_s = (time.monotonic() - mark.time_s) / (done - mark.done)
            text += f", {format_duration(each_s * (total - done))} left"
        if self._retries:
            text += f", {self._retries} retries"
        return text

    def _panel(self) -> RenderableType:
        rows = Table.grid(padding=(0, 2))
        if (prepared := self._prepared) is not None:
            bar = ProgressBar(1, prepared, _BAR_WIDTH)
            rows.add_row("preparing", bar, "the antennas' model")
        if replayed := self._replayed:
            count, total = replayed
            rows.add_row("replay", ProgressBar(total, count, _BAR_WIDTH), f"{count}/{total}")
        if latest := self._latest:
            rows.add_row("progress", ProgressBar(self._total, latest.n, _BAR_WIDTH), self._count())
            rows.add_row("best reading", Text(self._best(), style="bold"))
            for row in self._receiver_rows(latest.reading):
                rows.add_row(*row)
        return Group(Text(self._title, style="bold"), rows)

    def _receiver_rows(self, reading: Reading) -> Iterator[tuple[RenderableType, ...]]:
        name = {"volts": "rectifier", "s11": "reflection"}.get(reading.quantity, "receiver")
        pairs = zip(reading.values.tolist(), reading.powers_w.tolist(), strict=True)
        for number, (value, power_w) in enumerate(pairs, start=1):
            share = (power_w / (self._strongest_w or 1)) ** 0.5
            bar = ProgressBar(1, share, _BAR_WIDTH, complete_style="cyan")
            yield f"{name} {number}", bar, f"{format_value(value, reading.quantity):>12}"
