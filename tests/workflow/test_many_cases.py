"""Studies whose cases share jobs and files, and studies with uncertain parameters."""

import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sgct

ROD = {"type": "pde", "domain": {"x": [0, 1]}, "equation": "-u_xx + c*u = exp(x)", "boundary": 0}
PICKY = """
import os

def solve(grid, c):
    if c == 5 and not os.path.exists("mended"):
        raise ValueError("not five")
    return c + 4.0 ** -grid.levels[0]
"""


def write_rows(project, values):
    project.write("rows.csv", "c\n" + "".join(f"{value}\n" for value in values))


def assert_same_numbers(summary, study):
    names = ["value", "best_value", "error_bar", "n_solves"]
    xr.testing.assert_equal(summary[names], sgct.run_study(study)[names])


@pytest.mark.slow
def test_cases_share_files_and_a_new_row_solves_alone(project):
    study = {"problem": ROD, "cases": "rows.csv", "grid": {"max_level": 6}, "batch": True}
    write_rows(project, range(30))
    assert project.configure(a=study).solves() == 30 * 6
    assert len(list(project.results.rglob("*.nc"))) <= 8
    assert_same_numbers(project.summary(), study | {"cases": str(project.folder / "rows.csv")})
    u = sgct.open_solution(project.results / "a", case=0)
    assert u([0.5]) == pytest.approx((1 + math.e) / 2 - math.exp(0.5), abs=1e-5)
    assert "Nothing to be done" in project.run()

    write_rows(project, [0.5, *range(30)])
    assert project.solves() == 6
    answers = pd.read_csv(project.results / "a/answers.csv")
    assert answers.columns[:2].tolist() == ["case", "c"]
    assert answers.c.tolist()[:3] == [0.5, 0, 1]
    assert answers.best_value[1] > answers.best_value[0] > answers.best_value[2]

    shown = project.sgct("show", project.config)
    assert "least accurate" in shown and len(shown.splitlines()) < 20
    page = (project.results / "report.html").read_text()
    assert page.index("The answer against what varies") < page.index("least accurate")

    # Other probes, or a study with a job for each subgrid, use the same solves.
    single = {"problem": ROD | {"parameters": {"c": 7}}, "grid": {"max_level": 6}}
    assert project.configure(a=study | {"probes": {"p": [0.3]}}, b=single).solves() == 0
    project.sgct("prune", project.config, "--delete")
    assert "Nothing to be done" in project.run()

    damaged = min(project.results.glob("subgrids/pool/*.nc"), key=lambda file: file.stat().st_size)
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert project.solves() == 6


def test_a_tolerance_takes_shared_rounds(project):
    sweep = {"c": {"from": 1, "to": 1e4, "count": 13, "scale": "log"}}
    study = {"problem": ROD, "sweep": sweep, "tolerance": 1e-9, "batch": True}
    study |= {"scheme": {"space": "differences"}}  # whose cases never start again
    output = project.configure(a=study).run()
    assert "13 of 13 cases are finished" in output
    assert (
        len(list(project.results.glob("a/packs/*.nc"))) == project.summary().final_level.max() + 1
    )
    assert_same_numbers(project.summary(), study)
    assert project.summary().stop_reason.sel(c=100) == "tolerance"
    assert "Nothing to be done" in project.run()
    assert project.configure(a=study | {"tolerance": 1e-5}).solves() == 0


def test_a_failed_case_is_named_and_costs_no_other(project):
    project.write("solver.py", PICKY)
    problem = {"type": "python", "solver": "solver.py:solve", "domain": [[0, 1]]}
    study = {"problem": problem, "sweep": {"c": list(range(10))}, "grid": {"max_level": 2}}
    fine = {"problem": ROD | {"parameters": {"c": 1}}, "grid": {"max_level": 5}, "batch": True}
    output = project.configure(a=study | {"batch": True}, b=fine).run("--keep-going", fails=True)
    assert "c = 5: subgrid [1] of python: the solver raised ValueError: not five" in output
    assert project.summary().complete.values.tolist() == [c != 5 for c in range(10)]
    assert len(list(project.results.glob("subgrids/pde-*/*.nc"))) == 1  # one dimension batches too

    (project.results / "a/summary.nc").unlink()
    shown = project.sgct("show", project.config)
    assert "a: no results" in shown and "u(centre) = 0.19" in shown
    project.write("mended", "")
    assert project.solves() == 3
    np.testing.assert_array_equal(project.summary().value[:, -1, 0], np.arange(10) + 1 / 64)


@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.slow
def test_uncertain_parameters_reuse_their_solves(project, batch):
    study = {"problem": ROD, "uncertain": {"c": {"uniform": [0, 2]}}, "batch": batch}
    assert project.configure(a=study | {"grid": {"max_level": 3}}).solves("solve_all") == 9
    assert project.configure(a=study | {"grid": {"max_level": 4}}).solves() == 18 - 9
    assert len(project.subgrid_files()) == (0 if batch else 18)
    assert_same_numbers(project.summary(), study | {"grid": {"max_level": 4}})


@pytest.mark.slow
def test_samples_of_uncertain_parameters_are_solved_in_rounds_and_reused(project):
    response = "(min(a, b) > 0.8) * (1 + 4.0 ** -grid.levels[0])"
    project.write("solver.py", f"def solve(grid, a, b):\n    return {response}")
    problem = {"type": "python", "solver": f"{project.config.parent}/solver.py:solve"}
    problem["domain"] = [[0, 1]]
    uncertain = {name: {"uniform": [0, 1]} for name in "ab"}
    study = {"problem": problem, "uncertain": uncertain, "tolerance": 0.08, "batch": True}
    solves = project.configure(a=study).solves()
    assert_same_numbers(summary := project.summary(), study)
    answer = summary.isel(level=-1, probe=0)
    assert abs(answer.best_value - 0.04) <= answer.error_bar <= 0.08 and solves == answer.n_solves
    assert "sampling of the parameters" in answer.source
    mean = sgct.open_solution(project.results / "a", best=True)([0.5])
    assert mean == pytest.approx(answer.best_value.item())
    assert project.configure(a=study | {"tolerance": 0.08001}).solves() == 0


def test_a_long_run_shows_its_share_and_the_time_left(project):
    project.write("solver.py", "import time\ndef solve(grid):\n    time.sleep(2)\n    return 1.0")
    problem = {"type": "python", "solver": "solver.py:solve", "domain": [[0, 1]]}
    output = project.configure(a={"problem": problem, "grid": {"max_level": 5}}).run("solve_all")
    assert "% of the work is done; about " in output
