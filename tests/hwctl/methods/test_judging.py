"""How `model` judges faults, and itself."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from hwctl.arrays import complex_normal
from hwctl.methods.model.assessment import Assessment
from hwctl.methods.model.findings import Notices, fits_poorly
from hwctl.methods.model.rows import Residuals
from hwctl.methods.model.side import Side
from hwctl.methods.model.surveyor import Verdict
from sim.physics.grids import load_grid
from sim.truth.scenes import in_a_row


@pytest.mark.parametrize("rows_a_reading", [2, 4])
def test_the_residuals_weigh_a_change_as_least_squares_does(rows_a_reading):
    rng, count = np.random.default_rng(0), 10 * rows_a_reading
    along, values = complex_normal(rng, (10, rows_a_reading)), rng.normal(size=count)
    root = rng.normal(size=(count, count))
    covariance, shifts = root @ root.T + np.eye(count), rng.normal(size=(10, 2, 3))
    factor = np.linalg.cholesky(covariance)
    residuals = Residuals(SimpleNamespace(along=along), factor, np.linalg.solve(factor, values))

    columns = np.zeros((10, rows_a_reading, 3))
    columns[:, :2] = shifts * np.abs(along[:, :2, None])
    columns = columns.reshape(count, 3)
    solved = np.linalg.solve(covariance, columns)
    sigmas = values @ solved / np.sqrt(1 + np.sum(columns * solved, axis=0))
    np.testing.assert_allclose(residuals.sigmas(residuals.whitened(shifts)), sigmas, atol=1e-4)
    np.testing.assert_allclose(residuals.pulls(shifts).sum(axis=0), values @ solved, atol=1e-4)


def test_an_array_solved_in_single_precision_agrees_with_the_plain_solution():
    side = Side(in_a_row(load_grid("over-ground").with_lab_switches(), 3), 3)
    side.rebuild(misfit=0)
    rng = np.random.default_rng(0)
    coders = rng.integers(0, 2, (3, 39), np.uint8) ^ (rng.random((12, 3, 39)) < 0.05)
    side.add(coders)
    exact = np.array([side.built.patterns(one) for one in coders])
    assert np.linalg.norm(side.solved.patterns - exact) < 1e-4 * np.linalg.norm(exact)


@pytest.mark.parametrize("is_combined", [False, True])
@pytest.mark.parametrize(
    ("misfit", "progress", "in_doubt"), [(8, 0.52, True), (8, 0.4, False), (1, 0.7, False)]
)
def test_a_confirmed_model_that_learns_nothing_must_compete(
    is_combined, misfit, progress, in_doubt
):
    side = SimpleNamespace(design=SimpleNamespace(size=35))
    readout = SimpleNamespace(forecast_error=lambda: 0.17, is_combined=is_combined, n_meters=1)
    belief = SimpleNamespace(
        tx=side, rx=side, readout=readout, mean=np.ones(1), n_readings=200, misfit=misfit
    )
    assessment = Assessment(Notices())
    assessment.update(
        belief, SimpleNamespace(verdict=Verdict.CONFIRMED, is_confirmed=True), 0, progress
    )
    assert assessment.in_doubt == in_doubt


@pytest.mark.parametrize(("open_ohm", "is_blamed"), [(-1300j, False), (-300j, True)])
def test_much_capacitance_is_named_as_a_cause_of_a_poor_fit(open_ohm, is_blamed):
    antenna = replace(load_grid("free-space").with_lab_switches(), z_off_ohm=open_ohm)
    assert ("much capacitance" in fits_poorly([Side(antenna, 1)])) == is_blamed
