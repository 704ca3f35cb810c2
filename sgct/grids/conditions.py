"""The conditions at the ends of an axis.

An end without Dirichlet data is solved for, by the same differences as any other node. Its
condition says what the ghost node beyond the end is, in terms of the nodes inside.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from sgct.grids.arrays import Array
from sgct.grids.terms import Term


@dataclass(frozen=True)
class End:
    """The nodes at one end of an axis. The ghost lies as far outside as node 1 lies inside."""

    side: int  # −1 at the low end, and 1 at the high one
    gaps: tuple[float, ...]  # between the first three nodes, as far as there are that many
    unknowns: int
    sample: Callable[[Term], Array]  # on the face


@dataclass(frozen=True)
class Ghost:
    """ghost = Σ weights[s] · (the node s steps inside) + data_weight · (the face's data)."""

    weights: dict[int, float | Array]
    data_weight: float = 0.0


@dataclass(frozen=True)
class Condition:
    is_solved: ClassVar[bool] = True

    def ghost(self, end: End) -> Ghost | None:
        """None if no difference reaches past the end."""
        return None

    @property
    def terms(self) -> list[Term]:
        return []


@dataclass(frozen=True)
class Dirichlet(Condition):
    """u is given."""

    is_solved = False


@dataclass(frozen=True)
class Outflow(Condition):
    """No diffusion crosses the face. Its nodes take data only where the flow enters."""


@dataclass(frozen=True)
class Robin(Condition):
    """u′ + coefficient · u is given, with the derivative along the axis. Neumann's has 0."""

    coefficient: Term = 0.0

    def ghost(self, end: End) -> Ghost:
        reach = 2 * end.side * end.gaps[0]
        return Ghost({0: -reach * end.sample(self.coefficient), 1: 1.0}, reach)

    @property
    def terms(self) -> list[Term]:
        return [self.coefficient]


@dataclass(frozen=True)
class Curvature(Condition):
    """u″ is given."""

    def ghost(self, end: End) -> Ghost:
        return Ghost({0: 2.0, 1: -1.0}, end.gaps[0] ** 2)


@dataclass(frozen=True)
class NoFlux(Condition):
    """No flux term crosses the face. The ghost serves only the slope along other faces."""

    def ghost(self, end: End) -> Ghost:
        return Ghost({0: 2.0, 1: -1.0})


@dataclass(frozen=True)
class Free(Condition):
    """The equation itself holds, with the one-sided differences of a parabola."""

    def ghost(self, end: End) -> Ghost:
        if len(end.gaps) < 2:
            return Ghost({0: 2.0, 1: -1.0})
        near, far = end.gaps[0], sum(end.gaps)
        last = 2 * near**2 / (far * (far - near))
        middle = -(far + near) / (far - near)
        return Ghost({0: 1 - middle - last, 1: middle, 2: last})


@dataclass(frozen=True)
class Periodic(Condition):
    """At both ends. The last node is the first, and is not solved for."""

    def ghost(self, end: End) -> Ghost:
        return Ghost({end.unknowns - 1: 1.0})
