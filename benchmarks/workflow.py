"""Whole runs of Snakemake on two cores."""

import os
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

from benchmarks.measure import (
    ROOT,
    Row,
    call,
    check_same,
    seconds,
    snakemake,
    study_command,
    time_and_peak,
    timed,
)
from sgct.plan.plan import Plan
from sgct.subgrids.reader import SubgridReader

BARE_JOBS = """\
rule all:
    input: expand("out/{n}.nc", n=range(300))

rule write:
    output: "out/{n}.nc"
    shell: "%s -c 'import numpy, netCDF4; netCDF4.Dataset(\\"{output}\\", \\"w\\").close()'"
"""


def tiny_jobs() -> Iterator[Row]:
    study = {
        "problem": {"type": "gaussian_poisson", "dimension": 2},
        "sweep": {"lambdas": list(range(1, 21))},
        "grid": {"max_level": 6},
    }
    with TemporaryDirectory() as name:
        Path(name, "Snakefile").write_text(BARE_JOBS % sys.executable)
        command = snakemake("--scheduler", "greedy", snakefile=Path(name, "Snakefile"))
        bare, _ = timed(lambda: call(command, Path(name)), budget=0)
    for warm, words in [("1", ""), ("0", ", without warm workers")]:
        with TemporaryDirectory() as name, patch.dict(os.environ, SGCT_WARM_WORKERS=warm):
            ours, _ = time_and_peak(
                [*study_command(Path(name), **study), "--", "solve_all"], Path(name)
            )
            assert len(list(Path(name).glob("results/subgrids/*/*.nc"))) == 300
        beside = "jobs that import numpy and netCDF4 and write a file"
        yield Row(
            f"300 tiny subgrids{words}", beside, seconds(ours, bare), ours / bare, at_most=1.3
        )


def paper() -> Iterator[Row]:
    config = ROOT / "config/paper.yaml"
    with TemporaryDirectory() as name:
        folder, command = Path(name), snakemake("--configfile", config)
        whole, _ = timed(lambda: call(command, folder), budget=0)
        alone = _solve_alone(Plan.load([config], {"results_dir": str(folder / "results")}))
        beside = "its solves alone, in one process"
        yield Row("config/paper.yaml", beside, seconds(whole, alone), whole / alone, at_most=1.5)
        (folder / "Empty").touch()
        pair = command, snakemake(snakefile=folder / "Empty")
        # In turns, so that a busy moment of the machine slows both.
        turns = [[timed(partial(call, one, folder), budget=0)[0] for one in pair] for _ in range(7)]
        again, empty = map(min, zip(*turns, strict=True))
        yield Row(
            "Its no-op rerun", "an empty Snakefile", seconds(again, empty), again / empty, at_most=2
        )


def _solve_alone(plan: Plan) -> float:
    """The seconds of each distinct solve, which must equal the workflow's file."""
    total = 0.0
    for folder in plan.folders.values():
        read = SubgridReader(folder.path)
        for levels in read.holders:
            elapsed, solved = timed(partial(folder.problem.solve, levels), budget=0)
            check_same(solved.values, read(levels), 1e-13)
            total += elapsed
    return total


def eight_dimensions() -> Iterator[Row]:
    problem = {"type": "gaussian_poisson", "dimension": 8}
    # A warm worker is no child that Snakemake waits for, so its memory would go unseen.
    with TemporaryDirectory() as name, patch.dict(os.environ, SGCT_WARM_WORKERS="0"):
        command = study_command(Path(name), problem=problem, grid={"max_level": 15}, batch=True)
        elapsed, peak = time_and_peak(command, Path(name))
        disk = sum(path.stat().st_size for path in Path(name, "results").rglob("*")) / 1e6
    work = "d = 8, level 15, batched"
    yield Row(f"{work}: time", "a minute", seconds(elapsed), elapsed / 60, at_most=1)
    yield Row(f"{work}: largest process", "1 GB", f"{peak:.0f} MB", peak / 1000, at_most=1)
    yield Row(f"{work}: disk", "200 MB", f"{disk:.0f} MB", disk / 200, at_most=1)
