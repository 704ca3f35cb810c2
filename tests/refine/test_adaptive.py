import json
import math
from dataclasses import asdict

import numpy as np
import pytest

import sgct
from sgct.cases.rounds import solve_cost
from sgct.combine.faults import avoid_failures, surplus_sizes
from sgct.combine.functionals import PointRule
from sgct.config.grid_types import AdaptiveGrid
from sgct.refine.adaptive import AdaptiveRefiner, AdaptiveState
from tests.references import point_values, subgrid_values


def refined(quantity, dimension, **keys):
    """The final state, its index set, and the combined value."""
    grid = AdaptiveGrid(min_levels=(1,) * dimension, **keys)
    state = AdaptiveState(grid.index_set().levels.tolist())
    while not state.stop_reason:
        AdaptiveRefiner(grid, state, solve_cost).advance(
            np.array([[quantity(x)] for x in state.pending])
        )
        state = AdaptiveState(**json.loads(json.dumps(asdict(state))))  # as between two jobs
    index_set, order = state.index_set()
    return state, index_set, index_set.coefficients() @ np.array(state.values)[order, 0]


def product(weights):
    """It tends to 1."""
    return lambda levels: math.prod(1 + w * 4.0**-n for w, n in zip(weights, levels, strict=True))


@pytest.mark.parametrize("seed", range(20))
def test_the_set_stays_closed_and_meets_its_tolerance(seed):
    rng = np.random.default_rng(seed)
    size, tolerance = rng.integers(1, 6), 10 ** rng.uniform(-7, -2)
    weights = rng.normal(size=size) * 10 ** rng.uniform(-3, 0, size)
    state, index_set, value = refined(product(weights), size, tolerance=tolerance)
    assert list(index_set) == list(sgct.explicit_set(index_set.levels, 1))
    assert state.stop_reason == "tolerance"
    assert abs(value - 1) <= state.estimates[-1] <= tolerance
    assert len(state.estimates) <= 25


def test_the_budget_ends_a_run():
    state, index_set, _ = refined(product([1, 1, 1]), 3, tolerance=1e-12, max_solves=30)
    assert state.stop_reason == "budget"
    assert 20 <= len(index_set) <= 30


def test_the_interaction_order_is_kept():
    _, index_set, _ = refined(product([1] * 4), 4, tolerance=1e-4, interaction_order=2)
    assert (index_set.levels > 1).sum(axis=1).max() == 2


@pytest.mark.parametrize(
    "quantity",
    [
        lambda n: 0.0 if min(n) < 3 else 1 - 4.0 ** -n[0] - 4.0 ** -n[1],
        lambda n: 1 - 4.0 ** -max(n[0], 2) - 4.0 ** -n[1],
        lambda n: (1 - 4.0 ** (1 - n[0])) * (1 - 4.0 ** (1 - n[1])),
    ],
    ids=["zero on coarse grids", "one vanishing surplus", "only mixed surpluses"],
)
def test_vanishing_first_surpluses_do_not_stop_it(quantity):
    assert refined(quantity, 2, tolerance=1e-4)[2] == pytest.approx(1, abs=1e-4)


def test_the_bump_is_found_though_coarse_grids_miss_it():
    problem = sgct.MovingBump(nu=0.1, epsilon=0.9)

    def centre(levels):
        return point_values(problem, sgct.full_set(2, 0, levels))[0]

    assert centre((1, 1)) == 0
    assert refined(centre, 2, tolerance=1e-3)[2] == pytest.approx(centre((9, 9)), abs=1e-3)


@pytest.mark.parametrize(
    ("problem", "point"),
    [
        (sgct.GaussianPoisson(dimension=2, lambdas=1000), [0.22, 0.29]),
        (sgct.MovingBump(nu=0, epsilon=0.9), [0.65, 0.37]),
    ],
)
def test_tiny_first_surpluses_beside_an_unresolved_peak_do_not_stop_it(problem, point):
    rules = [PointRule(problem, np.array([point]))]

    def value(levels):
        return subgrid_values(rules, np.array([levels]), lambda n: problem.solve(n).values).item()

    exact = problem.exact_values(np.array([point])).item()
    assert refined(value, 2, tolerance=0.03)[2] == pytest.approx(exact, abs=0.03)


def test_a_solution_that_no_grid_sees_is_not_called_converged():
    assert refined(lambda _: 0.0, 2, tolerance=1e-3)[0].stop_reason == "budget"


def test_refinement_goes_round_a_failed_grid():
    def quantity(levels):
        return math.nan if levels == [4, 4] else product([1, 1])(levels)

    state, index_set, value = refined(quantity, 2, tolerance=1e-7)
    assert (4, 4) not in set(index_set)
    assert state.stop_reason == "budget"
    assert abs(value - 1) <= state.estimates[-1] < 1e-3


@pytest.mark.parametrize("seed", range(20))
def test_failed_grids_get_no_weight_in_a_valid_combination(seed):
    rng = np.random.default_rng(seed)
    index_set = sgct.sparse_set(rng.integers(2, 5), 5, 1)
    failed = (rng.random(len(index_set)) < 0.1) & (index_set.stages > 0)
    values = np.where(failed, np.nan, [product([1] * len(n))(n) for n in index_set])[:, None]
    keep = avoid_failures(
        index_set, index_set.stages >= 0, failed, surplus_sizes(index_set, values)
    )
    kept = index_set.subset(keep)
    assert list(kept) == list(sgct.explicit_set(kept.levels, 1))
    assert not index_set.coefficients(keep)[failed].any()


@pytest.mark.parametrize("dimension", [2, 3])
def test_losing_any_top_grid_is_no_worse_than_the_level_below(dimension):
    index_set = sgct.sparse_set(dimension, 6, 1)
    values = np.array([product([1, 2, 1][:dimension])(n) for n in index_set])
    below = abs(index_set.coefficients(index_set.stages < 6) @ values - 1)
    for row in np.flatnonzero(index_set.stages == 6):
        failed = np.arange(len(values)) == row
        sizes = surplus_sizes(index_set, np.where(failed, np.nan, values)[:, None])
        keep = avoid_failures(index_set, index_set.stages >= 0, failed, sizes)
        assert abs(index_set.coefficients(keep) @ values - 1) <= below
