"""The first line of a log: all that is needed to understand the rest, or to carry on with it."""

import platform
from datetime import UTC, datetime
from importlib.metadata import version

from hwctl.bench.bench import Antennas, Bench
from hwctl.campaign.plan import Plan
from hwctl.log.records import Header

_PACKAGES = ("hwctl", "numpy", "scipy", "pyserial", "pyvisa")


def make_header(bench: Bench, plan: Plan) -> Header:
    origin = bench.origin
    software = {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
    return Header(
        created=timestamp(),
        route=origin.route,
        simulated=origin.simulated,
        link=bench.link,
        campaign=plan.campaign.model_dump(mode="json"),
        bench=origin.description,
        bench_path=str(origin.path.resolve()) if origin.path else None,
        software=software,
        devices=bench.rack.identities(),
        antenna_checksums=antenna_checksums(plan.antennas),
        table_checksums=dict(origin.table_checksums),
        measurements_before=bench.clock.ticks,
    )


def antenna_checksums(antennas: Antennas) -> dict[str, str]:
    return {side: one.checksum for side, one in antennas._asdict().items() if one}


def timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
