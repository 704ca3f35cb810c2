"""Kinds of problem on which a wrong number is easy to give with confidence.

Each family draws its parameters at random, and knows its answer from a closed form or a quadrature.
"""

import math
import time
import warnings

import numpy as np
import pytest
from scipy.integrate import quad, solve_bvp
from scipy.optimize import brentq

import sgct

ROD = {"type": "pde", "domain": {"x": [0, 1]}}


def log_uniform(random, low, high):
    return math.exp(random.uniform(math.log(low), math.log(high)))


def dead_core(random):
    load, height = log_uniform(random, 10, 1e6), random.uniform(0.5, 2)
    depth = math.sqrt(2 * height / load)
    x = random.uniform(0.1, 0.7) * depth
    problem = {"equation": f"u_xx = {load}", "obstacle": 0, "boundary": {"x": [height, 0]}}
    return problem, x, load * (depth - x) ** 2 / 2


def dead_core_by_flux(random):
    load, depth = log_uniform(random, 10, 1e4), log_uniform(random, 5e-4, 0.3)
    x = random.choice([0, random.uniform(0.1, 0.7)]) * depth
    boundary = {"x": [f"u_x = {-load * depth}", 0]}
    problem = {"equation": f"u_xx = {load}", "obstacle": 0, "boundary": boundary}
    return problem, x, load * (depth - x) ** 2 / 2


def rising_punch(random):
    """The tip of a concave punch that keeps rising stays in contact."""
    speed, delay = random.uniform(0.5, 1.5), random.uniform(0.4, 0.9)
    problem = {
        "domain": {"x": [-1, 1]},
        "equation": "u_t = u_xx",
        "obstacle": f"{speed}*(t - {delay}) - x^2",
        "boundary": 0,
        "initial": 0,
        "end_time": 1,
    }
    return problem, 0.0, speed * (1 - delay)


def late_reaction(random):
    centre, width = random.uniform(0.2, 0.8), log_uniform(random, 0.003, 0.04)
    strength = random.uniform(0.3, 3)
    pulse = f"{strength}*exp(-((t - {centre})/{width})^2)/{width}"
    problem = {
        "equation": f"u_t = 0.1*u_xx - u^2*{pulse}",
        "boundary": "no_flux",
        "initial": 1,
        "end_time": 1,
    }
    return problem, 0.5, 1 / (1 + strength * math.sqrt(math.pi))


def michaelis_menten(rate, half, x):
    """The solution of u″ = rate · u / (half + u) with u(0) = 1 and u′(1) = 0, by collocation."""
    mesh = np.linspace(0, 1, 400)

    def slopes(_, y):
        return [y[1], rate * y[0] / (half + abs(y[0]))]

    guess = np.exp(-math.sqrt(rate) * mesh) * np.array([[1], [-math.sqrt(rate)]])
    found = solve_bvp(slopes, lambda a, b: [a[0] - 1, b[1]], mesh, guess, tol=1e-9, max_nodes=10**5)
    assert found.success
    return found.sol(x)[0]


def steady_uptake(random):
    rate, half = log_uniform(random, 5, 200), log_uniform(random, 0.005, 0.3)
    x = random.uniform(0.2, 1.5) / math.sqrt(rate)
    problem = {"equation": f"u_xx = {rate}*u/({half} + u)", "boundary": {"x": [1, "no_flux"]}}
    return problem, x, michaelis_menten(rate, half, x)


def uptake(random):
    problem, x, steady_state = steady_uptake(random)
    reaction = problem["equation"].partition("=")[2]
    timed = {"equation": f"u_t = u_xx - {reaction}", "initial": 1, "end_time": 100}
    return problem | timed, x, steady_state


def answer(problem, x, **keys):
    with warnings.catch_warnings(action="ignore"):
        summary = sgct.run_study(problem=ROD | problem, probes={"p": [x]}, **keys)
    return summary.isel(level=-1, probe=0)


FAMILIES = [dead_core, dead_core_by_flux, rising_punch, late_reaction, steady_uptake]
SEEDS = [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 20))]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("family", FAMILIES)
def test_the_bar_holds_and_meets_the_tolerance(family, seed):
    problem, x, truth = family(np.random.default_rng(seed))
    tolerance = (1e-2, 1e-3)[seed % 2]
    found = answer(problem, x, relative_tolerance=tolerance)
    of_reference = 1e-10 if family is steady_uptake else 0
    assert abs(found.best_value - truth) <= found.error_bar + of_reference
    assert found.error_bar <= 1.1 * tolerance * abs(truth)


