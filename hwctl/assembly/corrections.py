"""What a log says was wrong in an antenna's file, and the antenna that it says it of."""

from pathlib import Path

from hwctl.antennas.npz import load_antenna
from hwctl.assembly.logged import logged_source
from hwctl.correction import Correction
from hwctl.errors import InputError
from hwctl.log.reader import LogReader
from hwctl.log.records import Event
from sim.physics.antenna import Antenna


def logged_correction(path: Path, file: str | None, side: str | None) -> tuple[Antenna, Correction]:
    """The latest in the log. With no `file`, the antenna is that of the log's bench file."""
    log = LogReader(path)
    found = [entry.corrections for entry in log if isinstance(entry, Event) and entry.corrections]
    if not found:
        raise InputError(
            f"{path}: its search found nothing to correct in the antenna's file. Only a search "
            "with the method model can, and only one whose readings came to fit"
        )
    by_side = {name: one for name, one in found[-1].items() if side in (None, name)}
    if not by_side:
        raise InputError(f"{path}: the {side} antennas have no switches. Leave out --side")
    antenna = load_antenna(file) if file else None
    if antenna:
        by_side = {name: one for name, one in by_side.items() if _is_of(one, antenna)}
    if len(set(by_side.values())) > 1:
        raise InputError(
            f"{path}: the two sides were found to differ, so each needs a file of its own. "
            "Give --side tx, and then --side rx"
        )
    for name, correction in by_side.items():
        antenna = antenna or _of_the_bench(log, name)
        if _is_of(correction, antenna):
            return antenna, correction
    raise InputError(
        f"{path}: its search was given another antenna than {file or 'the bench file now names'}. "
        "Give that one's file with --antenna"
    )


def _is_of(correction: Correction, antenna: Antenna) -> bool:
    in_order = list(range(antenna.n_switches))
    fits = sorted(correction.switches or in_order) == in_order
    return fits and correction.fingerprint == antenna.fingerprint


def _of_the_bench(log: LogReader, side: str) -> Antenna:
    file = getattr(logged_source(log).file, side).antenna if log.header.bench else None
    if not file:
        raise InputError(f"{log.path}: it does not name the antenna's file. Give --antenna")
    return load_antenna(file)
