"""The `grid` section of a study: which subgrids it combines."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import ClassVar, Literal, Self

import numpy as np

from sgct.errors import InputError, refuse
from sgct.grids.arrays import Array, Levels
from sgct.grids.discotec import read_scheme
from sgct.grids.distribution import new_nodes
from sgct.grids.families import (
    MAX_DIRECTION_LEVEL,
    check_sparse_size,
    explicit_set,
    first_time_level,
    full_set,
    levels_with_time,
    scouting_set,
    sparse_level_vectors,
    sparse_set,
    with_parameters,
    with_time,
)
from sgct.grids.index_set import FullGrids, IndexSet
from sgct.problems.problem import Problem
from sgct.settings import Vector, entries, floats, length_mistakes, setting

_ORDER = "Most directions that one subgrid refines beyond `min_levels`. Default: all."


@dataclass(frozen=True, kw_only=True)
class GridType(ABC):
    """A rule for a study's index set.

    The user gives levels for the problem's own directions. sgct may append time to those, and then
    one direction for each uncertain parameter. Level vectors are the rows of (m, directions)
    arrays.
    """

    type_name: ClassVar[str]
    grows: ClassVar[bool] = False  # in rounds; `index_set` is then the first of them

    min_levels: int | Sequence[int] | None = setting(
        "Coarsest level in each direction. Default: 0; 1 for `python`, `command`, and a "
        "direction of a `pde` with a face that is solved for; (6, 2, …, 2) for baskets.",
        None,
        ge=0,
        le=MAX_DIRECTION_LEVEL,
    )
    adds_time: bool = False
    uncertain: int = 0  # parameters, which are the last directions

    def fitted(self, problem: Problem, folder: Path) -> Self:
        """Return this grid with its defaults filled in for a problem, and checked against it."""
        refuse(length_mistakes(problem.directions, min_levels=self.min_levels))
        given = problem.default_min_levels if self.min_levels is None else self.min_levels
        coarsest = tuple(entries(given, problem.directions))
        return replace(self, min_levels=coarsest, adds_time=problem.adds_time)

    @property
    def given_coarsest(self) -> Levels:
        """The coarsest level in each direction that the user gives."""
        assert isinstance(self.min_levels, Sequence), "the grid is not yet fitted to a problem"
        return tuple(self.min_levels)

    @property
    def coarsest(self) -> Levels:
        """The coarsest level in every direction, with time and uncertain parameters."""
        in_time = (int(first_time_level(np.array(self.given_coarsest))),) * self.adds_time
        return self.given_coarsest + in_time + (0,) * self.uncertain

    @abstractmethod
    def given_set(self) -> IndexSet:
        """Make the index set in the directions that the user gives."""

    def index_set(self) -> IndexSet:
        """Make the index set in every direction, with time and uncertain parameters."""
        meshes = with_time(self.given_set()) if self.adds_time else self.given_set()
        return with_parameters(meshes, self.uncertain)

    def solve_counts(self, levels: Array) -> Array:
        """Count the solves that each level vector adds: 1, or its new quadrature points."""
        return new_nodes(levels[:, levels.shape[1] - self.uncertain :])

    def levels_to_solve(self, lowest: Levels) -> Array:
        """List the level vectors that need a solve, which are those at or above `lowest`."""
        levels = self.index_set().levels
        return levels[(levels[:, : len(lowest)] >= lowest).all(axis=1)]


@dataclass(frozen=True, kw_only=True)
class SparseGrid(GridType):
    """The subgrids l ≥ m with Σ w_k (l_k − m_k) ≤ n."""

    type_name = "sparse"

    max_level: int = setting("The finest level n.", ge=0, le=MAX_DIRECTION_LEVEL)
    weights: Vector = setting("Cost w of a level in each direction.", 1.0, gt=0)
    interaction_order: int | None = setting(_ORDER, None, ge=1)

    def fitted(self, problem: Problem, folder: Path) -> Self:
        refuse(
            length_mistakes(problem.directions, weights=self.weights, min_levels=self.min_levels)
        )
        weights = floats(self.weights, problem.directions)
        grid = replace(super().fitted(problem, folder), weights=weights)
        _check_size(grid)
        return grid

    @property
    def is_classical(self) -> bool:
        """Whether the set is a plain simplex, with no weights and no interaction order."""
        return not self.interaction_order and set(floats(self.weights, 1)) == {1}

    @property
    def shape(self) -> tuple[int, Array, Array, int]:
        """The finest level, the coarsest levels, the weights and the interaction order."""
        order = self.interaction_order or len(self.given_coarsest)
        return self.max_level, np.array(self.given_coarsest), np.array(self.weights), order

    def given_set(self) -> IndexSet:
        return sparse_set(
            len(self.given_coarsest),
            self.max_level,
            self.given_coarsest,
            self.weights,
            self.interaction_order,
        )

    def levels_to_solve(self, lowest: Levels) -> Array:
        if self.uncertain:
            return super().levels_to_solve(lowest)
        rows, stages = sparse_level_vectors(
            *self.shape, lowest=np.array(lowest[: len(self.given_coarsest)])
        )
        if self.adds_time:
            return levels_with_time(rows, stages, self.max_level, np.array(self.given_coarsest))[0]
        return rows


@lru_cache(maxsize=64)  # the cases of a sweep mostly share their grid
def _check_size(grid: SparseGrid) -> None:
    check_sparse_size(*grid.shape)


@dataclass(frozen=True, kw_only=True)
class FullGrid(GridType):
    """The one grid m + (n, …, n) on each level n."""

    type_name = "full"

    max_level: int = setting("The finest level n.", ge=0, le=MAX_DIRECTION_LEVEL)

    def given_set(self) -> IndexSet:
        return full_set(len(self.given_coarsest), self.max_level, self.given_coarsest)


@dataclass(frozen=True, kw_only=True)
class ExplicitGrid(GridType):
    """A set that you list. Level n is its part with |l − m|₁ ≤ n."""

    type_name = "explicit"

    levels: Sequence[Sequence[int]] | None = setting(
        "Level vectors. sgct adds all between them and `min_levels`.",
        None,
        ge=0,
        le=MAX_DIRECTION_LEVEL,
    )
    file: str | None = setting("A DisCoTec scheme file, relative to the config file.", None)

    def fitted(self, problem: Problem, folder: Path) -> Self:
        if (self.levels is None) == (self.file is None):
            raise InputError(("levels", "give either levels or file"))
        if self.file is None:
            grid, rows = super().fitted(problem, folder), self.levels or []
        elif self.min_levels is not None:
            raise InputError(("min_levels", "a scheme file sets its own; remove the key"))
        else:
            scheme = read_scheme(folder / self.file)
            coarsest = tuple(scheme.levels[0].tolist())
            grid = replace(self, file=None, min_levels=coarsest, adds_time=problem.adds_time)
            rows = scheme.levels[scheme.coefficients() > 0].tolist()
        if not rows or any(len(row) != problem.directions for row in rows):
            key = "levels" if self.file is None else "file"
            raise InputError((key, f"give level vectors with {problem.directions} entries each"))
        return replace(grid, levels=tuple(sorted(map(tuple, rows))))

    def given_set(self) -> IndexSet:
        return explicit_set(self.levels or [], self.given_coarsest)


@dataclass(frozen=True, kw_only=True)
class AdaptiveGrid(GridType):
    """A set that grows where the surpluses are largest. `level` counts its rounds."""

    type_name = "adaptive"
    grows = True

    tolerance: float = setting("Absolute error at which refinement stops.", gt=0)
    max_solves: int = setting("Most subgrids for each case.", 2000, ge=1, le=200_000)
    max_refinement: int = setting(
        "Most levels, summed over the directions, that a subgrid lies above `min_levels`.",
        18,
        ge=1,
        le=MAX_DIRECTION_LEVEL,
    )
    interaction_order: int | None = setting(_ORDER, None, ge=1)
    goal: Literal["all", "probes", "integral"] = setting(
        "What must meet the tolerance: `all` is the probes, and the integral if it is asked for.",
        "all",
    )

    def fitted(self, problem: Problem, folder: Path) -> Self:
        # A grid without unknowns says nothing about the error, and its coefficient would be 0.
        coarsest = map(max, super().fitted(problem, folder).given_coarsest, problem.lowest_solved)
        return replace(self, min_levels=tuple(coarsest), adds_time=problem.adds_time)

    def given_set(self) -> IndexSet:
        """Make the first round's set: the coarsest grid and, if allowed, its neighbours."""
        size = len(self.given_coarsest)
        return sparse_set(size, 1 if size < self.max_solves else 0, self.given_coarsest)


