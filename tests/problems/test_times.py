"""Histories of the built-in problem types and of stated schemes, against closed forms."""

import tracemalloc

import numpy as np
import pytest

import sgct
from sgct.methods.algorithms import theta_modes

TIMES = np.array([0, 0.013, 0.1, 0.37, 0.5])
MODE = {"domain": [[0, 1]], "diffusion": 0.2, "initial": "sin(pi*x1)", "end_time": 0.5}
FORCED = {"domain": [[0, 1]], "diffusion": "1 + x1", "exact": "cos(3*t)*x1^2", "end_time": 0.5}
SCHEMES = {
    "default": ({}, 1e-6),
    "crank-nicolson": ({"theta": 0.5}, 1e-6),
    "backward euler": ({"theta": 1}, 1e-3),
    "explicit": ({"theta": 0}, 1e-3),
    "stated steps": ({"theta": 0.5, "steps": 777}, 1e-6),
    "space-time": ({"theta": 0.5, "space_time": True}, 1e-6),
}


def history(problem, level, time_level):
    problem = problem.at_times(TIMES)
    has_time_level = problem.adds_time or problem.scheme.space_time
    return problem.solve((level, time_level) if has_time_level else (level,)).values


@pytest.mark.parametrize(("scheme", "tolerance"), SCHEMES.values(), ids=SCHEMES)
def test_a_mode_decays_at_the_rate_of_its_discrete_eigenvalue(scheme, tolerance):
    x, rate = np.arange(1, 8) / 8, 0.2 * (16 * np.sin(np.pi / 16)) ** 2
    found = history(sgct.LinearPDE(**MODE, scheme=sgct.Scheme(**scheme)), 3, 9)
    expected = np.outer(np.exp(-rate * TIMES), np.sin(np.pi * x))
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize(("scheme", "tolerance"), SCHEMES.values(), ids=SCHEMES)
def test_moving_data_are_followed(scheme, tolerance):
    """Differences in space are exact for a parabola."""
    found = history(sgct.LinearPDE(**FORCED, scheme=sgct.Scheme(**scheme)), 2, 9)
    expected = np.outer(np.cos(3 * TIMES), (np.arange(1, 4) / 4) ** 2)
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance)


def test_the_bump_is_carried_to_its_place_at_each_time():
    scheme = sgct.Scheme(advection="central", theta=0.5, steps=2000)
    bump = sgct.MovingBump(nu=0, epsilon=1, velocity=[0.4], end_time=0.5, scheme=scheme)
    x = np.arange(1, 4096)[:, None] / 4096
    expected = [bump.at_times(TIMES).exact_at(x, time, 0) for time in TIMES]
    np.testing.assert_allclose(x[np.argmax(expected, axis=1), 0], 0.3 + 0.4 * TIMES, atol=1e-3)
    np.testing.assert_allclose(history(bump, 12, 0), expected, rtol=0, atol=1e-3)


@pytest.mark.parametrize("scheme", [{}, {"theta": 0.5}, {"theta": 0.5, "space_time": True}])
@pytest.mark.parametrize("keys", [FORCED, FORCED | {"diffusion": 1}], ids=["sparse", "modes"])
def test_memory_does_not_grow_with_the_steps(keys, scheme, monkeypatch):
    monkeypatch.setattr(theta_modes, "_VALUES_AT_ONCE", 2**12)  # so that few steps fill a block
    problem = sgct.LinearPDE(**keys, scheme=sgct.Scheme(**scheme)).at_times(TIMES).prepared()

    def peak(time_level):
        tracemalloc.start()
        try:
            problem.solve((10, time_level))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    first = 7 if problem.scheme.space_time else 4
    peak(first)  # which fills the caches
    assert peak(first + 2) < 1.2 * peak(first)


@pytest.mark.parametrize(
    ("scheme", "keys"),
    [
        ({"theta": 0.5}, {"tolerance": 1e-6}),
        ({"theta": 1}, {"tolerance": 1e-5}),
        ({"theta": 0.5, "steps": 300}, {"grid": {"max_level": 6}}),
        ({"space_time": True}, {"grid": {"max_level": 9}}),
    ],
)
def test_a_study_has_a_bar_for_each_time(scheme, keys):
    problem = {"type": "linear_pde", **MODE}
    keys = keys | {"scheme": scheme, "times": list(TIMES), "probes": {"p": [0.3]}}
    found = sgct.run_study(problem=problem, **keys).isel(level=-1, probe=0)
    error = abs(found.best_value - np.exp(-0.2 * np.pi**2 * TIMES) * np.sin(0.3 * np.pi))
    assert (error <= found.error_bar).all()
    assert (found.error_bar <= keys.get("tolerance", 1e-4)).all()
