"""The lift of the Dirichlet data: a smooth field that has them as its boundary values.

Operator splitting loses an order beside boundary data that are not zero, so it is applied to u
less the lift.
"""

import math

import numpy as np

from sgct.discretise.nodes import Region
from sgct.discretise.stencil import Stencil
from sgct.grids.arrays import Array, along
from sgct.grids.terms import Function, Time

_MOST_NODES = 2**22


def lift(stencil: Stencil, time: Time) -> Array:
    """Return the lift at the unknown nodes. An array of times adds a first axis.

    It is the transfinite interpolation of Gordon and Hall, which blends the faces' data linearly
    in one direction after another. A large grid that is mostly boundary uses the data's formula.
    """
    grid, data, size = stencil.grid, stencil.equation.boundary, len(stencil.shape)
    mostly_boundary = math.prod(grid.shape) > max(_MOST_NODES, 8 * math.prod(stencil.shape))
    if not isinstance(data, Function) or mostly_boundary:
        return stencil.boundary_data(time)
    field = np.zeros(np.shape(time) + grid.shape)
    for k, (axis, x) in enumerate(zip(grid.frame, grid.nodes, strict=True)):
        rising = along((x - axis.low) / (axis.high - axis.low), k, size)
        for side in (-1, 1):
            if not axis.ends[side > 0].is_solved:
                face, points = stencil.nodes.edge(k, side), grid.mesh()
                points[k] = points[k][face[k + 1]]
                missing = stencil.nodes.sample(data, time, ("face", k, side), points) - field[face]
                # An edge that no difference reaches may have no value.
                missing[~np.isfinite(missing)] = 0
                share = 1.0 if any(axis.open_ends) else rising if side > 0 else 1 - rising
                field += share * missing
    unknown: Region = (..., *grid.unknown)
    return field[unknown]
