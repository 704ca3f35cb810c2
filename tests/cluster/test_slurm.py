"""The shipped profiles on a real Slurm. `make test-cluster` starts it."""

import os
import re
import shutil
import subprocess

import pytest
import xarray as xr

import sgct
from tests.projects import Project, poisson, python_study, wait_until
from tests.references import ROOT

pytestmark = pytest.mark.cluster

# This Slurm has no accounting database.
PROFILES = {
    "slurm": [
        *("--slurm-status-command", "squeue", "--slurm-no-account"),
        *("--slurm-init-seconds-before-status-checks", "2"),
    ],
    "cluster-generic": [],
}
# The first job to run it waits to be cancelled.
SOLVER = """\
import os, pathlib, time
def solve(grid):
    first = pathlib.Path("first_job")
    if not first.exists():
        pathlib.Path("job").write_text(os.environ["SLURM_JOB_ID"])
        os.rename("job", first)
        time.sleep(300)
    return int(os.environ["OPENBLAS_NUM_THREADS"])
"""


def on_cluster(profile):
    flags = ["--profile", ROOT / "profiles" / profile, "--seconds-between-status-checks", "2"]
    return flags + PROFILES[profile]


def slurm_jobs(project):
    """The state, megabytes and minutes of each job that this project submitted."""
    listing = project.call(["squeue", "-h", "--states=all", "--sort=i", "--format=%T %m %l %Z"])
    return re.findall(rf"(\w+) (\d+)M (\d+):00 {re.escape(str(project.folder))}\n", listing)


@pytest.mark.parametrize("profile", PROFILES)
def test_results_equal_the_local_runs(project, tmp_path_factory, profile):
    studies = {
        "a": poisson(3, batch=True),
        "b": poisson() | {"grid": {"type": "adaptive", "tolerance": 1, "max_solves": 3}},
    }
    local = Project(tmp_path_factory.mktemp("local"))
    local.configure(**studies).run()
    project.configure(**studies).run(*on_cluster(profile))
    for name in studies:
        xr.testing.assert_identical(project.summary(name), local.summary(name))
    assert len(slurm_jobs(project)) == len(project.subgrid_files()) + 2  # light rules stay local


@pytest.mark.parametrize("profile", PROFILES)
def test_a_cancelled_job_is_retried_with_more_resources(project, profile):
    project.write("solver.py", SOLVER)
    resources = {"threads": 2, "mem_mb": 700, "runtime": 6}
    project.configure(a=python_study(max_level=0, resources=resources))
    first = project.folder / "first_job"
    with subprocess.Popen(project.command(*on_cluster(profile)), cwd=project.folder) as run:
        try:
            wait_until(lambda: first.exists() or run.poll() is not None)
            project.call(["scancel", first.read_text()])
            assert run.wait(240) == 0
        finally:
            run.kill()
    assert slurm_jobs(project)[:2] == [("CANCELLED", "700", "6"), ("COMPLETED", "1400", "12")]
    assert project.summary().value == 2


def test_shared_files_and_uncertain_parameters_from_another_folder(project, tmp_path_factory):
    """The profile is given from the folder in which Snakemake starts, and the work is elsewhere."""
    rod = {"type": "pde", "domain": {"x": [0, 1]}, "equation": "-u_xx + c*u = 1", "boundary": 0}
    studies = {
        "a": {"problem": rod, "sweep": {"c": list(range(9))}, "tolerance": 1e-3},
        "b": {"problem": rod, "uncertain": {"c": {"uniform": [1, 2]}}, "grid": {"max_level": 5}},
    }
    project.configure(**{name: study | {"batch": True} for name, study in studies.items()})
    shutil.copytree(ROOT / "profiles/cluster-generic", project.folder / "mine")
    work = Project(tmp_path_factory.mktemp("work"))
    flags = ["--profile", "mine", "--seconds-between-status-checks", "2"]
    project.run(*flags, "--directory", work.folder, env=os.environ | {"PWD": str(project.folder)})
    assert len(slurm_jobs(work)) >= 4
    for name, study in studies.items():
        xr.testing.assert_equal(work.summary(name).best_value, sgct.run_study(study).best_value)
