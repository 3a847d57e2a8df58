import math
import random
import time
from contextlib import ExitStack, suppress

import pytest

from drivers.build import build_generator
from drivers.devices import OFF, Tone
from drivers.errors import DeviceError, LinkFault
from drivers.instruments.generator_models import GENERATOR_MODELS
from drivers.instruments.settings import GeneratorSettings
from sim.virtual.faults import Fault
from sim.virtual.generators import LEFTOVERS, VirtualGenerator

TONE = Tone(2.4e9, -3.25, -120.5)
REFUSED = {
    "level offset": "level_offset_db = -6",
    "frequency offset": "frequency_offset_hz = 5e",
    "frequency multiplier": "frequency_multiplier = 2",
    "level limit": "level limit",
    "unleveled": "unleveled",
    "unlocked": "reference",
}
every_model = pytest.mark.parametrize("model", GENERATOR_MODELS)


class Rig:
    """A driver, its twin, and the power at the connector after every command."""

    def __init__(self, server, twin, settings):
        self.twin, self.levels_dbm = twin, []
        twin.on_change = lambda: self.levels_dbm.append(twin.connector_dbm)
        endpoint = server.on_socket(twin)
        self.faults = endpoint.faults
        defaults = {"name": "g", "resource": endpoint.resource, "timeout_s": 0.3}
        self.generator = build_generator(GeneratorSettings(**defaults | settings))

    def radiates(self, tone):
        twin = self.twin
        return (
            not twin.is_modulated
            and (twin.connector_hz, twin.connector_dbm, twin.phase_deg) == tone[:3]
        )


@pytest.fixture
def connect(server):
    with ExitStack() as stack:

        def connect(model="SMB100A", twin=None, **settings):
            rig = Rig(server, twin or VirtualGenerator(model, "1406.6000k03/7"), settings)
            stack.callback(rig.generator.close)
            return rig

        yield connect


@every_model
def test_it_radiates_what_was_asked_and_sends_nothing_twice(connect, model):
    rig = connect(model, serial_number="7")
    generator = rig.generator
    assert generator.tone is None
    generator.open()
    assert (generator.tone, generator.identity["reference"]) == (OFF, "EXT")
    generator.radiate(TONE)
    sent = generator.exchanges
    generator.radiate(TONE)
    generator.confirm()
    assert generator.exchanges == sent + 1
    assert generator.tone == TONE
    assert rig.radiates(TONE)
    generator.radiate(OFF)
    assert (generator.tone, rig.twin.rf_on) == (OFF, False)


@every_model
@pytest.mark.parametrize("leftover", LEFTOVERS)
@pytest.mark.parametrize("after_opening", [False, True], ids=["before opening", "while off"])
def test_a_leftover_is_undone_or_refused(connect, model, leftover, after_opening):
    rig = connect(model)
    if after_opening:
        rig.generator.open()
    rig.twin.leave(leftover)

    def start():
        with suppress(LinkFault):
            if after_opening and leftover != "rf on":
                return rig.generator.radiate(TONE)
        rig.generator.open()
        return rig.generator.radiate(TONE)

    if leftover in REFUSED:
        with pytest.raises(DeviceError, match=REFUSED[leftover]):
            start()
    else:
        start()
        assert rig.radiates(TONE)
    assert max(rig.levels_dbm) <= TONE.power_dbm


@every_model
@pytest.mark.parametrize("trouble", ["unleveled", "unlocked", "level offset", "queued error"])
def test_trouble_in_mid_run_is_noticed(connect, model, trouble):
    rig = connect(model)
    rig.generator.radiate(TONE)
    rig.twin.leave(trouble)
    with pytest.raises(DeviceError):
        rig.generator.confirm()
    assert rig.generator.tone is None


def test_a_declared_offset_is_kept(connect):
    rig = connect(twin=VirtualGenerator("SMB100A", "7", level_offset_db=30), level_offset_db=30)
    rig.generator.radiate(TONE._replace(power_dbm=35))
    assert rig.twin.connector_dbm == 5


