"""An equation at the ends of its time steps, as v′ + w′ = load − A v for u = v + w.

w is the lift of the Dirichlet data. Nothing is computed twice: an operator that is fixed is
factorised once, data of the form Σ φ(t) ψ(x) are sampled once, and the rest is computed for many
times at once.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat

import numpy as np

from sgct.discretise.lift import lift
from sgct.discretise.nonlinear import at_state, slope_stencils
from sgct.discretise.stencil import Stencil
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.terms import Term, sample
from sgct.methods.algorithms.split import Split

_VALUES_AT_ONCE = 2**16


@dataclass(slots=True)
class Moment:
    time: float
    split: Split
    index: int  # among the times of the split
    load: Array
    lift: Array
    held: Array | None  # where the flow enters
    inflow_data: Array | None  # v there
    slopes: Sequence["Moment"] = ()  # those whose rates are minus the slopes that N needs

    def state(self, v: Array) -> list[Array]:
        """The arguments of the nonlinear term N: u, and its slopes."""
        return [v + self.lift, *(-slope.rate(v) for slope in self.slopes)]

    @property
    def is_nonlinear(self) -> bool:
        return self.split.stencil.equation.nonlinear is not None

    def nonlinear(self, v: Array) -> Array:
        stencil, (u, *slopes) = self.split.stencil, self.state(v)
        assert stencil.equation.nonlinear is not None
        return at_state(stencil.equation.nonlinear.value, stencil, u, slopes, self.time).ravel()

    def rate(self, v: Array) -> Array:
        rate = self.load - self.split.apply(v, self.index)
        return rate - self.nonlinear(v) if self.is_nonlinear else rate


@dataclass
class Extremes:
    """Of the moments so far: what bounds a solution."""

    load: float = 0.0
    data: float = 0.0
    growth: float = 0.0

    def note(self, split: Split, loads: Array, lifts: Array, inflow: Array | None) -> None:
        self.load = max(self.load, abs(loads).max())
        self.data = max(self.data, abs(lifts).max() + (0 if inflow is None else abs(inflow).max()))
        self.growth = max(self.growth, -split.stencil.whole.row_sum.min())


class Moments:
    def __init__(self, stencil: Stencil) -> None:
        self.stencil, self.size = stencil, math.prod(stencil.shape)
        self.operator_moves = stencil.varies_in_time
        self._load_moves = self.operator_moves or stencil.equation.data_vary_in_time
        self._zero = np.zeros(self.size)

    @cached_property
    def initial(self) -> Array:
        values = self.stencil.nodal("initial").ravel()
        if not np.isfinite(values).all():
            raise SolveError("the initial data are NaN or infinite at a node")
        return values

    @cached_property
    def _fixed(self) -> Split:
        return Split(self.stencil)

    @cached_property
    def _products(self) -> tuple[list[Term], Array, Array] | None:
        """The factors φ, and the load and the lift that each one multiplies."""
        parts = self.stencil.equation.steady_parts
        if parts is None or self.operator_moves:
            return None
        fields = np.zeros((2, len(parts), self.size))
        for number, equation in enumerate(parts.values()):
            stencil = self.stencil.with_data_of(equation)
            loads, lifts = self._sampled(stencil, self._fixed, np.zeros(1))
            fields[:, number] = loads[0], lifts[0]
        return list(parts), fields[0], fields[1]

    @cached_property
    def _slopes(self) -> list["Moments"]:
        return list(map(Moments, slope_stencils(self.stencil)))

    def at(self, times: Array, extremes: Extremes) -> Iterator[Moment]:
        if self.stencil.equation.nonlinear is None:
            yield from self._linear(times, extremes)
            return
        streams = [moments._linear(times, Extremes()) for moments in self._slopes]
        for moment, *slopes in zip(self._linear(times, extremes), *streams, strict=True):
            moment.slopes = slopes
            yield moment

    def _linear(self, times: Array, extremes: Extremes) -> Iterator[Moment]:
        block = max(1, _VALUES_AT_ONCE // self.size) if self._load_moves else len(times)
        for start in range(0, len(times), block):
            some = times[start : start + block]
            split = Split(self.stencil.at(some)) if self.operator_moves else self._fixed
            sampled = some if self._load_moves else some[:1]
            loads, lifts = self._fields(split, sampled)
            inflow = None
            if split.held is not None:
                inflow = split.stencil.nodal("boundary", sampled).reshape(-1, self.size) - lifts
            extremes.note(split, loads, lifts, inflow)
            rows = list(zip(loads, lifts, repeat(None) if inflow is None else inflow, strict=False))
            for number, time in enumerate(some.tolist()):
                load, lifted, entering = rows[number * self._load_moves]
                index = number * self.operator_moves
                held = None if split.held is None else split.held[index]
                yield Moment(time, split, index, load, lifted, held, entering)

    def _fields(self, split: Split, times: Array) -> tuple[Array, Array]:
        if self._products is None:
            return self._sampled(split.stencil, split, times)
        factors, loads, lifts = self._products
        weights = np.empty((len(times), len(factors)))
        for column, factor in enumerate(factors):
            weights[:, column] = sample(factor, [], times)
        if self.stencil.equation.boundary == 0:
            return weights @ loads, np.broadcast_to(self._zero, (len(times), self.size))
        return weights @ loads, weights @ lifts

    def _sampled(self, stencil: Stencil, split: Split, times: Array) -> tuple[Array, Array]:
        loads = stencil.forcing(times).reshape(-1, self.size)
        if not np.isfinite(loads).all():
            raise SolveError("the source or boundary data are NaN or infinite at a node")
        if stencil.equation.boundary == 0:
            return loads, np.broadcast_to(self._zero, loads.shape)
        lifts = lift(stencil, times).reshape(loads.shape)
        for number, field in enumerate(lifts):
            loads[number] -= split.apply(field, number * self.operator_moves)
        return loads, lifts
