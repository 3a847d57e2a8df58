"""One measurement of a log as a Touchstone file, for a circuit simulator or a Smith chart."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from hwctl.arrays import Phasors
from hwctl.disk.output import new_file
from hwctl.errors import InputError
from hwctl.link import Link
from hwctl.log.reader import LogReader
from hwctl.log.records import ASIDES, Header, Measurement, RunResult, best_result
from hwctl.notes import note
from hwctl.reading import Reading
from hwctl.setting import describe_setting
from hwctl.views.text.words import SIMULATED

SUFFIXES = (".s1p", ".s2p")
_PLACES = {"S11": (0, 0), "S21": (1, 0), "S12": (0, 1), "S22": (1, 1)}
_REFERENCE_OHM = 50


class _Parameters(NamedTuple):
    measured: dict[str, Phasors]
    """By Touchstone's names, each with a value for every frequency."""
    remarks: list[str]


def export_touchstone(
    log: LogReader,
    path: Path,
    *,
    run: int | None = None,
    number: int | None = None,
    antenna: int | None = None,
) -> int:
    """Of that measurement, or else the last reading of a result. Returns its number."""
    from skrf import Frequency, Network

    link, n_ports = log.header.link, 1 + SUFFIXES.index(path.suffix.lower())
    _require_quantity(link, n_ports, log.path)
    if number is not None and run is not None:
        raise InputError("--measurement and --run exclude each other. Choose one")
    measurement = _of_result(log, run) if number is None else _numbered(log, number)
    reading = measurement.reading
    if not reading.frequencies_hz.size:
        raise InputError(
            f"{log.path}: its bench named no frequency, and a Touchstone file needs one. "
            "Export it as .csv, and give the bench object frequencies_hz for the next run"
        )
    choose = _one_port if n_ports == 1 else _two_port
    measured, remarks = choose(reading, log.header, antenna)
    if n_ports == 2:
        missing = ", ".join(name for name in _PLACES if name not in measured)
        remarks.insert(0, f"NOT MEASURED, and written as 0: {missing}")
        note(f"{path}: {remarks[0]}")

    rising = np.argsort(reading.frequencies_hz)
    s = np.zeros((len(rising), n_ports, n_ports), dtype=complex)
    for name, values in measured.items():
        s[:, *_PLACES[name]] = values[rising]
    frequency = Frequency.from_f(reading.frequencies_hz[rising], unit="Hz")
    network = Network(frequency=frequency, s=s, z0=_REFERENCE_OHM, name="hwctl")
    network.comments = "\n".join(f" {line}" for line in [*_origin(log, measurement), *remarks])
    text = network.write_touchstone(return_string=True, skrf_comment=False, form="ri")
    with new_file(path) as file:
        file.write(text.encode("ascii"))
    return measurement.n


def _require_quantity(link: Link, n_ports: int, log_path: Path) -> None:
    needed, other, other_suffix = ("s11", "s21", ".s2p") if n_ports == 1 else ("s21", "s11", ".s1p")
    if needed not in link.quantities:
        raise InputError(
            f"{log_path}: it holds {' and '.join(link.quantities)}, and this Touchstone file needs "
            f"{needed}. End the name in {other_suffix if other in link.quantities else '.csv'}"
        )


def _numbered(log: LogReader, number: int) -> Measurement:
    count = 0
    for entry in log:
        if isinstance(entry, Measurement):
            if entry.n == number:
                return entry
            count = entry.n
    raise InputError(
        f"{log.path}: it has no measurement {number}. It holds {count}, and they count from 1"
    )


def _of_result(log: LogReader, run: int | None) -> Measurement:
    """One real reading. A mean over a drifting phase would show less than any of them."""
    results = [one for one in log if isinstance(one, RunResult) and run in (None, one.run)]
    latest = None
    if results:
        result = best_result(results)
        key = result.setting.restore().key
        for entry in log:
            if not isinstance(entry, Measurement) or entry.role in ASIDES:
                continue
            if entry.run == result.run and entry.reading.setting.key == key:
                latest = entry
    if latest is None:
        which = "no run has" if run is None else f"run {run}, counted from 0, does not have"
        raise InputError(f"{log.path}: {which} a result. Choose a reading with --measurement")
    return latest


def _one_port(reading: Reading, header: Header, antenna: int | None) -> _Parameters:
    trace = np.asarray(reading.traces["s11"], dtype=complex)
    row = _row(len(trace), antenna, "S11")
    name = header.link.matched_antennas(len(trace))[row]
    return _Parameters({"S11": trace[row]}, [f"S11 is the reflection of {name}"])


def _two_port(reading: Reading, header: Header, antenna: int | None) -> _Parameters:
    """S11 and S21 stand where the log's names put them, whichever end the pixel antenna is at."""
    trace = np.asarray(reading.traces["s21"], dtype=complex)
    row = _row(len(trace), antenna, "S21")
    receiver, weights = f"rx{row + 1}", reading.setting.weights
    measured = {"S21": trace[row]}
    if len(weights) == 1 and weights[0] and header.bench:
        measured["S21"] = trace[row] / weights[0]  # the log has it over the carrier's whole wave
        remarks = [f"S21 is from tx1 to {receiver}, over the wave that tx1 was fed"]
    else:
        remarks = [f"S21 is from the transmitter, with its weights, to {receiver}"]
    reflections = np.asarray(reading.traces.get("s11", ()), dtype=complex)
    by_name = dict(zip(header.link.matched_antennas(len(reflections)), reflections, strict=True))
    ends = ["tx1" if len(weights) == 1 else None, "port 1", receiver]
    for parameter, name in zip(("S11", "S22"), [n for n in by_name if n in ends], strict=False):
        measured[parameter] = by_name[name]
        remarks.append(f"{parameter} is the reflection of {name}")
    return _Parameters(measured, remarks)


def _row(n_rows: int, antenna: int | None, parameter: str) -> int:
    if antenna is None and n_rows == 1:
        return 0
    if antenna is None or not 1 <= antenna <= n_rows:
        cure = f"Give --antenna, from 1 to {n_rows}" if n_rows > 1 else "Leave out --antenna"
        antennas = "1 antenna" if n_rows == 1 else f"{n_rows} antennas"
        raise InputError(f"the log has {parameter} of {antennas}. {cure}")
    return antenna - 1


def _origin(log: LogReader, measurement: Measurement) -> list[str]:
    """The log's name is escaped, since a line break in it would start a line of data."""
    lines = [SIMULATED] if log.header.simulated else []
    lines.append(f"Measurement {measurement.n}, in run {measurement.run} of {log.path.name!a}")
    lines += [line.strip() for line in describe_setting(measurement.reading.setting).splitlines()]
    if angle := measurement.reading.angle:
        lines += [f"{name} = {degrees:g}" for name, degrees in angle.fields().items()]
    return [*lines, f"The instrument is taken to be one of {_REFERENCE_OHM} ohm"]
