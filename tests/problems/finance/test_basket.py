import math

import numpy as np
import pytest

import sgct
from tests.references import VOLATILITIES, basket_price, by_level
from tests.studies import black_scholes_call


def price(level=3, **keys):
    problem = sgct.BasketOption(**{"spots": 100, "strike": 100, "rate": 0.05, "maturity": 1} | keys)
    return by_level(problem, sgct.sparse_set(problem.assets, level, problem.default_min_levels))[-1]


@pytest.mark.parametrize("assets", [2, 3, 4, 5, 6])
def test_puts_match_quantlib(assets):
    found = price(volatilities=VOLATILITIES[:assets], correlation=0.5)
    assert found == pytest.approx(basket_price(assets), rel=2e-4)


@pytest.mark.parametrize(
    ("strike", "volatility", "maturity"), [(100, 0.2, 1), (80, 0.4, 0.1), (130, 0.6, 5)]
)
def test_one_asset_has_the_closed_form(strike, volatility, maturity):
    keys = {"strike": strike, "volatilities": volatility, "maturity": maturity, "dividends": 0.02}
    expected = black_scholes_call(100, strike, 0.05, 0.02, volatility, maturity)
    assert price(4, option="call", **keys) == pytest.approx(expected, rel=1e-4)


def test_put_call_parity():
    keys = {
        "spots": [90, 100, 120],
        "volatilities": [0.2, 0.3, 0.4],
        "weights": [0.5, 0.3, 0.2],
        "dividends": [0, 0.01, 0.03],
        "correlation": [[1, 0.2, -0.3], [0.2, 1, 0.6], [-0.3, 0.6, 1]],
    }
    forward = np.dot([45, 30, 24], np.exp([0, -0.01, -0.03])) - 100 * math.exp(-0.05)
    assert price(4, option="call", **keys) - price(4, **keys) == pytest.approx(forward, abs=2e-4)


@pytest.mark.parametrize("correlation", [-0.8, 0, 0.7])
def test_an_exchange_option_has_margrabes_price(correlation):
    keys = {"volatilities": [0.2, 0.3], "weights": [1, -1], "strike": 0, "option": "call"}
    volatility = math.sqrt(0.13 - 0.12 * correlation)
    expected = black_scholes_call(100, 100, 0, 0, volatility, 1)
    assert price(5, correlation=correlation, **keys) == pytest.approx(expected, rel=1e-4)


def test_perfectly_correlated_twins_are_one_asset():
    expected = black_scholes_call(100, 100, 0.05, 0, 0.2, 1)
    found = price(volatilities=[0.2, 0.2, 0.2], correlation=1, option="call")
    assert found == pytest.approx(expected, rel=1e-4)


def test_an_impossible_correlation_is_refused():
    with pytest.raises(sgct.InputError, match="correlation: is indefinite"):
        price(volatilities=[0.2] * 3, correlation=-0.6)
