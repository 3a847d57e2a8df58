"""What the commands that write a log share: the question, the live view and the summary."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hwctl import hints
from hwctl.angle import Angle
from hwctl.assembly.build import BenchSource, enter_bench
from hwctl.assembly.logged import logged_source, present_source, refuse_another_experiment
from hwctl.bench.bench import Bench
from hwctl.campaign.conduct import conduct
from hwctl.campaign.learning import check_design, pixel_side
from hwctl.campaign.plan import Plan, make_plan
from hwctl.campaign.resume import Resumption
from hwctl.campaign.schema import Campaign
from hwctl.cli.consent import ask, ask_to_radiate
from hwctl.cli.output import console, print_result
from hwctl.disk.output import dated_name
from hwctl.engine.progress import Progress
from hwctl.errors import InputError, LimitError, UserCodeError
from hwctl.log.reader import LogReader
from hwctl.log.writer import open_log, refuse_existing
from hwctl.rescue import rf_off_on_failure
from hwctl.tomlfile.reading import read_toml, validate
from hwctl.user_code import references_in
from hwctl.views.text.live import LiveView
from hwctl.views.text.summary import Summary
from hwctl.views.text.words import SIMULATED
from sim.physics.antenna import Antenna


def begin(
    source: BenchSource,
    campaign_path: Path | None,
    log: Path | None,
    *,
    yes: bool,
    as_json: bool,
    angle: Angle | None = None,
) -> None:
    """A campaign file, or with none the bench file's own search."""
    log = log or dated_name("hwctl", ".jsonl")
    with enter_bench(source) as bench:
        if campaign_path:
            campaign = read_toml(campaign_path, Campaign)
        else:
            campaign = Campaign.of_one_search(source.file.run, angle=angle)
        plan = make_plan(campaign, bench)
        progress = _conduct(bench, plan, log, yes=yes, as_json=as_json)
    summary = Summary(source, plan, progress, log)
    print_result(summary.text(), summary.json(), as_json)


def measure_to_learn(
    source: BenchSource,
    campaign: Campaign,
    design: Antenna | None,
    log: Path,
    *,
    yes: bool,
    as_json: bool,
) -> None:
    """The bench is closed again before the fit begins."""
    with enter_bench(source) as bench:
        plan = make_plan(campaign, bench)
        if design:
            check_design(design, pixel_side(bench.limits.space).n_switches)
        _conduct(bench, plan, log, yes=yes, as_json=as_json)


def _conduct(bench: Bench, plan: Plan, log: Path, *, yes: bool, as_json: bool) -> Progress:
    refuse_existing(log)
    ask_to_radiate(bench, plan.carriers, plan.angles, yes=yes)
    with _watching(bench, plan, log, as_json) as view:
        return conduct(bench, plan, log, view)


def carry_on(
    log: Path, bench_path: Path | None, *, as_logged: bool, yes: bool, as_json: bool
) -> None:
    """Resume a log, on the bench file that it names or on the one at `bench_path`."""
    with rf_off_on_failure(bench_path):  # until the log is read, only that says where RF is
        if bench_path and as_logged:
            raise InputError("--bench and --as-logged exclude each other. Choose one")
        reader = LogReader(log)
        logged = logged_source(reader)
    source = logged if as_logged else present_source(reader, logged, bench_path)
    _ask_to_run_code(reader, source, yes=yes)
    with enter_bench(source) as bench, open_log(log, new=False) as writer:
        refuse_another_experiment(logged, source)
        campaign = validate(reader.header.campaign, Campaign, logged.name)
        plan = make_plan(campaign, bench, resuming=True)
        resumption = Resumption(reader, writer, bench, plan)
        if not resumption.finished:
            resumption.check()
            ask_to_radiate(bench, plan.carriers, plan.angles, yes=yes)
            with _watching(bench, plan, log, as_json) as view:
                resumption.carry_on(view)
    summary = Summary(source, plan, resumption.progress, log)
    print_result(summary.text(), summary.json(), as_json)


def _ask_to_run_code(log: LogReader, source: BenchSource, *, yes: bool) -> None:
    """A log may have come from anyone, so what it names is shown before any of it is loaded."""
    devices = source.file.model_dump(exclude={"run"}) if source.route == "hardware" else {}
    if named := dict.fromkeys(references_in([devices, log.header.campaign])):
        listing = "".join(f"\n  {reference!r}" for reference in named)
        with rf_off_on_failure(source.real_tables, may_run_code=False):
            ask(f"Resuming {log.path} runs this code:{listing}", "run it", yes=yes)


@contextmanager
def _watching(bench: Bench, plan: Plan, log: Path, as_json: bool) -> Iterator[LiveView]:
    screen, link, simulated = console(as_json), bench.link, bench.origin.simulated
    screen.print(f"{link.n_tx}x{link.n_rx} link" + (f", {SIMULATED}" if simulated else ""))
    view = LiveView(
        screen,
        plan.measurements or 1,
        asks=not simulated,
        hand_set=bench.weighting.hand_set,
        objectives=[one.objective for one in plan.runs],
    )
    try:
        # Safe first, since a terminal can be slow.
        with view.showing(), bench.interlock.safe_afterwards():
            yield view
    except BaseException as error:
        if view.has_begun and not isinstance(error, LimitError):
            error.add_note(_how_to_go_on(error, log))
        raise


def _how_to_go_on(error: BaseException, log: Path) -> str:
    resume = hints.command("resume", log)
    if isinstance(error, UserCodeError):
        return (
            "If your code needs other options, such as a larger budget, start a new run. "
            f"If you correct the code itself, carry on with: {resume}"
        )
    return f"Carry on with: {resume}"
