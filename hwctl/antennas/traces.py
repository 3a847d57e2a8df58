"""The labelled columns of a solver's table, and the far field that they give."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hwctl.antennas.far_field import FarField
from hwctl.antennas.field_numbers import (
    ExportError,
)
from hwctl.antennas.polarisation import from_circular, from_ludwig3
from hwctl.arrays import Phasors, Reals
from hwctl.notes import listed, note
from hwctl.tables.columns import DEGREES, VOLTS, Units, bare
from sim.physics.sphere import LIGHT_M_PER_S

LONGEST_HEADING = 1 << 20
_ARITHMETIC = re.compile(r"[-+*/^]")
_PARTS = {
    **dict.fromkeys(("abs", "mag"), "size"),
    **dict.fromkeys(("phase", "ang", "cang", "angdeg", "cangdeg", "angrad", "cangrad"), "phase"),
    "re": "real",
    "im": "imaginary",
}
_PAIRS = (
    ("theta", "phi"),
    ("horiz", "verti"),
    ("l3x", "l3y"),
    ("left", "right"),
    ("lhcp", "rhcp"),
    ("cross", "copol"),
)
VOLTS_UNIT = re.compile(rf"(db)?({'|'.join(VOLTS)})(m)?")
UNKNOWN_FORMAT = (
    "this is no far field that hwctl knows. Give CST .ffs or .txt, HFSS .ffd or a report of "
    "rETheta and rEPhi, Feko .ffe, or NEC output"
)


@dataclass(frozen=True, eq=False)
class Trace:
    """One column, such as `Abs(Theta)[V/m]`: the size of the component theta, in V/m."""

    label: str
    function: str
    component: str
    unit: str
    values: Reals

    @property
    def part(self) -> str | None:
        return _PARTS.get(self.function)


def labelled(label: str, values: Reals) -> Trace:
    name, _, unit = label.partition("[")
    function, _, component = name.partition("(")
    component, _, after = component.partition(")")
    if _ARITHMETIC.search(function + component + after):  # then it is not the field itself
        function = name
    return Trace(
        label.strip(), bare(function), bare(component), bare(unit.partition("]")[0]), values
    )


def converted(trace: Trace, units: Units) -> Reals:
    if trace.unit not in units:
        raise ExportError(f"the unit of {listed([trace.label])} is not one of {', '.join(units)}")
    return trace.values * units[trace.unit](1)


def two_components(traces: Sequence[Trace], frequency_hz: float) -> tuple[tuple[str, str], Phasors]:
    """The first pair of components that the traces give in full, as r·E in volts."""
    by_component: dict[str, dict[str, Trace]] = defaultdict(dict)
    for one in traces:
        if one.part is None:
            continue
        if one.part in by_component[one.component]:
            raise ExportError(
                f"it has {listed([one.label])} more than once, as for several ports. "
                "Export one file a port"
            )
        by_component[one.component][one.part] = one
    for pair in _PAIRS:
        phasors = [_phasors(by_component[name], frequency_hz) for name in pair]
        if not any(one is None for one in phasors):
            return pair, np.array(phasors)
    raise ExportError(
        f"its columns, {listed([one.label for one in traces])}, do not give two components in "
        "size and phase. Export the theta and phi components, each with its phase"
    )


def _phasors(parts: dict[str, Trace], frequency_hz: float) -> Phasors | None:
    if "real" in parts and "imaginary" in parts:
        return _volts(parts["real"], frequency_hz) + 1j * _volts(parts["imaginary"], frequency_hz)
    if "size" in parts and "phase" in parts:
        phase = parts["phase"]
        phase_deg = converted(replace(phase, unit=phase.unit or phase.function[-3:]), DEGREES)
        return _volts(parts["size"], frequency_hz) * np.exp(1j * np.radians(phase_deg))
    return None


def _volts(trace: Trace, frequency_hz: float) -> Phasors:
    unit = VOLTS_UNIT.fullmatch(trace.unit)
    if unit is None or (unit[1] and trace.part != "size"):
        raise ExportError(
            f"the unit of {listed([trace.label])} is not that of an E-field. "
            "Export it in V or V/m, linear or in dB"
        )
    in_db, volts_unit, per_metre = unit.groups()
    volts = VOLTS[volts_unit](1) * (10 ** (trace.values / 20) if in_db else trace.values)
    # V/m is taken at CST's usual 1 m. The power balance shows up another distance.
    delay = np.exp(2j * np.pi * frequency_hz / LIGHT_M_PER_S) if per_metre else 1
    return np.asarray(volts * delay, dtype=complex)


def as_far_field(
    theta_deg: Reals,
    phi_deg: Reals,
    pair: tuple[str, str],
    components: Phasors,
    states_frequency: bool,
) -> FarField:
    field = FarField(theta_deg, phi_deg, components, "wave", states_frequency=states_frequency)
    match pair[0]:
        case "horiz" | "l3x":
            return replace(field, e_v=from_ludwig3(components, phi_deg))
        case "left" | "lhcp":
            return replace(field, e_v=from_circular(components), basis_is_open=True)
        case "cross":
            note(
                "Cross and Copol do not come with their slant angle, so 0° was assumed. Another "
                "angle turns every pattern's polarisation alike, and changes no power"
            )
            return replace(field, basis_is_open=True)
    return field
