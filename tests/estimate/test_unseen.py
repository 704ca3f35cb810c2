"""What all grids could miss alike, on either basis. Each true value is a closed form."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erf, k0

import sgct
from tests.studies import final

ROD = {"type": "pde", "domain": {"x": [0, 1]}}
CLOSED = ROD | {"boundary": "no_flux", "initial": 300, "end_time": 1}
SPEED = brentq(lambda s: s * math.exp(s * s) * erf(s) - 0.3 / math.sqrt(math.pi), 0.01, 2)
INLET = {"points": [0, 0.2, 0.4, 0.6, 0.8, 1, 1.2], "values": [0, 5, 4, 6, 3, 7, 5]}

# The problem, the probe, the true value there, and the tolerance.
CASES = {
    "thirty wavelengths": (
        ROD | {"equation": "u_xx + 190^2*u = 0", "boundary": {"x": [1, "u_x = 190*i*u"]}},
        0.6,
        math.cos(114),
        1e-2,
    ),
    "oscillating inflow": (
        ROD
        | {"equation": "u_t + u_x = 0", "initial": 300, "end_time": 1}
        | {"boundary": {"x": ["300 + 10*sin(80*t)", "free"]}},
        0.8,
        300 + 10 * math.sin(16),
        1,
    ),
    "carried kink": (
        ROD
        | {"equation": "u_t + u_x = 0", "initial": 0, "end_time": 1.2}
        | {"boundary": {"x": ["inlet(t)", "free"]}, "tables": {"inlet": INLET}},
        0.77,
        4.3,
        1,
    ),
    "front in the first cell": (
        ROD
        | {"equation": "u_t = laplace(max(u - 1, 0))", "initial": 0, "end_time": 1}
        | {"boundary": {"x": [1.3, "no_flux"]}},
        0.2,
        1.3 - 0.3 * erf(0.1) / erf(SPEED),
        0.05,
    ),
    "short pulse": (
        CLOSED | {"equation": "u_t = u_xx + exp(-((t - 0.41)/1e-8)^2)/(1e-8*sqrt(pi))"},
        0.5,
        301,
        1e-3,
    ),
    "short pulse, nonlinear": (
        CLOSED | {"equation": "u_t = d(u*u_x, x) + exp(-((t - 0.41)/1e-6)^2)/(1e-6*sqrt(pi))"},
        0.5,
        301,
        0.1,
    ),
    "latent heat": (
        CLOSED | {"equation": "(1 + 4000*(abs(u - 330) < 0.005))*u_t = u_xx + 100"},
        0.5,
        360,
        0.3,
    ),
    "melting point that falls with a second unknown": (
        CLOSED
        | {"unknowns": ["u", "c"], "initial": {"u": 300, "c": 10}}
        | {"equation": ["(1 + 4000*(abs(u + c - 330) < 0.005))*u_t = u_xx + 100", "c_t = c_xx"]},
        0.5,
        360,
        0.3,
    ),
    "thin radiating sheet": (
        ROD
        | {"equation": "-u_xx = 1e-4", "initial": 1}
        | {"boundary": {"x": ["no_flux", "u_x = -1e-4*(u^4 - 15)"]}},
        0,
        2 + 5e-5,
        1e-5,
    ),
    "steep conductivity": (
        ROD | {"equation": "d(exp(9*u)*u_x, x) = 0", "boundary": {"x": [-1, 0]}},
        0.5,
        math.log((1 + math.exp(-9)) / 2) / 9,
        1e-3,
    ),
    "jumping conductivity": (
        ROD | {"equation": "d(where(u < 0, 20, 1)*u_x, x) = 0", "boundary": {"x": [-1, 1]}},
        0.3,
        -0.685,
        1e-3,
    ),
    "dead core": (
        ROD | {"equation": "u_xx = 75*sqrt(max(u, 0))", "boundary": {"x": ["no_flux", 1]}},
        0.9,
        0.75**4,
        1e-3,
    ),
    "point force": (
        ROD
        | {"equation": "u_tt = u_xx + t*delta(x - 0.5)", "boundary": 0, "initial": 0}
        | {"end_time": 0.4},
        0.6,
        0.3**2 / 4,
        1e-3,
    ),
}


@pytest.mark.parametrize("scheme", [{}, {"space": "differences"}], ids=["default", "differences"])
@pytest.mark.parametrize("name", CASES)
def test_the_tolerance_is_met_and_the_bar_holds(name, scheme):
    problem, x, truth, tolerance = CASES[name]
    found = final(problem=problem, probes={"p": [x]}, tolerance=tolerance, scheme=scheme)
    value, bar = found.best_value.values.flat[0], found.error_bar.values.flat[0]
    assert abs(value - truth) <= bar <= tolerance


def test_grids_that_damp_a_wave_away_have_no_bar_and_name_the_place():
    found = final(problem=CASES["thirty wavelengths"][0], grid={"max_level": 6})
    assert np.isinf(found.error_bar).all()
    assert "not resolved near x = " in found.error_bar_reason.values[0]


def test_a_spot_between_the_samples_leaves_differences_no_bar():
    problem = ROD | {"equation": "-u_xx = 1 + 1e7*exp(-((x - 0.37)/1e-7)^2)", "boundary": 0}
    assert "narrow feature" in final(problem=problem, grid={"max_level": 8}).error_bar_reason.item()


@pytest.mark.parametrize("space", ["elements", "differences"])
@pytest.mark.parametrize("joint", [0.25, 0.3])
def test_the_flux_on_an_interface_is_taken_from_one_side(space, joint):
    k = f"where(x < {joint}, 0.1, 2)"
    problem = ROD | {"equation": f"d({k}*u_x, x) = 0", "boundary": {"x": [1, 0]}}
    asked = {"probes": {"p": [joint]}, "outputs": {"q": f"-{k}*u_x"}, "scheme": {"space": space}}
    found = final(problem=problem, **asked, tolerance=1e-3)
    assert abs(found.q - 1 / (joint / 0.1 + (1 - joint) / 2)) <= found.q_error_bar <= 1e-3


@pytest.mark.parametrize("equation", ["-u_xx = pi^2*u", "-u_xx = 49*pi^2*u + x"])
def test_resonance_is_refused(equation):
    with pytest.raises(sgct.InputError, match="not unique"):
        final(problem=ROD | {"equation": equation, "boundary": 0}, tolerance=1e-3)


def test_the_advice_names_the_output_and_its_time():
    problem = CASES["oscillating inflow"][0]
    found = final(problem=problem, times=[0.5, 1], tolerance=1e-9, budget={"max_solves": 4})
    assert "u(centre) at t = " in found.stop_advice.item()


def test_the_head_beside_a_well_in_a_wide_aquifer():
    problem = {"type": "pde", "domain": {"x": [-1e4, 1e4], "y": [-1e4, 1e4]}, "boundary": 0}
    problem["equation"] = "u/400^2 - laplace(u) = 2*pi*delta(x)*delta(y)"
    found = final(problem=problem, probes={"p": [0.1, 0]}, tolerance=0.1)
    assert abs(found.best_value - k0(0.1 / 400)) <= found.error_bar <= 0.1


@pytest.mark.parametrize("tolerance", [0.1, 1e-3])
def test_a_conductivity_that_vanishes_on_a_face(tolerance):
    problem = ROD | {"equation": "d(x^(6/7)*u_x, x) = 0", "boundary": {"x": [0, 1]}}
    found = final(problem=problem, probes={"p": [0.02]}, tolerance=tolerance)
    assert abs(found.best_value - 0.02 ** (1 / 7)) <= found.error_bar < 0.2


def test_the_far_tail_of_a_narrow_pulse_in_a_large_box():
    problem = CLOSED | {"equation": "u_t = 1e-9*u_xx", "initial": "exp(-x^2/1e-10)", "end_time": 4}
    found = final(problem=problem, probes={"p": [4e-4]}, relative_tolerance=1e-5)
    truth = math.exp(-16e-8 / 161e-10) / math.sqrt(161)
    assert abs(found.best_value - truth) <= found.error_bar <= 1e-5 * truth


def test_a_narrow_well_far_from_the_outer_face_loses_no_digits():
    problem = {"type": "pde", "domain": {"r": [0.1, 2e4]}, "equation": "d(r*u_r, r) = 0"}
    problem["boundary"] = {"r": ["r*u_r = -1", 0]}
    found = final(problem=problem, probes={"p": [0.1]}, relative_tolerance=1e-10)
    assert abs(found.best_value - math.log(2e5)) <= found.error_bar <= 2e-9


def test_an_unknown_may_be_called_e():
    problem = CLOSED | {"unknowns": ["e"], "equation": "e_t = e_xx - e"}
    found = final(problem=problem, outputs={"twice": "2*e"}, tolerance=1e-6)
    assert abs(found.twice - 600 / math.e) <= found.twice_error_bar <= 1e-6


def test_a_growing_pulse_that_a_flow_carries_off():
    problem = {"type": "pde", "domain": {"x": [-20, 120]}, "boundary": 0, "initial": "exp(-x^2)"}
    problem["equation"] = "u_t + 2*u_x = 0.5*u_xx + 1.5*u"
    found = final(problem=problem, probes={"p": [10]}, times=[5, 25], relative_tolerance=0.1)
    assert abs(found.best_value[0] - math.exp(7.5) / math.sqrt(11)) <= found.error_bar[0] < 55


@pytest.mark.parametrize("space", ["elements", "differences"])
def test_both_poles_of_a_sphere_are_axes(space):
    problem = {"type": "pde", "domain": {"a": [0, "pi"]}}
    problem["equation"] = "u - u_aa - cot(a)*u_a = 3*cos(a)"
    found = final(problem=problem, probes={"p": [3]}, tolerance=1e-5, scheme={"space": space})
    assert abs(found.best_value - math.cos(3)) <= found.error_bar <= 1e-5
