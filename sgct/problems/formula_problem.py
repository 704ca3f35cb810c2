"""The base of the problem types whose equation is given in formulas."""

import warnings
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial, reduce
from typing import Any, Self

import numpy as np

from sgct.errors import Mistake, refuse
from sgct.grids.arrays import Array, Levels
from sgct.grids.terms import sample
from sgct.problems.pde import SystemProblem
from sgct.readers.tables import inline_tables
from sgct.settings import setting
from sgct.symbolic.derivatives import Derivatives
from sgct.symbolic.equation import Operator
from sgct.symbolic.expression import is_free_name
from sgct.symbolic.overflow import overflow_mistakes
from sgct.symbolic.point_sources import by_point_source
from sgct.symbolic.reader import is_operator
from sgct.symbolic.symbolic_equation import SymbolicEquation
from sgct.symbolic.system import System
from sgct.symbolic.table_ranges import outside_mistakes
from sgct.symbolic.term_builder import TermBuilder


@dataclass(frozen=True, kw_only=True)
class FormulaProblem(SystemProblem):
    """A subclass reads its keys into a `SymbolicEquation`, from which the system is built."""

    tables: dict[str, Any] = setting(
        "Named [data](equations.md#tables) that formulas call as functions: a CSV, .xlsx or netCDF "
        "file, or a mapping with `points` and `values`, or with `file` and `columns`. A mapping "
        "may add `interpolation`, `outside`, `time_unit`, `date_order` and `sheet`.",
        {},
    )
    known_derivatives: dict[str, str] = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        notes: list[str] = []
        object.__setattr__(self, "tables", inline_tables(self.tables, notes=notes))
        for note in notes:
            warnings.warn(note, stacklevel=3)
        refuse(self._table_name_mistakes())
        super().__post_init__()

    def _table_name_mistakes(self) -> Iterator[Mistake]:
        taken = [*getattr(self, "parameters", ()), "u"]
        for name in self.tables:
            if name in taken or not is_free_name(str(name)) or is_operator(name):
                yield f"tables.{name}", "is taken or reserved, or is not a name; choose another"

    @property
    @abstractmethod
    def formulas(self) -> SymbolicEquation:
        """The equation, its conditions and its data, as syntax trees."""

    @abstractmethod
    def key_of(self, role: str) -> str:
        """The config key behind a datum of the system, such as its "source"."""

    @cached_property
    def system(self) -> System:
        formulas = self.formulas
        equation = TermBuilder(formulas).equation()
        return System(
            formulas.axes,
            (equation,),
            self.duration,
            output_times=self.stored_times,
            formulas=formulas,
            key_of=self.key_of,
        )

    @property
    def operator(self) -> Operator:
        """The linear operator of the equation."""
        return self.system.operator

    @cached_property
    def derivatives(self) -> Derivatives:
        """Differentiates this problem's formulas."""
        return Derivatives(self.known_derivatives, self.key_of("source"))

    def prepared(self) -> Self:
        _ = self.system  # which takes all the derivatives
        return replace(super().prepared(), known_derivatives=self.derivatives.known)

    def table_mistakes(self) -> Iterator[Mistake]:
        """The arguments that leave the range of their table."""
        formulas, whole = self.formulas, (0.0, self.duration or 0.0)
        check = partial(outside_mistakes, axes=self.axes, times=whole)
        yield from check(self.key_of("initial"), formulas.initial, times=(0.0,))
        for role, tree in formulas.coefficients.by_role():
            yield from check(self.key_of(role), tree)
        for face, condition in formulas.faces.items():
            for tree in (condition.data, condition.coefficient):
                yield from check(self.key_of("boundary"), tree, face=face)
        if formulas.exact is not None:
            yield from check("exact", formulas.exact, times=self.stored_times or whole[1:])
        if formulas.obstacle is not None:
            due = formulas.obstacle_times
            yield from check("obstacle", formulas.obstacle, times=due or whole, between=not due)

    def overflows(self) -> Iterator[Mistake]:
        """The formulas that are right on paper, but overflow in floating point."""
        for role, term, face in self.system.data:
            end = None if role == "initial" else self.duration
            yield from overflow_mistakes(self.key_of(role), term, self.axes, end, face)

    def initial_values(self, points: Sequence[Array], orders: Levels, unknown: int) -> Array | None:
        if self.formulas.starts_from_a_point:
            return None if any(orders) else self._around_point_masses(points)
        tree = self.formulas.initial
        for axis, order in zip(self.axes, orders, strict=True):
            for _ in range(order):
                tree = Derivatives({}, "initial").of(tree, axis.name)
        return sample(self.formulas.term(tree), points)

    def _around_point_masses(self, points: Sequence[Array]) -> Array:
        """The initial data, which are infinite where all the deltas of one product are."""
        values, names = (
            sample(self.system.equation.initial, points),
            self.formulas.coefficients.names,
        )
        for _, numbers in by_point_source(self.formulas.initial):
            deltas = [self.formulas.deltas[number] for number in numbers]
            on_delta = reduce(
                np.logical_and, (points[names.index(x)] == at for x, at in deltas), bool(deltas)
            )
            values = np.where(on_delta, np.inf, values)
        return values

    def exact_at(self, points: Array, time: float | None, unknown: int) -> Array | None:
        if self.formulas.exact is None:
            return None
        exact, time = (
            self.formulas.term(self.formulas.exact),
            self.system.duration if time is None else time,
        )
        return np.broadcast_to(sample(exact, list(points.T), time), len(points))

    def exact_values(self, points: Array) -> Array | None:
        return self.exact_at(points, None, 0)
