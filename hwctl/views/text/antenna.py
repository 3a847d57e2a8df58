"""An antenna in a few figures."""

from hwctl.arrays import Bits
from hwctl.correction import Correction
from hwctl.frequency import in_words
from sim.physics.antenna import Antenna


def describe_antenna(antenna: Antenna, coder: Bits | None) -> tuple[str, dict[str, object]]:
    """As text and as JSON."""
    directions = len(antenna.e_oc) // 2 if antenna.has_far_fields else 0
    fields = f"{directions} directions" if directions else "no far fields"
    text = f"{antenna.n_switches} switches, {fields}, N_eff = {antenna.n_eff}"
    if antenna.array:
        text += f", in an array of {antenna.array_size}"
    if antenna.z_sweep:
        text += f", from {' to '.join(map(in_words, antenna.frequencies_hz[[0, -1]]))}"
    if antenna.is_learned:
        text += f", learned with a median error of {antenna.learned_error:.2g} in S11"
    facts: dict[str, object] = {
        "n_switches": antenna.n_switches,
        "directions": directions,
        "n_eff": antenna.n_eff,
        "antennas": antenna.array_size or 1,
        "frequencies_hz": antenna.frequencies_hz.tolist() if antenna.frequency_hz else [],
        "learned_error": antenna.learned_error,
        "switches_given": antenna.switches_given,
    }
    if coder is not None:
        z_ohm, source_ohm = complex(antenna.input_impedance_ohm(coder)), antenna.z_source_ohm or 50
        accepted = 4 * source_ohm.real * z_ohm.real / abs(z_ohm + source_ohm) ** 2
        text += f"\nZ_in = {z_ohm:.3f} ohm; it accepts {accepted:.1%} of the available power"
        facts |= {"z_in_ohm": [z_ohm.real, z_ohm.imag], "accepted_share": accepted}
    return text, facts


def describe_correction(correction: Correction) -> str:
    """A line for each thing that the new file puts right, and for what it cannot."""
    lines = []
    for state, ohm in (("closed", correction.closed_ohm), ("open", correction.open_ohm)):
        if ohm:
            lines.append(f"the {state} switch is {complex(*ohm):.1f} ohms")
    if correction.detuning:
        lines.append(
            f"Z is that of a frequency {100 * correction.detuning:+.1f} % off the design's"
        )
    if correction.switches:
        lines.append("its switches are in the order of the wires, so leave those as they are")
    if correction.inverted:
        lines.append("a 1 closes a switch, which no file can mend. Change high_means")
    return "\n".join(f"  {line}" for line in lines or ["nothing was wrong on this side"])
