"""Studies whose solution has a length that the data do not show, at a loose tolerance."""

import numpy as np
import pytest
from scipy.special import erfc

import sgct
from calibration.families import FAMILIES
from calibration.families.draw import pde
from calibration.random_studies import figures, run

LINE = {"x": [0, 1]}
KNOWN = {  # a problem, a probe, and the closed form there
    "heated face": (
        pde(LINE, "u_t = u_xx", boundary={"x": [1, 0]}, initial=0, end_time=0.0038),
        0.219,
        0.0120014297,
    ),
    "double layer": (
        pde({"x": [0, 2]}, "u_xx = 50^2*sinh(u)", boundary={"x": [4.12, 0]}),
        0.054,
        0.208231528,
    ),
    "well": (
        pde({"r": [0.002, 1]}, "d(r*u_r, r) = 0", boundary={"r": ["u_r = -500", 0]}),
        0.027,
        3.61191841,
    ),
    "beside an interface": (
        pde(LINE, "d(where(x < 0.5, 1, 90)*u_x, x) = 0", boundary={"x": [1, 0]}),
        0.5006,
        0.0109758242,
    ),
}


@pytest.mark.parametrize(("problem", "x", "true"), KNOWN.values(), ids=KNOWN)
def test_the_bar_waits_for_the_length_to_be_resolved(problem, x, true):
    found = sgct.run_study(problem=problem, probes={"p": [x]}, relative_tolerance=0.1).isel(
        level=-1
    )
    assert abs(found.best_value - true) - 1e-8 * true <= found.error_bar <= 0.11 * true


def test_an_integral_over_a_layer():
    problem = pde(LINE, "-0.01*u_xx + u_x = 1", boundary=0)
    found = sgct.run_study(problem=problem, integral=True, relative_tolerance=0.1).isel(level=-1)
    assert abs(found.best_integral - 0.49) <= found.integral_error_bar <= 0.05


def test_a_seeded_part_of_the_random_families():
    quick = [one for one in FAMILIES if one.kind in ("steady", "diffusion", "output", "history")]
    found = figures([run(one, 0, n) for one in quick if not one.is_held_out for n in range(3)])
    assert found["% in which all finite bars hold"] >= 97 and found["worst error / bar"] <= 3
    assert found["% that reach their tolerance"] >= 95


@pytest.mark.parametrize(
    ("diffusion", "decay", "end", "x", "tolerance"),
    [
        pytest.param(0.0377, 0.659, 0.851, 0.783, 0.0129, id="a small surplus after large ones"),
        pytest.param(0.064465, 1.0797, 0.91377, 0.40717, 4.5e-5, id="large cell Péclet numbers"),
        pytest.param(0.042596, 0.19344, 1.04718, 1.42673, 1.1e-8, id="rounding of Padé steps"),
    ],
)
def test_a_decaying_tracer_against_the_closed_form_of_bear(diffusion, decay, end, x, tolerance):
    speed, width = np.sqrt(1 + 4 * decay * diffusion), np.sqrt(4 * diffusion * end)
    both = np.array([-speed, speed])
    true = np.mean(np.exp(x * (1 + both) / (2 * diffusion)) * erfc((x + both * end) / width))
    equation = f"u_t + u_x = {diffusion}*u_xx - {decay}*u"
    problem = pde({"x": [0, 5]}, equation, boundary={"x": [1, 0]}, initial=0, end_time=end)
    found = sgct.run_study(problem=problem, probes={"p": [x]}, tolerance=tolerance).isel(level=-1)
    assert abs(found.best_value - true) <= found.error_bar <= tolerance


@pytest.mark.parametrize(
    ("name", "number"),
    [
        pytest.param("fuel_pin", 36, id="a kink of the conductivity rests near a node"),
        pytest.param("fuel_pin", 26, id="and stays near it on nine levels"),
        pytest.param("graetz_channel", 3, id="the factor of u_t vanishes on a wall"),
    ],
)
def test_a_hard_draw_reaches_its_tolerance_within_its_bar(name, number):
    found = run(next(one for one in FAMILIES if one.name == name), 41, number)
    assert found.stop_reason == "tolerance" and found.miss <= 1


@pytest.mark.parametrize(
    ("problem", "probe", "output", "tolerance", "true"),
    [
        pytest.param(
            pde(
                {"S": [81, 139]},
                "u_t = 0.5*0.273^2*S^2*u_SS + 0.0721*S*u_S - 0.0721*u",
                initial="max(S - 108, 0)",
                boundary=0,
                end_time=0.0518,
            ),
            [106],
            "u_SS",
            4e-4,
            0.059053691868344,
            id="the gamma of a double barrier call whose strike is off the nodes",
        ),
        pytest.param(
            pde(
                {"x": [0, 0.379]},
                "u_t = 3.53e-5*u_xx",
                initial=747,
                boundary={"x": ["u_x = 0", "-3.42*u_x = 1.41*(u - 20)"]},
                end_time=1080,
            ),
            [0.377484],
            "integral(u)/0.379",
            3e-4,
            718.5844237188541,
            id="the rounding in a slab with no Dirichlet face",
        ),
        pytest.param(
            pde(
                {"x": [0, 1], "y": [0, 0.141]},
                "laplace(u) = 0",
                boundary={
                    "x": "no_flux",
                    "y": ["u_y = 27.6*u", "u_y = where(0.219 < x < 0.355, 1, 0)"],
                },
            ),
            [0.349, 0.141],
            "u",
            0.01,
            0.0748989844,
            id="a probe near the edge of a heated strip",
        ),
    ],
)
def test_an_output_against_its_series(problem, probe, output, tolerance, true):
    keys = {"probes": {"p": probe}, "outputs": {"q": output}, "relative_tolerance": tolerance}
    found = sgct.run_study(problem=problem, **keys).isel(level=-1)
    assert abs(found.q - true) <= found.q_error_bar <= tolerance * true
