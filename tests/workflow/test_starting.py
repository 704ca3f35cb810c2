"""The ways to start a run, and what a job is started with."""

import json
import re
import sys

import pytest

from tests.projects import BIN, Project, poisson, python_study
from tests.references import ROOT


def test_mistakes_stop_snakemake_before_any_job(project):
    printed = project.configure(a=poisson(-1, probs={}), b=poisson()).run(fails=True)
    assert "studies.a.probs: unknown key" in printed
    assert "studies.a.grid.max_level" in printed
    assert "File " not in printed
    assert not project.results.exists()


def test_utf16_and_awkward_paths_through_sgct_run(tmp_path):
    (tmp_path / "mon étude").mkdir()
    project = Project(tmp_path / "mon étude")
    project.results = tmp_path / "l'été $(id) & co"
    text = {"results_dir": str(project.results), "studies": {"ça va": poisson()}}
    project.config.write_text(json.dumps(text, ensure_ascii=False), encoding="utf-16")
    project.sgct("run", project.config, "--cores", "2")
    assert project.summary("ça va").n_solves[-1] == 3


def test_a_configfile_replaces_the_default_studies(project):
    project.configure(a=poisson(2), top={"results_dir": str(project.results)})
    printed = project.run("--dry-run", "--directory", ROOT)
    assert "/a/summary.nc" in printed
    assert "poisson_3d" not in printed


def test_init_refuses_to_overwrite(project):
    project.sgct("init", "new")
    assert "would be overwritten" in project.sgct("init", "new", fails=True)


@pytest.mark.parametrize("threads", [1, 2])
def test_blas_obeys_the_threads_of_a_study(project, threads):
    source = "import os\ndef solve(grid):\n    return int(os.environ['OPENBLAS_NUM_THREADS'])"
    project.write("solver.py", source)
    project.configure(a=python_study(max_level=0, resources={"threads": threads})).run()
    assert project.summary().value == threads


def test_resources_follow_the_size_and_grow_on_a_retry(project):
    project.configure(a=poisson() | {"grid": {"type": "full", "max_level": 12}})
    jobs = re.findall(r"subgrid=l(\d+)-\d+\n.*\bmem_mb=(\d+)", project.run("--dry-run"))
    memory = {int(level): int(megabytes) for level, megabytes in jobs}
    assert memory[1] < 500 < 1000 < memory[12]
    project.write("solver.py", "def solve(grid):\n    raise ValueError")
    project.configure(a=python_study(max_level=0, resources={"mem_mb": 300, "runtime": 7}))
    printed = project.run("--retries", "1", fails=True)
    assert re.findall(r"\bmem_mb=(\d+)", printed) == ["300", "600"]
    assert re.findall(r"\bruntime=(\d+)", printed) == ["7", "14"]


def test_a_solve_job_imports_nothing_heavy(project):
    code = (
        "import sys, sgct.pipeline.jobs, sgct.subgrids.job\n"
        "sgct.GaussianPoisson(dimension=2).solve((9, 2))\n"
        "sgct.MovingBump(nu=1e-3, epsilon=0).solve((5, 5))\n"
        "print(*sys.modules)"
    )
    loaded = set(project.call([sys.executable, "-c", code]).split())
    assert not loaded & {"xarray", "matplotlib", "pydantic", "snakemake", "scipy", "sympy"}


def test_lint_asks_only_for_conda(project):
    """Every rule runs in sgct's own environment, so none has a conda or container directive."""
    command = [BIN / "snakemake", "--snakefile", ROOT / "Snakefile", "--lint"]
    lints = set(re.findall(r"\* (.*):", project.call(command, fails=True)))
    assert lints == {"Specify a conda environment or container for each rule."}
