"""Reading a log line by line, also while it grows."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, BinaryIO

from pydantic import Field, TypeAdapter, ValidationError

from hwctl.errors import InputError
from hwctl.link import Link
from hwctl.log.records import (
    FORMAT_NAME,
    FORMAT_VERSION,
    Entry,
    Event,
    Header,
    Measurement,
    RunResult,
    RunStart,
    StoredMeasurement,
)
from hwctl.log.version_1 import migrated
from hwctl.setting import Setting

MAX_LINE_BYTES = 1 << 26

_Stored = StoredMeasurement | RunStart | RunResult | Event
_STORED: TypeAdapter[_Stored] = TypeAdapter(Annotated[_Stored, Field(discriminator="type")])


@dataclass
class Bookmark:
    """How far a log has been read, so that reading can go on from there."""

    order: "_Order"
    last_line: bytes
    offset_bytes: int
    line_number: int = 1
    objective: str = ""


class LogReader:
    """A log's header, and its entries when iterated. A torn last line is passed over."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as file:
            first_line = file.readline(MAX_LINE_BYTES)
        self.header = self._parse_header(first_line)
        self._first_line = first_line
        self.intact_bytes = len(first_line)
        """How much of the file has been read as whole lines."""

    def __iter__(self) -> Iterator[Entry]:
        entries = self.entries_after(self.start())
        return migrated(entries, self.header) if self.header.version == 1 else entries

    def start(self) -> Bookmark:
        return Bookmark(_Order(self.header.link), self._first_line, len(self._first_line))

    def entries_after(self, bookmark: Bookmark) -> Iterator[Entry]:
        """Those of format 1 are not migrated. The bookmark moves along."""
        for line in self._whole_lines(bookmark.offset_bytes):
            bookmark.last_line, bookmark.offset_bytes = line, self.intact_bytes
            bookmark.line_number += 1
            if line.isspace():
                continue
            try:
                entry = self._parse_entry(line)
                bookmark.order.check(entry)
            except ValueError as error:
                raise self._damaged(bookmark.line_number, error) from None
            yield _with_objective(entry, bookmark)

    def still_holds(self, bookmark: Bookmark) -> bool:
        """Whether the last line that was read is in its place. If not, the file is another now."""
        with self._open() as file:
            file.seek(bookmark.offset_bytes - len(bookmark.last_line))
            return file.read(len(bookmark.last_line)) == bookmark.last_line

    def _whole_lines(self, offset_bytes: int) -> Iterator[bytes]:
        with self._open() as file:
            self.intact_bytes = file.seek(offset_bytes)
            while True:
                line = file.readline(MAX_LINE_BYTES)
                if not line.endswith(b"\n") and len(line) < MAX_LINE_BYTES:
                    return
                self.intact_bytes += len(line)
                yield line

    def _open(self) -> BinaryIO:
        try:
            return self.path.open("rb")
        except OSError as error:
            raise InputError(
                f"{self.path}: cannot read the log ({error.strerror}). Check the path"
            ) from None

    def _parse_header(self, line: bytes) -> Header:
        try:
            fields = json.loads(line)
        except (ValueError, RecursionError):
            fields = None
        if not isinstance(fields, dict) or fields.get("format") != FORMAT_NAME:
            raise InputError(
                f"{self.path}, line 1: this is not the header of a hwctl log. "
                "Give the .jsonl file that a run wrote, as it wrote it"
            )
        if isinstance(fields.get("version"), int) and fields["version"] > FORMAT_VERSION:
            raise InputError(
                f"{self.path}, line 1: the log has format version {fields['version']}, and this "
                f"hwctl reads up to {FORMAT_VERSION}. Upgrade hwctl"
            )
        if not line.endswith(b"\n"):
            raise self._damaged(1, ValueError("its first line is cut short"))
        try:
            return Header.model_validate(fields)
        except ValidationError as error:
            raise self._damaged(1, error) from None

    def _parse_entry(self, line: bytes) -> Entry:
        stored = _STORED.validate_json(line)
        if isinstance(stored, StoredMeasurement):
            measurement = stored.measurement(self.header.link)
            self._check_sizes(measurement.reading.setting)
            return measurement
        if isinstance(stored, RunResult):
            self._check_sizes(stored.setting.restore())
        return stored

    def _check_sizes(self, setting: Setting) -> None:
        if not self.header.link.fits(setting):
            raise ValueError("its setting does not fit the link in the header")

    def _damaged(self, line_number: int, error: ValueError) -> InputError:
        cause = str(error)
        if isinstance(error, ValidationError):
            first = error.errors()[0]
            cause = " ".join([*map(str, first["loc"][-1:]), first["msg"]])
        return InputError(
            f"{self.path}, line {line_number}: the log is damaged ({cause}). "
            "Restore it from a backup, or work on a copy that ends before this line"
        )


def _with_objective(entry: Entry, bookmark: Bookmark) -> Entry:
    """Before format 3, only a run's start named its objective."""
    if isinstance(entry, RunStart):
        bookmark.objective = entry.objective
    if isinstance(entry, RunResult) and not entry.objective:
        return entry.model_copy(update={"objective": bookmark.objective})
    return entry


class _Order:
    """Notices a line that was lost, doubled or moved, by what it does to the numbering."""

    def __init__(self, link: Link) -> None:
        self._quantities = link.quantities
        self._measurements = 0
        self._runs = 0
        self._is_running = False
        self._shapes: list[tuple[int, ...]] | None = None

    def check(self, entry: Entry) -> None:
        """Raises ValueError if the entry cannot follow those before it."""
        match entry:
            case Measurement():
                self._check_measurement(entry)
            case RunStart():
                if entry.run != self._runs:
                    raise ValueError(f"run {entry.run} stands where {self._runs} should")
                self._runs += 1
                self._is_running = True
            case RunResult():
                if not self._is_running or entry.run != self._runs - 1:
                    raise ValueError(f"run {entry.run} has a result, but is not under way")
                self._is_running = False

    def _check_measurement(self, measurement: Measurement) -> None:
        self._measurements += 1
        due = self._measurements
        if measurement.n != due:
            raise ValueError(f"measurement {measurement.n} stands where {due} should")
        traces = measurement.reading.traces
        shapes = [traces[name].shape for name in self._quantities]
        if self._shapes not in (None, shapes):
            raise ValueError("it does not hold one reading for each receiver and frequency")
        self._shapes = shapes
