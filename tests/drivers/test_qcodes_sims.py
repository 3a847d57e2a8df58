"""Our drivers against the simulated instruments that QCoDeS ships.

Those are tables of exact strings. They have no error queue, no *OPC? and no trace data, and each
knows one spelling of a header. So a bridge gives QCoDeS's instrument every command that it has, in
its spelling, and leaves the rest to our twin. Each test pins the headers that QCoDeS answered.
"""

import re
from contextlib import closing
from importlib.resources import files

import pytest

from drivers.build import build_generator, build_meter
from drivers.devices import Tone
from drivers.instruments.settings import GeneratorSettings, MeterSettings
from drivers.rf.settings import AnalyserSettings, VnaSettings
from sim.virtual.generators import VirtualGenerator
from sim.virtual.meters import VirtualMeter
from sim.virtual.power_meters import VirtualAnalyser
from sim.virtual.scpi import ScpiError
from sim.virtual.vnas import VirtualVna

pytest.importorskip("qcodes")
parser = pytest.importorskip("pyvisa_sim.parser")


def short_form(header):
    """Without the nodes and the suffix that SCPI lets one leave out."""
    nodes = re.sub("[a-z]|(?<=SOUR)1", "", header).lstrip(":").split(":")
    return ":".join(node for node in nodes if node not in ("SENS", "SOUR", "DC"))


class Bridge:
    def __init__(self, twin, file):
        path = files("qcodes.instrument.sims") / file
        devices = parser.get_devices(str(path), bundled=False)
        self.theirs = devices[devices.list_resources()[0]]
        self.answered = set()
        self._spellings = {}
        for header, value in re.findall(r'q: "([^" {]+)( \{[^"]*)?"', path.read_text()):
            self._spellings.setdefault(short_form(header), (header, value))
        for left_out in ("*OPC?", "*RST"):  # the one answers "null_response", the other nothing
            self._spellings.pop(left_out, None)
        self._ours = twin._handler
        twin._handler = self._handler

    def ask(self, message):
        self.theirs.write(message.encode() + b"\n")
        reply = b""
        while byte := self.theirs.read()[0]:
            reply += byte
        if reply.strip() == b"ERROR":
            raise ScpiError(-224, f"QCoDeS refused {message}")
        return reply.decode().strip()

    def _handler(self, header):
        if short_form(header) not in self._spellings:
            return self._ours(header)
        spelling, form = self._spellings[short_form(header)]
        self.answered.add(short_form(header).rstrip("?"))
        if header.endswith("?"):
            return lambda _: self.ask(spelling)

        def set_both(text):
            self._ours(header)(text)  # our twin still makes the traces
            value = text.removesuffix(" DBM").removesuffix(" DEG")
            self.ask(f"{spelling} {float(value):.2f}" if ".2f" in form else f"{spelling} {value}")

        return set_both


def test_the_34465a(server):
    twin = VirtualMeter("3446xA", float, "ours", on_rs232=False)
    bridge = Bridge(twin, "Keysight_34465A.yaml")
    twin.on("INITiate", lambda _: None)
    twin.on("FETCh?", lambda _: bridge.ask("READ?"))
    settings = MeterSettings(
        name="m", resource=server.on_socket(twin).resource, range_v=7, nplc=0.2
    )
    with closing(build_meter(settings)) as meter:
        meter.open()
        assert (meter.identity["serial"], meter.read()) == ("1000", [10])
        meter.confirm()
    assert bridge.answered == {"*IDN", "VOLT:RANG", "VOLT:NPLC", "VOLT:ZERO:AUTO"}
    assert float(bridge.ask("SENSe:VOLT:NPLC?")) == 0.2


def test_the_sgs100a(server):
    twin = VirtualGenerator("SGS100A", "ours")
    bridge = Bridge(twin, "RSSGS100A.yaml")
    twin.on("SOURce:OPMode", lambda _: None)
    for leftover in (":IQ:STAT 1", ":SOUR:PULM:STAT 1", ":SOUR:OPMode BBBY"):
        bridge.ask(leftover)
    settings = GeneratorSettings(name="g", resource=server.on_socket(twin).resource)
    with closing(build_generator(settings)) as generator:
        generator.radiate(Tone(2.4e9, -3.25, 120.5))
        generator.confirm()
        queries = "SOUR:FREQ?", "SOUR:POW?", "SOUR:PHAS?", ":OUTP:STAT?", ":IQ:STAT?"
        assert [float(bridge.ask(query)) for query in queries] == [2.4e9, -3.25, 120.5, 1, 0]
        generator.rf_off()
    assert (bridge.ask(":OUTP:STAT?"), bridge.ask(":SOUR:OPMode?")) == ("0", "NORM")
    assert generator.identity["reference"] == "INT"
    assert {"FREQ", "POW", "PHAS", "OUTP:STAT", "IQ:STAT", "PULM:STAT", "OPM"} <= bridge.answered


def test_the_n9030b(server):
    twin = VirtualAnalyser("X-series", lambda *_: 1e-6, "ours")
    bridge = Bridge(twin, "Keysight_N9030B.yaml")
    del bridge._spellings["SWE:TIME?"]  # it can be asked, but not set
    settings = AnalyserSettings(
        name="m", model="X-series", resource=server.on_socket(twin).resource
    )
    with closing(build_meter(settings)) as meter:
        meter.open()
        meter.tune(2.4e9)
        assert meter.read() == pytest.approx([1e-6], rel=1e-5)
        meter.confirm()
    assert meter.identity["model"] == "N9030B"
    assert bridge.answered == {
        "*IDN",
        "INST:SEL",
        "INIT:CONT",
        "FREQ:CENT",
        "FREQ:SPAN",
        "SWE:POIN",
    }
    assert float(bridge.ask(":SENSe:FREQuency:CENTer?")) == 2.4e9


@pytest.mark.parametrize("model", ["M5065", "M5180"])
def test_a_copper_mountain_vna(server, model):
    twin = VirtualVna("CopperMountain", lambda *_: 0.1j, "ours")
    bridge = Bridge(twin, f"CopperMountain_{model}.yaml")
    resource = server.on_socket(twin).resource
    with closing(
        build_meter(VnaSettings(name="v", model="CopperMountain", resource=resource))
    ) as vna:
        vna.source.radiate(Tone(2.4e9, -10, 0))
        assert vna.read() == [0.1j]
        vna.confirm()
        queries = "SENS1:FREQ:CENT?", "SOUR:POW?", "OUTP:STAT?", "SENS1:BWID?"
        assert [float(bridge.ask(query)) for query in queries] == [2.4e9, -10, 1, 1000]
        vna.source.rf_off()
    assert vna.identity["model"] == model
    assert (bridge.ask("OUTP:STAT?"), bridge.ask("SENS1:SWE:POIN?")) == ("0", "201")
