"""The antennas of a dry run, where the bench file may name none."""

from dataclasses import replace

from hwctl.antennas.positions import placed
from hwctl.benchfile.layout import Layout
from hwctl.benchfile.schema import Side
from hwctl.errors import InputError
from sim.physics.antenna import Antenna
from sim.physics.coupling import CouplingError, array_impedance_ohm
from sim.physics.dipole import matched_dipole
from sim.physics.grids import load_grid
from sim.truth.room import in_a_row, nominal_antenna
from sim.truth.surface import reflecting_surface


def simulated_antenna(layout: Layout, key: str) -> Antenna:
    """What stands on the side `key`, which is "tx" or "rx"."""
    side: Side = getattr(layout.file, key)
    antenna: Antenna = getattr(layout.antennas, key) or _stand_in(layout, key, side)
    simulation = layout.file.simulation
    if simulation.model == "room":
        try:
            nominal = nominal_antenna(antenna, "room")
            array_impedance_ohm(in_a_row(nominal, side.antennas, simulation.spacing_wavelengths))
        except CouplingError as error:
            raise InputError(
                f"{layout.name}: {key}.antenna cannot stand in a simulated room, since {error}, "
                'or set simulation.model to "lab"'
            ) from None
    return antenna


def _stand_in(layout: Layout, key: str, side: Side) -> Antenna:
    in_room, frequency_hz = layout.file.simulation.model == "room", layout.carrier.frequency_hz
    if side.surface and in_room:
        raise InputError(
            f"{layout.name}: {key}.surface cannot stand in a simulated room. "
            'Set simulation.model to "lab"'
        )
    if side.surface:
        return reflecting_surface(side.switches, frequency_hz)
    grid = load_grid("free-space" if in_room else "centre-fed")
    if side.switches > grid.n_switches:
        raise InputError(
            f"{layout.name}: a dry run with more than {grid.n_switches} switches needs "
            f"{key}.antenna. Name an antenna file there, or for a reflecting surface "
            f"set {key}.surface = true"
        )
    kept = slice(side.switches + 1)  # leaving a port out of the network is leaving it open
    z_ohm, e_oc = grid.z_ohm[kept, kept], grid.e_oc[:, kept]
    if not in_room and not side.switches:
        return Antenna.fixed()
    if not in_room:
        return Antenna(z_ohm, e_oc, frequency_hz=grid.frequency_hz)
    # The grid is scaled to the carrier, so that it fits the file's positions.
    scaled = replace(grid, z_ohm=z_ohm, e_oc=e_oc, frequency_hz=frequency_hz, port_ends=None)
    antenna = scaled if side.switches else matched_dipole(frequency_hz)
    places_m = side.places_m
    return antenna if places_m is None else placed(antenna, places_m, f"{layout.name}: {key}")
