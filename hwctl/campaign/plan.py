"""A campaign fitted to a bench: all that it will do, checked before anything is radiated."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from hwctl.bench.bench import Antennas, Bench
from hwctl.campaign.lists import read_settings
from hwctl.campaign.schema import Baseline, Campaign, Measure, Optimize, Run, Step, Track, Wait
from hwctl.engine.references import SURVEY_SIZE
from hwctl.errors import InputError
from hwctl.files.frequency import carrier_problem, in_words, same_frequency
from hwctl.files.notes import note, refuse_unless_resuming
from hwctl.link import Link
from hwctl.log.reader import MAX_LINE_BYTES
from hwctl.log.records import StoredSetting
from hwctl.methods.catalog import resolve_method
from hwctl.setting import Carrier

_MOST_LISTED_BYTES = MAX_LINE_BYTES - (4 << 20)  # the rest is room for the bench file


@dataclass(frozen=True)
class PlannedRun:
    run: Run
    """With "auto" resolved to a method."""
    carrier: Carrier | None
    budget: int
    """The most measurements that it takes, reference readings apart."""


@dataclass(frozen=True)
class Plan:
    campaign: Campaign
    """With the rows of the files that it names, so that its log alone is enough to resume from."""
    runs: list[PlannedRun]
    carriers: set[Carrier | None]
    """Every one that will be radiated."""
    antennas: Antennas

    @property
    def measurements(self) -> int:
        total = sum(one.budget for one in self.runs)
        if every := self.campaign.reference_every:
            total += SURVEY_SIZE + math.ceil(total / (every - 1))
        return total


def make_plan(campaign: Campaign, bench: Bench, antennas: Antennas | None = None) -> Plan:
    """Refuse now what would otherwise fail in the night."""
    antennas = bench.antennas if antennas is None else antennas
    antennas_known = _all_known(antennas, bench.link)
    _check_swept_frequencies(campaign, bench)
    steps = tuple(_fitted(step, bench) for step in campaign.step)
    campaign = campaign.model_copy(update={"step": steps})
    _refuse_unloggable(campaign)
    runs, winners = [], 0
    for run in campaign.runs():
        winners += isinstance(run.step, Optimize)
        if run.method:
            run = replace(run, method=resolve_method(run.method, antennas_known=antennas_known))
        carrier = _carrier(bench, run.frequency_hz, run.power_dbm)
        runs.append(PlannedRun(run, carrier, _budget(run.step, winners)))
    carriers = {one.carrier for one in runs if one.budget}
    if campaign.reference_every:
        carriers.add(bench.carrier)
    for carrier in carriers:
        bench.check_carrier(carrier)
    return Plan(campaign, runs, carriers, antennas)


def _all_known(antennas: Antennas, link: Link) -> bool:
    """Whether there are pixel antennas, and a model of each."""
    sides = (antennas.tx, link.tx_switches), (antennas.rx, link.rx_switches)
    known = [antenna is not None for antenna, switches in sides if switches]
    return bool(known) and all(known)


def _check_swept_frequencies(campaign: Campaign, bench: Bench) -> None:
    swept_hz = []
    for number, step in enumerate(campaign.step, start=1):
        for frequency_hz in () if isinstance(step, Wait) else step.frequency_hz:
            if problem := carrier_problem(frequency_hz):
                refuse_unless_resuming(f"the campaign's step[{number}].frequency_hz: {problem}")
            swept_hz.append(frequency_hz)
    if bench.carrier is None or not swept_hz:
        return
    own_hz = bench.carrier.frequency_hz
    farthest_hz = max(swept_hz, key=lambda one: abs(one - own_hz))
    models = [f"{side}.antenna" for side, one in bench.antennas._asdict().items() if one]
    fixed = [*models, *bench.origin.table_checksums]
    if fixed and not same_frequency(farthest_hz, own_hz):
        note(
            f"the campaign sweeps as far as {in_words(farthest_hz)}, but these are used as they "
            f"are at the bench's {in_words(own_hz)}: {', '.join(fixed)}"
        )


def _refuse_unloggable(campaign: Campaign) -> None:
    """The rows of its lists go into the log's first line, which must stay readable."""
    files = [step.file for step in campaign.step if isinstance(step, Measure) and step.file]
    if files and len(campaign.model_dump_json()) > _MOST_LISTED_BYTES:
        raise InputError(
            f"{', '.join(dict.fromkeys(files))}: these settings come to over "
            f"{_MOST_LISTED_BYTES >> 20} MB in the log, which is the limit. Split the campaign"
        )


def _fitted(step: Step, bench: Bench) -> Step:
    width = max(bench.link.tx_switches, bench.link.rx_switches)
    if isinstance(step, Baseline) and step.coder and len(step.coder) != width:
        raise InputError(f"a baseline's coder has {len(step.coder)} digits. Give {width}")
    if isinstance(step, Measure) and step.file and not step.settings:
        strongest = _carrier(bench, None, max(step.power_dbm, default=None))
        bench.check_carrier(strongest)
        settings = read_settings(Path(step.file), bench, strongest)
        return step.model_copy(update={"settings": tuple(map(StoredSetting.of, settings))})
    return step


def _carrier(bench: Bench, frequency_hz: float | None, power_dbm: float | None) -> Carrier | None:
    """The bench's own, but for what a sweep sets."""
    if bench.carrier is None:
        return None
    return Carrier(
        bench.carrier.frequency_hz if frequency_hz is None else frequency_hz,
        bench.carrier.power_dbm if power_dbm is None else power_dbm,
    )


def _budget(step: Step, winners: int) -> int:
    match step:
        case Optimize() | Baseline():
            return step.budget
        case Track():
            return step.measurements
        case Measure():
            return winners if step.winners else step.random or len(step.settings)
        case Wait():
            return 0
