"""A term that is nonlinear in u and its slopes, on the unknown nodes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sgct.discretise.stencil import Stencil
from sgct.grids.arrays import Array
from sgct.grids.crossings import bisected
from sgct.grids.terms import Term, sample
from sgct.symbolic.equation import Operator


def slope_stencils(stencil: Stencil) -> list[Stencil]:
    """For each slope that the term needs: a stencil whose residual is minus that slope."""
    equation, size = stencil.equation, len(stencil.shape)
    assert equation.nonlinear is not None
    linear = replace(equation, source=0.0, nonlinear=None)
    operators = (
        Operator.isotropic(0.0, np.eye(size)[k].tolist(), upwind=False)
        for k in equation.nonlinear.directions
    )
    return [
        Stencil(replace(linear, operator=one), stencil.grid, 0.0, stencil.nodes)
        for one in operators
    ]


def at_state(
    term: Term, stencil: Stencil, u: Array, slopes: Sequence[Array], time: float = 0.0
) -> Array:
    """The nonlinear term, or one of its partial derivatives."""
    fields = [field.reshape(stencil.shape) for field in (u, *slopes)]
    return np.broadcast_to(sample(term, [*stencil.mesh, *fields], time), stencil.shape)


def poles_between(
    stencil: Stencil, old: Sequence[Array], new: Sequence[Array], time: float = 0.0
) -> Array:
    """For each node, the share of the way between two states at which N has a pole.

    A state is u and its slopes, each with one value for each node. The result has the shape of
    the nodes, and is infinite where there is no pole. Beyond a pole, as that of u/(K + u), the
    discrete equations have solutions that the differential equation never reaches.
    """
    nonlinear, shares = stencil.equation.nonlinear, np.full(stencil.shape, np.inf)
    assert nonlinear is not None

    def on_the_way(term: Term, share: Array | float) -> Array:
        u, *slopes = (
            a.reshape(stencil.shape) + share * (b - a).reshape(stencil.shape)
            for a, b in zip(old, new, strict=True)
        )
        return at_state(term, stencil, u, slopes, time)

    for denominator in nonlinear.denominators:
        changes_sign = on_the_way(denominator, 0.0) * on_the_way(denominator, 1.0) <= 0
        if changes_sign.any():
            zero = bisected(
                lambda share, term=denominator: on_the_way(term, share) > 0,  # type: ignore[misc]
                np.zeros(stencil.shape),
                np.ones(stencil.shape),
            )
            # A zero that the numerator cancels, as in sin(u)/u, is no pole.
            near, far = (abs(on_the_way(nonlinear.value, zero * (1 - gap))) for gap in (1e-7, 1e-3))
            shares = np.where(changes_sign & (near > 10 * far), np.minimum(shares, zero), shares)
    return shares
