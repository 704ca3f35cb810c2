"""The parts of an output that reduce a formula: to a face, an integral, an extreme or a time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from sgct.symbolic import trees
from sgct.symbolic.structure import Tree

AT, INTEGRAL, MAXIMUM, MINIMUM = "at", "integral", "maximum", "minimum"
IN_TIME, TIME_WHEN = "integral over t", "time_when"


@dataclass(frozen=True)
class PartialDerivative:
    """A derivative of one unknown in space. With all orders 0, it is the unknown itself."""

    orders: tuple[int, ...]  # in each direction
    unknown: int = 0


@dataclass(frozen=True, eq=False)
class Reduction:
    """A formula in the coordinates, t, `derivatives` and further reductions, its `parts`.

    That of `time_when` is positive where the condition holds.
    """

    kind: str
    tree: Tree
    derivatives: Mapping[str, PartialDerivative]
    parts: Mapping[str, "Reduction"]
    free: frozenset[int]  # the directions on which the result still depends
    over: tuple[int, ...] = ()  # those that it sweeps
    fixed: Mapping[int, float] = field(default_factory=dict)

    def nested(self) -> Iterator["Reduction"]:
        """Yield itself and all reductions within it."""
        yield self
        for part in self.parts.values():
            yield from part.nested()

    def flattened(self, lengths: list[float]) -> Tree:
        """Return a formula of like size and smoothness, in which nothing is reduced."""
        tree = trees.substituted(
            self.tree, {n: one.flattened(lengths) for n, one in self.parts.items()}
        )
        for k in self.over if self.kind == INTEGRAL else ():
            tree = trees.times(trees.number(lengths[k]), tree)
        return tree


class Observed(NamedTuple):
    """An integral over time or a `time_when`, at one probe."""

    reduction: Reduction
    point: tuple[float, ...]
