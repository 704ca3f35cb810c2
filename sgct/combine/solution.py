"""The combined solution as a function."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sgct.combine.functionals import (
    IntegralRule,
    PointRule,
    Reader,
    TensorRule,
    boundary_factors,
    solved_in_order,
)
from sgct.errors import InputError, SgctError, suggest
from sgct.grids.arrays import Array, Box
from sgct.grids.axis import Axis, plain_axes
from sgct.grids.grid import fractions_of, to_unit_cube
from sgct.grids.hierarchical import Hierarchy
from sgct.grids.index_set import merged_rows
from sgct.problems.problem import Problem

if TYPE_CHECKING:
    import xarray as xr

_MOST_SAMPLES = 10**8
_CORNERS_AT_ONCE = 2**21  # of the cells around the points that are evaluated together
_CACHE_BLOCK = 2**16  # numbers


@dataclass(frozen=True, eq=False)
class Solution(ABC):
    """The combined solution, as a function on the problem's box.

    Call it with points, or use `sample`, `slice` and `integral`. Between the nodes, it is the
    combination of the subgrids' multilinear interpolants.

    Attributes
    ----------
    domain : tuple of (float, float)
        The low and the high end of each direction.
    axes : tuple of Axis
        The name and the stretching of each direction.

    Examples
    --------
    >>> import sgct
    >>> problem = sgct.LinearPDE(domain=[[0, 1]], diffusion=1, source=8)
    >>> u = sgct.solve_sparse(problem, sgct.sparse_set(1, 6))
    >>> u([[0.25], [0.5]]).round(6).tolist(), round(u.integral(), 3)
    ([0.75, 1.0], 0.667)
    """

    domain: Box
    axes: tuple[Axis, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "axes", self.axes or plain_axes(self.domain))

    @property
    def dimension(self) -> int:
        """The number d of directions in space."""
        return len(self.domain)

    def __call__(self, points: ArrayLike) -> Array:
        """Return the (m,) values at (m, d) points of the box, or one value for a (d,) point."""
        given = np.asarray(points, dtype=float)
        if given.shape == (self.dimension,):
            return self(given[None])[0]
        return self._at(fractions_of(given, self.axes))

    @abstractmethod
    def _at(self, unit_points: Array) -> Array:
        """Return the (m,) values at (m, d) points of the unit cube."""

    @abstractmethod
    def integral(self) -> float:
        """Return the integral of the solution over the box."""

    def sample(self, points: int = 33, **coordinates: ArrayLike) -> "xr.DataArray":
        """Evaluate the solution on a regular grid.

        Parameters
        ----------
        points : int
            The number of nodes in each direction that no keyword names.
        **coordinates : float or array_like
            A keyword such as x3=0.5 fixes a direction, and x1=[0, 0.1, 1] gives its nodes.

        Returns
        -------
        xarray.DataArray
            The values, with a dimension for each direction that is not fixed.
        """
        import xarray as xr

        axes: dict[str, Any] = {
            axis.name: np.linspace(axis.low, axis.high, points) for axis in self.axes
        }
        for name, values in coordinates.items():
            if name not in axes:
                raise InputError((name, f"is not a direction; {suggest(name, axes)}"))
            axes[name] = np.asarray(values, dtype=float)
        free = {name: axis for name, axis in axes.items() if axis.ndim}
        shape = [len(axis) for axis in free.values()]
        if math.prod(shape) * self.dimension > _MOST_SAMPLES:
            raise InputError(
                ("points", f"a grid of shape {shape} is too large; fix more directions")
            )
        mesh = axes | dict(zip(free, np.meshgrid(*free.values(), indexing="ij"), strict=True))
        cloud = np.column_stack([np.broadcast_to(x, shape).ravel() for x in mesh.values()])
        coords = {
            name: ([name] if name in free else [], axis, {"long_name": f"coordinate {name}"})
            for name, axis in axes.items()
        }
        attrs = {"long_name": "combined solution"}
        return xr.DataArray(self(cloud).reshape(shape), coords, list(free), "u", attrs)

    def slice(
        self,
        directions: tuple[int | str, ...] = (1, 2),
        through: ArrayLike | None = None,
        points: int = 65,
    ) -> "xr.DataArray":
        """Evaluate the solution on a line or a plane that is parallel to the axes.

        Parameters
        ----------
        directions : tuple of int or str
            The directions that vary, by name or counted from 1.
        through : array_like, shape (d,), optional
            A point of the slice. The default is the centre of the box.
        points : int
            The number of nodes in each of those directions.

        Returns
        -------
        xarray.DataArray
            The values, with the dimensions in the order of `directions`.
        """
        point = (
            np.mean(self.domain, axis=1) if through is None else np.asarray(through, dtype=float)
        )
        to_unit_cube([point], self.domain)
        names = [axis.name for axis in self.axes]
        known: dict[int | str, str] = dict(enumerate(names, start=1)) | {
            name: name for name in names
        }
        if not set(directions) <= set(known):
            raise InputError(
                ("directions", f"must be from 1 to {self.dimension}, or from {', '.join(names)}")
            )
        chosen = [known[direction] for direction in directions]
        fixed = {name: x for name, x in zip(names, point, strict=True) if name not in chosen}
        return self.sample(points, **fixed).transpose(*chosen)


@dataclass(frozen=True, eq=False)
class HierarchicalSolution(Solution):
    """A solution that is held in memory, as its coefficients in the hierarchical basis."""

    hierarchy: Hierarchy

    def _at(self, unit_points: Array) -> Array:
        return self.hierarchy(unit_points)

    def integral(self) -> float:
        """Return the integral over the box, from those of the basis functions."""
        return self.hierarchy.integral() * math.prod(high - low for low, high in self.domain)


@dataclass(frozen=True, eq=False)
class NumberSolution(Solution):
    """The combined result of a solver that gives one number, as a constant function."""

    value: float

    def _at(self, unit_points: Array) -> Array:
        return np.full(len(unit_points), self.value)

    def integral(self) -> float:
        """Refuse, since one number has no integral."""
        raise InputError(("integral", "the solver gives one number, which has no integral"))


@dataclass(frozen=True, eq=False)
class NoSolution(Solution):
    """A stand-in for a mean field that cannot be formed. Any use of it raises the `reason`."""

    reason: str

    def _at(self, unit_points: Array) -> Array:
        raise SgctError(f"there is no mean field, since {self.reason}; use probes or integral")

    def integral(self) -> float:
        """Refuse, and say why there is no mean field."""
        return float(self._at(np.empty(0)))


@dataclass(frozen=True, eq=False)
class SubgridSolution(Solution):
    """A solution that reads the subgrids at each call, where it would not fit in memory."""

    problem: Problem
    levels: Array  # closed downward to its first row
    coefficients: Array
    read: Reader

    def _at(self, unit_points: Array) -> Array:
        # A direction with a single unknown has one corner, unless the boundary must be sampled.
        corners = 2**self.dimension
        if boundary_factors(self.problem):
            closed = [axis.lowest_solved == 1 for axis in self.problem.axes]
            single = (self.levels[:, : self.dimension] <= 1) & closed
            corners = 2 ** int((~single).sum(axis=1).max())
        step = max(1, _CORNERS_AT_ONCE // corners)
        chunks = [unit_points[start : start + step] for start in range(0, len(unit_points), step)]
        return np.concatenate(
            [self._apply(PointRule(self.problem, chunk)) for chunk in chunks] or [np.empty(0)]
        )

    def integral(self) -> float:
        """Return the combination of the subgrids' trapezoidal integrals."""
        return float(self._apply(IntegralRule(self.problem))[0])

    def _apply(self, rule: TensorRule) -> Array:
        """Combine a rule's values on all subgrids, from their unknowns and the Dirichlet data."""
        levels, weights = (
            self.levels[self.coefficients != 0],
            self.coefficients[self.coefficients != 0],
        )
        total = np.zeros(rule.size, dtype=np.longdouble)  # the coefficients alternate and grow
        for row, vector in solved_in_order(self.problem, levels):
            values = self.problem.final_values(self.read(vector))
            total += weights[row] * rule.of_unknowns(vector, values).astype(total.dtype)
        if self.problem.final_boundary != 0 and (tables := rule.factor_tables(self.levels)):
            total += _sum_of_products(self.levels, tables[0]) - _sum_of_products(
                self.levels, tables[1]
            )
        elif self.problem.final_boundary != 0:
            levels, weights = self._distinct_grids(rule)
            for rows, values in rule.boundary_chunks(levels):
                total += weights[rows] @ values.astype(total.dtype)
        return total.astype(float)

    def _distinct_grids(self, rule: TensorRule) -> tuple[Array, Array]:
        """Merge the grids that a rule cannot tell apart, whose coefficients mostly cancel."""
        levels = np.minimum(self.levels[:, : self.dimension], rule.saturation.astype(np.int8))
        levels, weights = merged_rows(levels, self.coefficients)
        return levels[weights != 0], weights[weights != 0]

    def boundary_samples(self, unit_points: Array) -> float:
        """Count how often the Dirichlet data must be sampled, for each of these (m, d) points."""
        if boundary_factors(self.problem):
            return 0.0
        rule = PointRule(self.problem, unit_points)
        return float((2.0 ** (self._distinct_grids(rule)[0] < rule.saturation).sum(axis=1)).sum())


