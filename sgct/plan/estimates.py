"""What solves will cost, and the resources that their jobs ask for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sgct.config.grid_types import SparseGrid
from sgct.config.sections import Resources
from sgct.config.study import Case
from sgct.grids.arrays import Array
from sgct.grids.axis import node_counts
from sgct.grids.families import count_sparse
from sgct.grids.terms import Function, Product
from sgct.methods import cost
from sgct.problems.pde import SystemProblem
from sgct.problems.problem import LARGEST_GUESSED_ARRAY, Problem

BASE_MB = 120  # Python with numpy, scipy and netCDF4
SET_UP_SECONDS = 0.005  # to make one problem
_MOST_CHOSEN_MB = 8000  # for a subgrid that sgct picks itself
_FIELD_BYTES = 48  # for each value: it and its bar, in three copies at once
_BLOCK_BYTES = 150e6  # for one block of a field on all grids, with its surpluses
_NOTHING_STATED = Resources()


@dataclass(frozen=True)
class Estimates:
    """One entry for each subgrid."""

    memory_mb: Array
    seconds: Array
    disk_bytes: Array


def step_counts(problem: Problem, levels: Array) -> Array:
    """The number of time steps on each of (n, d) level vectors."""
    return cost.step_counts(problem.step_count, levels, problem.space_dimension)


def estimate(problem: Problem, levels: Array, stated: Resources) -> Estimates:
    """The cost of the solves on (n, d) level vectors, unless the study states it."""
    memory_bytes, seconds, disk_bytes = problem.cost(levels)
    memory = BASE_MB + memory_bytes / 1e6
    return Estimates(
        memory if stated.mem_mb is None else np.full(len(levels), float(stated.mem_mb)),
        seconds if stated.runtime is None else np.full(len(levels), 60.0 * stated.runtime),
        disk_bytes,
    )


def refinement_cost(problem: Problem, levels: Array) -> Array:
    """Seconds, as the choice of the next grids weighs them; infinite for too large a grid."""
    if not isinstance(problem, SystemProblem):
        cells = 2.0 ** np.maximum(levels - 1, 0).sum(axis=1)
        return np.where(cells > LARGEST_GUESSED_ARRAY / 2, np.inf, 0.005 + 1e-6 * cells)
    costs = estimate(problem, levels, Resources())
    return np.where(costs.memory_mb > _MOST_CHOSEN_MB, np.inf, 0.001 + costs.seconds)


def job_resources(estimates: Estimates, stated: Resources) -> tuple[int, int]:
    """Megabytes and minutes of one job that solves all these subgrids, with a margin."""
    memory = (
        estimates.memory_mb.max()
        + 2 * (estimates.disk_bytes.sum() - estimates.disk_bytes.max()) / 1e6
    )
    return with_margin(memory, estimates.seconds.sum(), stated)


def with_margin(
    memory: float, seconds: float, stated: Resources = _NOTHING_STATED
) -> tuple[int, int]:
    minutes = seconds / 60
    return (
        stated.mem_mb or math.ceil(memory + 250),  # on a cluster, Snakemake runs within the job
        math.ceil(minutes if stated.runtime else 5 + 5 * minutes),
    )


def field_values(cases: Sequence[Case]) -> int:
    """Count the values of the cases' fields. A summary has one mesh, with the positions of all."""
    meshes = (case.mesh for case in cases)
    lines = [set().union(*set(lines)) for lines in zip(*meshes, strict=False)]
    snapshots = max(len(cases[0].times), 1) * len(cases[0].problem.unknown_names)
    return len(cases) * snapshots * math.prod(map(len, lines)) if lines else 0


def field_bytes(cases: Sequence[Case]) -> float:
    """The memory that it takes to estimate the cases' fields, and to collect them."""
    return _FIELD_BYTES * (count := field_values(cases)) + _BLOCK_BYTES * min(count / 1e5, 1)


def combine_resources(case: Case, solved: Array) -> tuple[int, int]:
    """Megabytes and minutes of the job that combines a case. It holds one subgrid at a time."""
    grids, problem, solves = len(solved), case.problem, case.grid.solve_counts(solved).sum()
    solved = case.meshes(solved)
    if isinstance(case.grid, SparseGrid) and not case.ensemble:
        max_level, _, weights, order = case.grid.shape
        grids = count_sparse(max_level, weights, order) * (3 if case.grid.adds_time else 1)
    stored = estimate(problem, solved, Resources()).disk_bytes
    table = grids * (
        60 + 20 * problem.directions + 60 * (len(case.probes) + 1) * max(len(case.times), 1)
    )
    if case.mesh:  # a part of each subgrid is kept too
        table += field_bytes([case]) + stored.sum()
    largest = stored.max(initial=0)
    data = problem.final_boundary
    if case.integral and isinstance(data, Function) and not isinstance(data, Product):
        # Whole grids are sampled.
        largest = 8 * node_counts(problem.axes, solved).prod(axis=1).max(initial=0)
    memory = 800 + (table + 6 * largest) / 1e6
    return math.ceil(memory), math.ceil(
        10
        + (1e-4 * table / 100 + 0.02 * solves * (3 if case.ensemble else 1) + 5e-8 * stored.sum())
        / 60
    )
