"""The named arrays that describe an antenna, checked and made into one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hwctl.arrays import Phasors
from hwctl.errors import InputError
from hwctl.link import MAX_SWITCHES
from sim.physics.antenna import Antenna, SingularNetworkError, SolvedArray, stand_in_patterns
from sim.physics.band import ImpedanceSweep, Sweep

Arrays = Mapping[str, Any]

DIRECTION_KEYS = ("theta_deg", "phi_deg", "solid_angle_sr")
BAND_KEYS = ("band_hz", "Z_band", "E_oc_band_hz", "E_oc_band")
_LARGEST_NUMBER = 1e100  # beyond it, squares and their sums overflow
_MAX_TRIAL_CODERS = 64
_BAND_SLACK = 0.05


class _Unusable(Exception):
    """What is wrong with the arrays, and the cure."""


def antenna_from_arrays(arrays: Arrays, source: str) -> Antenna:
    """`arrays` has at least Z. `source` is what messages call them."""
    try:
        antenna = _antenna(arrays)
        # All switches closed, and then each alone, shows up a repeated or an empty port.
        trials = np.vstack([np.zeros(antenna.n_switches), 1 - np.eye(antenna.n_switches)])
        antenna.currents(trials[:_MAX_TRIAL_CODERS])
    except (_Unusable, SingularNetworkError) as error:
        raise InputError(f"{source}: {error}") from None
    return antenna


def _antenna(arrays: Arrays) -> Antenna:
    z_ohm, has_far_fields = _numbers(arrays, "Z"), "E_oc" in arrays
    n_antennas = _numbers(arrays, "antennas", ()).item() if "antennas" in arrays else 1
    n_ports = _ports_of_one(z_ohm, n_antennas)
    e_oc = _numbers(arrays, "E_oc") if has_far_fields else _stand_ins(arrays, z_ohm, n_ports)
    _check_patterns(e_oc, len(z_ohm))
    sweeps = _sweeps(arrays, z_ohm, e_oc)
    array = None if n_antennas == 1 else SolvedArray(z_ohm, e_oc)
    z_ohm, e_oc = z_ohm[:n_ports, :n_ports], e_oc[:, :n_ports]
    optional = _directions(arrays, e_oc) | _loads(arrays, n_ports - 1) | sweeps
    if "frequency_hz" in arrays:
        optional["frequency_hz"] = float(_numbers(arrays, "frequency_hz", ()).real)
    if "learned_error" in arrays:
        optional["learned_error"] = abs(complex(_numbers(arrays, "learned_error", ())))
    if "port_ends" in arrays:
        optional["port_ends"] = _numbers(arrays, "port_ends", (n_ports, 2, 2)).real
    has_far_fields &= "learned_error" not in arrays  # whose E_oc holds stand-ins
    return Antenna(z_ohm, e_oc, array=array, has_far_fields=has_far_fields, **optional)


def _numbers(arrays: Arrays, key: str, *shapes: tuple[int, ...]) -> Phasors:
    """In the first of `shapes` that it fits, if any are given."""
    array = np.asarray(arrays[key])
    if array.dtype.kind not in "iufc" or not np.isfinite(array).all():
        raise _Unusable(f"{key} holds NaN, infinity or text. Give finite numbers")
    array = array.astype(complex)
    if key != "z_off" and np.any(np.abs(array) > _LARGEST_NUMBER):
        raise _Unusable(f"{key} holds an absurdly large number. Check its unit")
    if not shapes:
        return array
    for shape in shapes:
        if _long_axes(shape) == _long_axes(array.shape):
            return array.reshape(shape)
    wanted = " or ".join(map(str, shapes))
    raise _Unusable(f"{key} has shape {array.shape}. It should be {wanted}")


def _long_axes(shape: tuple[int, ...]) -> list[int]:
    """MATLAB saves a number as a 1×1 matrix, and a list as a row or a column."""
    return [length for length in shape if length != 1]


def _ports_of_one(z_ohm: Phasors, n_antennas: complex) -> int:
    if z_ohm.ndim != 2 or len(z_ohm) != z_ohm.shape[1] or not z_ohm.size:
        raise _Unusable(f"Z has shape {z_ohm.shape}. It should be square, with the feed first")
    if n_antennas not in range(1, len(z_ohm) + 1) or len(z_ohm) % int(n_antennas.real):
        raise _Unusable(
            f"antennas is {n_antennas.real:g}, which does not divide the {len(z_ohm)} ports of Z. "
            "Give the number of antennas that were solved together"
        )
    n_ports = len(z_ohm) // int(n_antennas.real)
    if n_ports - 1 > MAX_SWITCHES:
        raise _Unusable(f"it has {n_ports - 1} switches, and the limit is {MAX_SWITCHES}")
    return n_ports


def _stand_ins(arrays: Arrays, z_ohm: Phasors, n_ports: int) -> Phasors:
    if key := next((key for key in DIRECTION_KEYS if key in arrays), None):
        raise _Unusable(f"it has {key} but no E_oc. Save the patterns too, or no directions")
    e_oc = stand_in_patterns(z_ohm)
    if not e_oc[:, :n_ports].any():
        raise _Unusable("Z has no positive resistance, so nothing radiates. Save it as R + jX")
    return e_oc


def _check_patterns(e_oc: Phasors, n_ports: int) -> None:
    if e_oc.ndim != 2 or e_oc.shape[1] != n_ports or len(e_oc) % 2:
        raise _Unusable(
            f"E_oc has shape {e_oc.shape}. It should be (2K, {n_ports}): "
            "θ rows then φ rows, and a column for each port of Z"
        )
    if not e_oc.any():
        raise _Unusable("E_oc is all zeros. Export the far fields again")


def _sweeps(arrays: Arrays, z_ohm: Phasors, e_oc: Phasors) -> dict[str, Any]:
    given = [key for key in BAND_KEYS if key in arrays]
    needed = ["frequency_hz", "band_hz", "Z_band"] if given else []
    if any(key.startswith("E_oc") for key in given):
        needed += ["E_oc", "E_oc_band"]
    if missing := [key for key in needed if key not in arrays]:
        raise _Unusable(f"it has {given[-1]} but no {' and no '.join(missing)}. Save that too")
    sweeps: dict[str, Any] = {}
    if "Z_band" in arrays:
        sweeps["z_sweep"] = _sweep(ImpedanceSweep, arrays, "band_hz", "Z_band", z_ohm)
    if "E_oc_band" in arrays:
        hz_key = "E_oc_band_hz" if "E_oc_band_hz" in arrays else "band_hz"
        sweeps["e_oc_sweep"] = _sweep(Sweep, arrays, hz_key, "E_oc_band", e_oc)
    return sweeps


def _sweep(kind: type[Sweep], arrays: Arrays, hz_key: str, key: str, own: Phasors) -> Sweep:
    band_hz = _numbers(arrays, hz_key).real.ravel()
    own_hz = float(_numbers(arrays, "frequency_hz", ()).real)
    if not (
        len(band_hz) and np.all(np.diff(band_hz) > 0) and 0 < band_hz[0] <= own_hz <= band_hz[-1]
    ):
        raise _Unusable(f"{hz_key} must be rising frequencies in hertz, around frequency_hz")
    sweep = kind(band_hz, _numbers(arrays, key, (len(band_hz), *own.shape)))
    if np.linalg.norm(sweep.at(own_hz) - own) > _BAND_SLACK * np.linalg.norm(own):
        name = key.removesuffix("_band")
        raise _Unusable(f"at frequency_hz, {key} is not {name}. Save both in one order and unit")
    return sweep


def _directions(arrays: Arrays, e_oc: Phasors) -> dict[str, Any]:
    shape = (len(e_oc) // 2,)
    found = {key: _numbers(arrays, key, shape).real for key in DIRECTION_KEYS if key in arrays}
    if "solid_angle_sr" in found:
        solid_angle_sr = found["solid_angle_sr"]
        if solid_angle_sr.min() < 0 or not e_oc[np.tile(solid_angle_sr > 0, 2)].any():
            raise _Unusable("solid_angle_sr is negative or zero. Give steradians")
    return found


def _loads(arrays: Arrays, n_switches: int) -> dict[str, Any]:
    loads: dict[str, Any] = {}
    if "z_on" in arrays:
        loads["z_on_ohm"] = _switch_ohm(arrays, "z_on", n_switches)
    if "z_off" in arrays and not np.all(np.asarray(arrays["z_off"]) == np.inf):
        loads["z_off_ohm"] = _switch_ohm(arrays, "z_off", n_switches)
    if "z_source" in arrays:
        loads["z_source_ohm"] = complex(_numbers(arrays, "z_source", ()))
        if loads["z_source_ohm"].real <= 0:
            raise _Unusable("z_source needs a resistance above zero, such as 50")
    return loads


def _switch_ohm(arrays: Arrays, key: str, n_switches: int) -> complex | Phasors:
    """One for all the switches, or one for each."""
    z_ohm = _numbers(arrays, key, (), (n_switches,))
    return z_ohm if z_ohm.ndim else complex(z_ohm)
