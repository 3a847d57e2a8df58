"""The antennas of a dry run, where the bench file may name none."""

from dataclasses import replace

from hwctl.antennas.positions import placed
from hwctl.benchfile.layout import Layout
from hwctl.benchfile.schema import Side
from hwctl.dryrun.room_builder import RoomSide, fixed_antenna
from hwctl.errors import InputError
from sim.physics.antenna import Antenna
from sim.physics.grids import load_grid
from sim.truth.surface import reflecting_surface


def room_side(layout: Layout, key: str) -> RoomSide:
    """What stands on the side `key`, which is "tx" or "rx"."""
    side: Side = getattr(layout.file, key)
    antenna: Antenna = getattr(layout.antennas, key) or _stand_in(layout, key, side)
    return RoomSide(antenna, side.antennas, f"{layout.name}: {key}.antenna")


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
    antenna = replace(grid, z_ohm=z_ohm, e_oc=e_oc, port_ends=None)
    if not side.switches:
        antenna = fixed_antenna(layout.file.simulation, frequency_hz)
    elif in_room:  # so that it fits the file's positions
        antenna = antenna.scaled_to(frequency_hz)
    else:
        antenna = replace(antenna, theta_deg=None, phi_deg=None)
    places_m = side.places_m if in_room else None
    return antenna if places_m is None else placed(antenna, places_m, f"{layout.name}: {key}")
