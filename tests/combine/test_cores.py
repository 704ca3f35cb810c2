"""`run_study` on several cores, and its progress."""

import os

import pytest
import xarray as xr

import sgct

SYSTEM = {
    "type": "pde",
    "domain": {"x": [0, 1], "y": [0, 1]},
    "unknowns": ["u", "v"],
    "equation": ["u_t = k*laplace(u) - u*v", "v_t = u"],
    "initial": "1 + cos(pi*x)*cos(pi*y)/2",
    "boundary": "no_flux",
    "parameters": {"k": 0.01},
    "end_time": 0.2,
}


@pytest.mark.parametrize("keys", [{}, {"sweep": {"k": [0.01, 0.02, 0.03]}}])
def test_the_numbers_do_not_depend_on_the_cores(keys):
    one, two = (sgct.run_study(problem=SYSTEM, tolerance=1e-4, cores=n, **keys) for n in (1, 2))
    xr.testing.assert_equal(one, two)


def test_a_local_function_runs_in_other_processes_and_its_failure_comes_back():
    def solver(grid):
        raise ValueError(f"in process {os.getpid()}.")

    problem = {"type": "python", "domain": [[0, 1]] * 2, "solver": solver}
    with pytest.raises(sgct.SolveError, match="in process") as caught:
        sgct.run_study(problem=problem, grid={"max_level": 5}, cores=2)
    assert f"process {os.getpid()}." not in str(caught.value)


def test_progress_shows_the_rounds_only_when_asked(capsys):
    problem = sgct.PDE(domain={"x": [0, 1]}, equation="-u_xx = exp(x)", boundary=0)
    sgct.run_study(problem=problem, tolerance=1e-6)
    assert not capsys.readouterr().err
    sgct.run_study(problem=problem, tolerance=1e-6, progress=True)
    assert capsys.readouterr().err.startswith("round 0: 0.2104")
    with pytest.raises(sgct.InputError, match="cores"):
        sgct.run_study(problem=problem, tolerance=1e-6, cores=0)
