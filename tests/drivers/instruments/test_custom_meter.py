from contextlib import closing

import pytest

from drivers.build import build_meter
from drivers.errors import LinkFault, Overload
from drivers.instruments.settings import MeterSettings
from sim.virtual.custom import CustomMeter

TIMEOUT_S = 0.1


class Input:
    volts = 0.25

    def __call__(self, channel):
        return self.volts


def connect(server, serial=True):
    source = Input()
    twin = CustomMeter("VAL1?", [], source)
    endpoint = (server.on_serial if serial else server.on_socket)(twin)
    settings = MeterSettings(
        name="m",
        resource=endpoint.resource,
        model="custom",
        commands={"setup": ["VDC"], "read": "VAL1?"},
        timeout_s=TIMEOUT_S,
        nplc=0.02,
    )
    meter = build_meter(settings)
    meter.open()
    return meter, twin, source


def measure(meter):
    """As the bench does it: again after each fault."""
    for _ in range(10):
        try:
            values = meter.read()
            meter.confirm()
        except LinkFault:
            meter.recover()
        else:
            return values
    raise AssertionError("it never got back in step")


@pytest.mark.parametrize("serial", [False, True], ids=["lan", "rs232"])
@pytest.mark.parametrize("timeouts_late", [1.2, 1.7, 2.3, 3.6])
def test_one_late_reply_misfiles_no_reading(server, serial, timeouts_late):
    meter, twin, source = connect(server, serial)
    with closing(meter):
        assert measure(meter) == [0.25]
        # Each reading takes a while, so a meter that is one behind never shows any surplus.
        twin.delays_s.extend([timeouts_late * TIMEOUT_S, *[0.03] * 20])
        for source.volts in (0.1, 0.2, 0.3):
            assert measure(meter) == [source.volts]


def test_a_repeated_reply_misfiles_no_reading(server):
    meter, twin, source = connect(server)
    with closing(meter):
        measure(meter)
        twin.repeats = 1
        for source.volts in (0.1, 0.2, 0.3):
            assert measure(meter) == [source.volts]


@pytest.mark.parametrize("text", ["-33.5", "1E+9", "1.21"])
def test_a_value_past_the_range_is_no_voltage(server, text):
    meter, twin, _ = connect(server, serial=False)
    twin.texts.append(text)
    with closing(meter), pytest.raises(Overload, match=r"overload.*dBm.*range_v"):
        meter.read()


@pytest.mark.parametrize("text", ["OL", "nan", "0.1,0.2", "0.1 mV", ""])
def test_anything_but_a_voltage_is_shown_and_refused(server, text):
    meter, twin, _ = connect(server, serial=False)
    twin.texts.append(text)
    with closing(meter), pytest.raises(LinkFault, match=f"got '{text}'"):
        meter.read()
