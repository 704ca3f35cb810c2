"""Heuristic checks that ADI steps were short enough for the terms that they treat explicitly."""

import math

import numpy as np

from sgct.discretise.semidiscrete import Semidiscrete
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.time_axis import Span
from sgct.methods.algorithms.adi_operators import DataBounds, Operators

_CHECKS = 16  # of the solution's size, in each span
_LARGEST_NONLINEAR = 1e150  # stands in for a bound, where there is no maximum principle


class Unstable(SolveError):
    """The steps are too long for the explicit terms."""

    message = (
        "the solution blows up, even with {steps:,} time steps; raise grid.min_levels, or check "
        "the signs in the equation and that its solution exists up to end_time"
    )


class PassedPole(Unstable):
    """A step has taken the solution past a pole of the nonlinear term."""

    message = (
        "even {steps:,} time steps carry u past a pole of the nonlinear term, which is too stiff "
        "for explicit steps; shorten end_time, or solve the steady equation"
    )


class StabilityMonitor:
    """Watches the flat state v over one span from its `initial` value, and raises `Unstable`."""

    def __init__(self, semidiscrete: Semidiscrete, span: Span, initial: Array) -> None:
        self._span, self._is_linear = span, semidiscrete.is_linear
        nonlinear = semidiscrete.nonlinear
        self._term_with_poles = nonlinear if nonlinear and nonlinear.may_have_poles else None
        self._term_with_tables = nonlinear if nonlinear and nonlinear.has_tables else None
        self._initial_size = self._early_size = abs(initial).max()
        self.steps_between_checks = 1 + span.steps // _CHECKS

    def check_poles(
        self, start: Operators, old: Array, end: Operators, new: Array, less: Array | float = 0.0
    ) -> None:
        """Raise if the nonlinear term has a pole between the states `old` and `new − less`."""
        if term := self._term_with_poles:
            shares = term.poles_between(end.time, start.arguments(old), end.arguments(new - less))
            if np.isfinite(shares).any():
                raise PassedPole

    def check_tables(self, start: Operators, old: Array, end: Operators, new: Array) -> None:
        """Raise if a step has left the solution outside a table. More steps would not cure that."""
        if term := self._term_with_tables:
            term.check_tables(end.time, end.arguments(new), start.arguments(old))

    def checked_size(self, step: int, v: Array) -> float:
        """Return the maximum norm of v after a step, and raise if it is not finite."""
        size = float(abs(v).max())
        if not math.isfinite(size):
            raise Unstable
        if 2 * step < self._span.steps:
            self._early_size = max(self._early_size, size)
        return size

    def check_end(self, v: Array, correction: Array, bounds: DataBounds) -> None:
        """Raise if v breaks the maximum principle, or has grown while it oscillates in time.

        An oscillation shows in the last step, as a `correction` to the predictor as large as v.
        """
        size = abs(v).max()
        has_grown = size > 2 * (self._early_size + 2 * bounds.boundary)
        if has_grown and abs(correction).max() > 0.5 * size:
            raise Unstable
        if not size <= 4 * self._maximum_principle(bounds):
            raise Unstable

    def _maximum_principle(self, bounds: DataBounds) -> float:
        if not self._is_linear:
            return _LARGEST_NONLINEAR
        duration = self._span.end - self._span.start
        growth = math.exp(min(bounds.growth * duration, 600))
        return float(self._initial_size + 2 * bounds.boundary + duration * bounds.load) * growth
