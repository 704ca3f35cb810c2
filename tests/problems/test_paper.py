"""The paper's experiments in one process. tests/workflow runs config/paper.yaml itself."""

import numpy as np
import pytest

import sgct
from tests.references import by_level, table


@pytest.mark.parametrize("dimension", [1, 2, 3, 5])
def test_poisson_errors_at_the_centre(dimension):
    expected = table("poisson_centre").query("dimension == @dimension and level <= 11")
    problem = sgct.GaussianPoisson(dimension=dimension)
    exact = problem.exact_values(np.full((1, dimension), 0.5))
    errors = exact - by_level(problem, sgct.sparse_set(dimension, 11))
    np.testing.assert_allclose(errors[expected.level], expected.error, rtol=0, atol=1e-11)


def test_full_grids_converge_with_second_order():
    problem = sgct.GaussianPoisson(dimension=2)
    errors = problem.exact_values(np.full((1, 2), 0.5)) - by_level(problem, sgct.full_set(2, 7))
    np.testing.assert_allclose(errors[4:-1] / errors[5:], 4, rtol=0.01)


@pytest.mark.parametrize(
    ("keys", "expected"), list(table("moving_bump").groupby(["nu", "epsilon", "space_time"]))
)
def test_the_moving_bump(keys, expected):
    nu, epsilon, space_time = keys
    scheme = sgct.Scheme(space_time=bool(space_time))
    problem = sgct.MovingBump(nu=nu, epsilon=epsilon, scheme=scheme)
    values = by_level(problem, sgct.sparse_set(problem.directions, expected.level.max()))
    np.testing.assert_allclose(values[expected.level], expected.value, rtol=0, atol=1e-9)


def test_the_centre_lies_outside_the_open_disc():
    assert sgct.MovingBump(nu=0, epsilon=0).profile([np.array(0.5)] * 2) == 0


@pytest.mark.parametrize("velocity", [[0.3], [0.3, -0.2, 0.25]])
def test_the_bump_moves_in_any_dimension(velocity):
    problem = sgct.MovingBump(nu=0, epsilon=1, k=2, velocity=velocity, end_time=0.5)
    values, axes = problem.solve((6,) * len(velocity)).values, np.arange(1, 64) / 64
    for k in range(len(velocity)):
        assert np.moveaxis(values, k, -1).reshape(-1, 63).sum(axis=0) @ axes / values.sum() == (
            pytest.approx(0.5, abs=0.02)
        )
