"""Early exercise, deltas, large baskets and nonlinear equations, against independent answers."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm, qmc

import sgct
from tests.longstaff_schwartz import basket_put
from tests.studies import final

AMERICAN_PUT = 4.820608184813253  # BENCHOP
FIVE = [0.2, 0.25, 0.3, 0.35, 0.22]


def basket(tolerance, **settings):
    problem = {"type": "basket_option", "spots": 100, "strike": 100, "maturity": 1, **settings}
    return sgct.run_study({"problem": problem, "relative_tolerance": tolerance})


def answer(summary):
    last = summary.isel(level=-1, probe=0)
    return last.best_value.item(), last.error_bar.item()


def test_perfectly_correlated_assets_are_one_asset():
    value, bar = answer(
        basket(2e-4, volatilities=[0.15] * 5, correlation=1, rate=0.03, exercise="american")
    )
    assert abs(value - AMERICAN_PUT) <= bar <= 2e-4 * value


def test_delta_is_that_of_black_and_scholes():
    summary = basket(1e-6, volatilities=0.2, rate=0.05)
    error = abs(summary.delta.item() + norm.cdf(-0.35))
    assert error <= summary.delta_error_bar.item() <= 1e-3


def test_bermudan_basket_lies_just_above_longstaff_schwartz():
    dates = [0.25, 0.5, 0.75]
    value, bar = answer(basket(1e-3, volatilities=FIVE, correlation=0.5, rate=0.05, exercise=dates))
    low, error = basket_put(FIVE, correlation=0.5, rate=0.05, dates=4)
    assert bar <= 1e-3 * value
    assert low - 3 * error - bar <= value <= 1.005 * low + 3 * error + bar


@pytest.mark.parametrize("assets", [30, 50])
def test_large_basket_matches_quasi_monte_carlo(assets):
    random = np.random.default_rng(assets)
    factors = 0.35 * random.normal(size=(assets, 4)) + [0.7, 0, 0, 0]
    correlation = np.corrcoef(
        factors @ random.normal(size=(4, 500)) + 0.7 * random.normal(size=(assets, 500))
    )
    volatilities = random.uniform(0.15, 0.45, assets)
    variances, vectors = np.linalg.eigh(correlation * np.outer(volatilities, volatilities))
    normals = norm.ppf(qmc.Sobol(assets, seed=1).random_base2(17))
    logs = 0.05 - volatilities**2 / 2 + normals @ (vectors * np.sqrt(variances))[:, ::-1].T
    expected = math.exp(-0.05) * np.maximum(100 - 100 * np.exp(logs).mean(axis=1), 0).mean()
    value, bar = answer(basket(1e-3, volatilities=volatilities, correlation=correlation, rate=0.05))
    assert value == pytest.approx(expected, rel=1e-3)
    assert abs(value - expected) <= bar + 1e-4 * expected  # the reference has its own error
    assert bar <= 1e-3 * value


def test_steady_nonlinear_equation():
    """Bratu's equation in one dimension has a closed form."""
    problem = {"type": "pde", "domain": {"x": [0, 1]}, "equation": "-u_xx = exp(u)", "boundary": 0}
    theta = 1.0
    for _ in range(100):
        theta = math.sqrt(2) * math.cosh(theta / 4)
    value, bar = answer(sgct.run_study({"problem": problem, "tolerance": 1e-8}))
    assert abs(value - 2 * math.log(math.cosh(theta / 4))) <= bar <= 1e-8


def test_steady_obstacle():
    """The string leaves the obstacle at x = 1 − √0.2, with slope zero."""
    problem = {"type": "pde", "domain": {"x": [0, 1]}, "equation": "-u_xx = -2", "obstacle": 0}
    study = {"problem": {**problem, "boundary": {"x": [0, 0.2]}}, "probes": {"p": [0.75]}}
    value, bar = answer(sgct.run_study({**study, "tolerance": 1e-6}))
    assert abs(value - (math.sqrt(0.2) - 0.25) ** 2) <= bar <= 1e-6


