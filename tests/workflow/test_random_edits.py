"""Random edits and random targets, each outcome compared with that of a run from nothing.

For other sequences: SGCT_SEEDS="7 8 9" pytest tests/workflow/test_random_edits.py
"""

import os
import random
import shutil
from dataclasses import dataclass, replace

import numpy as np
import pytest
import xarray as xr

from tests.projects import Project, python_study, slow

STUDIES = ("rods", "own")
SOLVER = """\
import os
def solve(grid):
    if grid.levels == (2, 2) and os.path.exists("broken"):
        raise ValueError("no solution")
    return float(open("data.txt").read()) + sum(4.0 ** -level for level in grid.levels)
"""
# What to ask Snakemake for, and the files that must then be right.
TARGETS = {
    **{
        name: [name]
        for study in STUDIES
        for name in (f"results/{study}/answers.csv", f"results/{study}/summary.nc")
    },
    "results/report.html": ["results/report.html"],
    "mine": ["mine.csv"],
    "solve_all": [],
    "all": ["results/report.html", *(f"results/{study}/summary.nc" for study in STUDIES)],
}


@dataclass(frozen=True)
class Inputs:
    """All that the user has written: a table of rods, and a fault-tolerant solver of their own."""

    rows: tuple[int, ...]
    batch: bool
    own_refines: bool
    load: int = 1
    tolerance: float = 1e-2
    data: int = 10
    is_broken: bool = True

    def write(self, project):
        """Write the files that differ. The table and the data keep their dates."""
        rod = {"type": "pde", "domain": {"x": [0, 1]}, "boundary": 0}
        rod["equation"] = f"-u_xx + c*u = {self.load}*exp(x)"
        grid = {"type": "adaptive", "tolerance": 0.1} if self.own_refines else {"max_level": 2}
        project.configure(
            rods={"problem": rod, "cases": "rows.csv", "tolerance": self.tolerance}
            | {"batch": self.batch},
            own=python_study(fault_tolerant=True) | {"grid": grid},
        )
        table = "c\n" + "".join(f"{value}\n" for value in self.rows)
        for name, text in {"rows.csv": table, "data.txt": str(self.data)}.items():
            if not (path := project.folder / name).exists():
                project.write(name, text)
            elif path.read_text() != text:
                project.write_unnoticed(name, text)
        if self.is_broken:
            project.write("broken", "")
        else:
            (project.folder / "broken").unlink(missing_ok=True)


def edits(inputs, rng):
    """Give the inputs after each kind of edit. Some go back to values that were solved before."""
    rows, row = inputs.rows, rng.randrange(len(inputs.rows))
    new = rng.choice([value for value in range(10, 40) if value not in rows])
    return {
        "equation": replace(inputs, load=inputs.load % 3 + 1),
        "tolerance": replace(inputs, tolerance={1e-2: 1e-6, 1e-6: 1e-2}[inputs.tolerance]),
        "table": replace(inputs, rows=(*rows[:row], new, *rows[row + 1 :])),
        "add a case": replace(inputs, rows=(*rows[:row], new, *rows[row:])),
        "remove a case": replace(inputs, rows=(*rows[:row], *rows[row + 1 :]) or rows),
        "data file": replace(inputs, data=inputs.data + 1),
        "retry": replace(inputs, is_broken=False),
    }


def new_project(folder, inputs):
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    project = Project(folder).add_own_rule("rods")
    project.write("solver.py", SOLVER)
    inputs.write(project)
    return project


def assert_same(name, project, fresh):
    files = project.folder / name, fresh.folder / name
    if name.endswith(".nc"):  # which file holds a case depends on what was solved before
        found, expected = (
            xr.load_dataset(file).drop_vars(["case_file", "solution_file"]) for file in files
        )
        assert np.isfinite(expected.best_value).any()
        xr.testing.assert_identical(found, expected)
    else:
        # The report quotes the failed solver's message, with its path.
        found = files[0].read_text().replace(str(project.folder), str(fresh.folder))
        assert "centre" in found
        is_same = found == files[1].read_text()  # pytest would take long to print their difference
        assert is_same, f"{files[0]} differs from {files[1]}"


def check(target, project, fresh):
    """Ask the project for the target, and compare with one that has no results yet."""
    if target == "show":
        shown = project.sgct("show", project.config)
        current = [study for study in STUDIES if f"{study} is out of date" not in shown]
        files = [f"results/{study}/answers.csv" for study in current]
    else:
        printed = project.run(target)
        # An answer in the closing message counts as asked for.
        current = [study for study in STUDIES if announces(printed, study)]
        files = [*TARGETS[target], *(f"results/{study}/answers.csv" for study in current)]
    if not files:  # whatever that target has left behind must lead to the right answers
        files = [f"results/{study}/answers.csv" for study in STUDIES]
        project.run(*files)
    fresh.run(*files)
    for name in files:
        assert_same(name, project, fresh)


def announces(printed, study):
    """Whether a run has printed a final answer of the study, and not just that of a round."""
    lines = (line for line in printed.splitlines() if line.startswith(f"{study}: "))
    return any("u(centre)" in line for line in lines)


SEEDS = list(map(int, os.environ.get("SGCT_SEEDS", "").split()))


# These two seeds between them reach shared and separate files, a retry, the report and `show`.
@pytest.mark.parametrize("seed", SEEDS or [105, slow(67)])
def test_each_target_is_what_a_run_from_nothing_gives(tmp_path, seed):
    rng = random.Random(seed)
    batch = seed % 3 != 1  # below nine cases, even a batched study has files for each
    inputs = Inputs(tuple(range(10, 20 if batch else 12)), batch, own_refines=seed % 2 == 1)
    project = new_project(tmp_path / "edited", inputs)
    project.run("mine", "results/own/answers.csv")
    for _ in range(8 if SEEDS else 3):
        for edit in rng.sample(list(edits(inputs, rng)), rng.randint(1, 2)):
            print("edit:", edit)
            inputs = edits(inputs, rng)[edit]
            inputs.write(project)
            if edit == "retry":
                project.sgct("retry", project.config)
        target = rng.choice([*TARGETS, "show"])
        print("target:", target)
        check(target, project, new_project(tmp_path / "fresh", inputs))
