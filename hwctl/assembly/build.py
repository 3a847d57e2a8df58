"""Putting a bench together from its file, and entering it."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from drivers.devices import Generator, Tone
from drivers.rf.settings import NanoVnaSettings
from hwctl.assembly.drivers import driver_parts, meter_parts
from hwctl.assembly.rectified import rectifying
from hwctl.bench.bench import Antennas, Bench, Clock, Origin
from hwctl.bench.limits import Limits
from hwctl.bench.parts import Detectors, Guard, NoGuard, Switches, Transmitter, Untouched
from hwctl.bench.rack import Rack
from hwctl.bench.turntable import Turntable
from hwctl.bench.weighting import Weighting
from hwctl.benchfile.devices import Drivers, refuse_placeholders
from hwctl.benchfile.layout import Layout, lay_out, table_checksum
from hwctl.benchfile.schema import BenchFile
from hwctl.benchfile.tables import DeviceTable
from hwctl.dryrun.simulated import SimulatedParts, SimulatedRoom
from hwctl.dryrun.virtual import VirtualLab
from hwctl.errors import InputError
from hwctl.guard.client import GuardProcess
from hwctl.link import Route
from hwctl.notes import OnMisfit, refuse
from hwctl.reading import RATIOS
from hwctl.rescue import rf_off_on_failure
from hwctl.setting import Carrier
from hwctl.tomlfile.reading import read_toml, validate
from sim.truth.room import nominal_antenna
from sim.virtual.server import Server

Options = Mapping[str, Mapping[str, object]]
"""Values that take the place of the file's own, by table. None leaves the file's."""


class BenchSource(NamedTuple):
    file: BenchFile
    route: Route
    name: str
    """What messages call the file."""
    path: Path | None = None
    fault_rate: float = 0
    """The share of a virtual device's exchanges that go wrong."""
    on_misfit: OnMisfit = refuse

    @property
    def real_tables(self) -> dict[str, Any] | None:
        """What says how to switch RF off. None in a dry run."""
        return self.file.model_dump(mode="json") if self.route == "hardware" else None


def choose_route(*, sim: bool = False, virtual: bool = False) -> Route:
    if sim and virtual:
        raise InputError("--sim and --virtual exclude each other. Choose one")
    return "sim" if sim else "virtual" if virtual else "hardware"


def read_bench_file(path: Path, route: Route, options: Options | None = None) -> BenchSource:
    file = read_toml(path, BenchFile)
    if options:
        merged = file.model_dump(mode="json")
        for table, given in options.items():
            merged[table] |= {key: value for key, value in given.items() if value is not None}
        file = validate(merged, BenchFile, "the command line")
    return BenchSource(file, route, str(path), path)


@contextmanager
def enter_bench(source: BenchSource) -> Iterator[Bench]:
    """The bench, with its safe exit installed and no device opened yet."""
    with ExitStack() as stack:
        with rf_off_on_failure(source.real_tables):
            bench = stack.enter_context(_assemble(source, stack).entered())
        yield bench


@contextmanager
def enter_meters(source: BenchSource) -> Iterator[Bench]:
    """A bench of the meters alone. It touches no board or generator, on the way out either."""
    layout = lay_out(source.file, source.name, source.on_misfit)
    with ExitStack() as stack:
        addressed, drivers = _with_addresses(source, layout, source.file.meter, Clock(), stack)
        if source.route == "virtual" and addressed.file.vna:
            _leave_transmitting(drivers.generator(addressed.file.vna), layout.carrier)
        detectors, rack = meter_parts(addressed, source.route, drivers)
        limits = Limits(layout.limits.space, full_scales_v=layout.limits.full_scales_v)
        bench = Bench(
            origin=Origin(source.name, source.route),
            link=layout.link,
            switches=Untouched(),
            transmitter=Untouched(),
            detectors=detectors,
            make_reading=rectifying(layout),
            carrier=_carrier_left_on(layout, detectors),
            limits=limits,
            weighting=Weighting(layout.link.n_tx),
            rack=rack,
            retries=source.file.retries,
        )
        bench.allow([bench.carrier])
        yield stack.enter_context(bench.entered())


