"""The mean of the solution over the uncertain parameters, as a function."""

import math
from collections import defaultdict
from collections.abc import Callable
from itertools import starmap

import numpy as np

from sgct.combine.assemble import MAX_SURPLUSES, is_too_large
from sgct.combine.element_solution import ElementSolution, Polynomials
from sgct.combine.functionals import Reader, nodal_values
from sgct.combine.solution import HierarchicalSolution, NoSolution, NumberSolution, Solution
from sgct.config.ensemble import Ensemble, Point
from sgct.grids.arrays import Array, Levels
from sgct.grids.basis import Basis, Uniform
from sgct.grids.hierarchical import Hierarchy
from sgct.grids.index_set import IndexSet
from sgct.problems.problem import Problem

_MOVING = "the grids move with the uncertain parameters"
_TOO_LARGE = "the field is too large to keep"


def mean_solution(
    ensemble: Ensemble, index_set: IndexSet, reader: Callable[[Problem, Point], Reader]
) -> Solution:
    """Combine the solves at all quadrature points into the mean of u, or say why there is none.

    `reader` gives the source of the subgrids for the problem at one point.
    """
    typical, weights = (
        ensemble.typical,
        solve_weights(ensemble, index_set.levels, index_set.coefficients()),
    )
    if typical.axes[0].kind is not Uniform:
        return _mean_of_elements(ensemble, weights, reader)
    size, sums = typical.space_dimension, dict[Levels, Array]()
    meshes = np.array(sorted({mesh[:size] for some in weights.values() for mesh in some}))
    for point, by_mesh in weights.items():
        problem = ensemble.problem_at(point)
        read = reader(problem, point)
        for mesh, weight in by_mesh.items():
            values = (
                problem.final_values(read(mesh))
                if problem.has_solve(np.array([mesh])).item()
                else None
            )
            if values is None or values.ndim:
                if reason := _why_no_mean(typical, problem, None if sums else meshes):
                    return NoSolution(typical.box, reason, axes=typical.axes)
                values = nodal_values(problem, mesh, values)
            sums[mesh[:size]] = sums.get(mesh[:size], 0.0) + weight * values
    if not next(iter(sums.values())).ndim:
        return NumberSolution(typical.box, math.fsum(sums.values()), axes=typical.axes)
    hierarchy = Hierarchy.spanning(meshes, tuple(axis.stretch for axis in typical.axes))
    for mesh in sorted(sums, key=sum):
        hierarchy.add(mesh, sums[mesh], 1)
    return HierarchicalSolution(typical.box, hierarchy, axes=typical.axes)


def _mean_of_elements(
    ensemble: Ensemble,
    weights: dict[Point, dict[Levels, float]],
    reader: Callable[[Problem, Point], Reader],
) -> Solution:
    """Add up the solves that share their pieces, and keep the others as terms of their own."""
    typical, sums = ensemble.typical, dict[tuple[Basis, ...], Array]()
    for point, by_mesh in weights.items():
        read = reader(problem := ensemble.problem_at(point), point)
        is_large = sum(one.size for one in sums.values()) > MAX_SURPLUSES
        if problem.box != typical.box or is_large:
            return NoSolution(typical.box, _TOO_LARGE if is_large else _MOVING, axes=typical.axes)
        for mesh, weight in by_mesh.items():
            bases = problem.grid(mesh).bases
            sums[bases] = sums.get(bases, 0.0) + weight * problem.final_values(read(mesh))
    return ElementSolution(typical.box, list(starmap(Polynomials, sums.items())), axes=typical.axes)


def solve_weights(
    ensemble: Ensemble, levels: Array, coefficients: Array
) -> dict[Point, dict[Levels, float]]:
    """Return the weight of each solve in a combination of (n, d) rows, by point and mesh."""
    levels, coefficients = levels[coefficients != 0], coefficients[coefficients != 0]
    weights: dict[Point, dict[Levels, float]] = defaultdict(lambda: defaultdict(float))
    for point, shares in ensemble.shares(levels).items():
        for row, share in shares.items():
            mesh = ensemble.split(tuple(levels[row].tolist()))[0]
            weights[point][mesh] += float(coefficients[row]) * share
    return weights


def _why_no_mean(typical: Problem, problem: Problem, meshes: Array | None) -> str:
    """Say why a problem's fields on these meshes cannot be added to the mean, or give ""."""
    if any(
        (a.low, a.high, a.stretch) != (b.low, b.high, b.stretch)
        for a, b in zip(typical.axes, problem.axes, strict=True)
    ):
        return _MOVING
    if problem.value_scale or (meshes is not None and is_too_large(meshes)):
        return _TOO_LARGE
    return ""
