"""Asking before radiating. What is shown and what the bench is allowed are one and the same."""

import sys
from collections.abc import Collection

from hwctl.bench.bench import Bench
from hwctl.errors import HwctlError, InputError
from hwctl.setting import Carrier


def ask_to_radiate(bench: Bench, carriers: Collection[Carrier | None], *, yes: bool) -> None:
    """A dry run asks nobody."""
    for carrier in carriers:
        bench.check_carrier(carrier)
    known = [bench.weighting.realize_carrier(carrier) for carrier in carriers if carrier]
    if known and not bench.origin.simulated:
        most_dbm = max(carrier.power_dbm for carrier in known)
        frequencies_hz = sorted({carrier.frequency_hz for carrier in known})
        bands = ", ".join(f"{one / 1e9:.9g}" for one in frequencies_hz)
        antennas = "1 antenna" if bench.link.n_tx == 1 else f"{bench.link.n_tx} antennas"
        warning = (
            f"About to radiate up to {most_dbm:g} dBm in all, at {bands} GHz, from {antennas}."
        )
        ask(warning, "radiate", yes=yes)
    bench.allow(carriers)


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
