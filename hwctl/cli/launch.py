"""What the measuring commands share: asking first, the live view, and the summary."""

import math
import sys
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from hwctl.bench.described import DescribedRig
from hwctl.bench.file import BenchFile
from hwctl.bench.routes import build_rig
from hwctl.campaign import runner
from hwctl.campaign.plan import Campaign
from hwctl.campaign.session import SURVEY_SIZE, Progress
from hwctl.cli.output import console, report
from hwctl.engine.engine import Engine
from hwctl.errors import HwctlError, InputError
from hwctl.files.text import unused_name
from hwctl.files.toml import read_toml, validate
from hwctl.log.reader import LogReader
from hwctl.log.writer import refuse_existing
from hwctl.setting import Setting, describe_setting
from hwctl.views.live import LiveView
from hwctl.views.summary import summary_json, summary_text
from hwctl.views.words import SIMULATED, describe_volts


def bench_with(path: Path, **tables: Mapping[str, object]) -> BenchFile:
    """The bench file, with the options that were given in place of its own values."""
    merged = read_toml(path, BenchFile).model_dump(mode="json")
    for table, options in tables.items():
        merged[table] |= {key: value for key, value in options.items() if value is not None}
    return validate(merged, BenchFile, "the command line")


def launch(
    rig: DescribedRig, campaign: Campaign | None, log: Path | None, *, yes: bool, as_json: bool
) -> None:
    campaign = runner.checked(campaign or Campaign.of_one_search(rig.bench.run), rig)
    log = log or unused_name(time.strftime("hwctl-%Y%m%d-%H%M%S"), ".jsonl")
    refuse_existing(log)

    def work(operator: runner.Operator) -> Progress:
        with rig.opened():
            return runner.start(rig, campaign, log, operator)

    _watch(rig, campaign, log, work, yes, as_json)


def relaunch(log: Path, *, yes: bool, as_json: bool) -> None:
    reader = LogReader(log)
    if reader.header.bench is None:
        raise InputError(
            f"{log}: it was made on a Python object, which hwctl cannot open again. "
            "Its readings are there for hwctl.read_log"
        )
    source = f"{log}, line 1"
    rig = build_rig(validate(reader.header.bench, BenchFile, source), source, reader.header.route)
    campaign = validate(reader.header.campaign, Campaign, source)
    _watch(rig, campaign, log, partial(runner.resume, rig, campaign, reader), yes, as_json)


def confirm_radiating(rig: DescribedRig, campaign: Campaign | None, *, yes: bool) -> None:
    if rig.route != "hardware":
        return
    runs = list(campaign.runs()) if campaign else []
    powers_dbm = [rig.power_dbm if run.power_dbm is None else run.power_dbm for run in runs]
    frequencies_hz = sorted({run.frequency_hz or rig.frequency_hz for run in runs})
    bands = ", ".join(f"{one / 1e9:g}" for one in frequencies_hz or [rig.frequency_hz])
    print(
        f"About to radiate up to {max(powers_dbm, default=rig.power_dbm):g} dBm in all, "
        f"at {bands} GHz, from {rig.link.n_tx} antenna(s).",
        file=sys.stderr,
    )
    if yes:
        return
    print("Go on? [y/N] ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline()
    if not answer:
        raise InputError("there is nobody to ask. Give --yes to radiate without being asked")
    if answer.strip().lower() not in ("y", "yes"):
        raise HwctlError("stopped at your wish. Nothing was radiated")


def leave_radiating(rig: DescribedRig, setting: Setting, *, yes: bool, as_json: bool) -> None:
    confirm_radiating(rig, None, yes=yes)
    engine = Engine(rig, [])
    with rig.opened(), engine.guard(stay_on=True):
        reading = engine.measure(setting, "list")
    text, value = describe_volts(reading.volts, rig.link.load_ohm)
    state = f"RF IS ON. End with: hwctl safe {rig.source}" if rig.route == "hardware" else SIMULATED
    report(f"{describe_setting(reading.setting)}\n{text}\n{state}", value, as_json)


def _watch(
    rig: DescribedRig,
    campaign: Campaign,
    log: Path,
    work: Callable[[runner.Operator], Progress],
    yes: bool,
    as_json: bool,
) -> None:
    confirm_radiating(rig, campaign, yes=yes)
    screen = console(as_json)
    real = rig.route == "hardware"
    total = sum(runner.planned_budgets(campaign))
    if every := campaign.reference_every:
        total += SURVEY_SIZE + math.ceil(total / (every - 1))
    view = LiveView(screen, total or 1, rig.link.load_ohm, asks=real)
    screen.print(f"{rig.link.n_tx}x{rig.link.n_rx} link" + ("" if real else f", {SIMULATED}"))
    try:
        with view.showing():
            progress = work(view)
    except BaseException as error:
        if hasattr(error, "best"):
            error.add_note(f"Carry on with: hwctl resume {log}")
        if real and not rig.bench.generator:
            error.add_note("THE SOURCE IS HAND-SET. Switch it off yourself")
        raise
    report(summary_text(rig, campaign, progress, log), summary_json(rig, progress, log), as_json)
