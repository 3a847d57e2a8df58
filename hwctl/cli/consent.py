"""Asking before radiating. What is shown and what the bench is allowed are one and the same."""

import sys
from collections.abc import Collection

from hwctl.angle import Angle
from hwctl.bench.bench import Bench
from hwctl.errors import HwctlError, InputError
from hwctl.setting import Carrier

_MOST_LISTED = 7


def ask_to_radiate(
    bench: Bench, carriers: Collection[Carrier | None], angles: Collection[Angle] = (), *, yes: bool
) -> None:
    """A dry run asks nobody."""
    for carrier in carriers:
        bench.check_carrier(carrier)
    known = [bench.weighting.realize_carrier(carrier) for carrier in carriers if carrier]
    if known and not bench.origin.simulated:
        most_dbm = max(carrier.power_dbm for carrier in known)
        bands = _in_ghz(known)
        antennas = "1 antenna" if bench.link.n_tx == 1 else f"{bench.link.n_tx} antennas"
        warning = (
            f"About to radiate up to {most_dbm:g} dBm in all, at {bands} GHz, from {antennas}."
        )
        ask(warning + _of_turning(bench, angles), "radiate", yes=yes)
    bench.allow(carriers)


def _in_ghz(carriers: Collection[Carrier]) -> str:
    """Every frequency of the few, and the edges of each band of many."""
    bands_hz = {carrier.frequencies_hz for carrier in carriers}
    sweeps_hz = sorted(band for band in bands_hz if len(band) > _MOST_LISTED)
    listed_hz = sorted(set().union(*bands_hz).difference(*sweeps_hz))
    words = [f"{one / 1e9:.9g}" for one in listed_hz]
    words += [
        f"{len(band)} frequencies from {band[0] / 1e9:.9g} to {band[-1] / 1e9:.9g}"
        for band in sweeps_hz
    ]
    return ", ".join(words)


def _of_turning(bench: Bench, angles: Collection[Angle]) -> str:
    if not (bench.turntable and angles):
        return ""
    least, most = (pick(one.azimuth_deg for one in angles) for pick in (min, max))
    where = f"to {least:g}" if least == most else f"between {least:g} and {most:g}"
    rf = "with RF off" if bench.reaches_source else "with RF on, since hwctl cannot switch it"
    return f"\nThe antenna will be turned {where} deg, {rf}."


def ask(warning: str, action: str, *, yes: bool) -> None:
    """Returns only if the operator agrees. `action` completes "Give --yes to ..."."""
    print(warning, file=sys.stderr)
    if yes:
        return
    print("Go on? [y/N] ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline()
    if not answer:
        raise InputError(f"there is nobody to ask. Give --yes to {action} without being asked")
    if answer.strip().lower() not in ("y", "yes"):
        raise HwctlError("stopped at your wish. Nothing was radiated")
