from contextlib import closing

import pytest

from drivers.errors import LinkFault
from drivers.instruments.generator import ScpiGenerator
from drivers.instruments.models import GENERATOR_MODELS
from drivers.instruments.settings import GeneratorSettings
from sim.virtual.generators import VirtualGenerator


@pytest.fixture(params=GENERATOR_MODELS)
def pair(request, server):
    twin = VirtualGenerator(request.param, "7")
    settings = GeneratorSettings(name="g", resource=server.on_socket(twin).resource, timeout_s=0.3)
    with closing(ScpiGenerator(settings)) as generator:
        generator.open()
        yield generator, twin


def test_it_radiates_what_was_asked_and_sends_nothing_twice(pair):
    generator, twin = pair
    assert not twin.rf_on
    generator.radiate(2.4e9, -3.25, -120.5)
    sent = generator.exchanges
    generator.radiate(2.4e9, -3.25, -120.5)
    assert generator.exchanges == sent
    generator.confirm()
    assert (twin.frequency_hz, twin.power_dbm, twin.phase_deg) == (2.4e9, -3.25, -120.5)
    assert twin.rf_on
    generator.rf_off()
    assert not twin.rf_on


def test_rf_stays_off_when_the_carrier_is_refused(pair):
    generator, twin = pair
    with pytest.raises(LinkFault):
        generator.radiate(2.4e9, 40, 0)
    assert not twin.rf_on


def test_a_restart_is_caught_and_rf_never_returns_at_the_default_level(pair):
    generator, twin = pair
    generator.radiate(2.4e9, -50, 0)
    twin.reboot()
    with pytest.raises(LinkFault):
        generator.confirm()
    with pytest.raises(LinkFault):
        generator.radiate(2.4e9, -50, 10)
    assert not twin.rf_on
