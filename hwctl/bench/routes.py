"""The three ways to run a bench file. The drivers are imported only for those that use them."""

from pathlib import Path

from hwctl.bench.described import DescribedRig
from hwctl.bench.file import BenchFile
from hwctl.errors import InputError
from hwctl.files.toml import read_toml
from hwctl.log.records import Route

TEMPLATE = Path(__file__).with_name("template.toml")


def choose_route(*, sim: bool, virtual: bool) -> Route:
    if sim and virtual:
        raise InputError("--sim and --virtual exclude each other. Choose one")
    return "sim" if sim else "virtual" if virtual else "hardware"


def build_rig(bench: BenchFile, source: str, route: Route, fault_rate: float = 0) -> DescribedRig:
    if route == "sim":
        from hwctl.bench.simulated import SimulatedRig

        return SimulatedRig(bench, source)
    if route == "virtual":
        from hwctl.bench.virtual import VirtualRig

        return VirtualRig(bench, source, fault_rate)
    from hwctl.bench.hardware import HardwareRig

    rig = HardwareRig(bench, source)
    rig.refuse_placeholders()
    return rig


def load_rig(path: Path, *, sim: bool = False, virtual: bool = False) -> DescribedRig:
    return build_rig(read_toml(path, BenchFile), str(path), choose_route(sim=sim, virtual=virtual))
