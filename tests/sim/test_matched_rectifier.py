"""The matched rectifier, against a circuit simulator."""

import re
import shutil
import subprocess

import numpy as np
import pytest

from sim.truth.matched_rectifier import DESIGN_HZ, INDUCTOR_Q, MatchedRectifier

NETLIST = """matched rectifier
Vantenna source 0 SIN(0 {peak_v} {hz})
Rantenna source feed 50
Lshunt feed shunt {match.shunt_h}
Rshunt shunt 0 {shunt_ohm}
Lseries feed series {match.series_h}
Rseries series anode {series_ohm}
D1 anode out SMS7630
Cpackage anode out 0.08p
Csmoothing out 0 {smoothing_f}
Rload out 0 {load_ohm}
.model SMS7630 D(IS=5u RS=20 N=1.05 CJO=0.14p VJ=0.34 M=0.4 BV=2 IBV=100u TT=10p)
.options reltol=1e-5
.tran 5p 100n 95n 5p
.meas tran dc AVG v(out) from=95n to=100n
.end
"""


def watts(level_dbm):
    return 10 ** (np.asarray(level_dbm) / 10 - 3)


def ngspice_volts(rectifier, level_dbm):
    match, smoothing_f = rectifier.match, max(3e-12, 10e-9 / rectifier.load_ohm)
    omega = 2 * np.pi * DESIGN_HZ
    # A capacitor that settles so soon is no short at RF. This much inductance cancels it.
    netlist = NETLIST.format(
        peak_v=np.sqrt(8 * 50 * watts(level_dbm)),
        hz=DESIGN_HZ,
        match=match._replace(series_h=match.series_h + 1 / (omega**2 * smoothing_f)),
        shunt_ohm=omega * match.shunt_h / INDUCTOR_Q,
        series_ohm=omega * match.series_h / INDUCTOR_Q,
        smoothing_f=smoothing_f,
        load_ohm=rectifier.load_ohm,
    )
    done = subprocess.run(["ngspice", "-b"], input=netlist, capture_output=True, text=True)
    return float(re.search(r"dc\s*=\s*(\S+)", done.stdout)[1])


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
@pytest.mark.parametrize(
    ("load_ohm", "level_dbm"),
    [(5e3, -40), (5e3, -20), (5e3, -7.3), (5e3, 5), (200, -30), (200, 0), (1e5, -35), (1e5, 0)],
)
def test_it_agrees_with_ngspice(load_ohm, level_dbm):
    rectifier = MatchedRectifier(load_ohm)
    expected_v = ngspice_volts(rectifier, level_dbm)
    assert rectifier.volts(watts(level_dbm)) == pytest.approx(expected_v, rel=0.02)


def test_it_agrees_with_a_circuit_that_was_matched_in_ngspice():
    millivolts = [2.35, 7.15, 20.5, 53.1, 122, 249, 461, 790, 860, 900]
    volts = MatchedRectifier(5e3).volts(watts(np.arange(-40, 6, 5)))
    np.testing.assert_allclose(1e3 * volts, millivolts, rtol=0.02)


@pytest.mark.parametrize("load_ohm", [1e-3, 50, 5e3, 1e6, 1e12])
def test_any_load_gives_a_rising_curve_that_makes_no_energy(load_ohm):
    powers_w = np.r_[0, watts(np.arange(-120, 40, 0.3))]
    volts = MatchedRectifier(load_ohm).volts(powers_w)
    assert volts[0] == 0
    assert np.all(np.diff(volts) >= 0)
    assert np.all(volts**2 / load_ohm <= 0.7 * powers_w)
    assert volts[-1] < 1  # half the diode's breakdown voltage
    np.testing.assert_allclose(volts[1:230] / powers_w[1:230], volts[1] / powers_w[1], rtol=0.02)
