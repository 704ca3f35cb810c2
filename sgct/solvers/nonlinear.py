"""A term that is nonlinear in u and its slopes, on the unknown nodes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.terms import Term, sample
from sgct.solvers.equation import Operator
from sgct.solvers.stencil import Stencil


def slope_stencils(stencil: Stencil) -> list[Stencil]:
    """For each slope that the term needs: a stencil whose residual is minus that slope."""
    equation, size = stencil.equation, len(stencil.shape)
    assert equation.nonlinear is not None
    operators = (
        Operator.isotropic(0.0, np.eye(size)[k].tolist(), upwind=False)
        for k in equation.nonlinear.directions
    )
    return [
        Stencil(replace(equation, operator=one, source=0.0), stencil.grid, 0.0, stencil.nodes)
        for one in operators
    ]


def at_state(
    term: Term, stencil: Stencil, u: Array, slopes: Sequence[Array], time: float = 0.0
) -> Array:
    """The nonlinear term, or one of its partial derivatives."""
    fields = [field.reshape(stencil.shape) for field in (u, *slopes)]
    return np.broadcast_to(sample(term, [*stencil.mesh, *fields], time), stencil.shape)
