"""Which of a run's notices are true, going by their words, as a user would."""

import re
from collections.abc import Iterator

import numpy as np
from flaws import DATA_SHEET, LOW_PF, FlawedBench

SIDES = ("tx", "rx")
STUCK = r"switch (\d+) of (\w+) seems stuck (\w+)"
CROSSED = r"switches (\d+) and (\d+) seem crossed on the (\w+)"
OPEN_TOLERANCE = 0.3
PLAINLY_WRONG = 0.4  # of a data sheet's capacitance, in its logarithm
DETUNING_TOLERANCE, PLAINLY_DETUNED = 0.03, 0.04


def faults_of(bench: FlawedBench) -> tuple[set[str], set[str]]:
    """What should be named, and what else may truly be said."""
    flaw, faults, true = bench.flaw, set(), {"sharp resonances"}
    for side, stuck in zip(SIDES, bench.stuck, strict=True):
        for antenna, switch in np.argwhere(stuck >= 0):
            state = "open" if stuck[antenna, switch] else "closed"
            faults.add(f"{switch + 1} {side}{antenna + 1} {state}")
        if flaw.wiring == "crossed":
            faults |= {f"{a + 1} {b + 1} {side}" for a, b in enumerate(bench.wires) if a < b}
    if flaw.wiring in ("reversed", "inverted"):
        faults.add(flaw.wiring)
    sheet_error = abs(np.log(DATA_SHEET.open_pf / bench.switch.open_pf))
    if flaw.values == "none" or (flaw.values == "data sheet" and sheet_error > PLAINLY_WRONG):
        faults.add("open switch")
    if flaw.detuning > PLAINLY_DETUNED:
        faults.add("detuning")
    if flaw.values != "true":
        true |= {"open switch", "detuning"}
    if flaw.wiring == "crossed" or flaw.build.dead_switches:
        true.add("poor fit")
    return ({"no fit"}, {"poor fit"}) if flaw.file == "another" else (faults, true)


def claims(notice: str, bench: FlawedBench) -> Iterator[str]:
    """In the terms of `faults_of`. A value that is too far off matches nothing there."""
    switch = bench.switch
    if found := re.search(STUCK, notice) or re.search(CROSSED, notice):
        yield " ".join(found.groups())
    elif found := re.search(r"about (\d+) % (below|above)(?:.* like ([\d.]+) pF)?", notice):
        detuning = int(found[1]) / (100 if found[2] == "below" else -100)
        is_right = abs(detuning - bench.flaw.detuning) <= DETUNING_TOLERANCE
        is_right |= bench.flaw.values != "true" and _is_near(
            float(found[3] or "nan"), switch.open_pf
        )
        yield "detuning" if is_right else notice
    elif found := re.search(r"open switches act like ([\d.]+) pF", notice):
        yield "open switch" if _is_near(float(found[1]), switch.open_pf) else notice
    elif "a little detuned" in notice:
        yield "detuning"
    elif "do not fit" in notice:
        yield "no fit"
    elif "much capacitance" in notice and switch.open_pf > LOW_PF[1]:
        yield "sharp resonances"
    elif "poorly" in notice:
        yield "poor fit"
    elif "in reverse" in notice:
        yield "reversed"
    elif "Check high_means" in notice:
        yield "inverted"
    elif "antenna correct" not in notice:
        yield notice


def _is_near(said_pf: float, true_pf: float) -> bool:
    return bool(abs(np.log(said_pf / true_pf)) <= OPEN_TOLERANCE)
