"""A folder in which the real Snakemake runs sgct's workflow."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
import xarray as xr

from tests.references import ROOT

BIN = Path(sys.executable).parent


def poisson(max_level=3, **keys):
    """A small study. On level n it has n (n − 1) / 2 solves."""
    problem = {"type": "gaussian_poisson", "dimension": 2}
    return {"problem": problem, "grid": {"max_level": max_level}, **keys}


def python_study(solver="solver.py:solve", max_level=1, **keys):
    problem = {"type": "python", "solver": solver, "domain": [[0, 1], [0, 1]]}
    return {"problem": problem, "grid": {"max_level": max_level}, **keys}


def slow(value):
    """A case that `make test` leaves to `make test-slow`."""
    return pytest.param(value, marks=pytest.mark.slow)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


class Project:
    def __init__(self, folder):
        self.folder, self.results = folder, folder / "results"
        self.config = folder / "config.json"
        self.snakefile = ROOT / "Snakefile"

    def configure(self, top=None, **studies):
        self.config.write_text(json.dumps({"studies": studies, **(top or {})}))
        return self

    def write(self, name, text):
        (self.folder / name).write_text(text)

    def copy_sgct(self):
        """Run from a copy of the source, which the test can edit."""
        clone = self.folder / "clone"
        for name in ("sgct", "workflow"):
            shutil.copytree(ROOT / name, clone / name)
        self.snakefile = Path(shutil.copy(ROOT / "Snakefile", clone))
        return clone

    def command(self, *flags):
        start = [BIN / "snakemake", "--snakefile", self.snakefile, "--cores", "2"]
        return [*start, "--configfile", self.config, "--show-failed-logs", *flags]

    def call(self, command, fails=False, timeout=600, **options):
        """What the command printed."""
        done = subprocess.run(
            command,
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=timeout,
            **options,
        )
        assert bool(done.returncode) == fails, done.stdout
        assert "Traceback" not in done.stdout, done.stdout
        return done.stdout

    def run(self, *flags, **options):
        return self.call(self.command(*flags), **options)

    def sgct(self, *arguments, **options):
        return self.call([BIN / "sgct", *arguments], **options)

    def subgrid_files(self):
        return sorted(self.results.glob("subgrids/*/l*.nc"))

    def solves(self, *flags):
        """Run, and count the subgrids that were solved, from the logs that this run wrote."""
        before = self.dates("subgrids/*/logs/*.log")
        self.run(*flags)
        logs = [
            path
            for path, date in self.dates("subgrids/*/logs/*.log").items()
            if before.get(path) != date
        ]
        return sum(path.read_text().count("Solving subgrid") for path in logs)

    def dates(self, pattern="**/*"):
        return {
            path: path.stat().st_mtime_ns for path in self.results.glob(pattern) if path.is_file()
        }

    def summary(self, study="a"):
        return xr.load_dataset(self.results / study / "summary.nc")

    def add_own_rule(self, study="a"):
        """Run from a user's Snakefile, whose rule `mine` copies a study's answers to mine.csv."""
        self.snakefile = self.folder / "Snakefile"
        self.snakefile.write_text(
            (ROOT / "workflow/project/Snakefile").read_text()
            + f'\nrule mine:\n    input: "results/{study}/answers.csv"\n    output: "mine.csv"\n'
            + '    shell: "cp {input} {output}"\n'
        )
        return self

    def write_unnoticed(self, name, text):
        """Replace a file's text and keep its date, as `cp -p` and `rsync -t` can."""
        before = (self.folder / name).stat()
        self.write(name, text)
        os.utime(self.folder / name, ns=(before.st_atime_ns, before.st_mtime_ns))
