"""Time and peak memory when the work grows about tenfold."""

import os
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import numpy as np

import sgct
from benchmarks.measure import Row, call, seconds, study_command, time_and_peak, timed

Cost = tuple[float, float]  # seconds and megabytes


def _in_process(work: Callable[[], Any]) -> Cost:
    elapsed, _ = timed(work)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return elapsed, peak / 1e6


def _rows(work: str, beside: str, large: Cost, small: Cost, factor: float) -> Iterator[Row]:
    """The work is `factor` times as much. A logarithm and the cache may add half again."""
    times, sizes = seconds(large[0], small[0]), f"{large[1]:.1f} MB and {small[1]:.1f} MB"
    yield Row(f"{work}: time", beside, times, large[0] / small[0], at_most=1.5 * factor)
    yield Row(f"{work}: memory", beside, sizes, large[1] / small[1], at_most=1.1 * factor)


def growth() -> Iterator[Row]:
    problem = sgct.GaussianPoisson(dimension=3)
    solves = (_in_process(partial(problem.solve, levels)) for levels in [(13, 5, 5), (10, 5, 5)])
    yield from _rows("Poisson subgrid (13, 5, 5)", "an eighth of the unknowns", *solves, 8)

    u, rng = sgct.solve_sparse(problem, sgct.sparse_set(3, 10)), np.random.default_rng(0)
    calls = (_in_process(partial(u, rng.random((count, 3)))) for count in (10**6, 10**5))
    yield from _rows("Evaluating a million points", "a tenth of them", *calls, 10)

    yield from _rows("A sweep of 200 cases", "20 cases", _sweep(200), _sweep(20), 10)

    with TemporaryDirectory() as name, patch.dict(os.environ, SGCT_WARM_WORKERS="0"):
        study = {"problem": {"type": "gaussian_poisson", "dimension": 3}, "batch": True}
        command = study_command(Path(name), grid={"max_level": 20}, **study)
        call([*command, "--", "solve_all"], Path(name))
        stored = (
            sum(path.stat().st_size for path in Path(name).glob("results/subgrids/*/*.nc")) / 1e6
        )
        peak = time_and_peak(command, Path(name))[1]
    sizes = f"{peak:.0f} MB and {stored:.0f} MB"
    yield Row("Memory to combine d = 3, level 20", "its subgrids", sizes, peak / stored, at_most=1)


def _sweep(cases: int) -> Cost:
    """The memory is Snakemake's own process."""
    study = {
        "problem": {"type": "gaussian_poisson", "dimension": 2},
        "sweep": {"lambdas": list(range(1, cases + 1))},
        "grid": {"max_level": 5},
        "batch": True,
    }
    with TemporaryDirectory() as name:
        return time_and_peak(study_command(Path(name), **study), Path(name))
