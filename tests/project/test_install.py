"""sgct in a clean environment, away from the checkout. `make test-install` runs these."""

import re
import shutil
import sys
import zipfile

import pytest

from tests.projects import Project
from tests.references import ROOT

pytestmark = pytest.mark.install

# The names of a study's files, and their cost as the number of files that are hashed.
NAMES = """
from sgct.plan import fingerprint
from sgct.plan.plan import Plan
print([(case.name, case.key) for case in Plan.load(["config/config.yaml"])])
print(fingerprint._code_of.cache_info().currsize)
"""


def wheel(project):
    """Built from the source distribution, so both are checked."""
    project.call([sys.executable, "-m", "build", "--outdir", "dist", ROOT])
    return next(project.folder.glob("dist/*.whl"))


def git_url(project):
    """A repository of the working tree, so that uncommitted changes are tested too."""
    source = project.folder / "source"
    shutil.copytree(ROOT, source, symlinks=True, ignore=shutil.ignore_patterns(".*", "results"))
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], ["commit", "--message", "Snapshot"]):
        project.call(git + arguments)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_a_new_project_runs(project, package):
    project.call([sys.executable, "-m", "venv", "env"])
    programs = project.folder / "env/bin"
    project.call([programs / "pip", "install", "--no-compile", package(project)])
    shutil.rmtree(project.folder / "source", ignore_errors=True)
    project.call([programs / "sgct", "init", "mine"])
    mine = Project(project.folder / "mine")
    assert " 0 of " in mine.call([programs / "sgct", "plan"])
    mine.call([programs / "snakemake", "--cores", "2"])
    torsion = mine.summary("first_study").sel(c=0).isel(level=-1)
    assert abs(torsion.best_value - 0.07367135328) <= torsion.error_bar <= 1e-6
    (mine.results / "report.html").unlink()
    mine.call([programs / "sgct", "run"])
    assert (mine.results / "report.html").exists()
    assert re.search(r" (\d+) of \1\n", mine.call([programs / "sgct", "plan"]))
    installed, in_clone = (
        mine.call([python, "-c", NAMES]) for python in (programs / "python", sys.executable)
    )
    assert installed == in_clone


def test_the_wheel_says_that_it_has_type_annotations(project):
    with zipfile.ZipFile(wheel(project)) as archive:
        assert "sgct/py.typed" in archive.namelist()