def test_missing_options_cost_no_time_out(connect):
    twin = VirtualGenerator("N51x1B", "7", lacks=["iq", "pulse", "am"])
    twin._handlers = [one for one in twin._handlers if "OFFS" not in one[0].pattern]
    rig = connect(twin=twin, timeout_s=30)
    started_s = time.monotonic()
    rig.generator.radiate(TONE)
    assert time.monotonic() - started_s < 30
    assert rig.radiates(TONE)


@pytest.mark.parametrize("queues_errors", [True, False])
def test_one_that_ignores_a_whole_message_for_an_unknown_query_is_asked_once(
    connect, queues_errors
):
    rig = connect(timeout_s=0.1)
    execute, ignored = rig.twin._execute, []

    def ignoring(message):
        if "MULT" not in message and "LIM" not in message:
            return execute(message)
        ignored.append(message)
        return execute("NONSENSE") if queues_errors else ""

    rig.twin._execute = ignoring
    rig.generator.open()
    rig.generator.open()
    rig.generator.radiate(TONE)
    assert sum("*OPC?" in message for message in ignored) == 1


@pytest.mark.parametrize("fault", [Fault.LOSE_REQUEST, Fault.GARBLE_REQUEST, Fault.LOSE_REPLY])
def test_a_fault_while_asking_for_the_offset_does_not_hide_it(connect, fault):
    rig = connect(timeout_s=0.05)
    rig.twin.leave("level offset")
    receive, faults = rig.twin.receive, [fault]

    def spoiling(data):
        if b"POW:OFFS" not in data or not faults:
            return receive(data)
        if faults.pop() is Fault.GARBLE_REQUEST:
            return receive(data.replace(b"OFFS", b"OFXS"))
        return b""

    rig.twin.receive = spoiling
    with pytest.raises(DeviceError, match="level offset"):
        rig.generator.open()
    assert not faults


def test_one_lost_message_does_not_hide_the_standing_errors(connect):
    rig = connect(timeout_s=0.05)
    rig.twin.leave("unleveled")
    receive, lost = rig.twin.receive, [b""]
    rig.twin.receive = lambda data: lost.pop() if b"SERR" in data and lost else receive(data)
    with pytest.raises(LinkFault, match="unleveled"):
        rig.generator.radiate(TONE)


@every_model
def test_rf_stays_off_when_the_tone_is_refused(connect, model):
    rig = connect(model)
    with pytest.raises(LinkFault):
        rig.generator.radiate(Tone(2.4e9, 28, 0))
    assert max(rig.levels_dbm) == -math.inf


@every_model
def test_a_restart_is_caught_and_rf_never_returns_at_the_default_level(connect, model):
    rig = connect(model)
    rig.generator.radiate(Tone(2.4e9, -50, 0))
    rig.twin.reboot()
    with pytest.raises(LinkFault, match="restart"):
        rig.generator.radiate(Tone(2.4e9, -50, 10))
    rig.generator.recover()
    assert rig.generator.tone == OFF
    rig.generator.radiate(Tone(2.4e9, -50, 10))
    assert max(rig.levels_dbm) == -50


@pytest.mark.parametrize(
    ("fault", "held_dbm"), [(Fault.LOSE_REQUEST, -3.25), (Fault.LOSE_REPLY, -9)]
)
def test_recovering_keeps_rf_on_and_learns_which_tone_it_has(connect, fault, held_dbm):
    rig = connect(timeout_s=0.1)
    rig.generator.radiate(TONE)
    rig.levels_dbm.clear()
    rig.faults.forced.append(fault)
    with pytest.raises(LinkFault):
        rig.generator.radiate(TONE._replace(power_dbm=-9))
    assert rig.generator.tone is None
    rig.generator.recover()
    assert rig.generator.tone == TONE._replace(power_dbm=held_dbm)
    assert -math.inf not in rig.levels_dbm


