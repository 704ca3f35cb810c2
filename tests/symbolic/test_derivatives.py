"""Derivatives of large formulas, and formulas that are not finite."""

import numpy as np
import pytest

import sgct
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.expression import Expression
from sgct.symbolic.program import Program
from sgct.symbolic.structure import subtrees


def nested(pattern, depth, inside):
    for _ in range(depth):
        inside = pattern.format(inside)
    return inside


def pde(equation, **keys):
    return sgct.PDE(domain={"x": [0, 1]}, equation=equation, boundary=0, **keys)


LARGE = [
    "max(" + ", ".join(f"{k}*u - {k * k / 40}" for k in range(20)) + ")",
    nested("abs({} - 0.03)", 15, "u"),
    nested("1/(1 + {})", 30, "u^2"),
    nested("max(sin({}), u/2)", 12, "u"),
    nested("where(u > 0.3, 1, -2)*atan2({}, 2)^2 + u^u", 20, "u"),
]


@pytest.mark.parametrize("formula", LARGE, ids=range(len(LARGE)))
def test_a_derivative_shares_its_subtrees_and_matches_difference_quotients(formula):
    expression = Expression(formula, ["u"])
    slope = derivative(expression.tree, "u")
    assert len(list(subtrees(slope))) <= 8 * len(list(subtrees(expression.tree)))
    u, step = np.random.default_rng(0).uniform(0.05, 1, 50), 1e-7
    quotient = (expression.evaluate(u=u + step) - expression.evaluate(u=u - step)) / (2 * step)
    np.testing.assert_allclose(Program(slope)({"u": u}), quotient, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("formula", LARGE[:4], ids=range(4))
def test_a_large_nonlinear_term_is_solved(formula):
    """The term is taken away again at the solution, which central differences give exactly."""
    at_solution = formula.replace("u", "(x*(1 - x))")
    problem = pde(f"-u_xx + 0.1*({formula}) = 2 + 0.1*({at_solution})")
    assert problem.solve((6,)).values[31] == pytest.approx(0.25, abs=1e-3)


@pytest.mark.parametrize(
    ("equation", "message"),
    [
        (nested("div((1 + x^2)*grad({}))", 12, "u") + " = 1", "nests too many"),
        (nested("div(sin(x)*{})", 12, "u") + " = 1", "nests too many"),
        ("u_xx = " + nested("div(tan(x)*{})", 12, "exp(x^2)"), "limit of 20,000 operations"),
    ],
    ids=["grad", "flux", "data"],
)
def test_nested_derivatives_are_refused_with_the_limit(equation, message):
    with pytest.raises(sgct.InputError, match=message):
        pde(equation)


@pytest.mark.parametrize(
    ("equation", "keys"),
    [
        ("u_xx = 9^9^9^9", {}),
        ("u_xx = 9^9^9^9*u^2", {}),
        ("u_xx + d(9^9^9^9*u, x) = x", {}),
        ("u_xx = x + sqrt(-1)", {}),
        ("u_xx = 1", {"obstacle": "1/0"}),
        ("u_t = u_xx", {"initial": "x*9^9^9^9", "end_time": 1}),
    ],
)
def test_a_number_that_is_not_finite_is_refused(equation, keys):
    with pytest.raises(sgct.InputError, match="not a finite number"):
        pde(equation, **keys)
