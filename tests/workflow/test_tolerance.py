"""Studies with a tolerance, through Snakemake."""

import math
import re

import pandas as pd
import pytest
import xarray as xr

import sgct
from tests.projects import python_study

HELMHOLTZ = {"type": "linear_pde", "domain": [[0, 1]], "diffusion": 1, "reaction": -32, "source": 1}
TIMED = {
    "type": "linear_pde",
    "domain": [[0, 1], [0, 1]],
    "diffusion": "1 + x1*x2",
    "exact": "cos(t + x1)*exp(x2)",
    "end_time": 1,
}


def test_the_workflow_gives_the_dataset_of_run_study(project):
    studies = {
        "singular": {"problem": HELMHOLTZ, "tolerance": 1e-8},
        "timed": {
            "problem": TIMED,
            "tolerance": 1e-6,
            "derivatives": ["u_x2"],
            "integral": True,
            "batch": True,
        },
    }
    printed = project.configure(**studies).run()
    for name, study in studies.items():
        files = ["case_file", "solution_file"]
        summary = project.summary(name)
        xr.testing.assert_allclose(
            summary.drop_vars(files), sgct.run_study(study).drop_vars(files), rtol=1e-3, atol=1e-11
        )
        assert summary.stop_reason == "tolerance"
    assert re.search(r"timed: round 0: \S+ ± \S+ from \d+ solves", printed)
    assert re.search(r"timed: u\(centre\) = 0\.11662\d* ± \d", printed)
    assert "or run `sgct show config.json`." in printed
    assert "name a config" in project.sgct("show", fails=True)
    row = pd.read_csv(project.results / "timed/answers.csv").iloc[0]
    assert row.answer in printed
    assert abs(row.u_x2 - summary.exact_value.item()) <= row.u_x2_error_bar <= 1e-6
    assert "Nothing to be done" in project.run()

    stored = project.dates("subgrids/*/l*.nc")
    project.configure(timed=studies["timed"] | {"tolerance": 1e-7}).run()
    assert stored.items() < project.dates("subgrids/*/l*.nc").items()

    # A study with a grid keeps its coarsest levels, so the stored failure is an error there.
    printed = project.configure(a={"problem": HELMHOLTZ, "grid": {"max_level": 3}}).run(fails=True)
    assert "singular" in printed


@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.slow
def test_a_solver_that_fails_on_fine_grids_is_tried_again(project, batch):
    project.write("broken", "")
    project.write(
        "solver.py",
        "import os\n"
        "def solve(grid):\n"
        "    assert grid.levels[0] < 7 or not os.path.exists('broken'), 'out of licences'\n"
        "    return 1 + grid.spacing[0] ** 1.1\n",
    )
    problem = python_study()["problem"] | {"domain": [[0, 1]]}
    project.configure(a={"problem": problem, "tolerance": 1e-2, "batch": batch})
    assert "out of licences" in project.run(fails=True)
    (project.folder / "broken").unlink()
    project.run()
    answer = project.summary().isel(level=-1, probe=0)
    assert abs(answer.best_value - 1) <= answer.error_bar <= 1e-2


def test_a_basket_of_many_assets(project):
    problem = {"type": "basket_option", "spots": 100, "strike": 100, "maturity": 1}
    problem |= {"volatilities": [0.3] * 24, "correlation": 1}
    project.configure(a={"problem": problem, "relative_tolerance": 1e-3, "batch": True}).run()
    answer = project.summary().isel(level=-1, probe=0)
    assert abs(answer.best_value - 100 * math.erf(0.15 / math.sqrt(2))) <= answer.error_bar < 0.012
