import time
from contextlib import closing

import pytest

from drivers.build import build_meter
from drivers.custom.settings import LineMeterSettings
from drivers.errors import LinkFault, Overload
from sim.virtual.custom import LinePrinter

asked_or_not = pytest.mark.parametrize("ask", [None, "r"], ids=["unasked", "asked"])


class Sketch:
    millivolts = 100.0
    form = "t=81250 A0={mv} A1={twice}"

    def __call__(self):
        return self.form.format(mv=self.millivolts, twice=2 * self.millivolts)


def connect(server, ask, interval_s=0.002, **keys):
    sketch = Sketch()
    endpoint = server.on_serial(LinePrinter(sketch, ask, interval_s))
    defaults = {"ask": ask, "columns": [3, 2], "unit": "mV", "timeout_s": 0.2, "boot_s": 1}
    settings = LineMeterSettings(
        name="m", model="lines", resource=endpoint.resource, **defaults | keys
    )
    return build_meter(settings), sketch, endpoint


def measure(meter):
    values = meter.read()
    meter.confirm()
    return values


@asked_or_not
@pytest.mark.parametrize("interval_s", [0.002, 0.04])
def test_no_reading_was_sampled_before_it_was_called_for(server, ask, interval_s):
    meter, sketch, _ = connect(server, ask, interval_s, samples=2)
    with closing(meter):
        meter.open()
        for sketch.millivolts in (10, 400, 55.5):
            assert measure(meter) == pytest.approx([sketch.millivolts / n for n in (500, 1000)])
            time.sleep(0.05)  # lines pile up


@asked_or_not
def test_it_waits_for_a_board_that_restarts_on_opening(server, ask):
    meter, _, endpoint = connect(server, ask)
    endpoint.boot_s = 0.3
    with closing(meter):
        meter.open()
        assert measure(meter) == [0.2, 0.1]


@asked_or_not
def test_other_lines_are_passed_over(server, ask):
    meter, sketch, _ = connect(server, ask, starts_with="V:", columns=[1])
    sketch.form = "battery 3.1 3.2\r\nV: {mv}\r\nV: nan\r\n\xfe 7"
    with closing(meter):
        meter.open()
        assert [measure(meter), measure(meter)] == [[0.1], [0.1]]


@asked_or_not
@pytest.mark.parametrize("word", ["inf", "ovf", "nan", "INF"])
def test_a_word_in_place_of_every_reading_is_an_overload(server, ask, word):
    meter, sketch, _ = connect(server, ask, columns=[1])
    with closing(meter):
        meter.open()
        sketch.form = f"V: {word}"
        with pytest.raises(Overload):
            meter.read()


@pytest.mark.parametrize(
    ("form", "millivolts"),
    [
        ("[INF] sampling\r\n412", 412),
        ("[INFO] nano: 412.5mV", 412.5),
        ("A0=0x1F4", 500),
        ("ch1: −12.5", -12.5),
        ("rectifier 412 µV", 412),
    ],
)
def test_a_number_is_read_as_a_person_would(server, form, millivolts):
    meter, sketch, _ = connect(server, None, columns=[1])
    sketch.form = form.encode().decode("latin-1")  # as UTF-8 on the wire
    with closing(meter):
        meter.open()
        assert measure(meter) == pytest.approx([millivolts / 1000])


@asked_or_not
def test_under_faults_no_reading_is_stale(server, ask, readings_under_faults):
    meter, sketch, endpoint = connect(server, ask, timeout_s=0.04, columns=[2])

    def change(step):
        sketch.millivolts = step
        return [step / 1000]

    with closing(meter):
        taken = list(readings_under_faults(meter, endpoint.faults, change, count=20, rate=0.2))
    assert len(taken) > 8
    for values, expected in taken:
        assert values == pytest.approx(expected)


def test_one_late_line_misfiles_no_reading(server):
    meter, sketch, endpoint = connect(server, "r", timeout_s=0.1, columns=[2])
    with closing(meter):
        meter.open()
        measure(meter)
        endpoint.device.delays_s.extend([0.25, *[0.07] * 30])
        for sketch.millivolts in (1, 2, 3):
            for _ in range(8):
                try:
                    assert measure(meter) == [sketch.millivolts / 1000]
                    break
                except LinkFault:
                    meter.recover()
            else:
                pytest.fail("it never got back in step")


@pytest.mark.parametrize(
    ("twin_asks", "keys", "message"),
    [
        (None, {"columns": [4]}, r"only lines such as 't=81250 .*columns"),
        ("r", {"ask": None}, "give ask if it must be asked"),
        (None, {"ask": "r"}, "Remove ask"),
    ],
)
def test_a_board_that_does_not_fit_its_table_is_explained(server, twin_asks, keys, message):
    meter, *_ = connect(server, twin_asks)
    settings = meter._settings.model_copy(update=keys | {"boot_s": 0.1, "timeout_s": 0.05})
    with closing(build_meter(settings)) as meter, pytest.raises(LinkFault, match=message):
        meter.open()


def test_a_value_past_the_range_is_an_overload(server):
    meter, *_ = connect(server, None, unit="V")
    with closing(meter):
        meter.open()
        with pytest.raises(Overload, match="it answered 200"):
            meter.read()
