"""Each method's states at the output times, against solves that end at those times."""

import numpy as np
import pytest

import sgct

TIMES = (0.0, 0.003, 0.1, 0.37, 0.5)
PLATE = {
    "domain": {"x": [0, 1], "y": [0, 1]},
    "equation": "u_t = 0.1*laplace(u)",
    "initial": "sin(pi*x)*sin(pi*y) + x",
    "boundary": "x",
}
VARIABLE = {"equation": "u_t = 0.1*(1 + x*y)*laplace(u)"}
CASES = {
    "steady data": ({}, "ExactInTime", 1e-11),
    "moving data": ({"boundary": "x + min(t, 0.2)*y"}, "ExactInTime", 1e-10),
    "periodic": ({"boundary": {"x": "x", "y": "periodic"}}, "ExactInTime", 1e-11),
    "bermudan": ({"obstacle": "0.8*sin(pi*x)*y", "obstacle_times": [0.1]}, "ExactInTime", 1e-11),
    "adi": (VARIABLE, "Adi", 1e-6),
    "adi with moving data": (VARIABLE | {"boundary": "x + sin(3*min(t, 0.2))*y"}, "Adi", 1e-5),
    "nonlinear": ({"equation": "u_t = 0.1*laplace(u) - u^2"}, "Adi", 1e-6),
    "american": ({"obstacle": "0.8*sin(pi*x)*sin(pi*y)"}, "Adi", 1e-4),
    "crank-nicolson": ({"scheme": sgct.Scheme(theta=0.5)}, "ThetaScheme", 1e-6),
    "sparse crank-nicolson": (VARIABLE | {"scheme": sgct.Scheme(theta=0.5)}, "ThetaScheme", 1e-6),
    "stated steps": ({"scheme": sgct.Scheme(steps=10**6)}, "ThetaScheme", 1e-6),
    "arnoldi": (VARIABLE | {"scheme": sgct.Scheme(steps=10**6)}, "ThetaScheme", 1e-6),
}


@pytest.mark.parametrize(("keys", "method", "tolerance"), CASES.values(), ids=CASES)
def test_a_history_agrees_with_separate_solves(keys, method, tolerance):
    problem = sgct.PDE(**PLATE | keys, end_time=0.5).at_times(TIMES)
    assert type(problem.method).__name__ == method
    levels = (3, 2, 7) if problem.adds_time else (3, 2)
    history = problem.solve(levels).values
    assert len(history) == len(TIMES)
    for time, state in zip(TIMES[1:], history[1:], strict=True):
        reached = PLATE | keys
        if time < min(keys.get("obstacle_times", [0])):
            reached = PLATE
        alone = sgct.PDE(**reached, end_time=time)
        expected = alone.solve(levels if alone.adds_time else levels[:2]).values
        np.testing.assert_allclose(state, expected, rtol=0, atol=tolerance)


def test_interpolation_in_time_keeps_the_second_order_of_the_steps():
    # A moving source, since the plate's own term in dt² nearly cancels.
    forced = {"equation": VARIABLE["equation"] + " + sin(9*t)*x*(1 - x)*y*(1 - y)"}
    problem = sgct.PDE(**PLATE | forced, end_time=0.5).at_times([0.01, 0.21, 0.33])
    coarse, middle, fine = (problem.solve((3, 3, level)).values[:, 3, 3] for level in (4, 5, 6))
    np.testing.assert_allclose((coarse - middle) / (middle - fine), 4, rtol=0.05)


def test_a_solution_at_rest_fills_the_remaining_times():
    keys = VARIABLE | {"initial": "x", "end_time": 1}
    history = sgct.PDE(**PLATE | keys).at_times([0.3, 0.9]).solve((2, 2, 6)).values
    np.testing.assert_allclose(history[:, :, 0], [[0.25, 0.5, 0.75]] * 3, atol=1e-13)
