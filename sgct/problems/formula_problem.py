"""The base of the problem types whose equation is given in formulas."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from sgct.errors import Mistake
from sgct.grids.arrays import Array
from sgct.grids.terms import sample
from sgct.problems.pde import SystemProblem
from sgct.symbolic.derivatives import Derivatives
from sgct.symbolic.equation import Operator
from sgct.symbolic.overflow import overflow_mistakes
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
            formulas.axes, (equation,), self.duration, formulas=formulas, key_of=self.key_of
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

    def exact_values(self, points: Array) -> Array | None:
        if self.formulas.exact is None:
            return None
        exact = self.formulas.term(self.formulas.exact)
        return np.broadcast_to(sample(exact, list(points.T), self.system.duration), len(points))
