"""Interval arithmetic bounds a formula, and so the search finds what no sample meets."""

import numpy as np
import pytest

from sgct.symbolic.enclosure import enclosure
from sgct.symbolic.expression import Expression
from sgct.symbolic.program import Program
from sgct.symbolic.search import cuts_along, switches

UNIT = {"x": (0.0, 1.0)}


def tree_of(text):
    return Expression(text, ["x", "y"], {}, "formula").tree


@pytest.mark.parametrize(
    "text",
    [
        "sin(7*x)*cos(3*x) - tanh(x)^3",
        "exp(-x^2)/(1 + x^2) + sech(4*x)^2",
        "where(x < 0.2, abs(x), max(x^2, 0.5)) + floor(3*x)",
        "sqrt(abs(x))*log(4 + x) - erf(x)*atan(x)",
        "tan(x) + 2^x + (x > 0 and x < 1)",
    ],
)
def test_the_bounds_hold_all_values(text):
    random, tree = np.random.default_rng(0), tree_of(text)
    low = random.uniform(-2, 2, 300)
    high = low + 10 ** random.uniform(-4, 0, 300)
    least, most = enclosure(tree, {"x": (low, high)})
    values = Program.of(tree)({"x": np.linspace(low, high, 50)})
    assert (least - 1e-12 <= values).all() and (values <= most + 1e-12).all()
    assert np.median((most - least)[high - low < 1e-3]) < 0.02


@pytest.mark.parametrize("width", [1e-2, 1e-5, 1e-9])
def test_a_pulse_of_any_width_is_cut_out(width):
    cuts = np.array(cuts_along(tree_of(f"exp(-((x - 0.37)/{width})^2)"), "x", UNIT))
    assert cuts[cuts > 0.37].min() - cuts[cuts < 0.37].max() < 8 * width
    assert len(cuts) < 50


def test_a_spot_between_the_sampled_lines_is_found():
    spot = tree_of("exp(-((x - 0.37)^2 + (y - 0.81)^2)/1e-10)")
    assert abs(np.array(cuts_along(spot, "y", UNIT | {"y": (0.0, 1.0)})) - 0.81).min() < 5e-5


def test_both_edges_of_a_narrow_window_are_found():
    places = switches(tree_of("(x - 0.6)^2 < 1e-14"), UNIT).places["x"]
    np.testing.assert_allclose(sorted(places), [0.6 - 1e-7, 0.6 + 1e-7], rtol=1e-12)
