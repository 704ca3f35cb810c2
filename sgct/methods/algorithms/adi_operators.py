"""A semidiscrete system at the times of its ADI steps, in a form that is quick to evaluate.

Splitting loses accuracy beside Dirichlet data, so the steps advance v = u − w, where w is the lift
of those data. The system then reads v′ + w′ = load − A v − N. All vectors are flat.

Nothing is computed twice: a constant A is factorised once, data of the form Σ φ(t) ψ(x) are
sampled once, and the rest is computed for many times at once.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sgct.discretise.lift import lift
from sgct.discretise.nonlinear import Arguments, NonlinearTerm
from sgct.discretise.stencil import Stencil
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.terms import Term, sample
from sgct.methods.algorithms.adi_splitting import Splitting

_VALUES_AT_ONCE = 2**16


class NoInflow:
    """The usual case, in which every unknown node follows the differential equation."""

    def prescribe(self, right: Array, v: Array | float) -> None:
        """Set a right-hand side at the inflow nodes to the data less v."""

    def clear(self, right: Array) -> None:
        """Set a right-hand side at the inflow nodes to 0."""

    def replaced(self, values: Array, others: Array) -> Array:
        """Return the values, with the others in their place at the inflow nodes."""
        return values


@dataclass(slots=True)
class Inflow(NoInflow):
    """Nodes of an outflow face where the flow enters after all, so that v takes the `data`."""

    nodes: Array  # a mask
    data: Array

    def prescribe(self, right: Array, v: Array | float) -> None:
        """Set a right-hand side at the inflow nodes to the data less v."""
        right[self.nodes] = (self.data - v)[self.nodes]

    def clear(self, right: Array) -> None:
        """Set a right-hand side at the inflow nodes to 0."""
        right[self.nodes] = 0

    def replaced(self, values: Array, others: Array) -> Array:
        """Return the values, with the others in their place at the inflow nodes."""
        return np.where(self.nodes, others, values)


_NO_INFLOW = NoInflow()


@dataclass(slots=True)
class Operators:
    """A linear system at one time: its matrix A with its splitting, its load and its lift."""

    time: float
    splitting: Splitting
    time_index: int  # among the times of the splitting
    load: Array
    lift: Array
    inflow: NoInflow

    def rate(self, v: Array) -> Array:
        """Return u′ for the state v."""
        return self.splitting.residual(self.load, v, self.time_index)

    def rate_from(self, v: Array, earlier: "Operators", earlier_rate: Array) -> Array:
        """Return u′ from its value for the same v at an earlier time, which is quicker."""
        if earlier.splitting is not self.splitting or earlier.time_index != self.time_index:
            return self.rate(v)
        if earlier.load is self.load:
            return earlier_rate
        return earlier_rate + (self.load - earlier.load)

    def subtract_nonlinear(self, right: Array, v: Array, dt: float) -> None:
        """Subtract dt · N from a right-hand side. A linear system has no N."""

    def arguments(self, v: Array) -> Arguments:
        """Return u, followed by the slopes that N takes."""
        return [v + self.lift]


@dataclass(slots=True)
class NonlinearOperators(Operators):
    """A system with a nonlinear term N at one time."""

    term: NonlinearTerm
    slopes: Sequence[Operators]  # whose rates are minus the slopes that N takes

    def rate(self, v: Array) -> Array:
        """Return u′ for the state v."""
        return Operators.rate(self, v) - self._nonlinear(v)

    def rate_from(self, v: Array, earlier: Operators, earlier_rate: Array) -> Array:
        """Return u′. N may depend on t, so the earlier rate does not help."""
        return self.rate(v)

    def subtract_nonlinear(self, right: Array, v: Array, dt: float) -> None:
        """Subtract dt · N from a right-hand side."""
        right -= dt * self._nonlinear(v)

    def arguments(self, v: Array) -> Arguments:
        """Return u, followed by the slopes that N takes."""
        return [v + self.lift, *(-slope.rate(v) for slope in self.slopes)]

    def _nonlinear(self, v: Array) -> Array:
        return self.term.value_from(self.time, self.arguments(v)).ravel()


@dataclass
class DataBounds:
    """The largest load, boundary value and growth rate so far, which bound a linear solution."""

    load: float = 0.0
    boundary: float = 0.0
    growth: float = 0.0


class LinearSampler:
    """Makes the `Operators` of a stencil at any times, and keeps what they share."""

    def __init__(self, stencil: Stencil, split: type[Splitting]) -> None:
        self._stencil, self._split, self._size = stencil, split, math.prod(stencil.shape)
        self._operator_varies = stencil.varies_in_time
        self._load_varies = self._operator_varies or stencil.equation.data_vary_in_time
        self._zero = np.zeros(self._size)

    def at(self, times: Array, bounds: DataBounds) -> Iterator[Operators]:
        """Yield the operators at each of the times, and widen `bounds` to hold their data."""
        count = max(1, _VALUES_AT_ONCE // self._size) if self._load_varies else len(times)
        for start in range(0, len(times), count):
            yield from self._block(times[start : start + count], bounds)

    def _block(self, times: Array, bounds: DataBounds) -> Iterator[Operators]:
        splitting = (
            self._split(self._stencil.at(times)) if self._operator_varies else self._constant
        )
        sampled = times if self._load_varies else times[:1]
        loads, lifts = self._loads_and_lifts(splitting, sampled)
        inflows, largest_inflow = self._inflows(splitting.stencil, sampled, lifts)
        bounds.load = max(bounds.load, abs(loads).max())
        bounds.boundary = max(bounds.boundary, abs(lifts).max() + largest_inflow)
        bounds.growth = max(bounds.growth, -splitting.stencil.whole.row_sum.min())
        rows = list(zip(loads, lifts, inflows, strict=True))
        for number, time in enumerate(times.tolist()):
            time_index = number if self._operator_varies else 0
            yield Operators(time, splitting, time_index, *rows[number if self._load_varies else 0])

    @cached_property
    def _constant(self) -> Splitting:
        return self._split(self._stencil)

    def _inflows(
        self, stencil: Stencil, times: Array, lifts: Array
    ) -> tuple[Sequence[NoInflow], float]:
        """Return the inflow at each time, and the largest of its data."""
        if not stencil.inflow.any():
            return [_NO_INFLOW] * len(times), 0.0
        masks = np.broadcast_to(stencil.inflow, (len(times), *stencil.shape)).reshape(lifts.shape)
        data = stencil.boundary_data(times).reshape(lifts.shape) - lifts
        return list(map(Inflow, masks, data)), abs(data).max()

    def _loads_and_lifts(self, splitting: Splitting, times: Array) -> tuple[Array, Array]:
        """Return two arrays of the shape (times, nodes)."""
        if self._products is None:
            return self._sampled(splitting.stencil, splitting, times)
        factors, loads, lifts = self._products
        weights = np.empty((len(times), len(factors)))
        for column, factor in enumerate(factors):
            weights[:, column] = sample(factor, [], times)
        if self._stencil.equation.boundary == 0:
            return weights @ loads, np.broadcast_to(self._zero, (len(times), self._size))
        return weights @ loads, weights @ lifts

    @cached_property
    def _products(self) -> tuple[list[Term], Array, Array] | None:
        """For data Σ φ(t) ψ(x): the factors φ, and the load and the lift that each multiplies."""
        parts = self._stencil.equation.steady_parts
        if parts is None or self._operator_varies:
            return None
        fields = np.zeros((2, len(parts), self._size))
        for number, equation in enumerate(parts.values()):
            stencil = self._stencil.with_data_of(equation)
            loads, lifts = self._sampled(stencil, self._constant, np.zeros(1))
            fields[:, number] = loads[0], lifts[0]
        return list(parts), fields[0], fields[1]

    def _sampled(self, stencil: Stencil, splitting: Splitting, times: Array) -> tuple[Array, Array]:
        loads = stencil.forcing(times).reshape(-1, self._size)
        if not np.isfinite(loads).all():
            raise SolveError("the source or boundary data are NaN or infinite at a node")
        if stencil.equation.boundary == 0:
            return loads, np.broadcast_to(self._zero, loads.shape)
        lifts = lift(stencil, times).reshape(loads.shape)
        for number, field in enumerate(lifts):
            time_index = number if self._operator_varies else 0
            loads[number] = splitting.residual(loads[number], field, time_index)
        return loads, lifts


class NonlinearSampler(LinearSampler):
    """Makes the `NonlinearOperators` of a stencil and a nonlinear term at any times."""

    def __init__(self, stencil: Stencil, split: type[Splitting], term: NonlinearTerm) -> None:
        super().__init__(stencil, split)
        self._term, self._slopes = term, [LinearSampler(one, split) for one in term.slope_stencils]

    def at(self, times: Array, bounds: DataBounds) -> Iterator[Operators]:
        """Yield the operators at each of the times, and widen `bounds` to hold their data."""
        streams = [sampler.at(times, DataBounds()) for sampler in self._slopes]
        for one, *slopes in zip(super().at(times, bounds), *streams, strict=True):
            linear = one.time, one.splitting, one.time_index, one.load, one.lift, one.inflow
            yield NonlinearOperators(*linear, self._term, slopes)
