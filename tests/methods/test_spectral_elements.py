"""Spectral elements from a tolerance, against closed forms. Each algorithm has a problem."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erfc, j0

import sgct
from sgct.notebook import read_study

PI = math.pi
ROD = {"type": "pde", "domain": {"x": [0, 1]}, "boundary": 0}
SINE = ROD | {"initial": "sin(pi*x)", "end_time": 0.1}


def box(size):
    return {"type": "pde", "domain": [[0, 1]] * size, "boundary": 0}


def sines(size):
    return "*".join(f"sin(pi*x{k + 1})" for k in range(size))


# The problem, the probe, the true value there, and the end of the algorithm's name.
CASES = {
    "point source": (ROD | {"equation": "-u_xx = delta(x - 0.3)"}, [0.3], 0.21, "elements"),
    "thin layer": (
        ROD | {"equation": "-1e-5*u_xx + u_x = 1"},
        [1 - 1e-5],
        1 - 1e-5 - math.exp(-1),
        "elements",
    ),
    "fifty waves": (
        ROD | {"equation": "u_xx + 315^2*u = 0", "boundary": {"x": [0, 1]}},
        [0.37],
        math.sin(315 * 0.37) / math.sin(315),
        "elements",
    ),
    "nonlinear": (
        ROD | {"equation": "d((1 + u)*u_x, x) = 0", "boundary": {"x": [0, 1]}},
        [0.4],
        math.sqrt(2.2) - 1,
        "elements",
    ),
    "five dimensions": (
        box(5) | {"equation": f"-laplace(u) = 5*pi^2*{sines(5)}"},
        [0.5] * 5,
        1.0,
        "elements",
    ),
    "periodic": (
        ROD | {"equation": "u - u_xx = cos(2*pi*x)", "boundary": "periodic"},
        [0.1],
        math.cos(0.2 * PI) / (1 + 4 * PI**2),
        "elements",
    ),
    "disk": (
        {"type": "pde", "domain": {"r": [0, 1]}, "boundary": {"r": ["free", 1]}}
        | {"equation": "u_rr + u_r/r + 4*u = 0"},
        [0],
        1 / j0(2),
        "elements",
    ),
    "quench": (
        ROD | {"equation": "u_t = u_xx", "initial": 0, "boundary": 1, "end_time": 1e-6},
        [1e-3],
        erfc(0.5),
        "",
    ),
    "forced": (
        ROD | {"equation": "u_t = u_xx + sin(pi*x)*t", "initial": 0, "end_time": 1},
        [0.5],
        1 / PI**2 - (1 - math.exp(-(PI**2))) / PI**4,
        "exact in time",
    ),
    "cube": (
        box(3) | {"equation": "u_t = laplace(u)", "initial": sines(3), "end_time": 0.05},
        [0.5] * 3,
        math.exp(-0.15 * PI**2),
        "Arnoldi",
    ),
    "wave": (
        SINE | {"equation": "u_tt = u_xx", "end_time": 20.25},
        [0.5],
        math.cos(PI / 4),
        "matrix exponential",
    ),
    "complex": (SINE | {"equation": "i*u_t = -u_xx"}, [0.5], math.cos(0.1 * PI**2), ""),
    "varying diffusion": (
        SINE | {"equation": "u_t = 20*t*u_xx"},
        [0.5],
        math.exp(-0.1 * PI**2),
        "Radau IIA",
    ),
    "stiff reaction": (
        SINE | {"equation": "u_t = u_xx - 1e6*u^2", "boundary": "no_flux", "initial": 1},
        [0.5],
        1 / (1 + 1e5),
        "Radau IIA",
    ),
}


@pytest.mark.parametrize("tolerance", [1e-3, 1e-7])
@pytest.mark.parametrize("name", CASES)
def test_the_answer_is_within_its_bar(name, tolerance):
    problem, probe, truth, algorithm = CASES[name]
    tolerance = max(tolerance, 1e-4) if len(probe) > 3 else tolerance
    study = {"problem": problem, "probes": {"p": probe}, "relative_tolerance": tolerance}
    found = sgct.run_study(study).isel(level=-1)
    value, bar = found.best_value.values.flat[0], found.error_bar.values.flat[0]
    assert abs(value - truth) <= bar <= tolerance * abs(value)
    method = read_study(study).cases[0].problem.solve((2 - len(probe) // 4,) * len(probe)).method
    assert method.startswith("spectral elements") and method.endswith(algorithm)


def test_the_error_falls_geometrically_with_the_degree():
    study = {"problem": ROD | {"equation": "-u_xx = 100*sin(10*x)", "boundary": "sin(10*x)"}}
    grid, scheme = {"max_level": 6}, {"space": "elements"}
    values = sgct.run_study(study, probes={"p": [0.3]}, grid=grid, scheme=scheme).value.values
    errors = abs(values[:, 0] - math.sin(3))
    assert (errors[4:] < errors[2:-2] / 100).all()


def test_a_corner_gets_graded_pieces_from_trial_solves():
    """The torsion of a square bar, whose series gives the value."""
    k = np.arange(1, 400_001, 2)
    terms = 4 / (PI * k) ** 3 * np.sin(PI * k / 100)
    truth = terms @ (1 - (np.exp(-PI * k / 100) + np.exp(-0.99 * PI * k)) / (1 + np.exp(-PI * k)))
    problem, probes = box(2) | {"equation": "-laplace(u) = 1"}, {"p": [0.01, 0.01]}
    found = sgct.run_study(problem=problem, probes=probes, tolerance=1e-9).isel(level=-1, probe=0)
    assert abs(found.best_value - truth) <= found.error_bar <= 1e-9


@pytest.mark.parametrize(
    ("problem", "keys"),
    [
        (SINE | {"equation": "u_t = u_xx"}, {"grid": {"max_level": 3}}),
        (SINE | {"equation": "u_t = u_xx"}, {"scheme": {"space": "differences"}}),
        (SINE | {"equation": "u_t = u_xx", "obstacle": 0.5}, {}),
        (SINE | {"equation": "u_t = laplace(u^2)"}, {}),
        (SINE | {"equation": "u_tt = u_xx", "initial": "min(x, 1 - x)"}, {}),
        (box(2) | {"equation": "-laplace(u) = (x1^2 + x2^2 < 0.5)"}, {}),
    ],
    ids=["grid", "asked", "obstacle", "degenerate", "plucked", "curved jump"],
)
def test_these_keep_their_differences(problem, keys):
    keys = keys if "grid" in keys else keys | {"tolerance": 1e-3}
    assert "spectral" not in read_study({"problem": problem} | keys).cases[0].problem.method.title


def test_elements_that_cannot_solve_a_problem_say_why():
    problem = SINE | {"equation": "u_t = u_xx", "obstacle": 0.5}
    with pytest.raises(sgct.InputError, match=r"scheme\.space: .* it has an obstacle"):
        sgct.run_study(problem=problem, tolerance=1e-3, scheme={"space": "elements"})


def test_a_free_boundary_falls_back_on_differences():
    """−u″ = 1 + max(u − 0.1, 0) on the half [0, 1/2], which joins a parabola to a cosine."""

    def gap(a):  # between the slopes of the two at their joint a
        return 0.1 / a - a / 2 - math.tan(0.5 - a)

    truth = -0.9 + 1 / math.cos(0.5 - brentq(gap, 0.1, 0.45))
    problem = ROD | {"equation": "-u_xx = 1 + max(u - 0.1, 0)"}
    found = sgct.run_study(problem=problem, tolerance=1e-6).isel(level=-1, probe=0)
    assert abs(found.best_value - truth) <= found.error_bar <= 1e-6


def test_a_loose_tolerance_loosens_the_steps_of_the_general_method_too():
    def step_error(tolerance):
        study = {"problem": SINE | {"equation": "u_t = laplace(u^2)"}, "tolerance": tolerance}
        return read_study(study).cases[0].problem.error_model().step_error

    assert step_error(1e-2) > 100 * step_error(1e-6)
