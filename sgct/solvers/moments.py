"""An equation at the ends of its time steps, as v′ + w′ = load − A v for u = v + w.

w is the lift of the Dirichlet data. Nothing is computed twice: an operator that is fixed is
factorised once, data of the form Σ φ(t) ψ(x) are sampled once, and the rest is computed for many
times at once.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.terms import Term, sample
from sgct.solvers.differences import Differences
from sgct.solvers.lift import lift
from sgct.solvers.lines import LineSolver
from sgct.solvers.matrices import bands
from sgct.solvers.nonlinear import at_state, slope_stencils
from sgct.solvers.stencil import Stencil

_VALUES_AT_ONCE = 2**16
_MOST_DENSE, _MOST_GATHERED = 150, 300  # unknowns


class Split:
    """A, and the product Π (1 + scale · A_k) that stands in for 1 + scale · A."""

    def __init__(self, stencil: Stencil) -> None:
        self.stencil, self.times = stencil, np.shape(stencil.time)
        self._whole = Banded(stencil, stencil.whole)
        self._mixed: Banded | None = None
        self._solvers: dict[float, list[LineSolver]] = {}
        self.held = None
        if stencil.inflow.any():
            count = math.prod(self.times)
            self.held = np.broadcast_to(stencil.inflow, (count, *stencil.shape)).reshape(count, -1)

    def apply(self, v: Array, moment: int) -> Array:
        return self._whole.apply(v, moment)

    def apply_explicit(self, v: Array, moment: int) -> Array:
        """The part of A that is in no A_k."""
        if self._mixed is None:
            mixed = self.stencil.mixed
            growth = mixed.leak + np.minimum(self.stencil.reaction, 0)
            self._mixed = Banded(self.stencil, Differences(mixed.weights, growth))
        return self._mixed.apply(v, moment)

    def solve(self, b: Array, scale: float, moment: int) -> Array:
        if scale not in self._solvers:
            shape = self.stencil.shape
            self._solvers = {
                scale: [LineSolver(self._line(k), k, shape, scale) for k in range(len(shape))]
            }
        for solver in self._solvers[scale]:
            b = solver.at(moment)(b.reshape(solver.shape))
        return b.reshape(-1)

    def _line(self, k: int) -> Differences:
        stencil, line = self.stencil, self.stencil.lines[k]
        leak = line.leak if k else line.leak + np.maximum(stencil.reaction, 0)
        if self.held is None:
            return Differences(line.weights, leak)
        free = ~stencil.inflow
        return Differences({offset: w * free for offset, w in line.weights.items()}, leak * free)


class Banded:
    """Differences as a matrix for each of the stencil's times."""

    def __init__(self, stencil: Stencil, part: Differences) -> None:
        times, size = np.shape(stencil.time), math.prod(stencil.shape)
        data, offsets = bands(stencil.nodes, part, times)
        self._data, self._rows = np.ascontiguousarray(data) if times else None, None
        self._matrix: Any = None
        if size <= (_MOST_GATHERED if times else _MOST_DENSE):
            # scipy's checks would take longer than the product.
            self._columns = (np.arange(size) + np.array(offsets)[:, None]) % size
            self._rows = data[..., np.arange(len(offsets))[:, None], self._columns]
            if not times:
                self._matrix = np.zeros((size, size))
                np.add.at(self._matrix, (np.arange(size), self._columns), self._rows)
            return
        self._matrix = sparse.dia_array((data[0] if times else data, offsets), (size, size))
        if not times and np.count_nonzero(data) < 0.5 * data.size:
            self._matrix = self._matrix.tocsr()

    def apply(self, v: Array, moment: int) -> Array:
        if self._matrix is None and self._rows is not None:
            return np.add.reduce(self._rows[moment] * v[self._columns])
        if self._data is not None:
            self._matrix.data = self._data[moment]
        return self._matrix @ v


@dataclass(slots=True)
class Moment:
    time: float
    split: Split
    index: int  # among the times of the split
    load: Array
    lift: Array
    inflow_data: Array | None  # v where the flow enters
    nonlinear: Callable[[Array], Array] | None = None  # N, as a function of v

    def rate(self, v: Array) -> Array:
        rate = self.load - self.split.apply(v, self.index)
        return rate if self.nonlinear is None else rate - self.nonlinear(v)

    @property
    def held(self) -> Array | None:
        return None if self.split.held is None else self.split.held[self.index]


class Moments:
    def __init__(self, stencil: Stencil) -> None:
        self.stencil, self.size = stencil, math.prod(stencil.shape)
        self.operator_moves = stencil.moves
        self.anything_moves = self.operator_moves or stencil.equation.data_vary_in_time
        self._zero = np.zeros(self.size)
        self.largest_load = self.largest_data = self.fastest_growth = 0.0  # so far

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

    def at(self, times: Array) -> Iterator[Moment]:
        if (nonlinear := self.stencil.equation.nonlinear) is None:
            yield from self._linear(times)
            return
        streams = [moments._linear(times) for moments in (self, *self._slopes)]
        for moment, *slopes in zip(*streams, strict=True):
            moment.nonlinear = partial(
                self._nonlinear, nonlinear.value, moment.lift, moment.time, slopes
            )
            yield moment

    def _nonlinear(
        self, term: Term, lifted: Array, time: float, slopes: list[Moment], v: Array
    ) -> Array:
        rates = [-slope.rate(v) for slope in slopes]
        return at_state(term, self.stencil, v + lifted, rates, time).ravel()

    def _linear(self, times: Array) -> Iterator[Moment]:
        block = max(1, _VALUES_AT_ONCE // self.size) if self.anything_moves else len(times)
        for start in range(0, len(times), block):
            some = times[start : start + block]
            split = Split(self.stencil.at(some)) if self.operator_moves else self._fixed
            sampled = some if self.anything_moves else some[:1]
            loads, lifts = self._fields(split, sampled)
            inflow = None
            if split.held is not None:
                inflow = split.stencil.nodal("boundary", sampled).reshape(-1, self.size) - lifts
            self._note(split, loads, lifts, inflow)
            for number, time in enumerate(some.tolist()):
                row = number * self.anything_moves
                entering = None if inflow is None else inflow[row]
                index = number * self.operator_moves
                yield Moment(time, split, index, loads[row], lifts[row], entering)

    def _note(self, split: Split, loads: Array, lifts: Array, inflow: Array | None) -> None:
        self.largest_load = max(self.largest_load, abs(loads).max())
        data = abs(lifts).max() + (0 if inflow is None else abs(inflow).max())
        self.largest_data = max(self.largest_data, data)
        self.fastest_growth = max(self.fastest_growth, -split.stencil.whole.leak.min())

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
