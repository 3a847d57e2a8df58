"""What follows from a bench file, whichever way it is run."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drivers.build import resolution_of
from drivers.resolution import Resolution
from hwctl.antennas.npz import load_antenna
from hwctl.antennas.physical_checks import note_other_carrier
from hwctl.antennas.positions import placed, require_count
from hwctl.bench.bench import Antennas
from hwctl.bench.limits import Limits
from hwctl.bench.weighting import EqualSplit, GeneratorEach, Shifters, Weighting
from hwctl.bench.wiring import Wiring, parse_pins
from hwctl.benchfile.schema import BenchFile, Side
from hwctl.benchfile.tables import BoardTable
from hwctl.disk.text import read_text
from hwctl.errors import InputError
from hwctl.frequency import carrier_problem, in_words, same_frequency
from hwctl.link import Link
from hwctl.notes import OnMisfit, note, refuse
from hwctl.setting import Carrier
from hwctl.space import SearchSpace
from hwctl.tables.phase_table import read_phase_table
from hwctl.user_drivers.settings import UserGeneratorSettings
from sim.physics.antenna import Antenna
from sim.physics.grids import GRID_NAMES


@dataclass(frozen=True)
class Layout:
    file: BenchFile
    name: str
    """What messages call the file."""
    link: Link
    carrier: Carrier
    wirings: tuple[Wiring, Wiring]
    weighting: Weighting
    limits: Limits
    antennas: Antennas
    table_checksums: dict[str, str]
    on_misfit: OnMisfit
    """For the tables that are read later."""


def lay_out(file: BenchFile, name: str, on_misfit: OnMisfit = refuse) -> Layout:
    carrier = file.transmitter.carrier
    if problem := next(filter(None, map(carrier_problem, carrier.frequencies_hz)), None):
        key = "frequencies_hz" if file.transmitter.frequencies_hz else "frequency_hz"
        on_misfit(f"{name}: transmitter.{key}: {problem}")
    _note_overruled_holds(file.tx, f"{name}: tx.hold")
    _note_overruled_holds(file.rx, f"{name}: rx.hold")
    _note_overruled_safe_outputs(file, name)
    _note_what_a_band_strains(file, name)
    tx, rx = file.tx, file.rx
    link = Link(
        n_tx=tx.antennas,
        n_rx=rx.antennas,
        tx_switches=tx.switches,
        rx_switches=rx.switches,
        load_ohm=file.load_ohm if file.quantity == "volts" else None,
        quantity=file.quantity,
        beside=tuple(one for one in file.measured_quantities if one != file.measured),
    )
    weighting = _weighting(file, on_misfit)
    return Layout(
        file=file,
        name=name,
        link=link,
        carrier=carrier,
        wirings=(_wiring(tx, file.board), _wiring(rx, file.board)),
        weighting=weighting,
        limits=_limits(file, link, weighting),
        antennas=Antennas(_antenna(file, "tx", name), _antenna(file, "rx", name)),
        table_checksums={key: table_checksum(path) for key, path in _tables(file).items()},
        on_misfit=on_misfit,
    )


def keeping_holds(boards: Sequence[BoardTable], sides: Sequence[Side]) -> list[BoardTable]:
    """The boards, with each held switch in its held state in their safe patterns too."""
    high = {board.name: set(board.safe_outputs) for board in boards}
    for side in sides:
        for hold in side.hold:
            board, output = parse_pins(side.wiring[hold.antenna - 1], boards)[hold.switch - 1]
            if hold.state == side.high_means:
                high[board].add(output)
            else:
                high[board].discard(output)
    return [one.model_copy(update={"safe_outputs": tuple(high[one.name])}) for one in boards]


def _note_what_a_band_strains(file: BenchFile, name: str) -> None:
    carrier = file.transmitter.carrier
    if len(carrier.frequencies_hz) > 1 and len(file.generator) > 1:
        note(
            f"{name}: the generators are retuned for each of frequencies_hz, and the weights hold "
            "only if their phases come back the same every time. Check that with `hwctl doctor`"
        )
    is_wide = not all(same_frequency(one, carrier.frequency_hz) for one in carrier.frequencies_hz)
    if is_wide and (tables := ", ".join(_tables(file))):
        note(
            f"{name}: these are used over the whole band as they are at its centre, "
            f"{in_words(carrier.frequency_hz)}: {tables}"
        )


def _note_overruled_holds(side: Side, where: str) -> None:
    last_states = {(hold.antenna, hold.switch): hold.state for hold in side.hold}
    for hold in side.hold:
        kept = last_states[hold.antenna, hold.switch]
        if hold.state != kept:
            note(
                f"{where} has switch {hold.switch} of antenna {hold.antenna} both open and short. "
                f"The last counts, so it stays {kept}. Remove the other"
            )


def _note_overruled_safe_outputs(file: BenchFile, name: str) -> None:
    for given, kept in zip(file.board, keeping_holds(file.board, (file.tx, file.rx)), strict=True):
        for output in sorted(set(given.safe_outputs) - set(kept.safe_outputs)):
            note(
                f"{name}: {given.name}:{output} is in safe_outputs, but its switch is held in the "
                "other state. The hold counts, so that output stays low"
            )


def _wiring(side: Side, boards: Sequence[BoardTable]) -> Wiring:
    return Wiring(side.wiring, side.antennas, boards, inverted=side.high_means == "short")


def _resolutions(file: BenchFile) -> list[Resolution]:
    """Of each source that hwctl can set."""
    return [
        Resolution(one.power_step_db)
        if isinstance(one, UserGeneratorSettings)
        else resolution_of(one)
        for one in ([file.vna] if file.vna else file.generator)
    ]


def _weighting(file: BenchFile, on_misfit: OnMisfit) -> Weighting:
    transmitter, n_tx, sources = file.transmitter, file.tx.antennas, _resolutions(file)
    if transmitter.kind == "generators":
        return GeneratorEach(sources, transmitter.min_channel_dbm, file.limits.max_channel_dbm)
    if transmitter.kind == "manual":
        return EqualSplit(n_tx, transmitter.min_channel_dbm, sources)
    phase = Wiring(transmitter.phase_wiring, n_tx, file.board, inverted=False)
    attenuator = Wiring(transmitter.attenuator_wiring, n_tx, file.board, inverted=False)
    n_codes = 1 << phase.width
    if transmitter.phase_table:
        gains = read_phase_table(
            Path(transmitter.phase_table), n_tx, n_codes, transmitter.frequency_hz, on_misfit
        )
    else:
        gains = np.tile(np.exp(2j * np.pi * np.arange(n_codes) / n_codes), (n_tx, 1))
    return Shifters(phase, gains, attenuator, transmitter.attenuator_step_db, sources)


def _limits(file: BenchFile, link: Link, weighting: Weighting) -> Limits:
    space = SearchSpace.whole(*link.shapes, weighting.control)
    for side, table in zip(space.sides, (file.tx, file.rx), strict=True):
        for hold in table.hold:
            state = int(hold.state == "open")
            space = space.holding(side.name, hold.antenna - 1, hold.switch - 1, state)
    full_scales_v = {one.name: one.full_scale for one in file.meter if one.quantity == "volts"}
    return Limits(space, **file.limits.model_dump(), full_scales_v=full_scales_v)


def _antenna(file: BenchFile, key: str, name: str) -> Antenna | None:
    side: Side = getattr(file, key)
    antenna = load_antenna(side.antenna) if side.antenna else None
    if antenna and antenna.n_switches != side.switches:
        raise InputError(
            f"{name}: {key}.switches is {side.switches}, but {key}.antenna has "
            f"{antenna.n_switches}. Correct the count, or name another antenna or none"
        )
    if antenna:
        antenna = _at_carrier(antenna, str(side.antenna), file)
        require_count(antenna, side.antennas, f"{name}: {key}.antenna")
        if side.places_m is not None:
            given = "spacing_m" if side.spacing_m else "positions_m"
            antenna = placed(antenna, side.places_m, f"{name}: {key}.{given}")
    return antenna


def _at_carrier(antenna: Antenna, name: str, file: BenchFile) -> Antenna:
    """A shipped grid serves as it is for a power at any one carrier, as stored logs expect."""
    carrier = file.transmitter.carrier
    is_one_power = len(carrier.frequencies_hz) == 1 and "s11" not in file.measured_quantities
    has_carrier = antenna.z_sweep and antenna.covers(carrier.frequency_hz)
    if has_carrier and not (name in GRID_NAMES and is_one_power):
        return antenna.at(carrier.frequency_hz)
    note_other_carrier(antenna, name, carrier.frequency_hz)
    return antenna


def _tables(file: BenchFile) -> dict[str, str]:
    """The paths of the measured tables, by their keys."""
    tables = {"transmitter.phase_table": file.transmitter.phase_table, "rectifier": file.rectifier}
    return {key: path for key, path in tables.items() if path}


def table_checksum(path: str) -> str:
    """Of its text, so that another encoding or line ending is no change."""
    return hashlib.sha256(read_text(Path(path)).encode()).hexdigest()
