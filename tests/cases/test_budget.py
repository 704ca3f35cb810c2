"""`budget.seconds` stops a solve, and a check that it leaves out gives no bar."""

import math

import pytest

from tests.studies import final

# Grids above level 4 would take a day.
SOLVER = """
import os, time
def solve(grid, k=0):
    if grid.levels[0] > 4 and not os.path.exists(f"{FOLDER}/quick"):
        time.sleep(86400)
    return 1 + 4.0 ** -grid.levels[0]
"""


def stuck_study(project, **keys):
    project.write("stuck.py", f"FOLDER = {str(project.folder)!r}" + SOLVER)
    problem = {"type": "python", "solver": f"{project.folder}/stuck.py:solve", "domain": [[0, 1]]}
    return {"problem": problem, "tolerance": 1e-9, "budget": {"seconds": 2}, **keys}


def test_a_python_solver_is_stopped(project):
    answer = final(**stuck_study(project))
    assert answer.stop_reason == "budget" and abs(answer.best_value - 1) < 0.01


def test_a_program_is_stopped():
    command = ["sh", "-c", "test $0 -gt 3 && sleep 86400; echo 1", "{levels}"]
    problem = {"type": "command", "command": command, "domain": [[0, 1]]}
    answer = final(problem=problem, tolerance=1e-9, budget={"seconds": 1})
    assert answer.stop_reason == "budget" and answer.best_value == 1


def test_an_endless_solve_gives_no_number():
    problem = {"type": "pde", "domain": {"x": [0, 1]}, "equation": "u_tt = u_xx - u^3"}
    problem |= {"initial": "sin(pi*x)", "boundary": 0, "end_time": 1e6}
    answer = final(problem=problem, tolerance=1e-3, budget={"seconds": 0.5}, integral=True)
    assert math.isnan(answer.best_value) and answer.error_bar == math.inf
    assert answer.stop_reason == "budget" and "budget.seconds" in answer.warned


@pytest.mark.parametrize(
    "keys", [{}, {"batch": True}, {"batch": True, "uncertain": {"k": {"uniform": [0, 1]}}}]
)
def test_the_workflow_stops_a_job_and_solves_it_when_there_is_time(project, keys):
    project.configure(a=stuck_study(project, **keys)).run("results/a/summary.nc")
    answer = project.summary().isel(level=-1, probe=0)
    assert answer.stop_reason == "budget" and abs(answer.best_value - 1) < 0.01
    assert not project.solves("results/a/summary.nc")
    project.write("quick", "")
    project.configure(a=stuck_study(project, **keys) | {"budget": {}}).run("results/a/summary.nc")
    answer = project.summary().isel(level=-1, probe=0)
    assert abs(answer.best_value - 1) <= answer.error_bar <= 1e-9


@pytest.mark.parametrize("budget", [{"seconds": 0.3}, {"max_solves": 100}])
def test_untested_gauss_rules_have_no_bar(budget):
    problem = {"type": "pde", "domain": {"x": [0, 1]}, "equation": "u_t = 0.1*u_xx", "boundary": 0}
    problem |= {"initial": "(1 + 100*max(min(a, b) - 0.8, 0))*sin(pi*x)", "end_time": 1}
    uncertain = {name: {"uniform": [0, 1]} for name in "ab"}
    answer = final(problem=problem, uncertain=uncertain, tolerance=1e-3, budget=budget)
    assert abs(answer.best_value - 0.472097) <= answer.error_bar
    assert answer.stop_reason == "budget" and answer.error_bar > 1e-3
