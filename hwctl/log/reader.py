"""Reading a log line by line, also while it grows."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, BinaryIO

from pydantic import Field, TypeAdapter, ValidationError

from hwctl.errors import InputError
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


class LogReader:
    """A log's header, and its entries when iterated. A torn last line is passed over."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._open() as file:
            first_line = file.readline(MAX_LINE_BYTES)
        self.header = self._parse_header(first_line)
        self.intact_bytes = self._header_bytes = len(first_line)
        """How much of the file has been read as whole lines."""

    def __iter__(self) -> Iterator[Entry]:
        entries = self._entries()
        return migrated(entries, self.header) if self.header.version == 1 else entries

    def _entries(self) -> Iterator[Entry]:
        count, n_readings = 0, None
        with self._open() as file:
            self.intact_bytes = file.seek(self._header_bytes)
            for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_BYTES), b""), 2):
                if not line.endswith(b"\n") and len(line) < MAX_LINE_BYTES:
                    return
                self.intact_bytes += len(line)
                if line.isspace():
                    continue
                try:
                    entry = self._parse_entry(line)
                    if isinstance(entry, Measurement):
                        count += 1
                        n_readings = n_readings or len(entry.reading.values)
                        self._check_measurement(entry, count, n_readings)
                except ValueError as error:
                    raise self._damaged(number, error) from None
                yield entry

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
        try:
            return Header.model_validate(fields)
        except ValidationError as error:
            raise self._damaged(1, error) from None

    def _parse_entry(self, line: bytes) -> Entry:
        stored = _STORED.validate_json(line)
        if isinstance(stored, RunResult):
            self._check_sizes(stored.setting.restore())
        return (
            stored.measurement(self.header.link)
            if isinstance(stored, StoredMeasurement)
            else stored
        )

    def _check_measurement(self, measurement: Measurement, due: int, n_readings: int) -> None:
        if measurement.n != due:
            raise ValueError(f"measurement {measurement.n} stands where {due} should")
        if len(measurement.reading.values) != n_readings or not n_readings:
            raise ValueError("it does not hold one reading for each receiver")
        self._check_sizes(measurement.reading.setting)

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
