import signal
import threading
import time
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from drivers.devices import Steady
from drivers.errors import LinkFault, Overload
from hwctl.bench.rack import Rack
from hwctl.errors import BenchError, InputError, Interrupted, LimitError
from hwctl.reading import Reading
from hwctl.space import SearchSpace
from tests.hwctl.scripted import CARRIER, LINK, Device, fail, scripted_bench, setting

SAFE = ["transmitter.switch_off", "switches.make_safe"]
CONFIRMS = ["switches.confirm", "transmitter.confirm", "detectors.confirm"]
interrupt = partial(signal.raise_signal, signal.SIGINT)


def inside(bench, action):
    with bench.entered():
        action()


def test_a_measurement_is_set_read_confirmed_and_followed_by_rf_off_and_the_safe_pattern():
    bench, script = scripted_bench()
    inside(bench, lambda: bench.read(bench.apply(setting())))
    putting = ["switches.latch", "transmitter.radiate"]
    assert script.calls == [*putting, "detectors.start", "detectors.fetch", *CONFIRMS, *SAFE]
    assert bench.clock.ticks == 1


@pytest.mark.parametrize("ending", [ValueError(), KeyboardInterrupt(), SystemExit()], ids=repr)
def test_any_ending_makes_the_bench_safe_once_though_signals_keep_coming(ending):
    bench, script = scripted_bench()
    script.troubles["transmitter.switch_off"] = [lambda: (interrupt(), interrupt())]
    with pytest.raises(type(ending)) as caught:
        inside(bench, partial(fail, ending))
    assert caught.value is ending
    assert script.calls == SAFE


def test_a_failure_to_switch_off_is_what_is_raised_and_hides_nothing():
    bench, script = scripted_bench()
    script.troubles["transmitter.switch_off"] = [BenchError("RF on")]
    script.troubles["switches.make_safe"] = [BenchError("no board")]
    with pytest.raises(BenchError, match="RF on") as caught:
        inside(bench, partial(fail, KeyboardInterrupt()))
    assert caught.value.__notes__ == ["no board", "The run itself: interrupted"]


def test_an_old_failure_to_be_made_safe_does_not_excuse_leaving_new_rf_on():
    bench, script = scripted_bench()
    script.troubles["switches.make_safe"] = [BenchError("no board")]

    def radiate_while_handling_it():
        try:
            bench.interlock.make_safe()
        finally:
            bench.apply(setting())

    with pytest.raises(BenchError, match="no board"):
        inside(bench, radiate_while_handling_it)
    assert script.calls[-3:] == ["transmitter.radiate", *SAFE]


def test_a_signal_waits_for_a_pause_to_be_made_safe_and_is_not_lost():
    bench, script = scripted_bench()
    script.troubles["transmitter.switch_off"] = [lambda: (interrupt(), interrupt())]
    with pytest.raises(Interrupted):
        inside(bench, bench.interlock.make_safe)
    assert script.calls == SAFE


def test_a_bench_that_radiates_again_after_a_pause_is_made_safe_again():
    bench, script = scripted_bench()
    inside(bench, lambda: (bench.interlock.make_safe(), bench.apply(setting())))
    assert script.calls[-2:] == script.calls[:2] == SAFE


def test_signals_work_again_once_a_run_inside_an_open_bench_has_ended():
    bench, _ = scripted_bench()

    def run_then_interrupt():
        with bench.interlock.safe_afterwards():
            pass
        interrupt()

    with pytest.raises(Interrupted):
        inside(bench, run_then_interrupt)


def test_a_setting_that_is_left_on_is_not_undone_by_a_late_signal():
    bench, script = scripted_bench()
    inside(bench, lambda: (bench.interlock.leave_radiating(), interrupt()))
    assert script.calls == []


@pytest.mark.parametrize(
    ("limits", "allowed", "refused"),
    [
        ({}, setting([1, 0]), setting([1.00001, 0])),
        ({}, setting([0, 0]), setting([np.nan, 0])),
        ({"max_channel_dbm": 10 + 20 * np.log10(0.8)}, setting([0.6, 0.8]), setting([0, 0.801])),
        ({"max_channel_dbm": -10}, setting([0, 0]), setting([0.101, 0])),
        ({"max_total_dbm": 10 + 10 * np.log10(0.5)}, setting([0.5, 0.5j]), setting([0.5, 0.501])),
        (
            {"space": SearchSpace.whole(*LINK.shapes).holding("rx", 1, 0, 0)},
            setting(rx=(1, 0)),
            setting(rx=(0, 1)),
        ),
    ],
)
def test_a_setting_at_a_limit_goes_on_and_one_just_past_it_reaches_no_part(
    limits, allowed, refused
):
    bench, script = scripted_bench()
    bench.limits = type(bench.limits)(**{"space": bench.limits.space} | limits)
    with pytest.raises(LimitError, match="refused"):
        bench.apply(refused)
    assert script.calls == []
    assert bench.apply(allowed).carrier == CARRIER