def _sum_of_products(levels: Array, tables: list[Array]) -> Array:
    """Compute Σ c_l Π a_k(l_k) as the sum of the surpluses Π δa_k(l_k), in which nothing cancels.

    `tables` holds a_k by level and functional. The factors do not depend on any later direction,
    so only its coarsest level has a surplus.
    """
    steps = _steps_in_space(levels, len(tables))
    changes = [
        np.diff(a[low:], axis=0, prepend=0) for a, low in zip(tables, levels[0], strict=False)
    ]
    varying = [k for k, change in enumerate(changes) if (change != change[:, :1]).any()]
    # Directions in which all functionals agree, as in a slice, are summed out first.
    shared = (change[steps[:, k], 0] for k, change in enumerate(changes) if k not in varying)
    weights = math.prod(shared, start=np.ones(len(steps)))
    if not varying:
        return np.full(tables[0].shape[1], weights.sum())
    return _weighted_products(
        [changes[k] for k in varying], *merged_rows(steps[:, varying], weights)
    )


def _steps_in_space(levels: Array, size: int) -> Array:
    """Return l less the coarsest grid, for the rows that refine only the directions in space."""
    steps = levels - levels[0]
    return np.asarray(steps[~steps[:, size:].any(axis=1), :size])


def _weighted_products(factors: list[Array], steps: Array, weights: Array) -> Array:
    """Compute Σ weight Π factor_k[step_k] over the rows, a cache-sized block at a time."""
    total = np.zeros(factors[0].shape[1])
    at_once = max(1, _CACHE_BLOCK // len(total))
    for rows in (slice(start, start + at_once) for start in range(0, len(steps), at_once)):
        chosen = (factor[line] for factor, line in zip(factors, steps[rows].T, strict=True))
        total += weights[rows] @ math.prod(chosen)
    return total
