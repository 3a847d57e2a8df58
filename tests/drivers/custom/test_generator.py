import math
import random
from contextlib import closing, suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from drivers.build import build_generator
from drivers.custom.resolution import CustomResolution
from drivers.custom.settings import CustomGeneratorSettings
from drivers.devices import OFF, Tone
from drivers.errors import DeviceError, LinkFault
from sim.virtual.custom import VirtualCustomGenerator

TONE = Tone(2.4005e9, -3.25, -120.5)
COMMANDS = {
    "setup": "C0",
    "frequency": "f{mhz:.4f}",
    "power": "W{dbm}",
    "phase": "PHAS {rad} RAD",
    "on": ["r1", "E1"],
    "off": "E0",
    "ask_on": "E?",
    "ask_power": "W?",
    "ask_frequency": "f?",
    "ask_phase": "PHAS?",
}


def connect(server, manners=None, commands=None, **keys):
    twin = VirtualCustomGenerator(
        {
            "frequency_hz": ("f{}", 1e6),
            "power_dbm": ("W{}", 1),
            "phase_deg": ("PHAS {} RAD", 180 / math.pi),
        },
        {"rf_on": "E?", "power_dbm": "W?", "frequency_hz": "f?", "phase_deg": "PHAS?"},
        ("E0", "E1"),
        **manners or {},
    )
    levels_dbm = []
    twin.on_change = lambda: levels_dbm.append(twin.connector_dbm)
    endpoint = server.on_serial(twin)
    settings = CustomGeneratorSettings(
        name="g",
        model="custom",
        resource=endpoint.resource,
        commands=COMMANDS | (manners or {}) | (commands or {}),
        **{"timeout_s": 0.2} | keys,
    )
    return build_generator(settings), endpoint, levels_dbm


@pytest.mark.parametrize("manners", [{}, {"echo": True, "prompt": ">"}], ids=str)
def test_it_radiates_in_its_own_units_and_never_at_the_level_it_was_left_at(server, manners):
    generator, endpoint, levels_dbm = connect(server, manners)
    twin = endpoint.device
    with closing(generator):
        generator.radiate(TONE)
        generator.confirm()
        assert (twin.connector_hz, twin.connector_dbm, twin.phase_deg) == pytest.approx(TONE[:3])
        generator.rf_off()
        generator.confirm()
        assert (generator.tone, twin.rf_on) == (OFF, False)
    assert max(levels_dbm) == TONE.power_dbm


def test_rf_off_works_with_nothing_opened(server):
    generator, endpoint, _ = connect(server)
    endpoint.device.rf_on = True
    with closing(generator):
        generator.rf_off()
    assert not endpoint.device.rf_on


def test_a_coarse_level_is_rounded_down(server):
    generator, endpoint, _ = connect(server, power_step_db=0.5)
    with closing(generator):
        generator.radiate(TONE._replace(power_dbm=-3.01))
    assert endpoint.device.connector_dbm == -3.5


def resolution(commands, **keys):
    return CustomResolution(
        CustomGeneratorSettings(
            name="g", model="custom", resource="<>", commands=COMMANDS | commands, **keys
        )
    )


@pytest.mark.parametrize(
    ("form", "step_db", "asked_dbm", "sent_dbm"),
    [
        (".0f", 0.01, 9.6, 9),
        (".0f", 0.01, -0.4, -1),
        ("+06.1f", 0.01, -3.01, -3.1),
        ("=+7.1f", 0.01, -3.01, -3.1),
        (".2g", 0.01, -12.4, -13),
        (".1e", 0.01, 9.68, 9.6),
        (".1f", 0.25, 3.4, 3),  # 3.25 would be sent as 3.2, which it has no step for
        (".3f", 0.125, 3.4, 3.375),
    ],
)
def test_a_level_goes_down_to_what_both_step_and_format_carry(form, step_db, asked_dbm, sent_dbm):
    coarse = resolution({"power": f"P1 {{dbm:{form}}}"}, power_step_db=step_db)
    assert coarse.level_dbm(asked_dbm) == coarse.level_dbm(sent_dbm) == sent_dbm


def test_a_format_that_carries_no_step_is_explained():
    with pytest.raises(DeviceError, match="more digits"):
        resolution({"power": "W{dbm:.0f}"}, power_step_db=0.333).level_dbm(-1)


@given(
    st.sampled_from(
        ["{deg}", "{deg:.0f}", "{deg360:.0f}", "{deg360:.1f}", "{rad:.1f}", "{rad:.2f}"]
    ),
    st.sampled_from([0.1, 0.5, 1.4, 5.625, 7, 45, 90]),
    st.floats(-180, 180),
)
def test_a_phase_that_can_be_sent_is_sent_as_it_is(form, step_deg, asked_deg):
    coarse = resolution({"phase": form}, phase_step_deg=step_deg)
    sent_deg = coarse.phase_deg(asked_deg)
    assert abs(math.remainder(sent_deg - asked_deg, 360)) <= step_deg + 3
    assert math.remainder(coarse.phase_deg(sent_deg) - sent_deg, 360) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("commands", "message"),
    [
        ({"power": "LEVEL {dbm}"}, r"W\? gives '10'"),
        ({"frequency": "f{hz}", "ask_frequency": "W?"}, "one unit"),
    ],
)
def test_rf_stays_off_when_a_setting_does_not_read_back(server, commands, message):
    generator, _, levels_dbm = connect(server, commands=commands)
    with closing(generator), pytest.raises(LinkFault, match=message):
        generator.radiate(TONE)
    assert max(levels_dbm) == -math.inf


def test_an_off_command_that_does_nothing_is_not_believed(server):
    generator, endpoint, _ = connect(server, commands={"off": "OFF"})
    endpoint.device.rf_on = True
    with closing(generator), pytest.raises(LinkFault, match="should be off"):
        generator.rf_off()


def test_under_faults_a_known_tone_is_always_the_true_one(server):
    generator, endpoint, _ = connect(server, timeout_s=0.03)
    endpoint.faults.rate, endpoint.faults.outage_s = 0.03, 0.04
    rng, known = random.Random(0), 0
    with closing(generator):
        for _ in range(40):
            tone = TONE._replace(power_dbm=rng.randrange(-60, -40))
            with suppress(LinkFault):
                generator.radiate(tone)
                known += 1
                assert endpoint.device.connector_dbm == tone.power_dbm
    assert known > 10
    assert endpoint.faults.injected


@pytest.mark.parametrize("change", [{"power": "W"}, {"off": []}, {"phase": None}, {"on": "E1\nE0"}])
def test_unsound_commands_are_refused_unopened(change):
    with pytest.raises(ValidationError):
        CustomGeneratorSettings(name="g", model="custom", resource="<>", commands=COMMANDS | change)
