"""What sgct needs of SciPy's integrators, and the stiff path without SUNDIALS."""

import math
import sys

import numpy as np
import pytest
from scipy.integrate import DOP853, Radau

from tests.studies import final


@pytest.mark.parametrize("kind", [DOP853, Radau])
def test_scipy_lets_a_solver_go_on_to_a_later_bound(kind):
    solver = kind(lambda t, y: -y, 0.0, np.ones(1), 9.0, rtol=1e-10, atol=1e-12)
    for bound in (0.5, 2.0):
        solver.t_bound, solver.status, solver.max_step = bound, "running", 0.01
        while solver.status == "running":
            solver.step()
            assert solver.step_size <= 0.0100001 and solver.h_abs > 0
        assert solver.t == bound
        assert solver.y == pytest.approx(math.exp(-bound), rel=1e-9)
        assert solver.f == pytest.approx(-solver.y)


@pytest.mark.parametrize(
    ("equations", "rate"),
    [
        (["u_t = u_xx + 1e4*(v - u)", "v_t = v_xx + 1e4*(u - v)"], math.pi**2),
        (["u_t = u_xx - v", "-v_xx = u"], math.pi**2 + math.pi**-2),
    ],
)
def test_stiff_systems_are_solved_without_sundials(monkeypatch, equations, rate):
    for name in ("sksundae", "sksundae.cvode", "sgct.methods.algorithms.cvode"):
        monkeypatch.setitem(sys.modules, name, None)
    problem = {"type": "pde", "domain": {"x": [0, 1]}, "unknowns": ["u", "v"], "boundary": 0}
    problem |= {"equation": equations, "initial": "sin(pi*x)", "end_time": 0.2}
    answer = final(problem=problem, tolerance=1e-6).sel(unknown="u")
    assert abs(answer.best_value - math.exp(-0.2 * rate)) <= answer.error_bar <= 1e-6
