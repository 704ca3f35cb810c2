"""A term that is nonlinear in u and its first derivatives, on the unknown nodes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sgct.discretise.differences import Differences
from sgct.discretise.stencil import Stencil
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.crossings import bisected
from sgct.grids.terms import Term, sample
from sgct.symbolic.equation import Nonlinear, Operator

Arguments = Sequence[Array]  # u and the slopes that N takes, with one value for each node


class NonlinearTerm:
    """N(t, x, u, ∇u) on the nodes of a stencil, with central differences for the slopes.

    The slopes take the boundary conditions of the stencil. Results have the shape of its nodes.
    """

    def __init__(self, term: Nonlinear, stencil: Stencil) -> None:
        self._term, self._nodes = term, stencil.nodes
        self.may_have_poles = bool(term.denominators)
        self.has_tables = bool(term.table_arguments)
        # The operators ∂_k with their boundary data. The residual of each is minus that slope.
        self.slope_stencils = [_slope_stencil(stencil, k) for k in term.directions]

    def arguments(self, t: float, u: Array) -> Arguments:
        """Return u and its slopes."""
        return [u, *(-slope.at(t).residual(u, t) for slope in self.slope_stencils)]

    def value(self, t: float, u: Array) -> Array:
        """Evaluate N for the state u."""
        return self.value_from(t, self.arguments(t, u))

    def value_from(self, t: float, arguments: Arguments) -> Array:
        """Evaluate N where the slopes are already known."""
        return self._evaluate(self._term.value, t, arguments)

    def add_derivative(self, stencil: Stencil, t: float, u: Array) -> Stencil:
        """Return the stencil of A + ∂N/∂u + Σ_k ∂N/∂(∂_k u) ∂_k, where `stencil` is A."""
        arguments = self.arguments(t, u)
        by_value, *by_slopes = (self._evaluate(term, t, arguments) for term in self._term.partials)
        lines, directions = list(stencil.lines), self._term.directions
        for k, factor, slope in zip(directions, by_slopes, self.slope_stencils, strict=True):
            added = slope.at(t).lines[k]
            lines[k] = Differences(
                dict(lines[k].weights), lines[k].row_sum + factor * added.row_sum
            )
            for offset, weight in added.weights.items():
                lines[k].add(offset, factor * weight)
        return stencil.linearised(lines, stencil.reaction + by_value)

    def poles_between(self, t: float, old: Arguments, new: Arguments) -> Array:
        """Return each node's share of the way from `old` to `new` at which N has a pole, or inf.

        Beyond a pole, such as that of u/(K + u), the discrete equations have solutions that the
        differential equation never reaches.
        """
        shape = self._nodes.shape
        shares = np.full(shape, np.inf)

        def on_the_way(term: Term, share: Array | float) -> Array:
            pairs = zip(old, new, strict=True)
            between = [a.reshape(shape) + share * (b - a).reshape(shape) for a, b in pairs]
            return self._evaluate(term, t, between)

        for denominator in self._term.denominators:
            changes_sign = on_the_way(denominator, 0.0) * on_the_way(denominator, 1.0) <= 0
            if not changes_sign.any():
                continue
            zero = bisected(
                lambda share, term=denominator: on_the_way(term, share) > 0,  # type: ignore[misc]
                np.zeros(shape),
                np.ones(shape),
            )
            # A zero that the numerator cancels, as in sin(u)/u, is no pole.
            near, far = (abs(on_the_way(self._term.value, zero * (1 - d))) for d in (1e-7, 1e-3))
            shares = np.where(changes_sign & (near > 10 * far), np.minimum(shares, zero), shares)
        return shares

    def check_tables(self, t: float, state: Arguments, before: Arguments | None = None) -> None:
        """Raise if the solution has left the range of a table, by more than the grid explains.

        A discrete solution may overshoot. As a heuristic, it is allowed the largest second
        differences in space, and the change since the step `before`. Both vanish with refinement.
        """
        for argument in self._term.table_arguments:
            values = self._evaluate(argument.term, t, state)
            excess = np.maximum(argument.low - values, values - argument.high)
            if not excess.max() > 0 or min(values.shape) < 3:
                continue
            allowed = sum(abs(np.diff(values, 2, axis=k)).max() for k in range(values.ndim))
            if before is not None:
                allowed += abs(values - self._evaluate(argument.term, t, before)).max()
            if excess.max() > allowed:
                raise SolveError(argument.message(float(f"{values.flat[excess.argmax()]:.4g}")))

    def _evaluate(self, term: Term, t: float, arguments: Arguments) -> Array:
        fields = [field.reshape(self._nodes.shape) for field in arguments]
        return np.broadcast_to(sample(term, [*self._nodes.mesh, *fields], t), self._nodes.shape)


def _slope_stencil(stencil: Stencil, k: int) -> Stencil:
    operator = Operator.isotropic(0.0, np.eye(len(stencil.shape))[k].tolist(), upwind=False)
    equation = replace(stencil.equation, operator=operator, source=0.0, nonlinear=None)
    return Stencil(equation, stencil.grid, 0.0, stencil.nodes)
