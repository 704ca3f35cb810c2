"""What the rest of sgct asks of a problem."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from sgct import deadline
from sgct.discretise.reducer import FaceSlopes
from sgct.errors import FailedSubgrid, InputError, Mistake, SolveError, refuse
from sgct.estimate import constants
from sgct.estimate.error_model import ANY_ORDER, DirectionModel, ErrorModel
from sgct.grids.arrays import Array, Box, Faces, Levels
from sgct.grids.axis import Axis, node_counts, plain_axes
from sgct.grids.grid import Grid
from sgct.grids.solved import Solved
from sgct.grids.stretch import Stretch
from sgct.grids.terms import Term
from sgct.methods.cost import Cost
from sgct.settings import all_range_mistakes
from sgct.symbolic import spelling, trees
from sgct.symbolic.complex_parts import Components
from sgct.symbolic.expression import Expression
from sgct.symbolic.formula import as_term
from sgct.symbolic.output_formula import OutputFormula, OutputReader
from sgct.symbolic.spelling import words_in
from sgct.symbolic.structure import Tree
from sgct.symbolic.table import Table
from sgct.symbolic.table_ranges import outside_mistakes

LARGEST_GUESSED_ARRAY = 2**25  # nodes that a user's solver is taken to hold, at most
_MOST_AXES_OF_AN_ARRAY = 8  # with more, it is taken to give one number


@dataclass(frozen=True)
class Wishes:
    """What a study asks for, from which a problem may choose a cheaper form of itself."""

    tolerance: bool
    field: bool  # more than the value at the centre
    levels: bool  # its own coarsest levels, or its own set
    probes: Callable[[], Sequence[tuple[float, ...]]] = tuple  # their coordinates, if all are right
    uncertain: tuple[str, ...] = ()  # the names of the uncertain parameters
    absolute_error: float = 0.0  # the two tolerances
    relative_error: float = 0.0
    integrals: tuple[str, ...] = ()  # the formulas of the outputs that hold one, or any reduction
    extent: Callable[[], Sequence[Sequence[float]]] = tuple  # of a field, in each direction

    def first_probe(self) -> tuple[float, ...]:
        """Return the coordinates of the first probe, or () if some probe is wrong."""
        return next(iter(self.probes()), ())


@dataclass(frozen=True)
class Extras:
    """Results beside the solution, which each solve gives and which are combined alike.

    A solve gives `count` of them for each of its stored times, one time after another.
    """

    name: str
    dimension: str
    count: int
    meaning: str
    error_model: Callable[[], ErrorModel]
    scale: float  # of the solution, against which its fixed errors count for these


@dataclass(frozen=True, kw_only=True)
class Problem(ABC):
    """The base of all problem types. Their fields are their config keys, checked on creation.

    A subclass gives its `box`, its `identity` and `compute`. One that sgct's own methods can solve
    derives from `SystemProblem` instead.
    """

    type_name: ClassVar[str]
    # For a user's solver, this stands for sgct's code in the name of its folder. Change it only if
    # the way of calling that solver changes, since all its stored solves are then made again.
    contract: ClassVar[str] = ""

    output_times: Sequence[float] = ()  # before the end, at which a study wants the solution too

    def __post_init__(self) -> None:
        refuse(all_range_mistakes(self))
        refuse(self.mistakes())

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the keys alone. What is derived from them holds caches and closures."""
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    @classmethod
    def may_use(cls, name: str, keys: dict[str, Any], folder: Path) -> bool:
        """Whether these unchecked keys could use a parameter that only the sweep names."""
        return name in words_in(str(list(keys.values())))

    def mistakes(self) -> Iterator[Mistake]:
        """What is wrong with the keys together, each with the key to blame."""
        yield from ()

    def warnings(self) -> Iterator[str]:
        """What a user should know about this problem, though it is valid."""
        yield from ()

    def subgrid_mistakes(self, levels: Array) -> Iterator[Mistake]:
        """What can be known, before solving, to fail on these subgrids."""
        yield from ()

    @abstractmethod
    def identity(self) -> dict[str, Any]:
        """All settings that decide the numbers, in one spelling for each meaning."""

    def user_files(self) -> list[Path]:
        """The user's files whose content decides the numbers."""
        return []

    def settings(self) -> dict[str, Any]:
        """The keys from which the registry rebuilds this problem."""
        return {"type": self.type_name, **asdict(self)}

    def modules(self) -> list[str]:
        """The modules that its solves import, which a process that forks them can load once."""
        return [type(self).__module__]

    def after_failure(self) -> dict[str, Any]:
        """The keys with which the next method takes over if a solve fails, or none."""
        return {}

    @property
    def may_start_again(self) -> bool:
        """Whether `after_failure` may give keys. Unlike that, this costs no solve."""
        return False

    def after_slow_convergence(self, is_hopeless: bool) -> dict[str, Any]:
        """The keys of a better mesh, or if that is hopeless of the next method, or none."""
        return {}

    def with_tighter_solves(self, factor: float) -> dict[str, Any]:
        """The keys that make its solves so many times as accurate, or none."""
        return {}

    def on_a_wider_box(self) -> dict[str, Any]:
        """The keys that cut off its infinite axes further out, or none."""
        return {}

    def changed(self, **keys: Any) -> Self:
        """The same problem with other values of keys that sgct itself has chosen."""
        return replace(self, **keys)

    def survey(self, levels: Levels, stack: Array) -> Array:
        """What one solve's (times, unknowns, *nodes) show of their own resolution, if anything."""
        return np.empty(0)

    def prepared(self) -> "Problem":
        """The same problem, with the work done that all its jobs would repeat."""
        return self

    @property
    @abstractmethod
    def box(self) -> Box:
        """The interval of each direction in space."""

    @property
    def probed_box(self) -> Box:
        """Where a probe may lie."""
        return self.box

    @cached_property
    def open_faces(self) -> Faces:
        """The faces whose nodes are solved for. The others have Dirichlet data."""
        return ((False, False),) * self.space_dimension

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        """The directions in space, with the conditions at their ends."""
        return plain_axes(self.box, self.open_faces)

    @property
    def bare_axes(self) -> tuple[Axis, ...]:
        """The directions in space, of which only the names and the intervals count."""
        return self.axes

    @property
    def final_boundary(self) -> Term:
        """The Dirichlet data at the end time."""
        return 0.0

    @property
    def directions(self) -> int:
        """The length of the level vectors that a user gives."""
        return self.space_dimension

    @property
    def adds_time(self) -> bool:
        """Whether sgct appends time to the user's level vectors, as one more direction."""
        return False

    @property
    def default_min_levels(self) -> Levels:
        """The coarsest level in each direction, unless the study gives its own."""
        return (0,) * self.directions

    def foci(self, probe: Sequence[float]) -> dict[str, Stretch]:
        """Where the solution varies most, along those coordinates for which that is known."""
        return {axis.name: axis.stretch for axis in self.bare_axes if axis.stretch}

    def named_points(self) -> dict[str, tuple[float, ...]]:
        """The points that a probe may be given as by name."""
        return {"centre": tuple((low + high) / 2 for low, high in self.box)}

    @property
    def unknown_names(self) -> tuple[str, ...]:
        """The names of the functions that are solved for."""
        return ("u",)

    @property
    def stored_names(self) -> tuple[str, ...]:
        """Those names, and then one for each number that a solve keeps as a constant function."""
        return self.unknown_names

    def slot_of(self, formula: str, name: str, probe: int) -> int:
        """Where among the `stored_names` a part of an output is."""
        raise InputError(("outputs", "a reduction over t needs type: pde"))

    def face_slopes(self, levels: Levels, solved: Array) -> FaceSlopes | None:
        """A better normal derivative on the faces than the polynomials', if there is one."""
        return None

    @property
    def has_modes(self) -> bool:
        """Whether it is an eigenvalue problem. The numbers of its modes then stand for times."""
        return False

    def elapsed(self, time: float) -> float:
        """Turn the user's time into that since the solve's start, or back."""
        return time

    @property
    def complex_unknowns(self) -> dict[str, Components]:
        """If the problem is complex: each unknown as written, with its parts in `unknown_names`."""
        return {}

    def at_times(self, times: Sequence[float]) -> "Problem":
        """The same problem, with solves that keep the solution at these sorted times."""
        raise InputError(("times", "this problem has no time; remove the key"))

    @property
    def stored_times(self) -> tuple[float, ...]:
        """The times that a solve keeps, of which the last is the end; or none, for that alone."""
        return tuple(self.output_times)

    @cached_property
    def leading_axes(self) -> dict[str, int]:
        """The axes of a solve's values before those of space, with their lengths."""
        axes = {"time": len(self.stored_times)} if self.stored_times else {}
        return axes | ({"unknown": len(self.stored_names)} if self.stored_names[1:] else {})

    def by_time_and_unknown(self, values: Array) -> Array:
        """A solve's values as (times, unknowns, *space), whether or not it has several of each."""
        axes = self.leading_axes
        return values.reshape(
            axes.get("time", 1), axes.get("unknown", 1), *values.shape[len(axes) :]
        )

    def time_of(self, time: float | None) -> float:
        """The value of t at an output time. None is the end, which is 0 for a steady problem."""
        return float(getattr(self, "duration", None) or 0.0) if time is None else time

    def time_index(self, time: float | None) -> int:
        """Where a time is on the first axis of `by_time_and_unknown`. None is the end."""
        return self.stored_times.index(time) if self.stored_times and time is not None else -1

    def final_values(self, values: Array) -> Array:
        """Of a solve's values, those of the first unknown at the end time."""
        return self.by_time_and_unknown(values)[-1, 0, ...] if self.leading_axes else values

    def boundary_at(self, time: float | None, unknown: int) -> Term:
        """The Dirichlet data of one unknown at an output time. None is the end."""
        return self.final_boundary

    def initial_values(self, points: Sequence[Array], orders: Levels, unknown: int) -> Array | None:
        """A derivative of the initial data, at coordinates that broadcast, if it is known."""
        return None

    def spreading_rates(self) -> Array:
        """For each axis, (w/L)²/t, where w is the width of a rough start's layers; or else 0."""
        return np.zeros(len(self.axes))

    def exact_at(self, points: Array, time: float | None, unknown: int) -> Array | None:
        """The true value of one unknown at (m, d) points and an output time, if it is known."""
        return self.exact_values(points) if self.time_index(time) == -1 and not unknown else None

    def exact_values(self, points: Array) -> Array | None:
        """The true solution at (m, d) points and the end time, if it is known."""
        return None

    @cached_property
    def named_tables(self) -> dict[str, Table]:
        """The tables that its formulas may call."""
        return {name: Table.of(name, keys) for name, keys in getattr(self, "tables", {}).items()}

    @cached_property
    def numbers(self) -> dict[str, float]:
        """The values of the parameters that formulas may use."""
        given = getattr(self, "parameters", {})
        return {name: value for name, value in given.items() if isinstance(value, int | float)}

    def term(self, formula: float | str, key: str) -> Term:
        """Read a formula in this problem's coordinates and parameters. Mistakes name `key`."""
        numbers, names = self.numbers, [axis.name for axis in self.bare_axes]
        tree = Expression(formula, names, numbers, key, tables=self.named_tables).tree
        refuse(outside_mistakes(key, tree, self.bare_axes))
        if part := trees.infinite_part(tree):
            raise InputError((key, f"{trees.readable(part)} is not a finite number; correct it"))
        return as_term(tree, names)

    def output(self, formula: str, key: str) -> OutputFormula:
        """Read the formula of an output, which may hold the unknowns and their integrals."""
        numbers = self.numbers

        def check(tree: Tree, names: Collection[str]) -> Tree:
            return Expression(tree, names, numbers, key, formula, self.named_tables).tree

        unknowns = list(self.complex_unknowns) or self.unknown_names
        components = list(self.complex_unknowns.values())
        keys = {"tables": list(self.named_tables), **self.output_keys()}
        reader = OutputReader(unknowns, self.bare_axes, numbers, check, key, components, **keys)
        return reader.read(spelling.parse(formula, key))

    def output_keys(self) -> dict[str, Any]:
        """What else an `OutputReader` must know of it."""
        return {}

    def is_insulated(self, face: tuple[int, int], unknown: int = 0) -> bool:
        """Whether the condition on a face makes the normal derivative vanish."""
        return False

    def described(self) -> list[str]:
        """How the problem was understood, where its keys leave room for doubt."""
        return []

    def error_model(self) -> ErrorModel:
        """What is known of the error before any solve. Of a user's solver, that is nothing."""
        models = tuple(
            DirectionModel(
                axis.name,
                ANY_ORDER,
                least_depth=constants.UNKNOWN_DEPTH,
                least_depth_if_zero=constants.UNKNOWN_DEPTH_IF_ZERO,
                may_hide_jumps=True,
            )
            for axis in self.axes
        )
        return ErrorModel(models, tuple(max(level, 1) for level in self.default_min_levels))

    def rough_error_model(self) -> ErrorModel:
        """The error model without what long pilot solves add, for choosing the first grids."""
        return self.error_model()

    @property
    def value_scale(self) -> float | None:
        """The size of the values that matter, if the field is vastly larger elsewhere."""
        return None

    def for_study(self, wishes: Wishes) -> "Problem":
        """The same problem, in the form that serves these wishes best."""
        return self

    @property
    def extras(self) -> Extras | None:
        """The results that each solve gives beside the solution, if there are any."""
        return None

    def step_count(self, levels: Levels, roughly: bool = False) -> int:
        """The number of time steps on one subgrid. `roughly` spares any pilot solve."""
        return 1

    def unknown_counts(self, levels: Array) -> Array:
        """The number of unknowns on each of (n, d) level vectors. The default is the interior."""
        return np.asarray((2.0**levels - 1).prod(axis=1))

    def cost(self, levels: Array) -> Cost:
        """Estimate the cost of the solves on (n, d) level vectors.

        Of a user's solver this is a guess. It may give one number and never hold its grid, so the
        size of a grid refuses nothing.
        """
        nodes = node_counts(self.axes, levels, stored=True).prod(axis=1)
        gives_array = self.space_dimension <= _MOST_AXES_OF_AN_ARRAY
        results = math.prod(self.leading_axes.values())
        nodes = np.minimum(results * nodes, LARGEST_GUESSED_ARRAY if gives_array else results)
        return Cost.of(nodes, 80, 0.1 + 1e-6 * np.minimum(nodes, 2.0 ** levels.sum(axis=1)))

    @property
    def space_dimension(self) -> int:
        """The number of directions in space."""
        return len(self.box)

    @cached_property
    def lowest_solved(self) -> Levels:
        """The lowest level with an unknown, in each direction. Coarser grids need no solve."""
        in_time = self.directions + self.adds_time - self.space_dimension
        return tuple(axis.lowest_solved for axis in self.axes) + (0,) * in_time

    def has_solve(self, levels: Array) -> Array:
        """Whether each of (n, d) level vectors has an unknown."""
        lowest = [axis.lowest_solved for axis in self.axes]
        return np.asarray((levels[:, : len(lowest)] >= lowest).all(axis=1))

    def grid(self, levels: Levels) -> Grid:
        """The grid in space of one level vector."""
        return Grid(tuple(levels[: self.space_dimension]), self.box, self.axes)

    def solve(self, levels: Levels) -> Solved:
        """Solve one subgrid. A failure raises `FailedSubgrid`, which names it."""
        deadline.check()
        try:
            solved = self.compute(tuple(levels))
            if not np.isfinite(solved.values).all():
                raise SolveError(
                    "the solution has NaN or infinite values; check the problem's data"
                )
        except MemoryError:
            raise SolveError(f"subgrid {list(levels)} of {self.type_name}: out of memory") from None
        except SolveError as error:
            text = f"subgrid {list(levels)} of {self.type_name}: {error}"
            raise FailedSubgrid(text) from error.__cause__
        return solved

    @abstractmethod
    def compute(self, levels: Levels) -> Solved:
        """Solve one subgrid: the values at its nodes without Dirichlet data, or one number."""
