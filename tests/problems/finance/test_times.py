"""A basket's price and deltas with several times left to expiry, against independent values."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import sgct
from calibration.corpus.baskets import price

PUT = {"spots": 96, "volatilities": 0.3, "strike": 100, "rate": 0.06, "maturity": 2}
TIMES = (0, 0.01, 0.75, 1.5, 2)


def black_scholes_put(years):
    spread = 0.3 * math.sqrt(years)
    d = (math.log(0.96) + 0.06 * years) / spread + spread / 2
    return 100 * math.exp(-0.06 * years) * norm.cdf(spread - d) - 96 * norm.cdf(-d), -norm.cdf(-d)


def tree_put(years, may_exercise, steps=3000):
    """The price and delta on a binomial tree, where `may_exercise` is told the years left."""
    dt = years / steps
    up = math.exp(0.3 * math.sqrt(dt))
    chance = (math.exp(0.06 * dt) - 1 / up) / (up - 1 / up)
    spots = 96 * up ** np.arange(-steps - 2, steps + 3, 2.0)
    values = np.maximum(100 - spots, 0)
    for step in range(1, steps + 1):
        spots = spots[1:] / up
        values = math.exp(-0.06 * dt) * (chance * values[1:] + (1 - chance) * values[:-1])
        if may_exercise(step * dt):
            values = np.maximum(values, 100 - spots)
    return values[1], np.polyfit(spots - 96, values, 2)[1]


def is_a_date(years_left):
    """The dates 0.75 and 1.5 from today are 1.25 and 0.5 before expiry."""
    return min(abs(years_left - 1.25), abs(years_left - 0.5)) < 1e-9


@pytest.mark.parametrize(
    ("exercise", "reference", "tolerance"),
    [
        ("european", black_scholes_put, 1e-6),
        ("american", lambda years: tree_put(years, lambda _: True), 3e-3),
        ([0.75, 1.5], lambda years: tree_put(years, is_a_date), 3e-3),
    ],
    ids=["european", "american", "bermudan"],
)
def test_one_solve_has_the_price_and_delta_at_each_time(exercise, reference, tolerance):
    problem = sgct.BasketOption(**PUT, exercise=exercise).at_times(TIMES)
    solved = problem.solve((11, 7) if problem.adds_time else (11,))
    expected = np.array([(4, -1), *map(reference, TIMES[1:])])
    np.testing.assert_allclose(solved.values, expected[:, 0], rtol=0, atol=tolerance)
    np.testing.assert_allclose(solved.extras, expected[:, 1], rtol=0, atol=tolerance)


def test_a_volatile_call_on_two_assets_is_priced_at_each_time():
    """Only the later times are priced by parity."""
    keys = {"spots": [100, 90], "volatilities": [0.5, 0.9], "correlation": 0.4, "strike": 95}
    keys |= {"option": "call", "dividends": 0.02, "rate": 0.03}
    solved = sgct.BasketOption(**keys, maturity=2).at_times([0, 0.5]).solve((10, 6))
    expected = [0, *(price(keys | {"maturity": years}) for years in (0.5, 2))]
    np.testing.assert_allclose(solved.values, expected, rtol=0, atol=1e-5)
    np.testing.assert_equal(solved.extras[:2], [0.25, 0.25])  # at the money


def test_times_that_have_no_meaning_are_refused():
    with pytest.raises(sgct.InputError, match="maturity is only 2; give the years that are left"):
        sgct.BasketOption(**PUT).at_times([1, 3])
    with pytest.raises(sgct.InputError, match="without `times`"):
        sgct.BasketOption(**PUT, scheme=sgct.Scheme(steps=10)).at_times([1])


def study(**keys):
    problem = {"type": "basket_option", **PUT} | keys.pop("problem", {})
    return sgct.run_study(problem=problem, **keys).isel(level=-1, probe=0, asset=0)


def test_a_study_bounds_the_price_and_delta_at_each_time():
    """The times stop short of the maturity, which each solve has too."""
    found = study(times=list(TIMES[:-1]), relative_tolerance=1e-6)
    prices, deltas = np.transpose([(4, -1), *map(black_scholes_put, TIMES[1:-1])])
    assert (abs(found.best_value - prices) <= found.error_bar).all()
    assert (found.error_bar <= 1e-6 * prices).all()
    assert (abs(found.delta - deltas) <= found.delta_error_bar).all()
    assert (found.delta_error_bar < 1e-6).all()


def test_a_study_refuses_a_field_in_time():
    with pytest.raises(sgct.InputError, match="stand for other spots at each time"):
        study(times=[1], tolerance=1e-3, field=True)


def test_the_workflow_gives_the_deltas_of_each_time(project):
    problem = {"type": "basket_option", **PUT}
    project.configure(a={"problem": problem, "times": [0.75, 2], "tolerance": 1e-5}).run()
    table = pd.read_csv(project.results / "a/answers.csv")
    expected = [black_scholes_put(years) for years in table.time]
    np.testing.assert_allclose(table[["best_value", "delta_1"]], expected, rtol=0, atol=1e-5)
    assert (
        f"delta(1) = {expected[1][1]:.5f}"[:-1] in (project.results / "a/answers.txt").read_text()
    )
    earlier = sgct.open_solution(project.results / "a", time=0.75, best=True)
    assert earlier([0]) == pytest.approx(table.best_value[0], abs=1e-12)
