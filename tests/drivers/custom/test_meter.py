from contextlib import closing, suppress

import pytest
from pydantic import ValidationError

from drivers.build import build_meter
from drivers.custom.settings import CustomMeterSettings
from drivers.errors import LinkFault, Overload
from sim.virtual.custom import VirtualCustomMeter

TIMEOUT_S = 0.1


class Input:
    volts = 0.25

    def __call__(self, channel):
        return self.volts


def connect(server, serial=True, manners=None, commands=None, **keys):
    source, manners = Input(), manners or {}
    twin = VirtualCustomMeter("VAL1?", [], source, **manners)
    endpoint = (server.on_serial if serial else server.on_socket)(twin)
    told = {key: one.strip() if key == "prompt" else one for key, one in manners.items()}
    settings = CustomMeterSettings(
        name="m",
        resource=endpoint.resource,
        model="custom",
        commands={"setup": ["VDC"], "read": "VAL1?"} | (told if commands is None else commands),
        timeout_s=TIMEOUT_S,
        nplc=0.02,
        **keys,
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
            with suppress(LinkFault):
                meter.recover()
        else:
            return values
    raise AssertionError("it never got back in step")


@pytest.mark.parametrize("serial", [False, True], ids=["lan", "rs232"])
@pytest.mark.parametrize("timeouts_late", [1.2, 1.7, 2.3, 3.6])
@pytest.mark.slow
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


@pytest.mark.parametrize("text", ["OL", "-0.L", "OVLD", "over range", "nan", "+INF"])
def test_a_word_for_an_overload_is_one(server, text):
    meter, twin, _ = connect(server, serial=False)
    twin.texts.append(text)
    with closing(meter), pytest.raises(Overload):
        meter.read()


@pytest.mark.parametrize("text", ["ERR", "VOLT", "0.1,0.2", "0.1 mV", ""])
def test_anything_but_a_voltage_is_shown_and_refused(server, text):
    meter, twin, _ = connect(server, serial=False)
    twin.texts.append(text)
    with closing(meter), pytest.raises(LinkFault, match=f"got '{text}'"):
        meter.read()


MANNERS = [
    {"echo": True},
    {"prompt": "=>\r\n"},
    {"prompt": "> "},
    {"echo": True, "prompt": "=>\r\n"},
]


@pytest.mark.parametrize("manners", MANNERS, ids=str)
def test_a_meter_may_echo_and_prompt(server, manners):
    meter, twin, source = connect(server, manners=manners)
    with closing(meter):
        twin.delays_s.extend([0, 2.3 * TIMEOUT_S])
        for source.volts in (0.1, 0.2, 0.3):
            assert measure(meter) == [source.volts]


@pytest.mark.parametrize(
    ("manners", "cure"), [({"echo": True}, "echo = true"), ({"prompt": "=>\r\n"}, "prompt = ")]
)
def test_an_echo_or_prompt_that_the_file_leaves_out_is_named(server, manners, cure):
    meter, *_ = connect(server, manners=manners, commands={})

    def read_twice():
        for _ in range(2):
            meter.read()
            meter.confirm()

    with closing(meter), pytest.raises(LinkFault, match=cure):
        read_twice()


@pytest.mark.parametrize(
    ("keys", "text", "value"),
    [
        ({"unit": "dBm"}, "-30 DBM", 1e-6),
        ({"unit": "mV"}, "250 mV", 0.25),
        ({"unit": "µW"}, "3", 3e-6),
        ({"scale": 3.3 / 4095, "range_v": 3.3}, "4095", 3.3),
    ],
)
def test_its_numbers_are_taken_in_the_stated_unit(server, keys, text, value):
    meter, twin, _ = connect(server, serial=False, **keys)
    twin.texts.append(text)
    with closing(meter):
        assert measure(meter) == pytest.approx([value])


@pytest.mark.parametrize("text", ["9.9E37", "25"])
def test_a_level_past_the_range_is_an_overload(server, text):
    meter, twin, _ = connect(server, serial=False, unit="dBm")
    twin.texts.append(text)
    with closing(meter), pytest.raises(Overload, match="range_dbm"):
        meter.read()


def test_it_is_tuned_once_for_each_frequency(server):
    meter, twin, _ = connect(server, serial=False, commands={"frequency": "FREQ {mhz} MHZ"})
    with closing(meter):
        for frequency_hz in (2.4e9, 2.4e9, 915.125e6):
            meter.tune(frequency_hz)
            measure(meter)
    assert list(twin.other_commands) == ["VDC", "FREQ 2400 MHZ", "FREQ 915.125 MHZ"]


@pytest.mark.parametrize(
    "commands",
    [
        {"read": "READ?\nOUTP ON"},
        *(
            {"read": "R?", "frequency": text}
            for text in ("F", "F {hz.real}", "F {hz} {hz}", "F {dbm}", "F {hz:d}", "F {", "F {}")
        ),
    ],
    ids=str,
)
def test_an_unsound_command_is_refused_unopened(commands):
    with pytest.raises(ValidationError):
        CustomMeterSettings(name="m", resource="<none>", model="custom", commands=commands)
