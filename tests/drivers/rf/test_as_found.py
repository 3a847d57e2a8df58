"""Every state that a last user can leave on every twin, and what hwctl leaves for the next."""

from contextlib import closing
from copy import deepcopy

import pytest

from drivers.build import METER_TABLES, build_generator, build_meter
from drivers.rf.power_models import POWER_MODELS
from drivers.rf.vna_models import VNA_MODELS
from hwctl.disk.shelf import DeviceShelf
from sim.virtual.endpoints import Timing
from sim.virtual.pocket import VirtualNanoVna
from sim.virtual.scpi import ScpiError
from sim.virtual.vnas import VirtualVna
from tests.drivers.rf.test_power_meters import twin_of
from tests.drivers.rf.test_vnas import EVEN, TONE, UNEVEN

RATIO, POWER_W = 0.1 + 0.2j, 1e-6
every_vna = pytest.mark.parametrize("model", VNA_MODELS)


def used_twin(model):
    if model in VNA_MODELS:
        twin = VirtualVna(model, lambda *_: RATIO, "1")
        twin.calibrate(2.3e9, 2.5e9)
        twin.leftovers.left = set(twin.leftovers.known)
        twin.receive(b"CALC:PAR:COUN 3;:CALC:PAR3:DEF S22\n*CLS\n")
    elif model == "NanoVNA":
        twin = VirtualNanoVna(lambda *_: RATIO)
        twin.left["edelay"] = 120.5
    else:
        twin = twin_of(model, lambda *_: POWER_W)
    return twin


def as_a_user_sees(twin):
    if isinstance(twin, VirtualVna):
        table = twin.table.segments, twin.table.has_own_levels
        traces = twin.traces, twin.selected, twin.left_on_traces
        return deepcopy((twin.state | {"rf_on": None}, twin.leftovers.left, table, traces))
    if isinstance(twin, VirtualNanoVna):
        return deepcopy((twin.sweep, twin.left, twin.is_paused))
    if not hasattr(twin, "leftovers"):
        return twin.is_paused
    return twin.state["continuous"], twin.joins_commands and set(twin.leftovers.left)


class Bench:
    def __init__(self, server, model, tmp_path, monkeypatch):
        monkeypatch.setenv("HWCTL_CACHE_DIR", str(tmp_path))
        self.model, self.twin = model, used_twin(model)
        is_pocket = model in ("NanoVNA", "tinySA")
        self.endpoint = (server.on_serial if is_pocket else server.on_socket)(self.twin)
        self.found = as_a_user_sees(self.twin)
        self.shelf = DeviceShelf(self.endpoint.resource)

    def settings(self, **keys):
        resource = self.endpoint.resource
        return METER_TABLES[self.model](name="m", model=self.model, resource=resource, **keys)

    def meter(self, tone=TONE, **keys):
        meter = build_meter(self.settings(**keys), self.shelf)
        if self.model in VNA_MODELS:
            meter.source.radiate(tone)
        meter.open()
        meter.tune_over(tone.band_hz) if tone.band_hz else meter.tune(tone.frequency_hz)
        return meter

    def make_safe(self):
        with closing(build_generator(self.settings(), self.shelf)) as source:
            source.rf_off()

    @property
    def is_as_found(self):
        return as_a_user_sees(self.twin) == self.found


@pytest.fixture
def bench(server, model, tmp_path, monkeypatch):
    monkeypatch.setattr("drivers.rf.setup.CLOSING_S", 10)  # for a loaded machine
    monkeypatch.setattr("hwctl.disk.shelf._DISK_S", 10)
    return Bench(server, model, tmp_path, monkeypatch)


