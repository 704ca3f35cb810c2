"""Tables as functions in formulas, against SciPy's interpolants."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline, RegularGridInterpolator

from sgct.errors import InputError
from sgct.grids.terms import sample
from sgct.methods.algorithms.step_counts import time_breaks
from sgct.symbolic.derivatives import derivative
from sgct.symbolic.expression import Expression
from sgct.symbolic.formula import as_term
from sgct.symbolic.table import Table
from sgct.symbolic.trees import readable

X, Y = np.array([0, 0.2, 0.5, 0.6, 1]), np.array([1.0, 3, 2, 2.5, 0])
BETWEEN = np.array([0.03, 0.21, 0.47, 0.55, 0.9])


def tree_of(formula, interpolation="linear", holds=False, points=X, values=Y):
    tables = {"g": Table("g", (points,), values, interpolation, holds)}
    return Expression(formula, ["x", "t"], tables=tables).tree


def at(tree, x):
    return sample(as_term(tree, ["x"]), [np.asarray(x)])


def test_each_interpolation():
    assert at(tree_of("g(x)"), [0.1, 0.8]) == pytest.approx([2, 1.25])
    assert at(tree_of("g(x)", "previous"), [0.19, 0.2, 0.99, 1]).tolist() == [1, 3, 2.5, 2.5]
    assert at(tree_of("g(1)", "previous"), 0) == at(tree_of("g(x)", "previous", True), 1) == 0
    assert at(tree_of("g(x)", "cubic"), BETWEEN) == pytest.approx(CubicSpline(X, Y)(BETWEEN))


def test_two_arguments():
    second, values = np.array([-1.0, 0, 2, 3]), np.random.default_rng(0).random((5, 4))
    places = np.column_stack([BETWEEN, 4 * BETWEEN[::-1] - 1])
    linear = RegularGridInterpolator((X, second), values)(places)
    assert Table("g", (X, second), values)(*places.T) == pytest.approx(linear)
    cubic = [CubicSpline(second, CubicSpline(X, values)(x))(y) for x, y in places]
    assert Table("g", (X, second), values, "cubic")(*places.T) == pytest.approx(np.array(cubic))


@pytest.mark.parametrize("interpolation", ["linear", "cubic", "previous"])
@pytest.mark.parametrize("formula", ["g(x)", "sin(g(x^2))*x", "x^g(x)", "g(2*x - 0.35)^2"])
def test_derivatives_match_differences(formula, interpolation):
    tree = tree_of(formula, interpolation, holds=True)
    for _ in range(2):
        slope = derivative(tree, "x")
        differences = (at(tree, BETWEEN + 1e-6) - at(tree, BETWEEN - 1e-6)) / 2e-6
        np.testing.assert_allclose(at(slope, BETWEEN), differences, rtol=1e-6, atol=1e-6)
        tree = slope


def test_formulas_are_equal_only_if_their_data_are():
    first, same = (as_term(tree_of("g(x)"), ["x"]) for _ in range(2))
    assert first == same
    assert first != as_term(tree_of("g(x)", values=Y + 1e-15), ["x"])
    assert first != as_term(tree_of("g(x)", "cubic"), ["x"])


def test_messages_show_a_table_by_its_name():
    assert readable(derivative(tree_of("g(x)"), "x")) == "g′(x)"


def test_time_breaks_at_every_knot_however_close():
    points = np.array([0, 0.3, 0.3 + 1e-9, 0.3 + 2e-9, 2])
    term = as_term(tree_of("g(2*t)*x", points=points), ["x"])
    np.testing.assert_allclose(time_breaks([term], 1), points / 2, rtol=1e-13)


def test_a_row_on_a_straight_line_is_no_break():
    term = as_term(tree_of("g(t)", values=np.minimum(X, 0.5)), ["x"])
    assert time_breaks([term], 1) == pytest.approx([0, 0.5, 1])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("g(x, t)", "has 1 argument"),
        ("2*g", "needs brackets"),
        ("gg(x)", "did you mean 'g'"),
        ("g(1.5)", "covers 0 to 1, but .* reaches 1.5"),
    ],
)
def test_mistakes(formula, message):
    with pytest.raises(InputError, match=message):
        tree_of(formula)
