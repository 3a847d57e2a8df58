"""Each kind of driver over VXI-11 and HiSLIP."""

import time
from contextlib import closing

import pytest

from drivers.build import build_generator, build_meter
from drivers.devices import Tone
from drivers.errors import DeviceError, LinkFault
from drivers.instruments.settings import GeneratorSettings, MeterSettings
from drivers.rf.settings import AnalyserSettings, VnaSettings
from sim.virtual.generators import VirtualGenerator
from sim.virtual.meters import VirtualMeter
from sim.virtual.power_meters import VirtualAnalyser
from sim.virtual.vnas import VirtualVna
from tests.drivers.lan_servers import HislipServer, Vxi11Server

pytestmark = pytest.mark.parametrize("serve", [Vxi11Server, HislipServer])
TONE = Tone(2.4e9, -7, 45)


def measure(meter):
    meter.tune(TONE.frequency_hz)
    values = meter.read()
    meter.confirm()
    return values


def voltmeter():
    return VirtualMeter("3446xA", lambda _: 0.25, "1", on_rs232=False)


@pytest.mark.parametrize("ends_with_line_feed", [True, False])
def test_a_voltmeter_is_read_and_nothing_is_printed(serve, ends_with_line_feed, capsys):
    with serve(voltmeter()) as lan:
        lan.ends_with_line_feed = ends_with_line_feed
        with closing(build_meter(MeterSettings(name="m", resource=lan.resource))) as meter:
            meter.open()
            assert measure(meter) == [0.25]
    assert capsys.readouterr().out == ""


def test_a_long_trace_comes_whole(serve):
    with serve(VirtualAnalyser("DSA800", lambda *_: 1e-6, "1")) as lan:
        settings = AnalyserSettings(name="m", model="DSA800", resource=lan.resource)
        with closing(build_meter(settings)) as meter:
            meter.open()
            assert measure(meter) == pytest.approx([1e-6], rel=1e-5)


def test_a_vna_transmits_and_reads(serve):
    with serve(VirtualVna("PNA", lambda *_: 0.1j, "1")) as lan:
        with closing(build_meter(VnaSettings(name="v", model="PNA", resource=lan.resource))) as vna:
            vna.source.radiate(TONE)
            assert measure(vna) == [0.1j]
            vna.source.rf_off()
        assert not lan.device.rf_on


def test_a_generator_stays_on_through_a_dropped_connection_and_goes_off_after_one(serve):
    with serve(VirtualGenerator("SGS100A", "1")) as lan:
        settings = GeneratorSettings(name="g", resource=lan.resource, timeout_s=0.3)
        with closing(build_generator(settings)) as generator:
            generator.radiate(TONE)
            lan.drop()
            with pytest.raises(LinkFault):
                generator.confirm()
            generator.recover()
            assert generator.tone == TONE
            lan.drop()
            generator.rf_off()
        assert not lan.device.rf_on


def test_a_mute_instrument_costs_our_time_out_and_not_the_librarys(serve):
    with serve(voltmeter()) as lan:
        settings = MeterSettings(name="m", resource=lan.resource, timeout_s=0.2)
        with closing(build_meter(settings)) as meter:
            meter.open()
            lan.is_mute, started_s = True, time.monotonic()
            for attempt in (meter.read, meter.recover):
                with pytest.raises(LinkFault):
                    attempt()
            assert time.monotonic() - started_s < 4  # the library takes 5 s to open, and 5 to close
            lan.is_mute = False
            meter.recover()
            assert measure(meter) == [0.25]


def test_one_lost_message_does_not_hide_a_level_offset(serve):
    twin = VirtualGenerator("SMB100A", "1")
    twin.leave("level offset")
    receive, lost = twin.receive, [b""]
    twin.receive = lambda data: lost.pop() if b"POW:OFFS" in data and lost else receive(data)
    with serve(twin) as lan:
        settings = GeneratorSettings(name="g", resource=lan.resource, timeout_s=0.3)
        with (
            closing(build_generator(settings)) as generator,
            pytest.raises(DeviceError, match="level offset"),
        ):
            generator.open()