@pytest.mark.parametrize(
    "equation",
    [
        {"equation": "-u_xx = 10*exp(u)"},
        {"equation": "u_t = 0.01*u_xx + u^2", "initial": "20*sin(pi*x)", "end_time": 1},
    ],
)
def test_a_failed_nonlinear_solve_names_the_subgrid(equation):
    problem = {"type": "pde", "domain": {"x": [0, 1]}, "boundary": 0, **equation}
    with pytest.raises(sgct.SgctError, match="subgrid"):
        sgct.run_study({"problem": problem, "tolerance": 1e-3})


def binomial_put(spot, rate, volatility, steps=3000):
    """The American price and delta, from a tree that starts two steps early."""
    up = math.exp(volatility / math.sqrt(steps))
    chance = (math.exp(rate / steps) - 1 / up) / (up - 1 / up)
    spots = spot * up ** np.arange(-steps - 2, steps + 3, 2.0)
    values = np.maximum(100 - spots, 0)
    for _ in range(steps):
        spots = spots[1:] / up
        held = math.exp(-rate / steps) * (chance * values[1:] + (1 - chance) * values[:-1])
        values = np.maximum(held, 100 - spots)
    return values[1], np.polyfit(spots - spot, values, 2)[1]


@pytest.mark.parametrize(("spot", "rate", "volatility"), [(92, 0.06, 0.2), (115, 0.08, 0.4)])
def test_american_delta_is_that_of_a_tree(spot, rate, volatility):
    summary = basket(1e-3, spots=spot, volatilities=volatility, rate=rate, exercise="american")
    error = abs(summary.delta.item() - binomial_put(spot, rate, volatility)[1])
    assert error <= min(summary.delta_error_bar.item(), 2e-3)
    assert summary.delta_error_bar.item() < 0.02


def test_american_basket_is_worth_more_than_its_european_twin():
    market = {"volatilities": FIVE, "correlation": 0.5, "rate": 0.05}
    american, bar = answer(basket(2e-3, exercise="american", **market))
    assert american - bar > sum(answer(basket(1e-5, **market)))


def test_time_is_refined_on_grids_that_resolve_the_strike():
    """With four cells in S, the time error is a thousandth of that on a fine grid."""
    problem = {"type": "pde", "domain": {"S": [0, 400]}, "end_time": 1}
    problem |= {"equation": "u_t = 0.01125*S^2*u_SS + 0.03*S*u_S - 0.03*u"}
    problem |= dict.fromkeys(["initial", "obstacle"], "max(100 - S, 0)")
    study = {"problem": {**problem, "boundary": {"S": ["free", 0]}}, "probes": {"p": [100]}}
    value, bar = answer(sgct.run_study({**study, "relative_tolerance": 3e-4}))
    assert abs(value - AMERICAN_PUT) <= bar <= 3e-4 * value


def test_a_max_call_on_four_assets_takes_full_grids():
    """Without dividends it is never exercised early, and its price is an integral."""
    payoff = "max(exp(max(x1, x2, x3, x4)) - 1, 0)"
    problem = {"type": "pde", "domain": [[-1, 1]] * 4, "end_time": 1, "boundary": "u_n = 0"}
    problem |= {"equation": "u_t = 0.02*laplace(u)", "initial": payoff, "obstacle": payoff}
    summary = sgct.run_study({"problem": {**problem, "obstacle_times": [0.5]}, "tolerance": 0.02})
    expected = quad(lambda x: math.exp(x) * (1 - norm.cdf(x / 0.2) ** 4), 0, 3)[0]
    value, bar = answer(summary)
    assert abs(value - expected) <= min(bar, 1e-3)
    assert bar <= 0.02
    assert summary.n_solves[-1] <= 5


def test_the_time_error_of_an_obstacle_is_judged_on_fine_grids():
    payoff = "max(100 - S, 0)"
    problem = {"type": "pde", "domain": {"S": [0, 317]}, "initial": payoff, "obstacle": payoff}
    problem["equation"] = "u_t = 0.5*0.43^2*S^2*u_SS + 0.108*(S*u_S - u)"
    problem |= {"end_time": 51 / 360, "boundary": {"S": ["free", "u_SS = 0"]}}
    problem["focus"] = {"S": {"at": 100, "width": 7.63}}
    answer = final(problem=problem, probes={"today": [126.0]}, tolerance=8e-5)
    by_quantlib = 0.50670497  # QdFpAmericanEngine, with its scheme of high precision
    assert abs(answer.best_value - by_quantlib) <= answer.error_bar <= 8e-5