@pytest.mark.parametrize("limit", [{"max_total_dbm": 10}, {"max_channel_dbm": 7}])
def test_a_carrier_past_a_limit_cannot_even_be_agreed_to(limit):
    bench, _ = scripted_bench(**limit)
    with pytest.raises(InputError, match=next(iter(limit))):
        bench.allow([CARRIER._replace(power_dbm=10.02)])


@pytest.mark.parametrize(
    ("volts", "power_dbm", "message"),
    [
        ([0.05, -0.05], 10, None),
        ([0, -0.0501], 10, "rectifier 2 gave -0.0501 V"),
    ],
)
def test_a_reading_trips_just_past_the_limit(volts, power_dbm, message):
    bench, _ = scripted_bench(max_rectifier_v=0.05)
    applied = setting(carrier=CARRIER._replace(power_dbm=power_dbm))
    reading = LINK.reading(applied, np.array(volts))
    if message:
        with pytest.raises(LimitError, match=message):
            bench.limits.check(reading)
    else:
        assert bench.limits.check(reading) is None


@pytest.mark.parametrize(
    ("most_v", "raised", "message"),
    [(None, Overload, "range"), (1.2, LimitError, "is past"), (5, LimitError, "may be past")],
)
def test_an_overload_trips_wherever_there_is_a_limit(most_v, raised, message):
    bench, script = scripted_bench(max_rectifier_v=most_v, full_scales_v={"dmm": 1.2})
    script.troubles["detectors.fetch"] = [Overload("dmm", "over range")]
    with pytest.raises(raised, match=message):
        bench.read(setting())


@pytest.mark.parametrize("part", CONFIRMS)
@pytest.mark.parametrize(("volts", "raised"), [(0.01, LinkFault), (0.06, LimitError)])
def test_an_unconfirmed_reading_is_none_but_can_still_trip(part, volts, raised):
    bench, script = scripted_bench(max_rectifier_v=0.05)
    script.volts, script.troubles[part] = [[volts, 0]], [LinkFault("device", "restarted")]
    with pytest.raises(raised):
        bench.read(setting())
    assert bench.clock.ticks == 0


@pytest.mark.parametrize("side", ["tx", "rx"])
def test_a_side_whose_every_switch_is_held_is_held_too(side):
    held = np.array([[1, 0]], np.int8)
    holds = SearchSpace.whole((1, 2), (1, 2)).holding(side, 0, 0, 1).holding(side, 0, 1, 0)
    kept = holds.random_setting(np.random.default_rng(0))
    assert getattr(kept, f"{side}_coders").tolist() == [[1, 0]]
    assert holds.refusal(kept) is None
    assert f"{side}.hold" in holds.refusal(replace(kept, **{f"{side}_coders": 1 - held}))


def test_a_hand_set_source_takes_its_own_carrier_and_no_other():
    bench, _ = scripted_bench(max_total_dbm=13)
    bench.weighting.hand_set = True
    bench.allow([CARRIER])
    with pytest.raises(InputError, match="hand-set"):
        bench.allow([CARRIER._replace(power_dbm=0)])


def test_an_rf_reading_trips_just_past_its_limit_and_names_the_receiver():
    limits = scripted_bench(max_received_dbm=-10)[0].limits
    limits.check(Reading(setting(carrier=CARRIER), np.array([0.99e-4, 0]), "watts"))
    with pytest.raises(LimitError, match="receiver 2"):
        limits.check(Reading(setting(carrier=CARRIER), np.array([0, 1.01e-4]), "watts"))


@pytest.fixture
def settled_until(monkeypatch):
    """Applies a setting whose boards run those jobs, and returns when its settling would end."""

    def apply(*jobs):
        bench, script = scripted_bench()
        boards = [Device(f"board {number}") for number in range(len(jobs))]
        bench.rack, bench.settle_s = Rack(boards), 100
        script.troubles["switches.latch"] = [lambda: list(map(bench.rack.submit, boards, jobs))]
        ends_s = []
        monkeypatch.setattr(bench, "_sleep_until", ends_s.append)
        inside(bench, lambda: bench.apply(setting()))
        return ends_s[0]

    return apply


def test_settling_begins_once_every_device_has_finished(settled_until):
    done_s = []

    def latch_slowly():
        time.sleep(0.02)
        done_s.append(time.perf_counter())

    assert settled_until(latch_slowly, lambda: Steady(0)) >= done_s[0] + 100


def test_settling_runs_on_while_the_last_device_to_change_is_checked(settled_until):
    later_s = time.perf_counter() + 50  # so that no job can end after it
    assert settled_until(lambda: Steady(later_s), lambda: Steady(later_s - 1)) == later_s + 100


def test_rf_goes_off_without_waiting_for_a_meter_that_hangs():
    bench, script = scripted_bench()
    meter, source, released = Device("meter"), Device("source"), threading.Event()
    bench.rack, hung_at_off = Rack([meter, source]), []
    off = {source: lambda: hung_at_off.append(not released.is_set())}
    script.troubles["transmitter.switch_off"] = [partial(bench.rack.insist, off)]
    script.troubles["switches.make_safe"] = [released.set]
    with bench.entered():
        bench.rack.submit(meter, lambda: hung_at_off.append(released.wait(10)))
    assert hung_at_off == [True, True]
