"""An antenna file's arrays, from what the user has and the options of `hwctl antenna import`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hwctl.antennas.arrays import DIRECTION_KEYS, antenna_from_arrays
from hwctl.antennas.import_options import ImportOptions
from hwctl.antennas.matlab import read_mat
from hwctl.antennas.npz import read_npz
from hwctl.antennas.physical_checks import network_problem, note_doubts, switch_problem
from hwctl.antennas.ports import read_switch_ohm
from hwctl.antennas.solver_runs import solver_arrays
from hwctl.errors import InputError
from hwctl.frequency import carrier_problem, in_words, same_frequency
from hwctl.notes import listed, note
from hwctl.tables.named_frequency import check_name
from sim.physics.antenna import LAB_CLOSED_H, LAB_CLOSED_OHM, LAB_OPEN_F

Arrays = dict[str, Any]

_USUAL_SOURCE_OHM = 50
_PATTERN_KEYS = {"E_oc", "E_oc_band"}
_MATRIX_READERS = {".mat": read_mat, ".npz": read_npz}


def import_antenna(ports: Path, patterns: Sequence[Path], options: ImportOptions) -> Arrays:
    if ports.suffix.lower() in _MATRIX_READERS:
        arrays = _from_matrices(ports, patterns, options)
    elif options.frequency_hz is None:
        raise InputError(f"{ports}: say which of its frequencies to use. Give --frequency")
    else:
        arrays = solver_arrays(ports, patterns, options.frequency_hz, options)
        arrays["frequency_hz"] = options.frequency_hz
    if options.antennas is not None:
        arrays["antennas"] = options.antennas
    arrays = _with_feed_first(arrays, options.feed, ports)
    if options.cut_theta_deg is not None:
        arrays = _cut(arrays, options.cut_theta_deg)
    arrays = _with_source(_with_switches(arrays, options, ports), options.source_ohm, ports)
    antenna = antenna_from_arrays(arrays, str(ports))
    if problem := switch_problem(antenna):
        switches = [str(one) for one in (options.switch_on, options.switch_off) if one]
        raise InputError(f"{' and '.join(switches) or ports}: {problem}")
    note_doubts(antenna, str(ports))
    if not antenna.has_far_fields:
        _note_no_far_fields(ports, options)
    if antenna.n_switches:
        _note_missing_switch_values(arrays, ports)
    return arrays


def _note_no_far_fields(path: Path, options: ImportOptions) -> None:
    note(
        f"{path}: no far fields came with it, so the antenna is known by its Z alone. The model "
        "method can use that, but no pattern can be drawn, and coupling needs the whole array's Z"
    )
    if flags := listed(options.flags_for_patterns):
        note(f"{path}: with no far fields, these options are not used: {flags}")


def _note_missing_switch_values(arrays: Arrays, path: Path) -> None:
    closed, opened = "--closed-ohm and --closed-nh, or --switch-on", "--open-pf or --switch-off"
    if "z_on" not in arrays and "z_off" not in arrays:
        note(
            f"{path}: the switches' values were not given, so the file has none. A dry run assumes "
            f"{LAB_CLOSED_OHM} ohms + {1e9 * LAB_CLOSED_H:g} nH closed and "
            f"{1e12 * LAB_OPEN_F:g} pF open. The open switch moves every resonance, "
            f"so give {opened}. For the closed one, give {closed}"
        )
    elif "z_on" not in arrays:
        note(f"{path}: a closed switch is taken to be a perfect short. If it is not, give {closed}")
    elif "z_off" not in arrays:
        note(f"{path}: an open switch is taken to be a perfect open. If it is not, give {opened}")


def _from_matrices(path: Path, patterns: Sequence[Path], options: ImportOptions) -> Arrays:
    if patterns:
        raise InputError(f"{path}: any patterns belong inside it, as E_oc. Give no pattern files")
    arrays = _at_frequency(_MATRIX_READERS[path.suffix.lower()](path), options.frequency_hz, path)
    if "E_oc" in arrays and (flags := listed(options.flags_for_patterns)):
        note(f"{path}: it holds E_oc itself, so these options are not used: {flags}")
    antenna = antenna_from_arrays(arrays, str(path))
    z_ohm = (antenna.array or antenna).z_ohm
    if problem := network_problem(z_ohm):
        raise InputError(f"{path}: {problem}")
    # MATLAB has only matrices, so a number or a list comes with axes to spare.
    arrays |= {key: np.squeeze(one) for key, one in arrays.items() if key.startswith("z_")}
    for key in arrays.keys() & {*DIRECTION_KEYS, "port_ends"}:
        arrays[key] = getattr(antenna, key)
    for key, sweep in (("Z_band", antenna.z_sweep), ("E_oc_band", antenna.e_oc_sweep)):
        if sweep:
            arrays[key] = sweep.matrices
    frequency_hz = _agreed_frequency_hz(path, antenna.frequency_hz, options.frequency_hz)
    return arrays | {"Z": z_ohm, "frequency_hz": frequency_hz}


def _at_frequency(arrays: Arrays, wanted_hz: float | None, path: Path) -> Arrays:
    """A file with a band, or with a Z for each of its frequencies, serves at any of them."""
    if np.ndim(arrays["Z"]) == 3 and np.size(arrays.get("frequency_hz", 0)) > 1:
        arrays = _with_pages_as_band(arrays, wanted_hz, path)
    if "Z_band" not in arrays or wanted_hz is None:
        return arrays
    antenna = antenna_from_arrays(arrays, str(path))
    if not antenna.covers(wanted_hz):
        edges = " to ".join(map(in_words, antenna.frequencies_hz[[0, -1]]))
        raise InputError(f"{path}: it covers {edges}. Give a --frequency within that")
    if wanted_hz == antenna.own_hz:
        return arrays
    there = antenna.at(wanted_hz)
    off_ohm = np.inf if there.z_off_ohm is None else there.z_off_ohm
    moved = {"Z": (there.array or there).z_ohm, "E_oc": (there.array or there).e_oc}
    moved |= {"z_on": np.asarray(there.z_on_ohm), "z_off": np.asarray(off_ohm)}
    if (sweep := antenna.e_oc_sweep) and sweep.nearest_hz(wanted_hz) != wanted_hz:
        raise InputError(f"{path}: it has no patterns at {in_words(wanted_hz)}. Give another")
    kept = {key: one for key, one in moved.items() if key in arrays}
    return arrays | kept | {"frequency_hz": wanted_hz}


def _with_pages_as_band(arrays: Arrays, wanted_hz: float | None, path: Path) -> Arrays:
    """MATLAB's habit is a last axis for the frequency, and NumPy's a first one."""
    if wanted_hz is None:
        raise InputError(f"{path}: say which of its frequencies to use. Give --frequency")
    band_hz, shape = np.ravel(arrays["frequency_hz"]), np.shape(arrays["Z"])
    is_matlab_order = shape[0] == shape[1] and (shape[1] != shape[2] or path.suffix == ".mat")
    if band_hz.dtype.kind not in "iuf" or len(band_hz) != shape[2 if is_matlab_order else 0]:
        raise InputError(f"{path}: Z has shape {shape}. Save a matrix for each of frequency_hz")
    nearest = int(np.abs(band_hz - wanted_hz).argmin())
    banded = arrays | {"band_hz": band_hz, "frequency_hz": band_hz[nearest]}
    for key in ("Z", "E_oc"):
        if np.ndim(arrays.get(key, 0)) == 3:
            pages = np.moveaxis(arrays[key], 2, 0) if is_matlab_order else arrays[key]
            banded |= {f"{key}_band": pages, key: pages[min(nearest, len(pages) - 1)]}
    return banded


def _agreed_frequency_hz(path: Path, stored_hz: float | None, given_hz: float | None) -> float:
    if stored_hz is not None and given_hz is not None and not same_frequency(stored_hz, given_hz):
        if not carrier_problem(stored_hz):
            raise InputError(
                f"{path}: it was solved at {in_words(stored_hz)}, but --frequency is "
                f"{in_words(given_hz)}. Leave out the option, or use the file for that frequency"
            )
        if not any(same_frequency(stored_hz * scale, given_hz) for scale in (1e6, 1e9)):
            raise InputError(f"{path}: frequency_hz: {carrier_problem(stored_hz)}")
        note(f"{path}: its frequency_hz, {stored_hz:g}, is not in hertz. --frequency was used")
    frequency_hz = stored_hz if given_hz is None else given_hz
    if frequency_hz is None:
        raise InputError(f"{path}: it has no frequency_hz. Give --frequency")
    if problem := carrier_problem(frequency_hz):
        raise InputError(f"{path}: frequency_hz: {problem}")
    check_name(path, frequency_hz, stated_inside=stored_hz is not None)
    return frequency_hz


def _with_feed_first(arrays: Arrays, feed: int, path: Path) -> Arrays:
    """In a solved array, `feed` counts within each antenna."""
    is_array = "antennas" in arrays
    count = len(antenna_from_arrays(arrays, str(path)).z_ohm if is_array else arrays["Z"])
    if not 1 <= feed <= count:
        raise InputError(f"--feed {feed}: {path} has ports 1 to {count}")
    order = [feed - 1, *(port for port in range(count) if port != feed - 1)]
    every = np.arange(len(arrays["Z"])).reshape(-1, count)[:, order].ravel()
    ordered = {}
    for key in arrays.keys() & {"Z", "Z_band"}:
        z_ohm = arrays[key][..., every[:, None], every]
        ordered[key] = (z_ohm + z_ohm.swapaxes(-1, -2)) / 2
    for key in arrays.keys() & _PATTERN_KEYS:
        ordered[key] = arrays[key][..., every]
    if "port_ends" in arrays:
        ordered["port_ends"] = arrays["port_ends"][order]
    return arrays | ordered


def _cut(arrays: Arrays, theta_deg: float) -> Arrays:
    option = f"--cut-theta {theta_deg:g}"
    if "E_oc" not in arrays:
        raise InputError(f"{option}: there are no far fields to cut. Give them, or leave it out")
    if "theta_deg" not in arrays:
        raise InputError(f"{option}: the file does not say its directions. Save theta_deg in it")
    kept = np.isclose(arrays["theta_deg"], theta_deg)
    if not kept.any():
        nearest = arrays["theta_deg"][np.abs(arrays["theta_deg"] - theta_deg).argmin()]
        raise InputError(f"{option}: the patterns have no such angle. The nearest is {nearest:g}")
    cut = {key: arrays[key][kept] for key in ("theta_deg", "phi_deg") if key in arrays}
    whole = {key: one for key, one in arrays.items() if key != "solid_angle_sr"}
    return (
        whole
        | cut
        | {key: arrays[key][..., np.tile(kept, 2), :] for key in arrays.keys() & _PATTERN_KEYS}
    )


def _with_switches(arrays: Arrays, options: ImportOptions, path: Path) -> Arrays:
    omega = 2 * np.pi * arrays["frequency_hz"]
    given: dict[str, complex] = {}
    if (options.closed_ohm, options.closed_nh) != (None, None):
        given["z_on"] = complex(options.closed_ohm or 0, omega * 1e-9 * (options.closed_nh or 0))
    if options.open_pf is not None:
        given["z_off"] = -1j / (omega * 1e-12 * options.open_pf) if options.open_pf else np.inf
    for key, switch in (("z_on", options.switch_on), ("z_off", options.switch_off)):
        if switch:
            given[key] = read_switch_ohm(switch, arrays["frequency_hz"])
        if key in given and key in arrays:
            note(f"{path}: {switch or 'the command line'} takes the place of its {key}")
    return arrays | given


def _with_source(arrays: Arrays, source_ohm: float | None, path: Path) -> Arrays:
    if source_ohm is None:
        return {"z_source": _USUAL_SOURCE_OHM} | arrays
    if "z_source" in arrays and arrays["z_source"] != source_ohm:
        note(f"{path}: --source-ohm {source_ohm:g} takes the place of its z_source")
    others = {key: one for key, one in arrays.items() if key != "z_source"}
    return others | ({"z_source": source_ohm} if source_ohm else {})
