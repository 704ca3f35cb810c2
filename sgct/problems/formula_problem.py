"""The base of the problem types whose equation is given in formulas."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np

from sgct.errors import Mistake
from sgct.grids.arrays import Array, Levels
from sgct.grids.terms import sample
from sgct.problems.pde import SystemProblem
from sgct.symbolic.derivatives import Derivatives
from sgct.symbolic.equation import Operator
from sgct.symbolic.overflow import overflow_mistakes
from sgct.symbolic.point_sources import by_point_source
from sgct.symbolic.symbolic_equation import SymbolicEquation
from sgct.symbolic.system import System
from sgct.symbolic.term_builder import TermBuilder


@dataclass(frozen=True, kw_only=True)
class FormulaProblem(SystemProblem):
    """A subclass reads its keys into a `SymbolicEquation`, from which the system is built."""

    known_derivatives: dict[str, str] = field(default_factory=dict, compare=False, repr=False)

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
