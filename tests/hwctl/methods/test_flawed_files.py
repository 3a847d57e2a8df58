"""`model` with an antenna file that is wrong, from the search to the corrected file."""

import re
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import hwctl
from hwctl.antennas.arrays import antenna_from_arrays
from hwctl.antennas.correcting import corrected_arrays
from hwctl.assembly.corrections import logged_correction
from hwctl.cli import app
from hwctl.correction import Correction
from hwctl.errors import InputError
from sim.physics.grids import load_grid
from sim.truth.scenes import in_a_row

OMEGA = 2 * np.pi * 2.4e9
IN_ORDER = np.arange(39)


def with_switch(open_pf):
    grid = load_grid("free-space")
    return replace(grid, z_on_ohm=2 + 8j, z_off_ohm=1e12 / (1j * OMEGA * open_pf), z_source_ohm=50)


class Miswired(hwctl.Simulator):
    """A fixed transmitter and a row of receivers, whose switches are not wired as the file says."""

    def __init__(self, built, wires=IN_ORDER, inverted=False):
        super().__init__(1, 3, (None, built), seed=2, received_dbm=-20)
        self.wires, self.inverted = wires, inverted

    def wired(self, coders):
        return coders[:, self.wires] ^ np.uint8(self.inverted)

    def measure(self, tx_coders, rx_coders, weights):
        return super().measure(tx_coders, self.wired(rx_coders), weights)

    def search(self, given, budget, log, method="model"):
        """The shortfall, and each notice with the measurements before it."""
        found = hwctl.optimize(self, method, budget, antenna=(None, in_a_row(given, 3)), log=log)
        setting = hwctl.Setting(found.tx_coders, self.wired(found.rx_coders), found.weights)
        events = [one for one in hwctl.read_log(log).events if one.event == "notice"]
        shortfall_db = self.shortfall_db(setting, self.best_known(restarts=3))
        return shortfall_db, {one.message: one.after for one in events}


@pytest.fixture(scope="module")
def with_no_values(tmp_path_factory):
    log = tmp_path_factory.mktemp("flawed") / "run.jsonl"
    bench = Miswired(with_switch(0.12), IN_ORDER[::-1], inverted=True)
    return log, *bench.search(load_grid("free-space"), 130, log)


def test_the_switch_and_the_wiring_are_found_and_told(with_no_values):
    _, shortfall_db, notices = with_no_values
    said = "\n".join(notices)
    assert shortfall_db < 3
    assert "Check high_means" in said
    assert "in reverse order" in said
    assert float(re.search(r"act like ([\d.]+) pF", said)[1]) == pytest.approx(0.12, rel=0.2)
    assert "stuck" not in said


def test_one_command_writes_the_corrected_file(with_no_values, tmp_path):
    log, out = with_no_values[0], tmp_path / "corrected.npz"
    command = ["antenna", "correct", str(log), "--antenna", "free-space", "-o", str(out)]
    assert "Change high_means" in CliRunner().invoke(app, command, catch_exceptions=False).output
    corrected, built = hwctl.load_antenna(out), with_switch(0.12)
    assert corrected.z_off_ohm == pytest.approx(built.z_off_ohm, rel=0.2)
    np.testing.assert_array_equal(corrected.z_ohm[0, 1:], built.z_ohm[0, :0:-1])


def test_the_report_says_what_was_found(with_no_values, tmp_path):
    command = ["report", str(with_no_values[0]), "-o", str(tmp_path / "a.html")]
    CliRunner().invoke(app, command, catch_exceptions=False)
    assert "<li>the open switches act like" in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize(
    ("file", "words"), [("over-ground", "another antenna"), (None, "Give --antenna")]
)
def test_a_correction_is_only_for_the_file_that_was_given(with_no_values, file, words):
    with pytest.raises(InputError, match=words):
        logged_correction(with_no_values[0], file, None)


def test_a_corrected_file_takes_coders_as_they_are_wired():
    rng = np.random.default_rng(0)
    filed = replace(with_switch(0.05), z_on_ohm=rng.uniform(1, 5, 39) + 0j)
    switches, coder = rng.permutation(39), rng.integers(0, 2, 39)
    correction = Correction(fingerprint=filed.fingerprint, switches=tuple(switches.tolist()))
    corrected = antenna_from_arrays(corrected_arrays(filed, correction), "corrected")
    states = np.empty(39, int)
    states[switches] = coder
    np.testing.assert_allclose(
        corrected.e_oc @ corrected.currents(coder), filed.e_oc @ filed.currents(states), atol=1e-6
    )


def test_crossed_wires_are_named(tmp_path):
    wires = IN_ORDER.copy()
    wires[[13, 22]] = 22, 13
    design = with_switch(0.05)
    shortfall_db, notices = Miswired(design, wires).search(design, 170, tmp_path / "a")
    assert shortfall_db < 3
    named = [notice for notice in notices if "seem" in notice]
    assert named == ["the wires of switches 14 and 23 seem crossed on the rx antennas"]


@pytest.mark.slow
def test_a_file_that_fits_nothing_soon_gives_way_to_direct(tmp_path):
    design = with_switch(0.05)
    bench = Miswired(design, np.random.default_rng(0).permutation(39))
    _, notices = bench.search(design, 400, tmp_path / "a")
    assert min(notices.values()) <= 100
    assert all("likely cause" in notice for notice in notices)
    assert "do not fit" in list(notices)[-1]
    with pytest.raises(InputError, match="nothing to correct"):
        logged_correction(tmp_path / "a", "free-space", None)
