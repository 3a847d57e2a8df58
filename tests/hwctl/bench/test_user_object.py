"""A user's own bench object, whose attributes may share a name with ours by chance."""

import math
from functools import partial

import pytest

import hwctl


class Plain:
    n_tx, n_rx, n_switches, load_ohm = 1, 1, (0, 4), 100

    def measure(self, tx_coders, rx_coders, weights):
        return 0.1 * (1 + rx_coders.sum())


def broken(_):
    raise RuntimeError("the meter is not open")


def best_power_w(**attributes):
    bench = type("Mine", (Plain,), attributes)()
    return hwctl.optimize(bench, "random", budget=10, log=attributes.get("log")).power_w


@pytest.mark.parametrize("quantity", ["DC voltage", "", 3, ("V", "A"), broken])
def test_beside_load_ohm_a_quantity_of_its_own_means_volts(quantity, caplog):
    assert best_power_w(quantity=quantity) == best_power_w()
    assert caplog.text.count("count as volts") == 1


def test_without_load_ohm_an_unknown_quantity_is_refused():
    with pytest.raises(hwctl.InputError, match="Give one of"):
        best_power_w(quantity="dBW", load_ohm=None)


@pytest.mark.parametrize("name", ["quantity", "simulated", "frequencies_hz"])
@pytest.mark.parametrize("value", [None, property(broken)], ids=["none", "raising"])
def test_an_optional_member_that_says_nothing_is_passed_over(name, value, caplog):
    assert best_power_w(**{name: value}) == best_power_w()
    assert not caplog.text


@pytest.mark.parametrize("simulated", ["no", [0.1, 0.2], broken], ids=["text", "data", "method"])
def test_only_true_marks_a_log_as_simulated(simulated, tmp_path):
    best_power_w(simulated=simulated, log=tmp_path / "a.jsonl")
    assert not hwctl.read_log(tmp_path / "a.jsonl").simulated


@pytest.mark.parametrize("answer", [math.inf, math.nan, 9.9e37])
@pytest.mark.parametrize("quantity", ["volts", "dbm", "watts", "s21"])
def test_an_overload_is_a_trip_that_is_not_resumed(quantity, answer, tmp_path):
    bench, path, answers = Plain(), tmp_path / "a.jsonl", [0.01] * 4 + [answer] + [0.01] * 20
    bench.quantity, bench.measure = quantity, lambda *_: answers.pop(0)
    search = partial(hwctl.optimize, bench, "random", budget=10, log=path, resume=True)
    with pytest.raises(hwctl.BenchError, match="NaN, infinity or an overload"):
        search()
    assert [event.event for event in hwctl.read_log(path).events] == ["limit", "stop"]
    with pytest.raises(hwctl.InputError, match=r"that setting again.*a copy of the log"):
        search()
    assert len(answers) == 20

    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-2]))
    assert search().measurements == 10
