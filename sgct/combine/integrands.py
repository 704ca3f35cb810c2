"""Integrals over a subgrid of formulas in the unknowns and their derivatives.

The trapezoidal rule, with differences of high order, leaves the expansion of the error as it is.
So a nonlinear integral such as ∫ u² is taken on each subgrid, and then combined like u itself.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from sgct.discretise.averaging import averaged
from sgct.discretise.galerkin.space import Space
from sgct.grids.arrays import Array
from sgct.grids.axis import Axis
from sgct.grids.basis import Uniform
from sgct.grids.grid import Grid
from sgct.grids.terms import sample
from sgct.symbolic.output_formula import Integrand
from sgct.symbolic.program import Program


def integral_of(integrand: Integrand, grid: Grid, nodal: Sequence[Array], time: float) -> float:
    """Integrate a formula, given each unknown at all nodes of a grid. An overflow gives NaN."""
    if grid.frame[0].kind is not Uniform:
        return _piece_by_piece(integrand, grid, nodal, time)
    mesh = grid.mesh()
    known = {axis.name: x for axis, x in zip(grid.frame, mesh, strict=True)} | {"t": time}
    for name, derivative in integrand.derivatives.items():
        known[name] = _differentiated(nodal[derivative.unknown], grid, derivative.orders)
    total = np.zeros(grid.shape)
    with np.errstate(all="ignore"):
        for weight, factor in integrand.terms:
            weights = sample(averaged(weight, grid), mesh, time)
            total += np.where(weights == 0, 0.0, weights * Program.of(factor)(known))
        for axis, level in zip(grid.frame, grid.levels, strict=True):
            total = np.tensordot(axis.at(level).quadrature, total, 1)
    return float(total) if np.isfinite(total) else np.nan


@np.errstate(all="ignore")
def _piece_by_piece(integrand: Integrand, grid: Grid, nodal: Sequence[Array], time: float) -> float:
    space, total = Space(grid.bases), 0.0
    known = {axis.name: x for axis, x in zip(grid.frame, space.points, strict=True)} | {"t": time}
    for name, derivative in integrand.derivatives.items():
        values = space.at_points(nodal[derivative.unknown][grid.unknown])
        for k in np.repeat(range(space.dimension), derivative.orders).tolist():
            values = space.slope(values, k)
        known[name] = values
    for weight, factor in integrand.terms:
        weights = space.weights * sample(weight, space.points, time)
        total += np.where(weights == 0, 0.0, weights * Program.of(factor)(known)).sum()
    return float(total) if np.isfinite(total) else np.nan


def _differentiated(values: Array, grid: Grid, orders: Sequence[int]) -> Array:
    for k, order in enumerate(orders):
        if order:
            nodes, weights = _differences(grid.frame[k], grid.levels[k], order)
            lines = np.moveaxis(values, k, -1)
            terms = (
                lines[..., index] * weight for index, weight in zip(nodes, weights, strict=True)
            )
            values = np.moveaxis(np.asarray(sum(terms)), -1, k)
    return values


@lru_cache(maxsize=128)
def _differences(axis: Axis, level: int, order: int) -> tuple[Array, Array]:
    return axis.at(level).polynomial(np.linspace(0, 1, len(axis.at(level).nodes)), order)
