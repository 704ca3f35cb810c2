"""Time-dependent problems on default settings, to 1e-4 relative at the centre."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np

import sgct
from benchmarks.measure import Row, seconds, timed


def _sines(size: int) -> str:
    return "*".join(f"sin(pi*x{k + 1})" for k in range(size))


PROBLEMS = [
    (
        "3-D, diffusion 0.1(1 + x₁x₂)",
        3,
        {"diffusion": "0.1*(1 + x1*x2)", "exact": f"cos(t)*{_sines(3)}"},
        math.cos(1),
        2,
    ),
    (
        "3-D, diffusion 0.1(1 + t)",
        3,
        {"diffusion": "0.1*(1 + t)", "initial": _sines(3)},
        math.exp(-0.45 * math.pi**2),
        2,
    ),
    (
        "4-D, mixed terms",
        4,
        {"diffusion": (0.03 + 0.07 * np.eye(4)).tolist(), "exact": f"cos(t)*{_sines(4)}"},
        math.cos(1),
        10,
    ),
]


def _centre(size: int, keys: dict, level: int) -> float:
    problem = sgct.LinearPDE(domain=[[0, 1]] * size, end_time=1, **keys)
    with warnings.catch_warnings(action="ignore"):
        return sgct.solve_sparse(problem, sgct.sparse_set(size, level))([0.5] * size)


def time_steps() -> Iterator[Row]:
    for title, size, keys, expected, most in PROBLEMS:
        for level in count(size + 3):
            elapsed, value = timed(partial(_centre, size, keys, level), budget=0)
            if abs(value / expected - 1) <= 1e-4:
                break
        yield Row(
            f"{title}, level {level}", f"{most} s", seconds(elapsed), elapsed / most, at_most=1
        )
