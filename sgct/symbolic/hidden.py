"""The unknowns that sgct adds to a model. They stay out of the results."""

from collections.abc import Callable
from typing import NamedTuple

from sgct.symbolic.structure import Tree


class Nonlocal(NamedTuple):
    """A formula with some coordinates fixed, and integrated over others."""

    formula: Tree
    fixed: tuple[tuple[int, Tree], ...] = ()  # directions, each with its position
    over: tuple[int, ...] = ()

    def mapped(self, change: Callable[[Tree], Tree]) -> "Nonlocal":
        """Change all its formulas."""
        return Nonlocal(
            change(self.formula), tuple((k, change(x)) for k, x in self.fixed), self.over
        )


class Hidden(NamedTuple):
    """An unknown that equals a nonlocal term, or a formula with second derivatives."""

    value: Nonlocal | Tree
    lacking: frozenset[int] = frozenset()  # the directions along which it is constant
