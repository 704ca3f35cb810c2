"""The mean of the solution over the uncertain parameters, as a function."""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import reduce

import numpy as np

from sgct.combine.assemble import is_too_large, nodal_values
from sgct.combine.functionals import Reader
from sgct.combine.solution import HierarchicalSolution, NoSolution, NumberSolution, Solution
from sgct.config.ensemble import Ensemble, Point
from sgct.grids.arrays import Array, Levels
from sgct.grids.hierarchical import Hierarchy
from sgct.grids.index_set import IndexSet
from sgct.problems.problem import Problem


def mean_solution(
    ensemble: Ensemble, index_set: IndexSet, reader: Callable[[Problem, Point], Reader]
) -> Solution:
    """Combine the solves at all quadrature points into the mean of u, or say why there is none.

    `reader` gives the source of the subgrids for the problem at one point.
    """
    typical, weights = ensemble.typical, _weights(ensemble, index_set)
    size, sums = typical.space_dimension, dict[Levels, Array]()
    meshes = np.array(sorted({mesh[:size] for some in weights.values() for mesh in some}))
    for point, by_mesh in weights.items():
        problem = ensemble.problem_at(point)
        read = reader(problem, point)
        for mesh, weight in by_mesh.items():
            values = read(mesh) if problem.has_solve(np.array([mesh])).item() else None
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


def _weights(ensemble: Ensemble, index_set: IndexSet) -> dict[Point, dict[Levels, float]]:
    """Return the weight of each solve in the combination, by quadrature point and mesh."""
    weights: dict[Point, dict[Levels, float]] = defaultdict(lambda: defaultdict(float))
    for row, coefficient in zip(index_set, index_set.coefficients().tolist(), strict=True):
        if coefficient:
            mesh, levels = ensemble.split(row)
            shares = reduce(np.kron, ensemble.weights(levels))
            for point, share in zip(ensemble.points(levels), shares.tolist(), strict=True):
                weights[point][mesh] += coefficient * share
    return weights


def _why_no_mean(typical: Problem, problem: Problem, meshes: Array | None) -> str:
    """Say why a problem's fields on these meshes cannot be added to the mean, or give ""."""
    if any(
        (a.low, a.high, a.stretch) != (b.low, b.high, b.stretch)
        for a, b in zip(typical.axes, problem.axes, strict=True)
    ):
        return "the grids move with the uncertain parameters"
    if problem.value_scale or (meshes is not None and is_too_large(meshes)):
        return "the field is too large to keep"
    return ""
