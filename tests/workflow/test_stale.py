"""No old answer passes for current, and only a run that holds the lock deletes anything."""

import os
import shutil
import subprocess
import time

import pandas as pd
import pytest

from tests.projects import python_study, slow, wait_until

ANSWERS = "results/a/answers.csv"
# It converges to c. It fails on one subgrid while `broken` exists, and waits while `hold` does.
SOLVER = """\
import os, time
def solve(grid, c=1):
    if c < 0 or (grid.levels == (2, 2) and os.path.exists("broken")):
        raise ValueError("no solution")
    while os.path.exists("hold"):
        os.makedirs("waiting", exist_ok=True)
        time.sleep(0.05)
    return c + sum(4.0 ** -level for level in grid.levels)
"""


def rods(load=8, **keys):
    """Give a study whose answers are load * c / 8, for each c in rows.csv."""
    problem = {"type": "pde", "domain": {"x": [0, 1]}, "equation": f"-u_xx = {load}*c"}
    problem |= {"boundary": 0}
    return {"problem": problem, "cases": "rows.csv", "tolerance": 1e-2, "batch": True, **keys}


def rows(values):
    return "c\n" + "".join(f"{value}\n" for value in values)


def answers(project, name=ANSWERS):
    return pd.read_csv(project.folder / name).best_value.tolist()


def test_an_edit_reaches_a_named_target_of_many_cases_with_a_tolerance(project):
    project.write("rows.csv", rows(range(1, 10)))
    project.add_own_rule().configure(a=rods()).run("mine")
    assert "Nothing to be done" in project.run("mine")
    project.configure(a=rods(load=16)).run("mine")
    assert answers(project, "mine.csv") == pytest.approx(range(2, 20, 2))


@pytest.mark.slow
def test_an_edit_reaches_results_dated_in_the_future_without_snakemakes_records(project):
    project.write("rows.csv", rows(range(1, 10)))
    project.configure(a=rods()).run(ANSWERS)
    shutil.rmtree(project.folder / ".snakemake")
    for path in project.dates("a/*"):
        os.utime(path, (time.time() + 3600,) * 2)
    project.configure(a=rods(load=16)).run(ANSWERS, "--no-hooks")
    assert answers(project) == pytest.approx(range(2, 20, 2))


@pytest.mark.slow
def test_an_edited_table_is_noticed_although_it_keeps_its_size_and_date(project):
    project.write("rows.csv", rows(range(1, 10)))
    project.configure(a=rods(tolerance=None, grid={"max_level": 3})).run(ANSWERS)
    assert "out of date" not in project.sgct("show", project.config)
    project.write_unnoticed("rows.csv", rows([0, *range(2, 10)]))
    printed = project.run("solve_all")
    assert "a: answers.csv and the summary are out of date" in printed
    assert "u(centre)" not in printed and "report.html" not in printed
    assert project.sgct("show", project.config).startswith("Warning: a is out of date")
    project.run(ANSWERS)
    assert answers(project) == pytest.approx([0, *range(2, 10)])


@pytest.mark.parametrize("grid", [{"max_level": 2}, slow({"type": "adaptive", "tolerance": 0.1})])
def test_a_retry_reaches_a_named_target(project, grid):
    project.write("solver.py", SOLVER)
    project.write("broken", "")
    project.configure(a=python_study(fault_tolerant=True) | {"grid": grid}).run(ANSWERS)
    assert project.summary().n_left_out.max() > 0
    (project.folder / "broken").unlink()
    project.sgct("retry", project.config)
    project.run(ANSWERS)
    assert project.summary().n_left_out.max() == 0


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--keep-going"]])
def test_a_case_that_now_fails_leaves_no_old_answer(project, flags):
    project.write("solver.py", SOLVER)
    project.write("rows.csv", rows([1, 2]))
    project.configure(a=python_study(max_level=0, cases="rows.csv")).run()
    project.write("rows.csv", rows([1, -2]))
    project.run(*flags, fails=True)
    assert not list(project.results.glob("**/*.html")) + list(project.results.glob("a/*.png"))
    if flags:
        assert answers(project) == pytest.approx([1.5, float("nan")], nan_ok=True)
        assert "out of date" not in project.sgct("show", project.config)
    else:
        assert not (project.folder / ANSWERS).exists()
    project.write("rows.csv", rows([1, 2]))
    assert project.solves(ANSWERS) == 0
    assert answers(project) == [1.5, 2.5]


@pytest.mark.slow
def test_a_snakefile_may_list_the_targets_before_it_sets_its_handlers(project):
    project.write("rows.csv", rows([1]))
    project.add_own_rule().configure(a=rods())
    with project.snakefile.open("a") as snakefile:
        snakefile.write('\nnames = files.study_targets(None)\nonstart:\n    print("mine")\n')
    project.run("mine")
    assert answers(project, "mine.csv") == pytest.approx([1])


LOOKS = ["--dry-run", "--summary", "--list-input-changes", "--list-rules", "--unlock", "--touch"]


@pytest.mark.parametrize("flags", [["--dag"], slow(LOOKS)], ids=["dag", "others"])
def test_a_run_that_starts_no_job_deletes_nothing(project, flags):
    project.write("rows.csv", rows(range(1, 10)))
    project.configure(a=rods(), b=rods(cases=None, sweep={"c": [1]}))
    project.run(ANSWERS, "results/b/answers.csv")
    max(project.results.glob("subgrids/pool/*.nc")).write_bytes(b"")
    max(project.results.glob("subgrids/*/rounds/*/*.json")).write_bytes(b"")
    before = project.dates()
    for flag in flags:
        project.run("--forceall", flag)
        assert before.keys() <= project.dates().keys(), flag
        assert flag == "--touch" or project.dates() == before, flag
    project.run("results/b/answers.csv", "--forceall")
    assert {path for path in before if path.parent.name == "packs"} <= project.dates().keys()
    assert answers(project, "results/b/answers.csv") == pytest.approx([1])


@pytest.mark.slow
def test_a_run_that_the_lock_turns_away_deletes_nothing(project):
    project.write("solver.py", SOLVER)
    project.write("rows.csv", rows(range(1, 10)))
    project.configure(a=rods(), b=python_study(max_level=0)).run(ANSWERS)
    project.write("hold", "")
    command = project.command(ANSWERS, "results/b/answers.csv")
    with subprocess.Popen(command, cwd=project.folder, stderr=subprocess.DEVNULL) as first:
        try:
            wait_until((project.folder / "waiting").exists)
            before = project.dates()
            assert "cannot be locked" in project.run("--forceall", fails=True)
            assert project.dates() == before
        finally:
            (project.folder / "hold").unlink()
    assert first.returncode == 0
