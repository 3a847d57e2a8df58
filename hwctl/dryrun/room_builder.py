"""The one builder of a simulated room, for a bench file's dry run and for `Simulator`."""

import dataclasses
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hwctl.benchfile.schema import MATCHED, Simulation
from hwctl.errors import InputError
from hwctl.frequency import in_words, same_frequency
from hwctl.notes import OnMisfit, note, refuse
from hwctl.tables.rectifier_curve import read_rectifier
from sim.physics.antenna import Antenna
from sim.physics.coupling import CouplingError, array_impedance_ohm
from sim.physics.dipole import matched_dipole
from sim.truth.matched_rectifier import MatchedRectifier
from sim.truth.rectifier import SMALL_SIGNAL_DBM, DiodeRectifier, HarvesterRectifier, Rectifier
from sim.truth.room import Room, build_room, nominal_antenna
from sim.truth.scenes import in_a_row
from sim.truth.troubles import Noise, Troubles

_TROUBLES = {field.name for field in dataclasses.fields(Troubles)}


class RoomSide(NamedTuple):
    """What stands at one end of the link."""

    antenna: Antenna
    n_antennas: int
    name: str
    """What messages call the antenna."""


class RoomBuilder:
    """Rooms that differ in their seed alone. What cannot be built is refused at once."""

    def __init__(
        self,
        simulation: Simulation,
        tx: RoomSide,
        rx: RoomSide,
        load_ohm: float | None,
        frequency_hz: float,
        on_misfit: OnMisfit = refuse,
    ) -> None:
        """`load_ohm` is None where the meters read RF. At `frequency_hz`, the antennas are just
        as they are given.
        """
        self._simulation, self._tx, self._rx = simulation, tx, rx
        self._home_hz = frequency_hz
        self._within_band = [side for side in (tx, rx) if side.antenna.z_ohm.imag.any()]
        for side in (tx, rx):
            _check(side, simulation)
        self._rectifier = (
            _rectifier(simulation, load_ohm, frequency_hz, on_misfit) if load_ohm else None
        )
        self._was_overdriven = False

    def build(self, seed: int, placement: tuple[int, ...] = ()) -> Room:
        """Another `placement` gives the same built antennas another channel."""
        simulation = self._simulation
        room = build_room(
            self._tx.antenna,
            self._tx.n_antennas,
            self._rx.antenna,
            self._rx.n_antennas,
            model=simulation.model,
            seed=seed,
            noise=Noise(*(size * simulation.noise for size in dataclasses.astuple(Noise()))),
            troubles=Troubles(**simulation.model_dump(include=_TROUBLES)),
            rectifier=self._rectifier,
            spacing_wavelengths=simulation.spacing_wavelengths,
            drift_ticks=simulation.drift_measurements,
            change_ticks=simulation.change_measurements,
            move_m=simulation.move_m,
            line_of_sight=simulation.line_of_sight,
            chamber=simulation.chamber,
            delay_spread_ns=simulation.delay_spread_ns,
            home_hz=self._home_hz,
            placement=placement,
        )
        room.on_overdrive = self._note_overdrive
        room.on_retune = self._note_estimates
        return room

    def _note_estimates(self, frequency_hz: float) -> None:
        """Once for each antenna that is asked for a frequency which it was not solved at."""
        for side in list(self._within_band):
            scale = self._home_hz / side.antenna.own_hz
            edges_hz = scale * side.antenna.frequencies_hz[[0, -1]]
            if not same_frequency(frequency_hz, float(np.clip(frequency_hz, *edges_hz))):
                self._within_band.remove(side)
                note(
                    f"{side.name} is known at {' to '.join(map(in_words, np.unique(edges_hz)))}, "
                    f"so at {in_words(frequency_hz)} the simulator makes a rough estimate of it. "
                    "For true figures, import an antenna from files that cover that frequency"
                )

    def _note_overdrive(self) -> None:
        if not self._was_overdriven:
            self._was_overdriven = True
            note(
                f"a simulated rectifier got over {SMALL_SIGNAL_DBM} dBm. The small-signal one "
                'of the "ideal" model does not hold there, and gives far too much DC power. '
                'Lower the power, or simulate with rectifier="matched"'
            )


def fixed_antenna(simulation: Simulation, frequency_hz: float) -> Antenna:
    """What stands on a side with no switches."""
    return matched_dipole(frequency_hz) if simulation.model == "room" else Antenna.fixed()


def design_of(side: RoomSide, simulation: Simulation) -> Antenna:
    """What a lab would know of the side: its switches, and in a room its positions."""
    antenna = nominal_antenna(side.antenna, simulation.model)
    if simulation.model != "room" or not antenna.has_far_fields:
        return antenna
    try:
        return in_a_row(antenna, side.n_antennas, simulation.spacing_wavelengths)
    except CouplingError as error:
        raise _cannot_stand(side, error) from None


def _check(side: RoomSide, simulation: Simulation) -> None:
    if not side.antenna.has_far_fields:
        _check_without_far_fields(side, simulation)
    elif simulation.model == "room":
        try:
            array_impedance_ohm(design_of(side, simulation))
        except CouplingError as error:
            raise _cannot_stand(side, error) from None


def _check_without_far_fields(side: RoomSide, simulation: Simulation) -> None:
    if simulation.spacing_wavelengths:
        raise InputError(
            f"{side.name} has no far fields, which spacing_wavelengths needs. "
            "Leave that out, or import the antenna again with them"
        )
    if simulation.model == "room":
        is_uncoupled = side.n_antennas > 1 and not side.antenna.array
        note(
            f"{side.name} has no far fields, so the simulated room gives it a random gain along "
            f"each ray{', and no coupling to its neighbours' if is_uncoupled else ''}"
        )


def _cannot_stand(side: RoomSide, error: CouplingError) -> InputError:
    return InputError(
        f'{side.name} cannot stand in a simulated room, since {error}, or simulate with model="lab"'
    )


def _rectifier(
    simulation: Simulation, load_ohm: float, frequency_hz: float, on_misfit: OnMisfit
) -> Rectifier | None:
    """None is the model's own."""
    if simulation.curve_file:
        return read_rectifier(Path(simulation.curve_file), load_ohm, frequency_hz, on_misfit)
    if simulation.rectifier == MATCHED:
        return MatchedRectifier(load_ohm)
    if (threshold_dbm := simulation.harvester_threshold_dbm) is not None:
        return HarvesterRectifier(load_ohm, threshold_dbm)
    return None if simulation.model == "ideal" else DiodeRectifier(load_ohm)
