"""Problems as they are printed, on default settings, against closed forms and published values."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import erfc, erfinv

import sgct

LINE, SQUARE = {"x": [0, 1]}, {"x": [0, 1], "y": [0, 1]}
WHOLE_LINE, CLAMPED = {"x": ["-inf", "inf"]}, "u = 0 and u_n = 0"
PUT = {
    "domain": {"S": [0, "inf"]},
    "unknowns": ["V"],
    "equation": "V_t + 0.5*0.15^2*S^2*V_SS + 0.03*S*V_S - 0.03*V = 0",
    "final": "max(100 - S, 0)",
    "obstacle": "max(100 - S, 0)",
    "end_time": 1,
}
KDV = {"equation": "u_t + 6*u*u_x + u_xxx = 0", "initial": "2/cosh(x)^2", "end_time": 0.5}
ROD = {"domain": LINE, "equation": "u_t = u_xx", "initial": 1, "boundary": 0, "end_time": 0.2}


def solved(problem, tolerance, **keys):
    result = sgct.run_study(problem={"type": "pde", **problem}, tolerance=tolerance, **keys)
    assert (result.stop_reason == "tolerance").all()
    return result.isel(level=-1)


def check(result, truth, name="best_value", digits=1e-13):
    """`digits` is the accuracy of the true value."""
    bars = result["error_bar" if name == "best_value" else f"{name}_error_bar"].values.ravel()
    assert np.isfinite(bars).all()
    np.testing.assert_array_less(abs(result[name].values.ravel() - np.ravel(truth)), bars + digits)


# fmt: off
POINT_VALUES = {  # the problem, the probe, the true value and its accuracy, and the tolerance
    "half line": (
        {"domain": {"x": [0, "inf"]}, "equation": "u_t = u_xx", "initial": 0,
         "boundary": {"x": [1, 0]}, "end_time": 0.3},
        [0.5], erfc(0.25 / math.sqrt(0.3)), 1e-14, 1e-8),
    "American put of BENCHOP": (PUT, [100], 4.820608, 1e-6, 1e-3),
    "nonlocal reaction": (
        {"domain": LINE, "equation": "u_t = 0.1*u_xx + u*(1 - integral(u))", "boundary": "no_flux",
         "initial": "0.2 + 0.1*cos(pi*x)", "end_time": 1},
        [0], 0.4800102740, 1e-10, 1e-7),
    "dynamic condition": (
        {"domain": LINE, "equation": "u_t = u_xx", "initial": "exp(x)", "end_time": 0.5,
         "boundary": {"x": ["exp(t)", "u_t + u_x = 2*exp(t + 1)"]}},
        [0.5], math.e, 1e-14, 1e-6),
    "cantilever": (
        {"domain": LINE, "equation": "u_xxxx = 1",
         "boundary": {"x": [CLAMPED, "u_xx = 0 and u_xxx = 0"]}},
        [1], 1 / 8, 1e-14, 1e-8),
    "clamped plate": (
        {"domain": SQUARE, "equation": "u_xxxx + 2*u_xxyy + u_yyyy = 1", "boundary": CLAMPED},
        [0.5, 0.5], 0.00126532, 5e-9, 1e-7),
    "periodic soliton": (
        KDV | {"domain": {"x": [-20, 20]}, "boundary": "periodic"},
        [2.5], 2 / math.cosh(0.5) ** 2, 1e-12, 1e-3),
    "soliton on the line": (
        KDV | {"domain": WHOLE_LINE}, [2.5], 2 / math.cosh(0.5) ** 2, 1e-14, 1e-3),
    "rate of an expression": (
        {"domain": LINE, "equation": "d(u + u^3, t) = u_xx + 1", "boundary": "no_flux",
         "initial": 0, "end_time": 2},
        [0.3], 1, 1e-14, 1e-6),
    "constraint with a free constant": (
        {"domain": {"x": [0, "2*pi"]}, "unknowns": ["n", "v", "E"], "boundary": "periodic",
         "equation": ["n_t = -v_x", "v_t = -E", "E_x = -n"], "initial": {"n": "cos(x)", "v": 0},
         "end_time": 1},
        [1], [math.cos(1) ** 2, math.sin(1) ** 2, -math.sin(2) / 2], 1e-14, 1e-6),
}
# fmt: on


@pytest.mark.parametrize("name", POINT_VALUES)
def test_a_point_value_meets_its_tolerance_within_its_bar(name):
    problem, probe, truth, digits, tolerance = POINT_VALUES[name]
    check(solved(problem, tolerance, probes={"p": probe}), truth, digits=digits)


def test_the_cut_of_an_infinite_axis_is_a_named_part_of_the_bar():
    result = solved(POINT_VALUES["half line"][0], 1e-4, probes={"p": [0.5]})
    assert "far boundary" in result.source.values


def test_times_and_coefficients_are_in_calendar_time():
    problem = {"domain": LINE, "equation": "u_t + t*u_xx = 0", "final": "sin(pi*x)", "boundary": 0}
    result = solved(
        problem | {"end_time": 1}, 1e-6, times=(times := np.array([0, 0.9, 1])).tolist()
    )
    check(result, np.exp(-(np.pi**2) * (1 - times**2) / 2))


def test_blasius_wall_shear():
    problem = {"domain": {"x": [0, "inf"]}, "equation": "u_xxx + 0.5*u*u_xx = 0"}
    problem |= {"boundary": {"x": ["u = 0 and u_x = 0", "u_x = 1"]}, "initial": "x - 1 + exp(-x)"}
    check(solved(problem, 1e-5, outputs={"shear": "u_xx"}), 0.332057336, "shear", 1e-9)


def test_a_part_of_a_face_its_flow_and_the_hot_spot():
    boundary = {"x": "no_flux", "z": [{"x < 0.005": 300, "default": "no_flux"}, "390*u_n = 1e5"]}
    problem = {"domain": {"x": [0, 0.015], "z": [0, 0.003]}, "equation": "laplace(u) = 0"}
    outputs = {"hottest": "maximum(u)", "flow": "integral(at(390*u_z, z=0))/1000"}
    result = solved(problem | {"boundary": boundary}, 1e-3, outputs=outputs)
    check(result, 306.00091, "hottest", 5e-6)
    check(result, [0.015, 0.003], "hottest_place")
    check(result, 1.5, "flow")


def test_outputs_over_time():
    outputs = {"half_way": "time_when(u < 0.5)", "lost": "integral(at(u_x, x=0), t)"}
    result = solved(ROD, 1e-6, outputs=outputs)
    check(result, 0.0946869596, "half_way", 1e-10)
    check(result, 0.4437014374, "lost", 1e-10)


@pytest.mark.filterwarnings("ignore")
def test_a_time_that_never_comes_is_nan():
    result = solved(ROD | {"end_time": 0.02}, 1e-4, outputs={"never": "time_when(u < 0.5)"})
    assert np.isnan(result.never).all()


def bed_by_finite_volumes(n):
    """Return what the bed holds at t = 1, by the method of lines on n × n cells."""
    edges = np.linspace(0, 1, n + 1)
    volumes = np.diff(edges**3) / 3

    def rates(_, y):
        c, q = y[:n], y[n:].reshape(n, n)
        surface = (0.2 * n * q[:, -1] + c) / (0.2 * n + c + 0.2)
        uptake = c * (1 - surface) - 0.2 * surface
        along = np.r_[1, (c[1:] + c[:-1]) / 2 - 0.05 * n * np.diff(c), c[-1]]
        inward = np.c_[np.zeros(n), 0.1 * n * np.diff(q), uptake] * edges**2
        return np.r_[-n * np.diff(along) - 3 * uptake, (np.diff(inward) / volumes).ravel()]

    y = solve_ivp(rates, (0, 1), np.zeros(n + n * n), t_eval=[1], rtol=1e-9, atol=1e-11).y[:, 0]
    return y[:n].mean() + 3 * (y[n:].reshape(n, n) @ volumes).mean()


def test_a_packed_bed_agrees_with_finite_volumes_and_conserves_its_mass():
    uptake = "c*(1 - q) - 0.2*q"
    problem = {
        "domain": {"x": [0, 1], "r": [0, 1]},
        "unknowns": {"c": ["x"], "q": ["x", "r"]},
        "equation": [
            f"c_t + c_x = 0.05*c_xx - 3*at({uptake}, r=1)",
            "q_t = 0.1*d(r^2*q_r, r)/r^2",
        ],
        "boundary": {
            "c": {"x": ["c - 0.05*c_x = 1", "c_x = 0"]},
            "q": {"r": ["no_flux", f"0.1*q_r = {uptake}"]},
        },
        "initial": {"c": 0, "q": 0},
    }
    outputs = {"held": "integral(c + 3*r^2*q)", "fed": "integral(1 - at(c, x=1), t)"}
    result = solved(problem, 3e-3, times=[0.5, 1], outputs=outputs)
    coarse, fine = bed_by_finite_volumes(32), bed_by_finite_volumes(64)
    check(result.sel(time=1), (4 * fine - coarse) / 3, "held", 5e-6)
    assert abs(result.held - result.fed).max() < 1e-5


def test_multiple_eigenvalues_and_the_norm_of_their_modes():
    problem = {"domain": SQUARE, "equation": "-laplace(u) = k*u", "eigenvalue": "k", "boundary": 0}
    result = solved(problem, 1e-6, modes=4, outputs={"norm": "integral(u^2)"})
    assert result.mode.values.tolist() == [1, 2, 3, 4]
    check(result, np.pi**2 * np.array([2, 5, 5, 8]), "eigenvalue")
    check(result, 1, "norm")
    check(result.sel(mode=1), 2)


def test_eigenvalues_near_a_number():
    problem = {"domain": LINE, "equation": "u_xx + k*u = 0", "eigenvalue": "k", "boundary": 0}
    result = solved(problem, 1e-6, modes={"count": 2, "near": 300})
    check(result, np.pi**2 * np.array([25, 36]), "eigenvalue")


def test_eigenvalues_of_a_clamped_plate():
    problem = {"domain": SQUARE, "equation": "laplace(laplace(u)) = k*u", "boundary": CLAMPED}
    check(solved(problem | {"eigenvalue": "k"}, 1e-2), 1294.93398, "eigenvalue", 1e-5)


OSCILLATOR = {"domain": WHOLE_LINE, "equation": "-u_xx + w^2*x^2*u = E*u", "eigenvalue": "E"}


def test_each_case_of_a_sweep_is_cut_off_at_its_own_scale():
    result = solved(OSCILLATOR | {"parameters": {"w": 1}}, 1e-6, sweep={"w": [1, 100]}, modes=2)
    check(result, [1, 3, 100, 300], "eigenvalue")


def test_the_mean_of_uncertain_eigenvalues():
    result = solved(OSCILLATOR, 1e-3, uncertain={"w": {"uniform": [1, 2]}}, modes=2)
    check(result, [1.5, 4.5], "eigenvalue")


def test_the_new_words_can_still_be_a_users_own_names():
    parameters = {"at": 1, "maximum": 2, "inf": 3, "time_when": 1, "final": 1}
    problem = {"domain": LINE, "equation": "-at*u_xx = maximum*inf + time_when + final"}
    outputs = {"modes": "at*u", "eigenvalue": "u*maximum"}
    result = solved(problem | {"boundary": 0, "parameters": parameters}, 1e-8, outputs=outputs)
    check(result, 1, "modes")
    check(result, 2, "eigenvalue")


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({"equation": "u_xx = u(0.01)"}, r"at\(u, x=0.5\)"),
        ({"equation": "-u_xx = E*u"}, "eigenvalue: E"),
        ({"equation": "u_xxxx = 1"}, "two conditions on each face"),
        ({"equation": "u_t + u_xx = 0", "final": 1}, "end_time"),
        (ROD | {"final": 1}, "remove one of the two"),
        ({"equation": "u_xx = 1", "unknowns": {"u": ["y"]}}, "y is no coordinate"),
    ],
)
def test_a_mistake_is_named_with_its_cure(keys, cure):
    with pytest.raises(sgct.SgctError, match=cure):
        solved({"domain": LINE, "boundary": 0} | keys, 1e-3)


@pytest.mark.parametrize("h", [30, 1000])
def test_a_surface_mode_far_below_the_others_is_the_lowest(h):
    problem = {"domain": LINE, "equation": "-u_xx = E*u", "boundary": {"x": [0, f"u_x = {h}*u"]}}
    check(solved(problem | {"eigenvalue": "E"}, 1e-6 * h * h), -h * h, "eigenvalue")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("power", "tolerance"), [(0.2, 1e-2), (0.2, 1e-4), (0.1, 1e-2)])
def test_the_bar_covers_a_slow_decay_towards_infinity(power, tolerance):
    problem = sgct.PDE(
        domain={"r": [1, "inf"]}, equation=f"u_rr + {1 + power}*u_r/r = 0", boundary={"r": [1, 0]}
    )
    result = sgct.run_study(problem=problem, probes={"p": [2]}, tolerance=tolerance)
    assert abs(result.best_value[-1] - 2**-power) <= result.error_bar[-1]


def test_a_thin_wire_is_not_taken_for_the_axis():
    problem = {"domain": {"r": [1e-9, 100]}, "equation": "u_rr + u_r/r = 0"}
    check(solved(problem | {"boundary": {"r": [1, 0]}}, 1e-3, probes={"p": [1]}), 2 / 11)


def test_an_event_early_in_a_long_run_and_close_to_the_wall():
    problem = {"domain": {"x": [0, "inf"]}, "equation": "u_t = 1.4e-7*u_xx", "initial": 20}
    problem |= {"boundary": {"x": [-15, 20]}, "end_time": 1e7}
    result = solved(problem, 1e-2, probes={"p": [0.001]}, outputs={"frost": "time_when(u < 0)"})
    check(result, (0.0005 / erfinv(3 / 7)) ** 2 / 1.4e-7, "frost")
