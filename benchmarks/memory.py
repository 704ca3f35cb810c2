"""The memory that `sgct plan` estimates for a solve, beside the job's measured peak."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import sgct
from benchmarks.measure import Row, time_and_peak
from sgct.config.sections import Resources
from sgct.pipeline.launch import python_command
from sgct.plan.estimates import estimate
from sgct.plan.fingerprint import folder_name
from sgct.plan.store import Store


def _variable(dimension: int, **keys) -> sgct.LinearPDE:
    return sgct.LinearPDE(
        domain=[[0, 1]] * dimension, **{"diffusion": "1 + x1*x2", "source": 1} | keys
    )


SOLVES = [
    ("Poisson", sgct.GaussianPoisson(dimension=2), (3, 3)),
    ("Poisson", sgct.GaussianPoisson(dimension=2), (12, 12)),
    ("Poisson", sgct.GaussianPoisson(dimension=2), (22, 1)),
    ("bump, ν = 0.1", sgct.MovingBump(nu=0.1, epsilon=0.9), (11, 11)),
    ("bump, ν = 0.001", sgct.MovingBump(nu=0.001, epsilon=0), (10, 10)),
    ("bump, ν = 0", sgct.MovingBump(nu=0, epsilon=0), (11, 11)),
    (
        "basket",
        sgct.BasketOption(spots=[100] * 4, volatilities=0.2, strike=100, maturity=1),
        (9, 4, 4, 4),
    ),
    ("variable coefficients", _variable(4), (5, 5, 5, 5)),
    ("the same in time", _variable(2, end_time=1), (9, 9)),
    ("mixed terms", _variable(3, diffusion=(0.3 + np.eye(3)).tolist()), (7, 6, 6)),
]


def estimates() -> Iterator[Row]:
    for title, problem, levels in SOLVES:
        with TemporaryDirectory() as name:
            folder = Store(Path(name)).folder(folder_name(problem), lambda problem=problem: problem)
            output = folder.files([tuple(levels)], None)[0]
            folder.prepare()
            command = python_command("sgct.pipeline.jobs", "log", "solve", str(output))
            peak = time_and_peak(command, Path(name))[1]
        planned = estimate(problem, np.array([levels]), Resources()).memory_mb[0]
        sizes = f"{planned:,.0f} MB and {peak:,.0f} MB"
        yield Row(f"Planned memory: {title} {levels}", "the job's peak", sizes, planned / peak, 1)
