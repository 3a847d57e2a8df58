import threading
import time
from functools import partial

import pytest

from drivers.errors import DeviceError, LinkFault, Overload
from hwctl.bench.rack import Rack
from hwctl.errors import BenchError, InUseError
from tests.hwctl.scripted import Device, fail


@pytest.fixture
def pair():
    devices = Device("a"), Device("b")
    rack = Rack(devices)
    with rack.claimed():
        rack.connect()
        yield rack, *devices


def test_devices_work_at_the_same_time_and_are_closed_at_the_end():
    devices, meeting = (Device("a"), Device("b")), threading.Barrier(2, timeout=10)
    rack = Rack(devices)
    with rack.claimed():
        for device in devices:
            rack.submit(device, meeting.wait)
        rack.wait()
    assert [device.calls for device in devices] == [["close"], ["close"]]


def test_waiting_for_one_device_does_not_wait_for_another(pair):
    (rack, a, b), released = pair, threading.Event()
    rack.submit(a, partial(released.wait, 10))
    rack.submit(b, lambda: (time.sleep(0.02), b.do("quick")))
    rack.submit(a, partial(a.do, "slow"))
    rack.wait([b])
    assert (a.calls, b.calls) == (["open"], ["open", "quick"])
    released.set()
    rack.wait()
    assert a.calls == ["open", "slow"]


@pytest.mark.parametrize(
    ("milder", "graver"),
    [
        (LinkFault("a", "x"), DeviceError("b", "x")),
        (DeviceError("a", "x"), Overload("b", "x")),
        (LinkFault("a", "x"), Overload("b", "x")),
    ],
)
def test_after_a_failure_all_are_waited_for_and_recovered(pair, milder, graver):
    rack, a, b = pair
    rack.submit(a, partial(fail, milder))
    rack.submit(b, lambda: (time.sleep(0.02), fail(graver)))
    with pytest.raises(DeviceError) as caught:
        rack.wait([a])
    assert caught.value is graver
    assert (rack.connect(), rack.connect()) == (["a", "b"], [])
    assert a.calls == b.calls == ["open", "recover"]


def test_abandoned_work_fails_nothing_later_and_its_device_is_recovered(pair):
    rack, a, b = pair
    rack.submit(a, lambda: (time.sleep(0.02), fail(LinkFault("a", "late"))))
    rack.abandon_work()
    assert rack.insist({a: partial(a.do, "off")}) == {}
    assert rack.connect() == ["a"]
    assert (a.calls, b.calls) == (["open", "off", "recover"], ["open"])


def test_a_device_gets_time_to_restart():
    device = Device("a", failures=4)
    rack = Rack([device], reconnect_s=30)
    with rack.claimed():
        assert rack.connect() == []
    assert device.calls == ["open"] * 5 + ["close"]


def test_a_device_is_tried_twice_then_once_and_afresh_at_the_next_connecting():
    device, sound = Device("a", failures=4), Device("b")
    rack = Rack([device, sound])
    with rack.claimed():
        with pytest.raises(BenchError, match="a: silent"):
            rack.connect()
        assert list(rack.insist({device: partial(device.do, "off")})) == ["a"]
        rack.connect()
        assert (device.calls, sound.calls) == (["open", "open", "off", "open", "open"], ["open"])


def test_a_device_that_was_never_called_for_is_not_waited_for():
    device = Device("a", failures=9)
    rack = Rack([device], reconnect_s=30)
    with rack.claimed():
        assert list(rack.insist({device: partial(device.do, "off")})) == ["a"]
        assert device.calls == ["off", "off"]


def test_an_address_is_one_device_however_it_is_spelt():
    with (
        Rack(addresses=["TCPIP0::bench::INSTR"]).claimed(),
        pytest.raises(InUseError),
        Rack(addresses=["tcpip::BENCH::instr"]).claimed(),
    ):
        pass


def test_a_fault_in_a_driver_is_not_dressed_up_as_the_devices():
    device = Device("a")
    device.open = partial(fail, ZeroDivisionError())
    rack = Rack([device])
    with rack.claimed(), pytest.raises(ZeroDivisionError):
        rack.connect()


def test_no_thread_outlives_the_rack_and_it_takes_no_more_work():
    device = Device("only one of its name")
    rack = Rack([device])
    with rack.claimed():
        rack.connect()
    assert device.name not in [thread.name for thread in threading.enumerate()]
    with pytest.raises(BenchError, match="closed"):
        rack.submit(device, device.open)
