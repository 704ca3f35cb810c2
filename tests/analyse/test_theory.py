"""The paper's bounds, and the expansion check."""

import itertools
import math

import numpy as np
import pytest

import sgct
from sgct.analyse import bounds
from sgct.analyse.expansion import check_expansion
from sgct.analyse.rates import fit_curve, surplus_and_ratio
from tests.references import by_level, point_values


def synthetic_errors(index_set, order, coefficients):
    """u − U(l) = Σ_J v_J Π h_k^p. A coefficient may have one value for each grid."""
    powers = 2.0 ** (-order * index_set.levels.astype(float))
    return sum(v * powers[:, list(J)].prod(axis=1) for J, v in coefficients.items())


def subsets(dimension):
    sizes = range(1, dimension + 1)
    return [J for size in sizes for J in itertools.combinations(range(dimension), size)]


def combined(index_set, values):
    return np.bincount(index_set.stages, index_set.surpluses(values)).cumsum()


def rough_coefficients(index_set, seed):
    """|v_J| ≤ 1, with each v_J a random function of the levels in J."""
    rng = np.random.default_rng(seed)
    return {
        J: rng.choice([-1, 1], (16,) * len(J))[tuple(index_set.levels[:, J].T)]
        for J in subsets(index_set.dimension)
    }


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("dimension", [1, 2, 3, 4])
def test_the_general_bounds_hold_for_rough_coefficients(dimension, order):
    index_set, levels = sgct.sparse_set(dimension, 12), np.arange(dimension - 1, 13)
    for seed in range(5):
        errors = synthetic_errors(index_set, order, rough_coefficients(index_set, seed))
        for bound in (bounds.general_bound, bounds.sharp_bound):
            assert all(
                abs(combined(index_set, errors)[levels]) <= bound(levels, dimension, order, 1)
            )


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_bounds_of_griebel_schneider_and_zenger(dimension):
    index_set = sgct.sparse_set(dimension, 10, min_levels=1)
    bound = bounds.griebel_schneider_zenger_bound(np.arange(11) + dimension, dimension, 1)
    for seed in range(10):
        errors = synthetic_errors(index_set, 2, rough_coefficients(index_set, seed))
        assert all(abs(combined(index_set, errors)) <= bound)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_asymptotic_term_is_the_limit(dimension, order):
    levels = np.array([20, 30, 40])
    # The surpluses beyond level n add up to −(u − u_n); those of layer j are all alike.
    tail = [
        -sum(math.comb(j - 1, dimension - 1) * 2.0 ** (-order * j) for j in range(n + 1, 300))
        * (1 - 2**order) ** dimension
        for n in levels
    ]
    ratios = tail / bounds.asymptotic_error(levels, dimension, order, 1)
    limit = np.polyfit(1 / (levels - dimension + 1), ratios, 2)[-1]
    assert limit == pytest.approx(1, rel=1e-6)


def test_the_poisson_theorem_and_its_coefficients():
    problem = sgct.LinearPDE(domain=[[0, 1]] * 2, diffusion=1, exact="(sin(pi*x1)*sin(pi*x2))^6")
    K = (sum(w * (k * np.pi) ** 4 for w, k in [(15, 2), (6, 4), (1, 6)]) / 32) ** 2
    errors = 1 - by_level(problem, sgct.sparse_set(2, 11))
    assert all(abs(errors[1:]) <= bounds.poisson_bound(np.arange(1, 12), 2, K))
    index_set = sgct.sparse_set(2, 8, min_levels=3)
    check = check_expansion(index_set, point_values(problem, index_set))
    for J, coefficient in check.coefficients.items():
        assert 0 < abs(coefficient) <= bounds.poisson_coefficient_bound(len(J), K)
    assert pytest.approx(1_501_871.0, abs=0.1) == bounds.POISSON_TOTAL_CONSTANT


def test_the_advection_theorem_and_its_coefficients():
    keys = {"velocity": 1, "end_time": 1, "scheme": sgct.Scheme(space_time=True)}
    problem = sgct.LinearPDE(domain=[[0, 1]], exact="(sin(pi*x1)*sin(pi*t/2))^4", **keys)
    K = (4 * np.pi**2) * np.pi**2
    errors = 1 - by_level(problem, sgct.sparse_set(2, 12))
    assert all(abs(errors[1:]) <= bounds.advection_bound(np.arange(1, 13), 2, K))
    index_set = sgct.sparse_set(2, 8, min_levels=3)
    for J, v in check_expansion(index_set, point_values(problem, index_set)).coefficients.items():
        assert 0 < abs(v) <= bounds.advection_coefficient_bound(len(J), K)


def test_the_interpolation_bound():
    problem = sgct.PythonSolver(domain=[[0, 1]], solver=lambda grid: np.sin(grid.axes[0]))
    x = np.linspace(0, 1, 1000)
    error = abs(sgct.solve_sparse(problem, sgct.full_set(1, 4))(x[:, None]) - np.sin(x)).max()
    assert 0.5 < error / (bounds.interpolation_coefficient_bound(1, K=1) * 4.0**-4) <= 1


def test_the_check_recovers_a_synthetic_expansion():
    index_set = sgct.sparse_set(3, 9, min_levels=1)
    given = {(0,): 2.0, (1,): -1.0, (2,): 0.5, (0, 2): 3.0}
    check = check_expansion(index_set, 1 - synthetic_errors(index_set, 2, given))
    assert (check.verdict, check.superposition_dimension) == ("asymptotic", 2)
    np.testing.assert_allclose([*check.orders, check.mixed_order], 2, atol=1e-3)
    assert check.coefficients[1, 3] == pytest.approx(3, rel=1e-6)
    assert check.coefficients[1, 2] == check.coefficients[1, 2, 3] == 0
    assert check.coefficients[2,] == pytest.approx(-1, rel=1e-6)


@pytest.mark.parametrize(
    ("problem", "level", "verdict"),
    [
        (sgct.MovingBump(nu=0.1, epsilon=0.9), 12, "asymptotic"),
        (sgct.MovingBump(nu=0, epsilon=0), 14, "erratic"),
        (sgct.MovingBump(nu=0.1, epsilon=0.9), 3, "not yet asymptotic"),
        (sgct.GaussianPoisson(dimension=3), 7, "asymptotic"),
        (sgct.LinearPDE(domain=[[0, 1]] * 2, diffusion=1, exact="x1^2*x2"), 6, "at rounding level"),
    ],
)
def test_verdicts(problem, level, verdict):
    index_set = sgct.sparse_set(problem.directions, level, min_levels=1)
    assert check_expansion(index_set, point_values(problem, index_set)).verdict == verdict


def test_surplus_and_signed_ratio():
    surplus, ratio = surplus_and_ratio(np.array([0, 4, 2, 2, 3.0]))
    np.testing.assert_equal(surplus, [4, 2, 0, 1, np.nan])
    np.testing.assert_equal(ratio, [-2, np.nan, 0, np.nan, np.nan])


def test_a_fit_recovers_its_curve():
    n = np.arange(1.0, 9)
    np.testing.assert_allclose(fit_curve(n, -4 + 1.5 * np.log2(n) - 2 * n), [2, 1.5, 4])
