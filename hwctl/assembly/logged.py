"""The bench to resume a log on: the one in its header, or that file as it stands today."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hwctl.assembly.build import BenchSource, read_bench_file
from hwctl.benchfile.schema import BenchFile
from hwctl.errors import InputError
from hwctl.log.reader import LogReader
from hwctl.notes import note
from hwctl.rescue import rf_off_on_failure
from hwctl.tomlfile.reading import validate

_CHECKED_BY_CONTENT = ("antenna", "phase_table")  # so these files may move
_WHAT_AN_ANGLE_MEANS = ("axes", "zero_deg", "zero_elevation_deg")
_WHAT_A_DEVICE_READS = (
    "name",
    "channels",
    "channel",
    "ports",
    "source_port",
    "columns",
    "unit",
    "scale",
)


def logged_source(log: LogReader) -> BenchSource:
    if log.header.bench is None:
        raise InputError(
            f"{log.path}: it was made on a Python object, which hwctl cannot open again. "
            "Its readings are there for hwctl.read_log"
        )
    name = f"{log.path}, line 1"
    file = validate(log.header.bench, BenchFile, name)
    return BenchSource(file, log.header.route, name, on_misfit=note)


def present_source(log: LogReader, logged: BenchSource, given: Path | None) -> BenchSource:
    """On hardware, today's addresses and limits count, so the file is read again if it is there."""
    path = given
    if path is None and logged.route == "hardware" and log.header.bench_path:
        path = Path(log.header.bench_path)
    if path is None or not (given or path.exists()):
        return logged
    real_file = path if logged.route == "hardware" else None
    with rf_off_on_failure(real_file, may_run_code=given is not None):
        present = read_bench_file(path, logged.route)
    # Options may have replaced these two, and they decide what a replay gives.
    kept = {"run": logged.file.run, "simulation": logged.file.simulation}
    return present._replace(file=present.file.model_copy(update=kept), on_misfit=note)


def refuse_another_experiment(logged: BenchSource, present: BenchSource) -> None:
    """Readings from before and after such a change could not be compared."""
    then, now = dict(_experiment(logged.file)), dict(_experiment(present.file))
    for key in then | now:
        if then.get(key) != now.get(key):
            raise InputError(
                f"{present.name}: {key} is {now.get(key)}, and the log was made with "
                f"{then.get(key)}. Start a new run. Or, if the bench is still as it was then, "
                "resume with --as-logged"
            )


def _experiment(file: BenchFile) -> Iterator[tuple[str, Any]]:
    tables = file.model_dump(mode="json")
    yield "load_ohm", tables["load_ohm"]
    yield "what the meters read", " and ".join(file.measured_quantities)
    yield "what is logged", file.quantity
    yield (
        "the positioner's number of axes",
        len(file.positioner.limits_deg) if file.positioner else 0,
    )
    for key in _WHAT_AN_ANGLE_MEANS:
        yield f"positioner.{key}", (tables["positioner"] or {}).get(key)
    for table in ("tx", "rx", "transmitter"):
        for key, value in tables[table].items():
            if key not in _CHECKED_BY_CONTENT:
                yield f"{table}.{key}", value
    for kind in ("generator", "meter"):  # their order is that of the antennas
        for number, device in enumerate(tables[kind], start=1):
            for key in _WHAT_A_DEVICE_READS:
                yield f"{kind}[{number}].{key}", device.get(key)
