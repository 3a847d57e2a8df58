import time

import pytest

from drivers.errors import DeviceError, LinkFault
from drivers.positioners.grbl import Grbl
from drivers.positioners.settings import GrblSettings
from sim.virtual.faults import Fault
from sim.virtual.grbl import VirtualGrbl
from sim.virtual.positioners import Motor


@pytest.fixture
def connect(server):
    drivers = []

    def make(settings=None, speed_up=1e4, **keys):
        twin = VirtualGrbl(Motor(3, speed_up), settings)
        twin.endpoint = server.on_serial(twin)
        keys = {"timeout_s": 0.5, "boot_s": 0.5} | keys
        drivers.append(Grbl(GrblSettings(model="grbl", port=twin.endpoint.port, **keys)))
        return drivers[-1], twin

    yield make
    for driver in drivers:
        driver.close()


def at_rest(driver):
    deadline_s = time.monotonic() + 20
    while (pose := driver.pose()).is_moving:
        assert time.monotonic() < deadline_s
    return pose.axes_deg


@pytest.mark.parametrize("settings", [{}, {10: 0}, {13: 1}, {10: 2, 13: 1}])
@pytest.mark.parametrize("left", [b"G20 G91 G1 F1\n", b"!", b"$C\n", b"G0 X99"])
def test_nothing_that_a_last_user_left_changes_a_move(connect, settings, left):
    driver, twin = connect(settings)
    twin.work_offset = 17.0, 3.0, 0.0
    twin.receive(left)
    driver.open()
    for angle_deg in (30, 12.5):
        driver.start((angle_deg,))
        assert at_rest(driver) == pytest.approx([angle_deg], abs=0.003)
    assert twin.motor.moves == [(30, 0, 0), (12.5, 0, 0)]


def test_it_waits_for_a_board_that_restarts_on_opening(connect):
    driver, twin = connect(boot_s=5, axes="zx", min_elevation_deg=0, max_elevation_deg=90)
    twin.endpoint.boot_s = 0.1
    driver.open()
    driver.start((10, 20))
    assert (at_rest(driver), twin.motor.axes_deg) == ((10, 20), (20, 0, 10))


def test_homing_sets_the_zero_and_soft_limits_give_the_travel(connect):
    driver, twin = connect({22: 1, 20: 1, 130: 380}, zero_deg=-370)
    twin.switch_deg = 369.0, 0.0, 0.0
    driver.open()
    assert (driver.zero, twin.motor.moves, driver.travel_deg) == ("unhomed", [], [(-10, 370)])
    driver.home()
    at_rest(driver)
    driver.start((25,))
    assert (driver.zero, at_rest(driver), twin.motor.axes_deg[0]) == ("absolute", (25,), 25)
    with pytest.raises(DeviceError, match="soft limits"):
        driver.start((-11,))


def test_failed_homing_is_named(connect):
    driver, twin = connect({22: 1})
    twin.switch_deg = None
    driver.open()
    driver.home()
    with pytest.raises(DeviceError, match="ALARM:9: homing did not find"):
        at_rest(driver)


@pytest.mark.parametrize("move", ["its own jog", "homing", "another program's"])
def test_halt_stops_any_move(connect, move):
    driver, twin = connect({22: move == "homing"}, speed_up=1)
    twin.switch_deg = 300.0, 0.0, 0.0
    if move == "another program's":
        twin.receive(b"G0 X300\n")
    else:
        driver.open()
        driver.home() if move == "homing" else driver.start((300,))
    while not twin.motor.is_moving:
        time.sleep(0.001)
    driver.halt()
    assert not twin.motor.is_moving
    assert twin.state == ("Alarm" if move == "homing" else "Idle")


def test_a_limit_switch_is_named_and_never_unlocked(connect):
    driver, twin = connect(speed_up=1)
    driver.open()
    driver.start((300,))
    twin.hit_limit_switch()
    with pytest.raises(DeviceError, match="ALARM:1: it ran into a limit switch"):
        at_rest(driver)
    driver.halt()
    with pytest.raises(DeviceError, match="state Alarm"):
        driver.open()


@pytest.mark.parametrize("fault", [Fault.REBOOT, Fault.DISCONNECT, "unheard"])
def test_a_restart_is_a_lost_zero_for_good(connect, fault):
    driver, twin = connect()
    driver.open()
    driver.start((40,))
    at_rest(driver)
    if fault == "unheard":
        twin.reboot()
    else:
        twin.endpoint.faults.forced.append(fault)
    if fault is Fault.DISCONNECT:
        with pytest.raises(LinkFault):
            driver.pose()
        time.sleep(0.05)
        driver.recover()
    for _ in range(2):
        with pytest.raises(DeviceError, match="zero is lost"):
            driver.start((50,))
    assert len(twin.motor.moves) == 1


def test_a_lost_reply_costs_no_zero(connect):
    driver, twin = connect()
    twin.endpoint.boot_s = 0.01
    driver.open()
    driver.start((40,))
    at_rest(driver)
    twin.endpoint.faults.forced.append(Fault.LOSE_REPLY)
    with pytest.raises(LinkFault):
        driver.pose()
    driver.recover()
    assert at_rest(driver) == (40,)
