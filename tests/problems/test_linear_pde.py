import numpy as np
import pytest

import sgct
from sgct.symbolic.expression import Expression
from tests.references import by_level

SQUARE = [[0, 1], [0, 1]]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("2*x^2 + 1", 19),
        ("-x^2", -9),
        ("2^x^2", 512),
        ("a^2", 4),
        ("2^-1 * 1e-1", 0.05),
        ("where(1 < x <= 3 and not x == 2, min(x, 7, 5), log(-1))", 3),
        ("max(abs(a), 1) + (x > 1) + (x > 2)", 4),
        ("lambda * cos(pi)", -5),
    ],
)
def test_formulas(formula, expected):
    expression = Expression(formula, ["x"], {"a": -2, "lambda": 5})
    assert expression.evaluate(x=3) == pytest.approx(expected)


@pytest.mark.parametrize(
    "formula",
    [
        "open('f')",
        "x.real",
        "[x][0]",
        "'text'",
        "x if x else 1",
        "sin(x, 1)",
        "1j",
        "2x",
        "",
        "x # 1",
        "sin(x=1)",
        "(" * 500 + "x" + ")" * 500,
    ],
)
def test_anything_but_arithmetic_is_refused(formula):
    with pytest.raises(sgct.InputError, match="source: in"):
        Expression(formula, ["x"], key="source")


def test_an_unknown_name_comes_with_the_nearest():
    with pytest.raises(sgct.InputError, match="unknown name 'kapa'; did you mean 'kappa'"):
        sgct.LinearPDE(domain=SQUARE, diffusion="kapa", parameters={"kappa": 1})


@pytest.mark.parametrize(
    "exact",
    [
        "sin(2*x1 + x2)*exp(-t) + x1^3*x2",
        "sqrt(1 + x1)*log10(2 + x2)/(1 + t) + atan(x1*x2) + tanh(x2)^2",
        "erf(x1 - x2) + 2^(x1*t) + arcsin(x2/2)",
        "abs(x1 - 0.5)^3 + max(x2 - 0.5, 0)^4 + where(x1 < 0.5, 0, (x1 - 0.5)^4)*t",
        "k^2*x1^k + e^(-k*x2)",
    ],
)
def test_the_derived_source_matches_difference_quotients(exact):
    problem = sgct.LinearPDE(
        domain=SQUARE,
        diffusion=[["1 + x1", "0.1*t"], [0.3, 2]],
        velocity=["-x2", -1],
        reaction="-t",
        exact=exact,
        end_time=1,
        parameters={"k": -1.5},
    )
    x, y, t = 0.55 + 0.4 * np.random.default_rng(0).random((3, 10))
    x[:5] -= 0.3 + 0.2 * (x[:5] > 0.78)
    formula, h = Expression(exact, ["x1", "x2", "t"], {"k": -1.5}), 1e-4

    def u(i=0, j=0, n=0):
        return formula.evaluate(x1=x + i * h, x2=y + j * h, t=t + n * h)

    expected = (
        (u(n=1) - u(n=-1) - y * (u(1) - u(-1)) - (u(0, 1) - u(0, -1))) / (2 * h)
        - ((1 + x) * (u(1) - 2 * u() + u(-1)) + 2 * (u(0, 1) - 2 * u() + u(0, -1))) / h**2
        - (0.1 * t + 0.3) * (u(1, 1) - u(1, -1) - u(-1, 1) + u(-1, -1)) / (4 * h**2)
        - t * u()
    )
    derived = problem.equation.source.evaluate([x, y], t)
    np.testing.assert_allclose(derived, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("scheme", "order"),
    [
        ({"advection": "central", "theta": 0.5, "steps": "2^(level/2)"}, 2),
        ({"advection": "central", "theta": 0.5, "space_time": True}, 2),
        ({"advection": "upwind", "theta": 1, "space_time": True}, 1),
    ],
)
def test_the_order_of_each_scheme(scheme, order):
    problem = sgct.LinearPDE(
        domain=[[0, 1], [-1, "pi/2"]],
        diffusion=[["1 + x1", 0.3], [0.3, 1]],
        velocity=[2, "x1"],
        exact="exp(x1 - t)*cos(x2)",
        end_time=0.5,
        scheme=sgct.Scheme(**scheme),
    )
    exact = problem.exact_values(np.array([problem.named_points()["centre"]]))
    errors = exact - by_level(problem, sgct.full_set(problem.directions, 2, 4))
    assert np.log2(errors[1] / errors[2]) == pytest.approx(order, abs=0.1)


def test_variable_coefficients_in_six_dimensions():
    problem = sgct.LinearPDE(
        domain=[[0, 1]] * 6,
        diffusion=[f"1 + x{k}*x{k % 6 + 1}" for k in range(1, 7)],
        exact="x1^2*x2 + x3*x4^2 - x5^2*x6",
    )
    solved = problem.solve((3, 3, 3, 3, 2, 2))
    x = [axis[(slice(1, -1),)] for axis in problem.grid((3, 3, 3, 3, 2, 2)).mesh()]
    assert solved.method == "sine-krylov"
    exact = x[0] ** 2 * x[1] + x[2] * x[3] ** 2 - x[4] ** 2 * x[5]  # no truncation error
    np.testing.assert_allclose(solved.values, exact, rtol=0, atol=1e-11)


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(sgct.InputError, match="diffusion: is indefinite"):
        sgct.LinearPDE(domain=SQUARE, diffusion=[[1, "3*x1"], ["3*x1", 1]])


def test_mixed_terms_warn_once():
    problem = sgct.LinearPDE(domain=SQUARE, diffusion=[[1, 0.5], [0.5, 1]], source=1)
    with pytest.warns(UserWarning, match="mixed derivatives") as caught:
        sgct.solve_sparse(problem, sgct.sparse_set(2, 4))
    assert len(caught) == 1
