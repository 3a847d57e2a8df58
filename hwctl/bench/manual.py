"""Single settings and single readings, for work by hand."""

from pathlib import Path

from hwctl.bench.file import BenchFile
from hwctl.bench.hardware import HardwareRig
from hwctl.bench.virtual import VirtualRig
from hwctl.campaign.lists import setting_of
from hwctl.engine.engine import refusal, with_retries
from hwctl.errors import InputError
from hwctl.files.table import Row
from hwctl.files.toml import read_toml
from hwctl.log.reader import LogReader
from hwctl.log.records import ASIDES, Measurement, RunResult, RunStart
from hwctl.objective import SUM
from hwctl.setting import Setting
from sim.arrays import Reals


def driver_rig(path: Path, *, virtual: bool) -> HardwareRig:
    rig = (VirtualRig if virtual else HardwareRig)(read_toml(path, BenchFile), str(path))
    if not virtual:
        rig.refuse_placeholders()
    return rig


def typed_setting(rig: HardwareRig, tx: list[str], rx: list[str], weights: list[str]) -> Setting:
    link = rig.link
    cells: dict[str, str] = {}
    for side, coders, count, width in (
        ("tx", tx, link.n_tx, link.tx_switches),
        ("rx", rx, link.n_rx, link.rx_switches),
    ):
        if width and len(coders) not in (1, count):
            raise InputError(f"give --{side} with {width} digits: once for all, or {count} times")
        cells |= {f"{side}{n + 1}": coders[n % len(coders)] for n in range(count) if width}
    if len(weights) not in (0, link.n_tx):
        raise InputError(f"give --weight {link.n_tx} times, or not at all")
    for number, text in enumerate(weights, start=1):
        try:
            weight = complex(text)
        except ValueError:
            raise InputError(f"--weight {text} is not a number. Write it as 0.5+0.1j") from None
        cells |= {f"w{number}_re": str(weight.real), f"w{number}_im": str(weight.imag)}
    return setting_of(Row("the command line", cells), rig)


def logged_best(path: Path, rig: HardwareRig) -> Setting:
    """The strongest result, or with none the strongest reading. Tunes the rig as it was then."""
    log = LogReader(path)
    if log.header.link.model_copy(update={"load_ohm": rig.link.load_ohm}) != rig.link:
        raise InputError(f"{path}: its antenna or switch counts are not those of {rig.source}")
    runs: dict[int, RunStart] = {}
    best: tuple[tuple[bool, float], int, Setting] | None = None
    for entry in log:
        if isinstance(entry, RunStart):
            runs[entry.run] = entry
        elif isinstance(entry, RunResult) or (
            isinstance(entry, Measurement) and entry.role not in ASIDES
        ):
            rank, setting = (
                ((True, entry.power_w), entry.setting.restore())
                if isinstance(entry, RunResult)
                else ((False, SUM.score(entry.reading)), entry.reading.setting)
            )
            if best is None or rank > best[0]:
                best = rank, entry.run, setting
    if best is None or best[1] not in runs:
        raise InputError(f"{path}: it holds no measurement yet. Carry on with `hwctl resume`")
    conditions = runs[best[1]].conditions
    rig.tune(
        *(float(conditions[k]) if k in conditions else None for k in ("power_dbm", "frequency_hz"))
    )
    if problem := refusal(rig, best[2]):
        raise InputError(f"{path}: its best setting is refused: {problem}")
    return best[2]


def read_meters(rig: HardwareRig) -> Reals:
    with rig.claimed():
        for meter in rig.meters:
            rig.persist(meter.open)
        return with_retries(rig, rig.read_meters)