@dataclass(frozen=True, kw_only=True)
class ToleranceGrid(GridType):
    """A set that grows until the error bar meets a study's tolerance, within its `budget`."""

    type_name = "tolerance"
    grows = True
    default_seconds: ClassVar[float] = 600.0  # of estimated solving time

    tolerance: float | None = None
    relative_tolerance: float | None = None
    max_solves: int = 1
    seconds: float | None = None
    time_level: int = 0  # the coarsest
    is_full: bool = False  # each round then refines all directions at once
    first_depth: int = 1  # of full grids, in the first round

    def fitted(self, problem: Problem, folder: Path) -> Self:
        error_model = problem.rough_error_model()
        return replace(
            self,
            min_levels=error_model.coarsest_levels[: problem.directions],
            adds_time=problem.adds_time,
            time_level=error_model.coarsest_levels[-1] if problem.adds_time else 0,
            is_full=error_model.needs_full_grids and not self.uncertain,
            first_depth=2 if error_model.tolerances else 1,
        )

    @property
    def coarsest(self) -> Levels:
        return self.given_coarsest + (self.time_level,) * self.adds_time + (0,) * self.uncertain

    def target(self, value: float) -> float:
        """Return the error bar that meets the tolerance, for an answer of this size."""
        return max(self.tolerance or 0.0, (self.relative_tolerance or 0.0) * abs(value), 1e-300)

    def given_set(self) -> IndexSet:
        return scouting_set(self.given_coarsest)

    def index_set(self) -> IndexSet:
        if self.is_full:
            return full_set(len(self.coarsest), self.first_depth, self.coarsest)
        return scouting_set(self.coarsest, self.uncertain)


@dataclass(frozen=True, kw_only=True)
class GivenGrid(GridType):
    """An index set that a program passes to `run_study`."""

    given: IndexSet

    @classmethod
    def of(cls, index_set: IndexSet) -> "GivenGrid":
        """Wrap an index set."""
        return cls(given=index_set, min_levels=tuple(index_set.levels[0].tolist()))

    @property
    def type_name(self) -> str:  # type: ignore[override]
        return "full" if isinstance(self.given, FullGrids) else "sparse"

    def given_set(self) -> IndexSet:
        return self.given


GRID_CLASSES: dict[str, type[GridType]] = {
    cls.type_name: cls for cls in (SparseGrid, FullGrid, ExplicitGrid, AdaptiveGrid)
}
