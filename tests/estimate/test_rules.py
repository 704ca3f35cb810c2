"""Each rule of the error bar, on made-up values whose limit is known."""

import math
from dataclasses import replace

import numpy as np
import pytest

import sgct
from sgct.estimate import constants
from sgct.estimate.error_bar import Estimate, estimate
from sgct.estimate.error_model import ANY_ORDER, EVEN, DirectionModel, ErrorModel, Feature
from sgct.estimate.extrapolation import Elimination
from sgct.estimate.frontier import frontier_of

X, Y = DirectionModel("x", ()), DirectionModel("y", ())


def on_axis(surpluses, direction=X, **keys):
    """The estimate in one direction, where these surpluses follow the value 1."""
    values = np.cumsum([1.0, *surpluses])
    levels = np.arange(len(values))[:, None]
    return estimate(levels, values, np.ones(len(values)), ErrorModel((direction,), (0,), **keys))


def on_set(index_set, value, directions=(X, Y), **keys):
    values = np.array([value(*levels) for levels in index_set])
    model = ErrorModel(directions, (0,) * len(directions), **keys)
    return estimate(index_set.levels, values, np.ones(len(values)), model)


def geometric(decay, count, first=0.01):
    return first * decay ** np.arange(count)


def smooth(i, j):
    return (1 + 0.01 * 4.0**-i) * (1 + 0.001 * 4.0**-j)


@pytest.mark.parametrize("decay", [0.25, 0.4, 0.6])
def test_the_bar_is_the_geometric_tail_times_the_safety_factor(decay):
    surpluses = geometric(decay, 5)
    found = on_axis(surpluses)
    assert found.value == pytest.approx(1 + surpluses.sum())
    assert found.bar == pytest.approx(constants.SAFETY * surpluses[-1] * decay / (1 - decay))


def test_a_single_decay_earns_a_further_factor():
    tail = 0.01 / 4 / 3
    expected = constants.SAFETY * constants.SHALLOW_SAFETY * tail
    assert on_axis(geometric(0.25, 2)).bar == pytest.approx(expected)


def test_a_surplus_that_is_small_by_chance_does_not_lower_the_bar():
    surpluses = geometric(0.25, 5)
    assert on_axis([*surpluses[:-1], 1e-12]).bar == pytest.approx(on_axis(surpluses).bar)


def test_rough_data_are_not_believed_to_converge_fast():
    surpluses = geometric(0.25, 4)
    rough = on_axis(surpluses, replace(X, assumed_ratio=0.5))
    assert rough.bar == pytest.approx(constants.SAFETY * geometric(0.5, 4)[-1])


def test_a_gauss_rule_may_converge_ever_faster():
    surpluses = [1e-2, 1e-4, 1e-7, 1e-11]
    found = on_axis(surpluses, replace(X, is_parameter=True))
    assert found.bar < 1e-11 < 1e-6 < on_axis(surpluses).bar < math.inf


def test_surpluses_that_do_not_fall_give_no_bar():
    found = on_axis(geometric(0.9, 5))
    assert found.bar == math.inf
    assert "do not fall in x" in found.reason


def test_surpluses_that_have_fallen_and_wander_are_noise():
    found = on_axis([*geometric(0.1, 4), 1e-6, -1.2e-6, 1.1e-6, -1.3e-6])
    assert found.tail.is_noisy
    assert 1.3e-6 < found.bar < 2e-5


def test_irregular_surpluses_of_an_unknown_solver_may_be_its_noise():
    unknown = replace(X, may_hide_jumps=True)
    assert "solver noise" not in on_axis(geometric(0.25, 4), unknown).parts
    assert 1e-4 < on_axis([1e-2, 2e-3, -4e-4, 1e-4], unknown).parts["solver noise"] < 1e-3


def test_extrapolation_eliminates_the_powers_that_fit():
    h = 2.0 ** -np.arange(7)
    values = 0.01 * (h**2 + h**4 + h**6)
    found = on_axis(np.diff(values), replace(X, expansions=EVEN))
    assert [step.power for step in found.extrapolations[0]] == [2, 4]
    assert abs(found.value - (1 - values[0])) <= found.bar < 1e-8


def test_a_power_that_does_not_fit_is_not_eliminated():
    assert on_axis(geometric(0.55, 6), replace(X, expansions=EVEN)).extrapolations == [()]


