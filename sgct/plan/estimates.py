"""What solves will cost, from their size and the method that their operator allows."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sgct.config.grid_types import SparseGrid
from sgct.config.sections import Resources
from sgct.config.study import Case
from sgct.grids.arrays import Array
from sgct.grids.families import count_sparse
from sgct.grids.terms import Function, Product, varies_in_time
from sgct.linalg.exponential import is_dense_quicker
from sgct.linalg.fast_diagonalisation import LONGEST_DIAGONALISED, MAX_AMPLIFICATION
from sgct.linalg.images import MAX_PADDING
from sgct.problems.clocks import ExactTime
from sgct.problems.finance.price_alone import PriceAlone
from sgct.problems.pde import PDE
from sgct.problems.problem import Problem

BASE_MB = 120  # Python with numpy, scipy and netCDF4
SET_UP_SECONDS = 0.005  # to make one problem
# A user's solver may give one number and never hold its grid, so its size refuses nothing.
_LARGEST_BLACK_BOX_ARRAY = 2**25
_MOST_CHOSEN_MB = 8000  # for a subgrid that sgct picks itself
_MOST_BLACK_BOX_AXES = 8  # with more, it is taken to give one number
_NOTHING_STATED = Resources()


@dataclass(frozen=True)
class Estimates:
    """One entry for each subgrid."""

    memory_mb: Array
    seconds: Array
    disk_bytes: Array


def stored_nodes(problem: Problem, levels: Array) -> Array:
    if isinstance(clock := getattr(problem, "clock", None), PriceAlone):
        return clock.size(levels)
    extra = np.array([sum(axis.open_ends) - 1 for axis in problem.axes])
    return np.asarray((2.0 ** levels[:, : problem.space_dimension] + extra).prod(axis=1))


def unknowns(problem: Problem, levels: Array) -> Array:
    """Interior nodes in space, with the outflow faces that sgct solves for."""
    if isinstance(problem, PDE):
        return stored_nodes(problem, levels)
    return np.asarray((2.0**levels - 1).prod(axis=1))


def step_counts(problem: Problem, levels: Array, roughly: bool = False) -> Array:
    size = problem.space_dimension
    layer, in_time = levels[:, :size].sum(axis=1), levels[:, size:].sum(axis=1)
    _, first, inverse = np.unique(64 * layer + in_time, return_index=True, return_inverse=True)
    counts = [float(problem.step_count(tuple(row), roughly)) for row in levels[first].tolist()]
    return np.array(counts)[inverse]


def estimate(problem: Problem, levels: Array, stated: Resources) -> Estimates:
    nodes = stored_nodes(problem, levels)
    if isinstance(clock := getattr(problem, "clock", None), PriceAlone):
        bytes_each, seconds = 100 + step_counts(problem, levels) / 8, clock.seconds(levels)
    elif isinstance(problem, PDE):
        bytes_each, seconds = _own_solver(problem, levels, nodes)
    else:
        gives_array = problem.space_dimension <= _MOST_BLACK_BOX_AXES
        nodes = np.minimum(nodes, _LARGEST_BLACK_BOX_ARRAY if gives_array else 1)
        bytes_each, seconds = (
            np.array(80),
            0.1 + 1e-6 * np.minimum(nodes, 2.0 ** levels.sum(axis=1)),
        )
    memory = BASE_MB + bytes_each * nodes / 1e6
    return Estimates(
        memory if stated.mem_mb is None else np.full(len(levels), float(stated.mem_mb)),
        seconds if stated.runtime is None else np.full(len(levels), 60.0 * stated.runtime),
        np.full(len(levels), 8.0 + 8 * problem.space_dimension)
        if isinstance(clock, PriceAlone)
        else 8 * nodes,
    )


def refinement_cost(problem: Problem, levels: Array) -> Array:
    """Seconds, as the choice of the next grids weighs them; infinite for too large a grid."""
    if not isinstance(problem, PDE):
        cells = 2.0 ** np.maximum(levels - 1, 0).sum(axis=1)
        return np.where(cells > _LARGEST_BLACK_BOX_ARRAY / 2, np.inf, 0.005 + 1e-6 * cells)
    costs = estimate(problem, levels, Resources())
    return np.where(costs.memory_mb > _MOST_CHOSEN_MB, np.inf, 0.001 + costs.seconds)


def _own_solver(problem: PDE, levels: Array, nodes: Array) -> tuple[Array, Array]:
    """Bytes for each unknown, and seconds."""
    operator, size = problem.operator, problem.space_dimension
    steps, data_move = step_counts(problem, levels, True), problem.given_equation.data_vary_in_time
    if isinstance(problem.clock, ExactTime):
        quick = (
            operator.separable
            and all(axis.is_plain for axis in problem.axes)
            and not operator.advects
            and not data_move
        )
        longest = 2.0 ** levels[:, :size].max(axis=1)
        is_dense = (longest <= LONGEST_DIAGONALISED) | is_dense_quicker(longest, nodes)
        is_cheap = quick | (is_dense & (not problem.given_equation.is_forced))
        dates = len(problem.given_equation.obstacle_times or [0])
        return np.where(is_cheap, 100, 400), dates * (1e-3 + nodes * np.where(is_cheap, 1e-7, 2e-6))
    if problem.adds_time and problem.uses_adi:
        terms = 2 * size + 1 + 2 * len(operator.coupled) ** 2
        effort = (
            4 if varies_in_time(*operator.terms) else 2 if problem.given_equation.nonlinear else 1
        )
        each_step = effort * (3e-5 * size + 5e-9 * (terms + 6 * size) * nodes)
        return np.full(len(nodes), 200 + 120 * size + 30 * terms), 3e-3 + 2 * (
            steps + 4
        ) * each_step
    setup = 2e-4 * size
    if not problem.given_equation.is_linear:
        return np.full(len(nodes), 1500), 0.02 + 5e-5 * nodes
    passes = steps if data_move else 1.0
    if (
        operator.separable
        and all(a.is_plain for a in problem.axes)
        and _peclet(problem) <= math.log(MAX_AMPLIFICATION)
    ):
        return np.full(len(nodes), 120), setup + passes * (2e-5 + 2e-7 * nodes)
    fixed = not (data_move or varies_in_time(*operator.terms))
    at_once = fixed and problem.theta == 1 and problem.duration is not None
    solves = np.minimum(steps, 120) if at_once else steps
    bands = 2 * size + 1 + 4 * len(operator.mixed_pairs)
    space = levels[:, :size]
    # Flat and thin grids may be factorised. The others hold Krylov vectors.
    may_factorise = ((space > 1).sum(axis=1) <= 2) | (nodes <= 100 * 2.0 ** space.max(axis=1))
    bytes_each = 30 * bands + np.where(may_factorise, 1500, 400) + 1000 * at_once
    seconds = 0.01 + 1e-5 * nodes + solves * (1e-3 + 2e-6 * nodes)
    if operator.separable and operator.upwind and problem.duration and problem.theta >= 0.5:
        padding = _padding(problem, space, steps)
        images = padding <= MAX_PADDING
        bytes_each = np.where(images, 60 + 70 * padding, bytes_each)
        seconds = np.where(images, setup + passes * (2e-5 + 3e-7 * padding * nodes), seconds)
    return bytes_each, seconds


def _advected(problem: PDE) -> Iterator[tuple[int, float, float]]:
    """Each direction with a constant flow: its index, |b| / L and a / L²."""
    for k, (low, high) in enumerate(problem.box):
        speed, diffusion = problem.operator.velocity[k], problem.operator.diffusion[k][k]
        if isinstance(speed, float) and isinstance(diffusion, float) and speed:
            yield k, abs(speed) / (high - low), diffusion / (high - low) ** 2


def _peclet(problem: PDE) -> float:
    """Σ |b| L / 2a: the log of what the sine basis can lose."""
    return sum(b / (2 * a) if a else math.inf for _, b, a in _advected(problem))


def _padding(problem: PDE, levels: Array, steps: Array) -> Array:
    """Roughly the factor by which the method of images enlarges each grid."""
    time, padding = problem.duration or 0.0, np.ones(len(levels))
    for k, speed, diffusion in _advected(problem):
        spread = (diffusion + speed * 0.5 ** (levels[:, k] + 1)) * time
        reach = speed * time * (1 + np.sqrt(74 / steps) + 37 / steps) + 24 * np.sqrt(spread)
        padding *= np.where(levels[:, k] > 1, 1 + reach, 1)
    return padding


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


def combine_resources(case: Case, solved: Array) -> tuple[int, int]:
    """Megabytes and minutes of the job that combines a case. It holds one subgrid at a time."""
    grids, problem, solves = len(solved), case.problem, case.grid.solve_counts(solved).sum()
    solved = case.meshes(solved)
    if isinstance(case.grid, SparseGrid) and not case.ensemble:
        max_level, _, weights, order = case.grid.shape
        grids = count_sparse(max_level, weights, order) * (3 if case.grid.adds_time else 1)
    stored = estimate(problem, solved, Resources()).disk_bytes
    table = grids * (60 + 20 * problem.directions + 60 * (len(case.probes) + 1))
    largest = stored.max(initial=0)
    data = problem.final_boundary
    if case.integral and isinstance(data, Function) and not isinstance(data, Product):
        # Whole grids are sampled.
        largest = 8 * (2.0 ** solved[:, : problem.space_dimension] + 1).prod(axis=1).max(initial=0)
    memory = 800 + (table + 6 * largest) / 1e6
    return math.ceil(memory), math.ceil(
        10
        + (1e-4 * table / 100 + 0.02 * solves * (3 if case.ensemble else 1) + 5e-8 * stored.sum())
        / 60
    )
