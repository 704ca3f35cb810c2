"""The focus that a study with a tolerance chooses, and the prices that it makes affordable."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr

import sgct
from sgct.notebook import read_study

CALL = {
    "domain": {"S": [0, 1000]},
    "equation": "u_t = 0.5*s^2*S^2*u_SS + 0.05*S*u_S - 0.05*u",
    "initial": "max(S - K, 0)",
    "boundary": {"S": ["free", "u_SS = 0"]},
    "end_time": 1,
    "parameters": {"s": 0.2, "K": 110},
}
HESTON = {
    "domain": {"S": [0, 400], "v": [0, 1.5]},
    "equation": "u_t = 0.5*v*S^2*u_SS - 0.36*v*S*u_Sv + 0.08*v*u_vv + 0.01*S*u_S"
    " + (0.03 - v)*u_v - 0.01*u",
    "initial": "max(S - 115, 0)",
    "boundary": {"S": ["free", "u_SS = 0"], "v": ["free", "u_v = 0"]},
    "end_time": 0.5,
}
SPREAD = {  # volatilities of 0.2 and 0.3, and a correlation of 0.9
    "domain": {"A": [0, 500], "B": [0, 500]},
    "equation": "u_t = 0.02*A^2*u_AA + 0.054*A*B*u_AB + 0.045*B^2*u_BB + 0.05*(A*u_A + B*u_B - u)",
    "initial": "max(A - B - 5, 0)",
    "boundary": {"A": ["free", "u_AA = 0"], "B": ["free", "u_BB = 0"]},
    "end_time": 1,
}
ASIAN = {  # A is the integral of S so far
    "domain": {"S": [0, 500], "A": [0, 300]},
    "equation": "u_t = 0.045*S^2*u_SS + 0.09*S*u_S + S*u_A - 0.09*u",
    "initial": "max(A - 100, 0)",
    "boundary": {"S": ["free", "u_SS = 0"], "A": ["free", "u_A = exp(-0.09*t)"]},
    "end_time": 1,
}
ROD = {"domain": {"x": [0, 1]}, "equation": "u_t = u_xx", "boundary": 0, "end_time": 0.0008}
STEP = ROD | {"initial": "x > 0.3", "boundary": {"x": [0, 1]}}
LAYER = {"domain": {"x": [0, 1]}, "equation": "-0.005*u_xx + u_x = 1", "boundary": 0}
SQUARE = {"domain": {"x": [0, 1], "y": [0, 1]}, "equation": "u_t = laplace(u)"}


def case_of(problem, **keys):
    keys = keys if "grid" in keys else {"tolerance": 1e-3} | keys
    keys["scheme"] = {"space": "differences"} | keys.get("scheme", {})
    return read_study({"problem": {"type": "pde", **problem}, **keys}).cases[0]


def focus_of(problem, **keys):
    axes = case_of(problem, **keys).problem.axes
    return {axis.name: (axis.stretch.at, axis.stretch.width) for axis in axes if axis.stretch}


@pytest.mark.parametrize(
    ("problem", "focus"),
    [
        (CALL, {"S": (110, 11)}),
        (HESTON, {"S": (115, 7), "v": (0, 0.015)}),
        (STEP, {"x": (0.3, 0.02)}),
        (ROD | {"initial": "delta(x - 0.3)"}, {"x": (0.3, 0.02)}),
        (ROD | {"initial": 0, "boundary": {"x": [0, 1]}}, {"x": (1, 0.02)}),
        (ROD | {"initial": 0, "boundary": {"x": ["u_x = -1", 0]}}, {"x": (0, 0.02)}),
        (CALL | {"domain": {"S": [80, 1000]}, "boundary": {"S": [3, "u_S = 1"]}}, {"S": (110, 30)}),
        (LAYER, {"x": (1, 0.005)}),
    ],
    ids=["kink", "variance", "jump", "point", "heated", "flux", "rebate", "steady layer"],
)
def test_the_data_alone_place_the_focus(problem, focus):
    assert focus_of(problem) == focus
    corner = [high for _, high in problem["domain"].values()]
    assert focus_of(problem, probes={"p": corner}) == focus


@pytest.mark.parametrize(
    "problem",
    [
        STEP | {"focus": "none"},
        STEP | {"end_time": 0.1},
        STEP | {"end_time": 0},
        STEP | {"equation": "u_t = u_xx + u*(1 - u)"},
        STEP | {"equation": "u_t = d(where(x < 0.5, 1, 2)*u_x, x)"},
        STEP | {"equation": "u_t = u_xx + sin(9*x)"},
        ROD | {"initial": "sin(pi*x)"},
        ROD | {"initial": 1},
        ROD | {"initial": "abs(x - 0.5) < 0.01", "boundary": "periodic"},
        ROD | SQUARE | {"initial": "(x - 0.5)^2 + (y - 0.5)^2 < 0.1"},
        LAYER | {"equation": "-0.05*u_xx + u_x = 1"},
        LAYER | {"equation": "-1e-6*u_xx + u = 1"},
    ],
)
def test_grids_stay_uniform_where_stretching_would_not_pay(problem):
    assert focus_of(problem) == {}


def test_the_users_own_choices_are_kept():
    assert focus_of(CALL, grid={"type": "sparse", "max_level": 4}) == {}
    assert focus_of(CALL, scheme={"theta": 0.5}) == {}
    assert focus_of(CALL | {"focus": {"S": {"at": "K/2", "width": 3}}}) == {"S": (55, 3)}
    with pytest.raises(sgct.InputError, match=r"focus.*none"):
        case_of(CALL | {"focus": "uniform"})


@pytest.mark.parametrize("problem", [SPREAD, ASIAN], ids=["spread", "asian"])
def test_other_wishes_share_the_solves(problem):
    first = case_of(problem, probes={"p": [100, 100]}).problem
    more = {"tolerance": 1e-6, "outputs": {"mass": "integral(u)"}, "field": True}
    second = case_of(problem, probes={"p": [102, 99], "q": [300, 20]}, **more).problem
    assert first.axes[0].stretch.at == 100
    assert first.identity() == second.identity()
    assert focus_of(problem, probes={"p": [50, 50]}) != focus_of(problem, probes={"p": [100, 100]})


def test_the_printed_focus_gives_the_same_problem():
    problem = case_of(HESTON).problem
    assert "focus: {S: {at: 115, width: 7}, v: {at: 0, width: 0.015}}" in problem.described()
    copied = {"S": {"at": 115, "width": 7}, "v": {"at": 0, "width": 0.015}}
    assert case_of(HESTON | {"focus": copied}).problem.identity() == problem.identity()


def test_uncertain_parameters_share_one_focus():
    uncertain = {"s": {"uniform": [0.1, 0.4]}, "K": {"uniform": [90, 120]}}
    ensemble = case_of(CALL | {"parameters": {}}, uncertain=uncertain).ensemble
    (stretch,) = {problem.axes[0].stretch for problem, _ in ensemble.samples()}
    assert 90 < stretch.at < 120


def test_an_axis_with_an_uncertain_end_stays_uniform():
    barrier = CALL | {"domain": {"S": ["B", 1000]}, "boundary": {"S": [0, "u_SS = 0"]}}
    assert focus_of(barrier, uncertain={"B": {"uniform": [80, 115]}}) == {}


def given_the_second_asset(price):
    """Integrate `price(forward of A, B, spread of log A)` over the normal variable behind B."""

    def integrand(z):
        forward, second = 100 * np.exp([0.05 - 0.0162 + 0.18 * z, 0.005 + 0.3 * z])
        return price(forward, second, 0.2 * np.sqrt(0.19)) * np.exp(-z * z / 2)

    return np.exp(-0.05) / np.sqrt(2 * np.pi) * quad(integrand, -9, 9, points=[-0.005 / 0.3])[0]


def spread_call(forward, second, spread):
    high = np.log(forward / (second + 5)) / spread + spread / 2
    return forward * ndtr(high) - (second + 5) * ndtr(high - spread)


def both_above(forward, second, spread):
    return (second > 100) * ndtr(np.log(forward / 100) / spread - spread / 2)


DIGITAL = SPREAD | {"initial": "A > 100 and B > 100"}
DIGITAL["boundary"] = {"A": [0, "u_A = 0"], "B": [0, "u_B = 0"]}


@pytest.mark.parametrize(
    ("problem", "probe", "truth", "share"),
    [
        (ASIAN, [100, 0], 8.8287588, 1e-3),  # Zhang (2001)
        (SPREAD, [100, 100], given_the_second_asset(spread_call), 1e-3),
        (DIGITAL, [100, 100], given_the_second_asset(both_above), 1e-3),
        (HESTON, [100, 0.02], 0.00819725581, 10),  # by Fourier's integral; far out of the money
    ],
    ids=["asian", "spread", "digital", "heston"],
)
def test_options_reach_their_tolerance_with_no_focus(problem, probe, truth, share):
    keys = {"probes": {"p": probe}, "tolerance": share * truth, "budget": {"seconds": 60}}
    answer = sgct.run_study(problem={"type": "pde", **problem}, **keys).isel(level=-1, probe=0)
    assert abs(answer.best_value.item() - truth) <= answer.error_bar.item() <= share * truth


@pytest.mark.slow
def test_a_bermudan_max_call_on_three_assets_needs_no_focus():
    payoff = "max(100*exp(max(x, y, z)) - 100, 0)"
    problem = sgct.PDE(
        domain={name: [-1.6, 1.6] for name in "xyz"},
        equation="u_t = 0.02*laplace(u) - 0.07*(u_x + u_y + u_z) - 0.05*u",
        initial=payoff,
        obstacle=payoff,
        obstacle_times=[k / 3 for k in range(1, 9)],
        end_time=3,
        boundary="u_n = 0",
    )
    answer = sgct.run_study(problem=problem, relative_tolerance=1e-3).isel(level=-1, probe=0)
    assert answer.error_bar <= 1e-3 * answer.best_value
    assert abs(answer.best_value - 18.69) <= answer.error_bar + 5e-3  # published to two decimals


def test_an_early_time_waits_for_its_thinner_layer():
    x, times = 0.3004, np.array([2e-7, 8e-4])
    keys = {"times": times, "probes": {"p": [x]}, "tolerance": 0.1}
    answer = sgct.run_study(problem={"type": "pde", **STEP}, **keys).isel(level=-1, probe=0)
    error = abs(answer.best_value.values - ndtr((x - 0.3) / np.sqrt(2 * times)))
    assert (error <= answer.error_bar.values).all()
    assert (answer.error_bar <= 0.1).all()