def test_surpluses_that_halve_exactly_may_be_a_jump_beside_a_node():
    surpluses, first_order = geometric(0.5, 5), replace(X, expansions=ANY_ORDER)
    known = on_axis(surpluses, first_order)
    assert known.extrapolations[0][0][:2] == (1, 1)
    unknown = on_axis(surpluses, replace(first_order, may_hide_jumps=True))
    assert unknown.value == pytest.approx(known.value)
    assert known.bar < surpluses[-1] < unknown.bar < math.inf


def test_the_parts_are_named_after_their_causes_and_add_up():
    directions = (X, DirectionModel("t", ()), DirectionModel("a", (), is_parameter=True))
    found = on_set(
        sgct.sparse_set(3, 6),
        lambda i, j, k: smooth(i, j) * (1 + 1e-4 * 10.0 ** -(k**2)),
        directions,
        data_error=1e-9,
    )
    names = ["mesh in x", "time steps", "parameter a", "rounding", "quadrature of the data"]
    assert list(found.parts) == names
    assert abs(found.value - 1) <= found.bar == sum(found.parts.values()) < 1e-4
    assert found.parts["mesh in x"] == pytest.approx(10 * found.parts["time steps"], rel=0.2)
    assert sum(found.parts[name] for name in names[:3]) == pytest.approx(found.tail.total)


def test_added_parts_accumulate():
    found = Estimate(1.0, {"rounding": 1.0}).plus({"rounding": 2.0, "fixed error": 4.0})
    assert (found.parts, found.bar) == ({"rounding": 3.0, "fixed error": 4.0}, 7.0)


def test_a_constant_has_only_rounding_in_its_bar():
    found = on_axis([0, 0, 0])
    assert 0 < found.bar == found.parts["rounding"] < 1e-13


def test_a_failed_coarse_grid_is_left_out():
    found = on_set(sgct.sparse_set(2, 7), lambda i, j: smooth(i, j) if i + j else math.nan)
    assert found.frontier.coarsest.min() >= 1
    assert abs(found.value - 1) <= found.bar < 1e-4


@pytest.mark.parametrize(
    ("found", "words", "wanted"),
    [
        (lambda: on_axis([0.01]), "too few levels in x", (2,)),
        (lambda: on_axis([0, 0], replace(X, least_depth_if_zero=5)), "too few levels in x", (5,)),
        (lambda: on_axis([0.3, 0.2, -0.01]), "have only begun to fall", (4,)),
        (
            lambda: on_axis(geometric(0.25, 3), features=[Feature("the peak", (4,))]),
            "do not resolve the peak",
            (6,),
        ),
        (
            lambda: on_set(sgct.explicit_set([[3, 0], [0, 3]], 0), smooth),
            "no subgrid refines x, y together",
            (1, 1),
        ),
        (
            lambda: on_set(sgct.sparse_set(2, 3), lambda i, j: 1 + 1e-3 * ((i > 1) + (j > 1))),
            "two directions show late",
            (2, 2),
        ),
        (
            lambda: on_set(
                sgct.explicit_set([[3, 0], [0, 3], [1, 1]], 0),
                lambda i, j: smooth(i, j) + 4.0**-i,
            ),
            "only on grids that are too coarse",
            (4, 1),
        ),
    ],
)
def test_a_blind_spot_gives_no_bar_and_asks_for_a_grid(found, words, wanted):
    found = found()
    assert found.bar == math.inf
    assert words in found.reason
    assert wanted in found.wanted


def test_an_objection_gives_no_bar():
    found = on_axis(geometric(0.25, 4), objection=lambda levels: "too few steps")
    assert (found.bar, found.reason) == (math.inf, "too few steps")


def test_a_richardson_step_in_place_is_the_same_step():
    frontier = frontier_of(np.array([(i, j) for i in range(6) for j in range(6 - i)]))
    surpluses = np.random.default_rng(0).normal(size=(len(frontier.levels), 3))
    for k, step in enumerate([Elimination(2, 1), Elimination(4, 3)]):
        expected = step.applied(frontier, surpluses, k)
        assert (expected != surpluses).any()
        step.apply_in_place(frontier, surpluses, k)
        np.testing.assert_array_equal(surpluses, expected)