@pytest.mark.parametrize(
    ("model", "tone"),
    [(model, tone) for model in [*VNA_MODELS, "NanoVNA"] for tone in (TONE, EVEN, UNEVEN)]
    + [(model, TONE) for model in [*POWER_MODELS, "tinySA"]],
)
def test_nothing_that_was_left_changes_a_reading_and_all_is_given_back(bench, model, tone, caplog):
    twin, is_source = bench.twin, model in VNA_MODELS
    levels_dbm = set()
    if is_source:
        twin.on_change = lambda: levels_dbm.add(twin.connector_dbm)
    with closing(bench.meter(tone)) as meter:
        twin.work_s, bench.endpoint.timing = 0, Timing(0)  # so a sweep's delay outlasts the wait
        expected = RATIO if is_source or model == "NanoVNA" else POWER_W
        assert meter.read() == pytest.approx([expected] * len(tone.frequencies_hz), rel=1e-5)
        meter.confirm()
        bench.endpoint.timing = None
        if is_source:
            meter.source.rf_off()
    assert as_a_user_sees(twin) == bench.found
    assert not is_source or (twin.is_corrected and not twin.rf_on and max(levels_dbm) == -10)
    assert not caplog.text


@every_vna
@pytest.mark.parametrize("tone", [TONE, EVEN, UNEVEN])
def test_a_segmented_sweep_comes_back_through_later_commands(bench, tone, caplog):
    bench.twin.calibrate(1e9, 3e9)
    bench.twin.state |= {"type": "SEGM", "interpolates": True}
    bench.found = as_a_user_sees(bench.twin)
    bench.meter(tone).close()  # as `hwctl set` leaves it
    bench.meter(UNEVEN, ports=[3, 4]).close()
    assert not bench.is_as_found
    bench.make_safe()
    assert as_a_user_sees(bench.twin) == bench.found
    assert bench.shelf.load() is None
    assert not caplog.text


@every_vna
def test_a_sweep_that_the_user_has_set_since_is_left_alone(bench):
    bench.meter().close()
    bench.twin.reboot()
    bench.twin.calibrate(5e9, 6e9)
    bench.found = as_a_user_sees(bench.twin)
    bench.make_safe()
    assert bench.is_as_found
    assert bench.shelf.load() is None


@pytest.mark.parametrize(
    ("model", "command"), [("NanoVNA", "run"), ("NanoVNA", "safe"), ("X-series", "run")]
)
def test_what_a_killed_program_owed_is_given_back_by_the_next(bench, command, cli, tmp_path):
    killed = bench.meter()
    killed.read()
    killed._connection.abort()
    assert not bench.is_as_found
    if command == "safe":
        table = f'name = "m", model = "{bench.model}", resource = "{bench.endpoint.resource}"'
        (tmp_path / "b.toml").write_text(f"meter = [{{ {table} }}]\n[transmitter]")
        cli("safe", "b.toml")
    else:
        bench.meter().close()
    assert bench.is_as_found


@pytest.mark.parametrize("model", [*VNA_MODELS, "NanoVNA"])
def test_a_fixture_that_is_meant_stays_on(bench):
    with closing(bench.meter(keep_fixture=True)) as meter:
        assert meter.read() != pytest.approx([RATIO], rel=0.01)


@every_vna
def test_a_unit_that_lacks_every_option_is_read(bench):
    def refuse(_):
        raise ScpiError(-113, "Undefined header")

    twin = bench.twin
    twin.leftovers.left.clear()
    lists = "CALCulate1:X", "SENSe1:X", "SENSe1:FREQuency:DATA", "CALCulate1:DATA:STIMulus"
    for notation in (*lists, *(one.notation for one in twin.leftovers.known)):
        twin.on(notation, refuse)
        twin.on(notation + "?", refuse)
    with closing(bench.meter(EVEN)) as meter:
        assert meter.read() == pytest.approx([RATIO] * 3)
        meter.confirm()


@pytest.mark.parametrize("model", ["PNA"])
def test_a_source_power_calibration_is_kept_and_named(bench, caplog):
    bench.twin.on("SOURce1:POWer1:CORRection:STATe?", lambda _: "1")
    bench.meter().close()
    assert "port 1 has a source power calibration on" in caplog.text


@pytest.mark.parametrize("model", ["ENA"])
def test_a_shelf_that_cannot_be_written_stops_nothing(bench, tmp_path):
    (tmp_path / "as-found").write_text("not a folder")
    with closing(bench.meter()) as meter:
        meter.source.rf_off()
    assert bench.is_as_found