@pytest.mark.parametrize("leftover", ["am", "rf on"])
def test_recovering_switches_off_what_is_no_longer_the_tone(connect, leftover):
    rig = connect()
    rig.generator.radiate(TONE)
    rig.twin.leave(leftover)
    rig.generator.recover()
    assert (rig.generator.tone, rig.twin.rf_on) == (OFF, False)


@every_model
def test_rf_off_needs_only_the_address(connect, model):
    rig = connect(model)
    wrong = connect(twin=rig.twin, model="SMW200A" if model != "SMW200A" else "SGS100A")
    rig.twin.leave("level offset")
    for generator in (rig.generator, wrong.generator):
        rig.twin.leave("rf on")
        generator.rf_off()
        assert (generator.tone, rig.twin.rf_on) == (OFF, False)
    rig.twin.leave("rf on")
    rig.faults.forced.append(Fault.DISCONNECT)
    rig.generator.rf_off()
    assert not rig.twin.rf_on


def test_another_generator_at_the_address_is_switched_off_and_then_named(connect):
    rig = connect(serial_number="8")
    rig.twin.leave("rf on")
    with pytest.raises(LinkFault, match="/7, not 8"):
        rig.generator.rf_off()
    assert (rig.generator.tone, rig.twin.rf_on) == (None, False)


@every_model
def test_a_fixed_attenuator_never_steps_and_refuses_what_it_cannot_reach(connect, model):
    rig = connect(model, fixed_attenuator_dbm=10)
    for power_dbm in (-8, 10, -10):
        rig.generator.radiate(TONE._replace(power_dbm=power_dbm))
        assert rig.twin.connector_dbm == power_dbm
    assert rig.twin.attenuator_steps == 0
    with pytest.raises(DeviceError, match="min_channel_dbm"):
        rig.generator.radiate(TONE._replace(power_dbm=-40))
    assert rig.generator.tone.power_dbm == rig.twin.connector_dbm == -10


def test_a_level_never_visits_the_other_frequency_at_its_strongest(connect):
    rig = connect()
    seen = set()
    rig.twin.on_change = lambda: seen.add((rig.twin.connector_hz, rig.twin.connector_dbm))
    for tone in (Tone(2.4e9, 10, 0), Tone(5.8e9, -20, 0), Tone(2.4e9, 10, 0)):
        rig.generator.radiate(tone)
    assert (5.8e9, 10) not in seen


@pytest.mark.parametrize("model", ["SMB100A", "N51x1B"])
def test_under_faults_a_known_tone_is_always_the_true_one(connect, model):
    rig = connect(model, timeout_s=0.03)
    rig.faults.rate, rig.faults.outage_s = 0.06, 0.04
    rng, known = random.Random(0), 0
    for _ in range(150):
        tone = Tone(2.4e9, rng.randrange(-60, -40), rng.randrange(-180, 179))
        with suppress(LinkFault):
            rig.generator.radiate(tone)
            known += 1
            assert rig.radiates(tone)
    assert known > 60
    assert max(rig.levels_dbm) <= -40


@every_model
def test_a_value_out_of_its_range_is_named_and_not_tried_for_ever(connect, model):
    rig = connect(model, timeout_s=0.1)
    rig.generator.open()
    refused = r"it refused .*FREQ 99000000000.*Data out of range"
    with pytest.raises(LinkFault, match=refused):  # the message may have been garbled
        rig.generator.radiate(TONE._replace(frequency_hz=99e9))
    rig.generator.recover()
    with pytest.raises(DeviceError, match=refused) as second:
        rig.generator.radiate(TONE._replace(frequency_hz=99e9))
    assert not isinstance(second.value, LinkFault)
    rig.generator.rf_off()
    assert max(rig.levels_dbm) == -math.inf
