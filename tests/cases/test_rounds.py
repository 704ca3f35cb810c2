"""If a fast path fails, the whole case starts again by the next method."""

import numpy as np
import pytest

import sgct
from sgct.errors import SolveError
from sgct.methods.newton import Newton

PROBLEM = {"type": "pde", "domain": {"x": [0, 1]}, "equation": "u_xx = u^2", "boundary": 1}
SCHEME = {"advection": "fitted"}
FAILING = """
from sgct.errors import SolveError
solve = Newton.solve
def failing(self, levels):
    if levels == (4,):
        raise SolveError("it diverges")
    return solve(self, levels)
Newton.solve = failing
"""


@pytest.mark.parametrize("keys", [{"grid": {"max_level": 5}}, {"tolerance": 1e-6}])
def test_no_grid_of_the_failed_method_is_combined(monkeypatch, keys):
    expected = sgct.run_study(problem=PROBLEM, scheme=SCHEME, **keys).isel(level=-1)
    solve = Newton.solve

    def spoilt(self, levels):
        if levels == (4,):
            raise SolveError("it diverges")
        solved = solve(self, levels)
        solved.values[...] += 1
        return solved

    monkeypatch.setattr(Newton, "solve", spoilt)
    found = sgct.run_study(problem=PROBLEM, scheme=SCHEME, **keys).isel(level=-1)
    np.testing.assert_allclose(found.best_value, expected.best_value, atol=1e-6)
    assert found.n_solves > expected.n_solves


@pytest.mark.parametrize("keys", [{"grid": {"max_level": 5}}, {"tolerance": 1e-6, "batch": True}])
def test_the_workflow_starts_again_too(project, keys):
    newton = project.copy_sgct() / "sgct/methods/newton.py"
    newton.write_text(newton.read_text() + FAILING)
    project.configure(a={"problem": PROBLEM, "scheme": SCHEME, **keys}).run("results/a/summary.nc")
    expected = sgct.run_study(problem=PROBLEM, scheme=SCHEME, **keys).isel(level=-1)
    found = project.summary().isel(level=-1)
    np.testing.assert_allclose(found.best_value, expected.best_value, atol=1e-6)
    assert len(list(project.results.glob("subgrids/pde-*"))) == 2
    assert not project.solves("results/a/summary.nc")
    assert sgct.open_solution(project.results / "a")([0.5]) == pytest.approx(
        found.best_value.item(), 1e-3
    )
