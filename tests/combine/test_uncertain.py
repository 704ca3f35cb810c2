"""Means, standard deviations and Sobol' indices against closed forms."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import sgct

ROD = {"type": "pde", "domain": {"x": [0, 1]}, "equation": "-a*u_xx = 8*f", "boundary": 0}


def final(**study):
    return sgct.run_study(study).isel(level=-1, probe=0)


def black_box(function):
    return {"type": "python", "solver": function, "domain": [[0, 1]]}


def assert_covered(answer, mean, deviation, most=math.inf):
    assert abs(answer.best_value - mean) <= answer.error_bar <= most
    assert abs(answer["std"] - deviation) <= answer.std_error_bar <= 2 * most


@pytest.mark.parametrize(
    ("distribution", "first", "second"),  # the moments of 1 / a
    [
        ({"uniform": [1, 3]}, math.log(3) / 2, 1 / 3),
        ({"lognormal": [0.2, 0.4]}, math.exp(-0.2 + 0.08), math.exp(-0.4 + 0.32)),
    ],
)
def test_a_quotient_of_two_parameters(distribution, first, second):
    """The centre of the rod has f / a, and its integral is two thirds of that."""
    uncertain = {"a": distribution, "f": {"normal": [2, 0.5]}}
    answer = final(problem=ROD, uncertain=uncertain, integral=True, tolerance=1e-6)
    variance = 4.25 * second - 4 * first**2
    assert_covered(answer, 2 * first, math.sqrt(variance), 1e-6)
    alone = np.array([4 * (second - first**2), 0.25 * first**2]) / variance
    np.testing.assert_allclose(answer.sobol_first, alone, atol=1e-5)
    np.testing.assert_allclose(answer.sobol_total, 1 - alone[::-1], atol=1e-5)
    assert abs(answer.best_integral - 4 / 3 * first) <= answer.integral_error_bar <= 1e-6
    error = abs(answer.integral_std - 2 / 3 * math.sqrt(variance))
    assert error <= answer.integral_std_error_bar <= 2e-6


@pytest.mark.parametrize(
    "grid",
    [{"max_level": 6}, {"type": "full", "max_level": 5}, {"type": "adaptive", "tolerance": 1e-7}],
)
def test_any_index_set_takes_the_parameters(grid):
    problem = {**ROD, "parameters": {"f": 1}}
    answer = final(problem=problem, uncertain={"a": {"uniform": [1, 3]}}, grid=grid)
    assert answer.value == pytest.approx(math.log(3) / 2, abs=1e-6)


def test_a_product_of_centred_parameters_is_seen():
    uncertain = {name: {"normal": [0, 1]} for name in "abc"}
    problem = black_box(lambda grid, a, b, c: a * b * c)
    assert_covered(final(problem=problem, uncertain=uncertain, tolerance=1e-6), 0, 1, 1e-6)


@pytest.mark.parametrize("place", [-0.64, -0.03, 0.07, 0.4, 0.87])
@pytest.mark.filterwarnings("ignore:The")
def test_kinks_and_jumps_in_a_parameter(place):
    study, above = {"uncertain": {"a": {"uniform": [-1, 1]}}, "tolerance": 1e-3}, (1 - place) / 2
    study["budget"] = {"max_solves": 3000}
    kink = final(problem=black_box(lambda grid, a: max(a - place, 0)), **study)
    assert_covered(kink, above**2, math.sqrt(4 / 3 * above**3 - above**4), 0.05)
    jump = final(problem=black_box(lambda grid, a: float(a > place)), **study)
    assert_covered(jump, above, math.sqrt(above - above**2), 0.05)


def test_a_probe_moves_with_its_parameter():
    problem = {**ROD, "parameters": {"a": 1, "f": 1, "p": 0.5}}
    uncertain = {"p": {"uniform": [0.2, 0.8]}}
    answer = final(problem=problem, uncertain=uncertain, probes={"it": ["p"]}, tolerance=1e-6)
    assert_covered(answer, 1 - 4 * 0.03, 4 * math.sqrt(0.3**4 / 5 - 0.03**2), 1e-6)


def test_a_term_that_vanishes_at_the_centre_keeps_its_time_steps():
    problem = {"type": "pde", "domain": {"x": [0, 1]}, "boundary": 0, "end_time": 1}
    problem |= {"equation": "u_t = 0.1*(1 + c*t)*u_xx", "initial": "sin(pi*x)"}
    answer = final(problem=problem, uncertain={"c": {"uniform": [-0.5, 0.5]}}, tolerance=1e-5)
    rate = 0.1 * math.pi**2
    first, second = (math.exp(-n * rate) * math.sinh(n * rate / 4) / (n * rate / 4) for n in (1, 2))
    assert_covered(answer, first, math.sqrt(second - first**2), 1e-5)


def test_a_key_of_a_basket():
    def moment(power):
        return quad(lambda v: (200 * norm.cdf(v / 2) - 100) ** power, 0.1, 0.4)[0] / 0.3

    problem = {"type": "basket_option", "spots": 100, "strike": 100, "maturity": 1}
    uncertain = {"volatilities": {"uniform": [0.1, 0.4]}}
    answer = final(problem=problem, uncertain=uncertain, tolerance=1e-4)
    assert_covered(answer, moment(1), math.sqrt(moment(2) - moment(1) ** 2), 1e-4)


@pytest.mark.parametrize(
    ("uncertain", "words"),
    [
        ({"a": {"normal": [1, 1]}}, "uncertain: .*reaches a = -1.85"),
        ({"a": {"gauss": [1, 1]}}, "uncertain.a: unknown distribution"),
        ({"a": {"uniform": [2, 1]}}, "uncertain.a: needs finite numbers and low < high"),
        ({"b": {"uniform": [1, 2]}}, "uncertain.b: is no key"),
    ],
)
def test_mistakes_name_the_parameter(uncertain, words):
    problem = {"type": "pde", "domain": {"x": [0, 1]}, "equation": "u_t = a*u_xx", "boundary": 0}
    problem |= {"initial": "x*(1 - x)", "end_time": 1, "parameters": {"a": 1}}
    with pytest.raises(sgct.InputError, match=words):
        final(problem=problem, uncertain=uncertain, tolerance=1e-3)


def test_a_parameter_that_has_converged_does_not_decide_the_verdict():
    plate = {"type": "pde", "domain": [[0, 1]] * 2, "equation": "u_t = k*laplace(u)"}
    plate |= {"initial": "A*sin(pi*x1)*sin(pi*x2)", "boundary": 0, "end_time": 1}
    uncertain = {"k": {"uniform": [0.05, 0.15]}, "A": {"normal": [1, 0.2]}}
    summary = sgct.run_study(problem=plate, uncertain=uncertain, tolerance=1e-5)
    assert summary.verdict.item() != "at rounding level"


@pytest.mark.parametrize(("name", "sign"), [("s", 1), ("T", -1)])
def test_outer_nodes_that_need_finer_meshes_than_the_centre(name, sign):
    """The coarse meshes smooth an option's response to its volatility and its expiry."""

    def price(s=0.25, T=0.25):
        d = math.log(100 / 110) / (s * T**0.5) + (0.03 / s + s / 2) * T**0.5
        strike = 110 * math.exp(-0.03 * T)
        return sign * (100 * norm.cdf(sign * d) - strike * norm.cdf(sign * (d - s * T**0.5)))

    def moment(power):
        return quad(lambda value: price(**{name: value}) ** power, 0.05, 0.5)[0] / 0.45

    problem = {"type": "pde", "domain": {"S": [0, 1000]}}
    problem["equation"] = "u_t = 0.5*s^2*S^2*u_SS + 0.03*S*u_S - 0.03*u"
    problem |= {"initial": f"max({sign}*(S - 110), 0)", "boundary": {"S": ["free", "u_SS = 0"]}}
    problem |= {"end_time": "T", "parameters": {"s": 0.25, "T": 0.25}}
    uncertain = {name: {"uniform": [0.05, 0.5]}}
    answer = final(problem=problem, uncertain=uncertain, probes={"it": [100]}, tolerance=0.1)
    assert_covered(answer, moment(1), math.sqrt(moment(2) - moment(1) ** 2), 0.1)
