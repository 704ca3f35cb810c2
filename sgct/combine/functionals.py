"""Point values and integrals of single subgrids.

A subgrid's interpolant is the sum of a part from its unknowns and a part from its Dirichlet
data. The second needs no file, so it is computed for many grids at once.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import reduce
from typing import Any, Self

import numpy as np

from sgct.discretise.averaging import averaged
from sgct.discretise.galerkin.space import Space
from sgct.errors import InputError, SolveError
from sgct.grids.arrays import Array, Levels, open_mesh
from sgct.grids.basis import Uniform
from sgct.grids.conditions import Free
from sgct.grids.families import MAX_DIRECTION_LEVEL
from sgct.grids.terms import Function, Product, Term, sample
from sgct.problems.problem import Problem

Reader = Callable[[Levels], Array]
_VALUES_AT_ONCE = 2**20


class TensorRule(ABC):
    """A set of `size` linear functionals of a subgrid, each a tensor product of 1-D rules."""

    size: int

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._tables: dict[tuple[int, int], tuple[Array, Array, Array]] = {}
        self._inner: dict[tuple[int, int], tuple[Array, Array]] = {}

    @abstractmethod
    def nodes(self, direction: int, level: int) -> tuple[Array, Array]:
        """Return the node numbers and the weights of one 1-D rule, each as (nodes, size)."""

    @property
    def saturation(self) -> Array:
        """The level in each direction from which finer grids have the same nodes and weights."""
        return np.full(self.problem.space_dimension, MAX_DIRECTION_LEVEL)

    def for_problem(self, problem: Problem) -> Self:
        """Return the same functionals for a problem on the same axes, with other Dirichlet data."""
        twin = copy(self)
        twin.problem = problem
        return twin

    def of_number(self, value: Array) -> Array:
        """Apply the functionals to k results that are one number each, as (k, size)."""
        return np.repeat(value[:, None], self.size, axis=1)

    def _table(self, direction: int, level: int) -> tuple[Array, Array, Array]:
        """Return a 1-D rule's coordinates and weights, and whether each node is an unknown."""
        if (direction, level) not in self._tables:
            nodes, weights = self.nodes(direction, level)
            axis = self.problem.axes[direction]
            stored = axis.stored(level)
            unknown = (nodes >= stored.start) & (nodes < stored.stop)
            coordinates = axis.at(level).nodes[nodes]
            self._tables[direction, level] = coordinates, weights, unknown
        return self._tables[direction, level]

    def _unknown_nodes(self, direction: int, level: int) -> tuple[Array, Array]:
        """Return a 1-D rule's positions among the unknowns, with the weight 0 for other nodes."""
        if (direction, level) not in self._inner:
            stored = self.problem.axes[direction].stored(level)
            count = stored.stop - stored.start
            _, weights, unknown = self._table(direction, level)
            positions = np.clip(self.nodes(direction, level)[0] - stored.start, 0, count - 1)
            weights = weights * unknown
            if count == 1:
                positions, weights = positions[:1], weights.sum(axis=0, keepdims=True)
            self._inner[direction, level] = positions, weights
        return self._inner[direction, level]

    def of_unknowns(self, levels: Levels, values: Array) -> Array:
        """Apply the functionals to one grid's unknowns, with 0 for Dirichlet data, as (size,)."""
        return np.asarray(self.of_stack(levels, values[None])[0])

    def of_stack(self, levels: Levels, stack: Array) -> Array:
        """Do as `of_unknowns` for k fields along a first axis, as (k, size)."""
        if stack.ndim == 1:
            return self.of_number(stack)
        index, weight = self._unknown_nodes(0, levels[0])
        for k, length in enumerate(stack.shape[2:], start=1):
            positions, weights = self._unknown_nodes(k, levels[k])
            index = (index[:, None] * length + positions).reshape(-1, self.size)
            weight = (weight[:, None] * weights).reshape(-1, self.size)
        if len(stack) * index.size <= _VALUES_AT_ONCE and stack.flags.c_contiguous:
            return np.asarray((stack.reshape(len(stack), -1)[:, index] * weight).sum(axis=1))
        return np.array([(field.ravel()[index] * weight).sum(axis=0) for field in stack])

    def factor_tables(self, levels: Array) -> tuple[list[Array], list[Array]] | None:
        """Apply the 1-D rules to the factors of the Dirichlet data, if these are a product.

        Returns two lists, with a (levels, size) table for each direction. The boundary part is the
        product of the first tables less that of the second, which leave the boundary nodes out.
        """
        if (factors := boundary_factors(self.problem)) is None:
            return None
        whole, inner = [], []
        for k, factor in enumerate(factors):
            tables = [self._table(k, level) for level in range(int(levels[:, k].max()) + 1)]
            terms = [(weights * factor(x), unknown) for x, weights, unknown in tables]
            whole.append(np.array([term.sum(axis=0) for term, _ in terms]))
            inner.append(np.array([(term * unknown).sum(axis=0) for term, unknown in terms]))
        return whole, inner

    def of_boundary(self, levels: Array) -> Array:
        """Apply the functionals to the Dirichlet data alone on (n, d) grids, as (n, size)."""
        result = np.zeros((len(levels), self.size))
        for rows, values in self.boundary_chunks(levels):
            result[rows] = values
        return result

    def boundary_chunks(self, levels: Array) -> Iterator[tuple[Any, Array]]:
        """Yield the result of `of_boundary` in pieces that fit in memory, each with its rows."""
        if self.problem.final_boundary == 0:
            return
        levels = levels[:, : self.problem.space_dimension]
        if tables := self.factor_tables(levels):
            whole, inner = (
                math.prod(t[column] for t, column in zip(part, levels.T, strict=True))
                for part in tables
            )
            yield slice(None), np.asarray(whole - inner)
            return
        for alike, corners in self._groups_of_alike(levels):
            step = max(1, _VALUES_AT_ONCE // (corners * self.size))
            for start in range(0, len(alike), step):
                rows = alike[start : start + step]
                yield rows, self._boundary_of_alike(levels[rows])

    def _groups_of_alike(self, levels: Array) -> Iterator[tuple[Array, int]]:
        """Yield the rows whose 1-D rules have equally many nodes, with the product of those."""
        counts = np.column_stack([self._node_counts(k, line) for k, line in enumerate(levels.T)])
        order = np.lexsort(counts.T)
        starts = np.flatnonzero(np.diff(counts[order], axis=0).any(axis=1)) + 1
        for rows in np.split(order, starts):
            yield rows, math.prod(counts[rows[0]].tolist())

    def _node_counts(self, direction: int, levels: Array) -> Array:
        by_level = [len(self._table(direction, level)[0]) for level in range(levels.max() + 1)]
        return np.array(by_level, dtype=np.int32)[levels]

    def _boundary_of_alike(self, levels: Array) -> Array:
        """Apply the functionals to the Dirichlet data on one such group of grids at once."""
        tables = [self._stacked(k, column) for k, column in enumerate(levels.T)]
        coordinates, weights, unknown = zip(*tables, strict=True)
        is_solved = reduce(np.logical_and, unknown[::-1])
        values = np.where(is_solved, 0.0, sample(self.problem.final_boundary, coordinates))
        if not np.isfinite(values).all():
            raise SolveError(
                "the boundary data are NaN or infinite at a node; check problem.boundary"
            )
        for weight in weights:
            values = (values * weight).sum(axis=0)
        return values

    def _stacked(self, direction: int, levels: Array) -> list[Array]:
        """Stack one direction's tables, as (nodes, 1 for each later direction, grids, size)."""
        distinct, which = np.unique(levels, return_inverse=True)
        later = self.problem.space_dimension - direction - 1
        shape = (-1, *(1,) * later, len(levels), self.size)
        tables = zip(*(self._table(direction, level) for level in distinct.tolist()), strict=True)
        return [np.stack(by_level, axis=1)[:, which].reshape(shape) for by_level in tables]


class PointRule(TensorRule):
    """Multilinear interpolation at (size, d) points of the unit cube."""

    def __init__(self, problem: Problem, points: Array) -> None:
        super().__init__(problem)
        self.points, self.size = points, len(points)

    @property
    def saturation(self) -> Array:
        """The level in each direction from which all the points lie on nodes."""
        levels = np.full(self.problem.space_dimension, MAX_DIRECTION_LEVEL)
        is_nested = all(axis.kind is Uniform for axis in self.problem.axes)
        for level in reversed(range(MAX_DIRECTION_LEVEL * is_nested)):
            if not (on_nodes := (self.points * 2**level % 1 == 0).all(axis=0)).any():
                break
            levels[on_nodes] = level
        return levels

    def nodes(self, direction: int, level: int) -> tuple[Array, Array]:
        """Return the nodes on either side of each point, and their linear weights."""
        return self.problem.axes[direction].at(level).interpolation(self.points[:, direction])


class PolynomialRule(TensorRule):
    """A derivative, or the value, of local interpolating polynomials at points of the unit cube.

    Linear interpolation would spoil the expansion of the error in powers of the mesh width.
    """

    def __init__(self, problem: Problem, points: Array, orders: Sequence[int]) -> None:
        super().__init__(problem)
        self.points, self.size, self.orders = points, len(points), orders

    def nodes(self, direction: int, level: int) -> tuple[Array, Array]:
        """Return the nodes around each point, and the weights of the polynomial's derivative."""
        axis = self.problem.axes[direction]
        return axis.at(level).polynomial(self.points[:, direction], self.orders[direction])

    def of_number(self, value: Array) -> Array:
        """Take a solver's single number as the value, and refuse to differentiate it."""
        if any(self.orders):
            text = "the solver gives one number, which has no derivatives; remove the key"
            raise InputError(("derivatives", text))
        return super().of_number(value)


class IntegralRule(TensorRule):
    """The trapezoidal rule, which is exact for the interpolant."""

    size = 1

    def nodes(self, direction: int, level: int) -> tuple[Array, Array]:
        """Return all nodes of a direction, and their trapezoidal weights."""
        weights = self.problem.axes[direction].at(level).quadrature[:, None]
        return np.arange(len(weights))[:, None], weights

    def of_number(self, value: Array) -> Array:
        """Refuse to integrate a solver's single number."""
        raise InputError(
            ("integral", "the solver gives one number, which has no integral; remove the key")
        )


class WeightedIntegralRule(IntegralRule):
    """The trapezoidal rule for ∫ w u. The weight is averaged where it jumps."""

    def __init__(self, problem: Problem, weight: Term) -> None:
        super().__init__(problem)
        self.weight = weight

    def _sum(self, levels: Levels, stack: Array, nodes: tuple[slice, ...]) -> Array:
        grid = self.problem.grid(levels)
        if grid.frame[0].kind is Uniform:
            mesh = open_mesh([x[part] for x, part in zip(grid.nodes, nodes, strict=True)])
            total = stack * sample(averaged(self.weight, grid), mesh)
        else:  # at a break, each side counts by its own weight
            space = Space(
                [replace(one, axis=replace(one.axis, ends=(Free(), Free()))) for one in grid.bases]
            )
            weights = space.summed(space.weights * sample(self.weight, space.points))
            total = stack * weights / space.summed(space.weights)
        if not np.isfinite(total).all():
            raise InputError(("integral", "the weight is NaN or infinite at a node; correct it"))
        for axis, level, part in zip(grid.frame, grid.levels, nodes, strict=True):
            total = np.tensordot(axis.at(level).quadrature[part], total, (0, 1))
        return total[:, None]

    def of_stack(self, levels: Levels, stack: Array) -> Array:
        """Integrate k fields of one grid's unknowns against the weight, as (k, 1)."""
        if stack.ndim == 1:
            return self.of_number(stack)
        return self._sum(levels, stack, self.problem.grid(levels).stored)

    def boundary_chunks(self, levels: Array) -> Iterator[tuple[Any, Array]]:
        """Yield each row, with the integral of its Dirichlet data against the weight."""
        if self.problem.final_boundary == 0:
            return
        for row, vector in enumerate(map(tuple, levels.tolist())):
            grid = self.problem.grid(vector)
            data = np.array(
                np.broadcast_to(sample(self.problem.final_boundary, grid.mesh()), grid.shape)
            )
            data[grid.stored] = 0
            yield row, self._sum(vector, data[None], (slice(None),) * data.ndim)[0]


def boundary_factors(problem: Problem) -> Sequence[Callable[[Array], Any]] | None:
    """Return one factor of the Dirichlet data for each direction, or None if they have none."""
    data = problem.final_boundary
    if not isinstance(data, Function):
        return [lambda _: data] + [lambda _: 1.0] * (problem.space_dimension - 1)
    return data.factors if isinstance(data, Product) else None


def solved_in_order(problem: Problem, levels: Array) -> list[tuple[int, Levels]]:
    """List the rows that have a solve with their levels, in the order of the batch files."""
    rows = np.flatnonzero(problem.has_solve(levels))
    rows = rows[np.argsort(levels[rows].sum(axis=1), kind="stable")]
    return list(zip(rows.tolist(), map(tuple, levels[rows].tolist()), strict=True))


def final_reader(problem: Problem, read: Reader) -> Reader:
    """Wrap a reader, so that it gives only the problem's `final_values`."""
    return lambda levels: problem.final_values(read(levels))


def of_one_kind(read: Reader) -> Reader:
    """Wrap a reader, so that it refuses to mix nodal arrays with single numbers."""
    kinds = set()

    def checked(levels: Levels) -> Array:
        values = read(levels)
        kinds.add(values.ndim)
        if len(kinds) > 1:
            text = "the solver gave an array on some subgrids and one number on others"
            raise SolveError(f"subgrid {list(levels)}: {text}; it must do the same on all")
        return values

    return checked


def nodal_values(problem: Problem, levels: Levels, unknowns: Array | None) -> Array:
    """Return U(l) at all nodes of a grid: its unknowns, if any, within the Dirichlet data."""
    grid = problem.grid(levels)
    nodal = np.empty(grid.shape)
    nodal[...] = sample(problem.final_boundary, grid.mesh())
    if unknowns is not None:
        nodal[grid.stored] = unknowns
    if not np.isfinite(nodal).all():
        raise SolveError(f"subgrid {list(levels)}: the boundary data are NaN or infinite at a node")
    return nodal
