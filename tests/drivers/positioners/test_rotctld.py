"""Each test runs against Hamlib's own daemon and against its twin, which must agree."""

import pytest

from drivers.errors import DeviceError
from drivers.positioners.rotctld import Rotctld
from drivers.positioners.settings import RotctldSettings
from sim.virtual.positioners import Motor, VirtualRotctld
from tests.hwctl.safety.processes import wait_until


@pytest.fixture(params=["hamlib", "twin"])
def connect(request, server):
    if request.param == "hamlib":
        port = request.getfixturevalue("rotctld")
    else:
        port = server.on_socket(VirtualRotctld(Motor())).port
    drivers = []

    def make(**keys):
        drivers.append(Rotctld(RotctldSettings(model="rotctld", port=port, **keys)))
        return drivers[-1]

    yield make
    for driver in drivers:
        driver.close()


def test_it_tells_its_limits_and_refuses_to_pass_them(connect):
    driver = connect()
    driver.open()
    assert driver.travel_deg == [(-180, 450), (0, 90)]
    with pytest.raises(DeviceError, match="refused the angle"):
        driver.start((451,))
    assert driver.pose().axes_deg == (0,)


def test_one_axis_leaves_the_other_where_it_is(connect):
    both, one = connect(min_elevation_deg=0, max_elevation_deg=90), connect()
    both.open()
    both.start((-0.5, 0.75))
    wait_until(lambda: both.pose().axes_deg == (-0.5, 0.75))
    one.open()
    one.start((0.25,))
    wait_until(lambda: one.pose().axes_deg == (0.25,))
    both.recover()
    assert both.pose().axes_deg == (0.25, 0.75)


def test_halt_needs_only_the_address(connect):
    driver = connect()
    driver.open()
    driver.start((400,))
    wait_until(lambda: driver.pose().axes_deg > (0,))
    connect().halt()
    driver.recover()
    poses = [driver.pose() for _ in range(200)]
    assert poses[0] == poses[-1]
    assert poses[0].axes_deg < (400,)
