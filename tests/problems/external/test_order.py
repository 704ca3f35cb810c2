"""The order that a user states for a solver: it tightens the bar where the surpluses confirm it."""

import math
import warnings

import numpy as np
import pytest

import sgct
from calibration.corpus.black_boxes import expansion, quadrature
from calibration.corpus.own_solvers import heat_mode, poisson
from sgct.plan.fingerprint import folder_name
from tests.projects import python_study

DECAYED = math.exp(-0.1 * math.pi**2)


def error_and_bar(solver, dimension, parameters, limit, order, **keys):
    problem = sgct.PythonSolver(
        domain=[[0, 1]] * dimension, solver=solver, parameters=parameters, order=order
    )
    answer = sgct.run_study(problem=problem, **keys).isel(level=-1, probe=0)
    return abs(answer.best_value.item() - limit), answer.error_bar.item()


@pytest.mark.parametrize(
    ("solver", "dimension", "parameters", "limit", "order"),
    [
        (poisson, 1, {"a": 1.3}, math.exp(0.65) / 4, 2),
        (poisson, 2, {"a": 1.3}, math.exp(1.3) / 16, 2),
        (heat_mode, 2, {"nu": 0.1, "theta": 1}, DECAYED, [2, 1]),
        (expansion, 1, {"limit": 1, "terms": [[1, 5], [2, 6], [-1, 7]]}, 1, 5),
    ],
)
def test_a_true_order_tightens_the_bar(solver, dimension, parameters, limit, order):
    keys = solver, dimension, parameters, limit
    with warnings.catch_warnings(action="error"):
        error, bar = error_and_bar(*keys, order, grid={"max_level": 4})
    assert error <= bar <= 100 * error
    assert 5 * bar < error_and_bar(*keys, None, grid={"max_level": 4})[1] < math.inf


@pytest.mark.parametrize("order", [1, 4])
def test_a_wrong_order_is_named_and_changes_no_bar(order):
    keys = poisson, 2, {"a": 1.3}, math.exp(1.3) / 16
    with pytest.warns(UserWarning, match=f"order is {order} in x., where .* show the order 2"):
        error, bar = error_and_bar(*keys, order, tolerance=1e-6)
    assert error <= bar <= 1e-6
    assert (error, bar) == error_and_bar(*keys, None, tolerance=1e-6)


def test_a_jump_beside_a_node_does_not_pass_for_first_order():
    step = {"integrand": "step", "rule": "trapezoid"}
    error, bar = error_and_bar(quadrature, 1, step, 1.497, 1, tolerance=1e-3)
    assert error <= bar <= 1e-3


def test_an_error_that_is_just_proportional_to_h_is_believed_in_the_end():
    linear = {"limit": 1, "terms": [[0.7, 1]]}
    error, bar = error_and_bar(
        expansion, 1, linear, 1, 1, tolerance=1e-6, budget={"max_solves": 20}
    )
    assert error <= bar <= 1e-6


@pytest.mark.parametrize("order", [0, -1, 50, np.nan, [2, 2, 2], "second"])
def test_a_bad_order_is_refused(order):
    problem = {"type": "python", "domain": [[0, 1]] * 2, "solver": poisson, "order": order}
    with pytest.raises(sgct.InputError, match=r"problem\.order"):
        sgct.run_study(problem=problem, tolerance=0.1)


def test_a_parameter_may_still_be_called_order():
    problem = {"type": "python", "domain": [[0, 1]], "solver": lambda grid, order: order}
    found = sgct.run_study(problem=problem, sweep={"order": [3, 5]}, grid={"max_level": 6})
    np.testing.assert_equal(found.best_value.values[:, -1, 0], [3, 5])


def test_an_order_names_no_solve():
    keys = {"domain": [[0, 1]], "solver": poisson}
    assert folder_name(sgct.PythonSolver(**keys, order=2)) == folder_name(sgct.PythonSolver(**keys))


@pytest.mark.slow
def test_adding_an_order_gives_a_new_bar_from_the_same_solves(project):
    source = "import math\ndef solve(grid): return math.prod(map(math.cosh, grid.spacing))"
    project.write("solver.py", source)
    study = python_study(max_level=4, batch=True)
    assert project.configure(a=study).solves()
    before = project.summary().error_bar[-1].item()
    study["problem"]["order"] = 2
    assert project.configure(a=study).solves() == 0
    answer = project.summary().isel(level=-1, probe=0)
    assert abs(answer.best_value - 1) <= answer.error_bar < before / 5
