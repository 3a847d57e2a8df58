"""An antenna's file, with what a search found to be wrong in it put right."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hwctl.correction import Correction
from sim.physics.antenna import USUAL_SOURCE_OHM, Antenna
from sim.physics.coupling import detuning_ohm


def corrected_arrays(antenna: Antenna, correction: Correction) -> Mapping[str, Any]:
    """The arrays of the new file. Its switches are in the order in which they are wired."""
    whole, count = antenna.array or antenna, len(antenna.z_ohm)
    switches = np.array(correction.switches or range(antenna.n_switches), dtype=int)
    own = np.r_[0, 1 + switches]
    ports = (np.arange(0, len(whole.z_ohm), count)[:, None] + own).ravel()
    z_ohm = whole.z_ohm + 1j * correction.detuning * detuning_ohm(whole.z_ohm)

    def load_ohm(found: tuple[float, float] | None, filed: Any) -> Any:
        if found:
            return complex(*found)
        return filed[switches] if np.ndim(filed) else filed

    has_switches = antenna.switches_given or correction.closed_ohm is not None
    # A real switch has no meaning without the mismatch that it causes.
    source_ohm = antenna.z_source_ohm or (USUAL_SOURCE_OHM if correction.closed_ohm else None)
    arrays = {
        "Z": z_ohm[np.ix_(ports, ports)],
        "E_oc": whole.e_oc[:, ports] if antenna.has_far_fields else None,
        "z_on": load_ohm(correction.closed_ohm, antenna.z_on_ohm) if has_switches else None,
        "z_off": load_ohm(correction.open_ohm, antenna.z_off_ohm) if has_switches else None,
        "z_source": source_ohm,
        "frequency_hz": antenna.frequency_hz,
        "theta_deg": antenna.theta_deg,
        "phi_deg": antenna.phi_deg,
        "solid_angle_sr": antenna.solid_angle_sr,
        "port_ends": None if antenna.port_ends is None else antenna.port_ends[own],
        "antennas": antenna.array_size if antenna.array else None,
    }
    return {key: value for key, value in arrays.items() if value is not None}
