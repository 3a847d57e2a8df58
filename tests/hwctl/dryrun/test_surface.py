import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest

import hwctl
from sim.truth.surface import reflecting_surface

EXAMPLES = Path(__file__).parents[3] / "docs" / "examples"
HADAMARD = runpy.run_path(str(EXAMPLES / "hadamard.py"))["hadamard"]
NO_CODER = np.zeros((1, 0))


@pytest.fixture
def surface_on_a_vna(tmp_path):
    def write(elements, more="", simulation="noise = 0"):
        path = tmp_path / "bench.toml"
        path.write_text(f"""
            transmitter = {{ kind = "manual", frequency_hz = 5.4e9, power_dbm = 0 }}
            board = [{{ name = "b", port = "<port>", outputs = 256 }}]
            meter = [{{ name = "vna", model = "PNA", resource = "<address>" }}]
            simulation = {{ {simulation} }}
            [tx]
            switches = {elements}
            wiring = ["b:0-{elements - 1}"]
            {more}
        """)
        return path

    return write


def test_a_switch_reverses_its_own_element_and_no_other():
    surface = reflecting_surface(6, 5.4e9)
    shorted, one_open = surface.currents([[0] * 6, [0, 0, 1, 0, 0, 0]]) @ surface.e_oc.T
    expected = shorted.copy()
    expected[3] *= -1
    assert shorted[3] != 0
    np.testing.assert_allclose(one_open, expected)


@pytest.mark.parametrize("held", [False, True])
def test_the_hadamard_example_finds_the_best_of_all_coders(surface_on_a_vna, held):
    hold = 'hold = [{ antenna = 1, switch = 1, state = "open" }]' if held else ""
    path = surface_on_a_vna(8, f"surface = true\n{hold}")
    coders = [one for one in itertools.product((0, 1), repeat=8) if one[0] or not held]
    with hwctl.open_bench(path, sim=True) as bench:
        best = max(coders, key=lambda coder: abs(bench.measure([coder], NO_CODER, [1])[0]))
        found = hwctl.optimize(bench, HADAMARD, budget=20)
    assert tuple(found.tx_coders[0]) == best


def test_the_hadamard_example_says_what_budget_it_needs(surface_on_a_vna):
    with (
        hwctl.open_bench(surface_on_a_vna(64, "surface = true"), sim=True) as bench,
        pytest.raises(hwctl.UserCodeError, match="64 elements need a budget of about 72"),
    ):
        hwctl.optimize(bench, HADAMARD, budget=60)
    with hwctl.open_bench(surface_on_a_vna(64, "surface = true"), sim=True) as bench:
        assert hwctl.optimize(bench, HADAMARD, budget=72).stop == "converged"


@pytest.mark.parametrize(
    ("more", "simulation", "message"),
    [
        ("", "noise = 0", r"set tx\.surface = true"),
        ("surface = true", 'model = "room"', "cannot stand in a simulated room"),
        ('surface = true\nantenna = "edge-fed"', "noise = 0", "takes no antenna"),
    ],
)
def test_what_a_dry_run_cannot_stand_in_for_is_refused(surface_on_a_vna, more, simulation, message):
    with (
        pytest.raises(hwctl.InputError, match=message),
        hwctl.open_bench(surface_on_a_vna(64, more, simulation), sim=True),
    ):
        pass