def _carrier_left_on(layout: Layout, detectors: Detectors) -> Carrier | None:
    """What `hwctl set` leaves radiating, where a reading depends on it."""
    if layout.file.measured not in RATIOS:
        return None
    return layout.carrier if detectors.sweeps else layout.carrier.centre


def _leave_transmitting(twin_vna: Generator, carrier: Carrier) -> None:
    """A VNA reads only after `hwctl set`, and a twin does not outlive that command."""
    with closing(twin_vna):
        twin_vna.open()
        twin_vna.radiate(Tone(carrier.frequency_hz, carrier.power_dbm, 0, carrier.frequencies_hz))


def _assemble(source: BenchSource, stack: ExitStack) -> Bench:
    layout = lay_out(source.file, source.name, source.on_misfit)
    clock = Clock(has_lag=source.route != "hardware" and source.file.simulation.lag > 0)
    switches: Switches
    transmitter: Transmitter
    detectors: Detectors
    if source.route == "sim":
        switches = transmitter = detectors = SimulatedParts(
            layout, SimulatedRoom(layout, clock), clock
        )
        rack, table = Rack(), source.file.positioner
        turntable = Turntable(table.name, table.limits_deg) if table else None
    else:
        addressed, drivers = _with_addresses(source, layout, source.file.devices, clock, stack)
        switches, transmitter, detectors, turntable, rack = driver_parts(
            addressed, source.route, drivers
        )
    origin = _origin(source, layout)
    return Bench(
        origin=origin,
        link=layout.link,
        switches=switches,
        transmitter=transmitter,
        detectors=detectors,
        make_reading=rectifying(layout),
        limits=layout.limits,
        weighting=layout.weighting,
        carrier=layout.carrier,
        turntable=turntable,
        antennas=_designs(layout) if origin.simulated else layout.antennas,
        rack=rack,
        clock=clock,
        settle_s=0 if origin.simulated else source.file.settle_s,
        retries=source.file.retries,
        guard=_guard(source),
        reaches_source=source.route != "sim" and not source.file.is_hand_set,
        has_source_that_reads=source.file.has_source_that_reads,
        meter_tunes_source=any(isinstance(one, NanoVnaSettings) for one in source.file.meter),
    )


def _guard(source: BenchSource) -> Guard:
    file, tables = source.file, source.real_tables
    guarded = [*file.sources, *filter(None, [file.motor])]
    if not (tables and file.guard and guarded):
        return NoGuard()
    return GuardProcess(source.name, tables, [one.address for one in guarded])


def _with_addresses(
    source: BenchSource,
    layout: Layout,
    needed: Iterable[DeviceTable],
    clock: Clock,
    stack: ExitStack,
) -> tuple[Layout, Drivers]:
    """With the addresses of its real devices, or of twins that `stack` keeps running."""
    if source.route == "hardware":
        refuse_placeholders(needed, source.name)
        return layout, Drivers()
    room, server = SimulatedRoom(layout, clock), stack.enter_context(Server())
    lab = VirtualLab(layout, room, server, clock, source.fault_rate)
    return replace(layout, file=lab.file), Drivers(lab.stand_ins)


def _designs(layout: Layout) -> Antennas:
    """Methods get the design of the antennas that a simulated room builds, never the built ones."""
    model = layout.file.simulation.model
    return Antennas(*(one and nominal_antenna(one, model) for one in layout.antennas))


def _origin(source: BenchSource, layout: Layout) -> Origin:
    checksums = dict(layout.table_checksums)
    if source.route != "hardware" and (curve := source.file.simulation.curve_file):
        checksums["simulation.rectifier"] = table_checksum(curve)
    description = source.file.model_dump(mode="json")
    return Origin(source.name, source.route, source.path, description, checksums)