def assert_covered_or_explained(found, truth, trust=0.0):
    """A run that a budget of seconds cuts short may have no bar, but then it says why."""
    if math.isfinite(found.error_bar):
        assert abs(found.best_value - truth) <= found.error_bar + trust
    else:
        assert found.stop_reason != "tolerance"
        assert found.error_bar_reason.item()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_stiff_term_with_a_pole_is_right_or_refused_with_the_cause(seed):
    problem, x, truth = uptake(np.random.default_rng(seed))
    try:
        found = answer(problem, x, relative_tolerance=0.01, budget={"seconds": 2})
    except sgct.SolveError as error:
        assert "too stiff" in str(error)
    else:
        assert_covered_or_explained(found, truth, trust=1e-10)


def test_a_free_boundary_that_rests_near_a_node_is_not_taken_for_exact():
    problem, x, truth = dead_core_by_flux(np.random.default_rng(47))
    found = answer(problem, x, relative_tolerance=1e-3)
    assert abs(found.best_value - truth) <= found.error_bar <= 1e-3 * truth


def test_a_thin_free_zone_in_time_is_right_or_refused_with_the_cause():
    problem, x, truth = dead_core_by_flux(np.random.default_rng(2))
    load = problem["equation"].partition("=")[2]
    problem |= {"equation": f"u_t = u_xx - {load}", "initial": 0, "end_time": 3}
    try:
        found = answer(problem, x, relative_tolerance=0.1, budget={"seconds": 3})
    except sgct.SolveError as error:
        assert "too long for the thin zone" in str(error)
    else:
        assert_covered_or_explained(found, truth)


def test_a_zero_that_the_numerator_cancels_is_no_pole():
    problem = {"equation": "u_t = 0.1*u_xx - sin(u)/u", "boundary": "no_flux", "initial": 0.3}
    found = answer(problem | {"end_time": 1}, 0.5, tolerance=1e-5)
    truth = brentq(lambda u: quad(lambda v: 1 / np.sinc(v / np.pi), u, 0.3)[0] - 1, -2, 0)
    assert abs(found.best_value - truth) <= found.error_bar <= 1e-5


@pytest.mark.parametrize("seed", SEEDS)
def test_a_relative_tolerance_passes_over_what_vanishes_on_a_wall(seed):
    """u is 0 at the cold wall, and u_x at the insulated one."""
    rate = np.random.default_rng(seed).uniform(0.5, 4)
    problem = ROD | {"equation": f"u_xx - {rate**2}*u = -1", "boundary": {"x": [0, "no_flux"]}}
    found = sgct.run_study(
        problem=problem,
        probes={"cold": [0], "insulated": [1]},
        derivatives=["u_x"],
        relative_tolerance=1e-3,
    ).isel(level=-1)
    assert found.stop_reason == "tolerance"
    flux = math.tanh(rate) / rate
    assert (abs(found.u_x - [flux, 0]) <= found.u_x_error_bar).all()
    assert (found.u_x_error_bar <= 1e-3 * flux).all()


def test_no_solve_starts_once_the_seconds_are_spent(monkeypatch):
    """The clock moves only in the solver, which is far slower than sgct expects."""
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])

    def slow(grid):
        now[0] += 1e-3 * math.prod(grid.shape)
        return sum(h * h for h in grid.spacing) + math.sqrt(math.prod(grid.spacing))

    for seconds in (1, 3, 10, 30):
        now[0] = 0.0
        problem = {"type": "python", "domain": [[0, 1]] * 3, "solver": slow}
        with pytest.warns(UserWarning) as caught:
            found = sgct.run_study(problem=problem, tolerance=1e-12, budget={"seconds": seconds})
        assert "raise budget.seconds" in str(caught[0].message)
        assert found.stop_reason == "budget"
        assert 0.3 * seconds <= now[0] <= 1.5 * seconds


@pytest.mark.parametrize(("load", "peak", "top"), [(0, 0.688, 2.03e-5), (8, 0.499, -0.999878)])
def test_an_obstacle_that_is_barely_touched_beside_a_node(load, peak, top):
    """Left of the contact set, u is a parabola through 0 that is tangent to the obstacle."""
    touch = math.sqrt((100 * peak**2 - top) / (100 + load / 2))
    slope = -200 * (touch - peak) - load * touch
    problem = {"equation": f"u_xx = {load}", "obstacle": f"{top} - 100*(x - {peak})^2"}
    found = answer(problem | {"boundary": 0}, 0.1, relative_tolerance=0.01)
    truth = 0.1 * slope + 0.01 * load / 2
    assert abs(found.best_value - truth) <= found.error_bar <= 0.011 * abs(truth)
