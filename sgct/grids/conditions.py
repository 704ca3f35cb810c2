"""The boundary conditions at the ends of an axis, imposed by ghost nodes.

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
    """The mesh at one end of an axis. The ghost lies as far outside as node 1 lies inside."""

    side: int  # −1 at the low end, and 1 at the high one
    gaps: tuple[float, ...]  # between the first three nodes, as far as there are that many
    unknowns: int  # the number of nodes that are solved for along the axis
    sample: Callable[[Term], Array]  # evaluates a term on the face


@dataclass(frozen=True)
class Ghost:
    """A ghost node's value: Σ weights[s] · (the node s steps inside) + data_weight · data."""

    weights: dict[int, float | Array]
    data_weight: float = 0.0


@dataclass(frozen=True)
class Condition:
    """A kind of boundary condition. Its data, the right-hand side, are kept elsewhere."""

    is_solved: ClassVar[bool] = True

    def ghost(self, end: End) -> Ghost | None:
        """Return the ghost node's value, or None if no difference reaches past the end."""
        return None

    @property
    def terms(self) -> list[Term]:
        """The coefficients in the condition, which may vary in space and time."""
        return []


@dataclass(frozen=True)
class Dirichlet(Condition):
    """The value u is given."""

    is_solved = False


@dataclass(frozen=True)
class Outflow(Condition):
    """No diffusion crosses the face. Its nodes take data only where the flow enters."""


@dataclass(frozen=True)
class Robin(Condition):
    """The sum u′ + coefficient · u is given. A coefficient of 0 makes it Neumann's condition.

    The derivative is along the axis, and not along the outward normal.
    """

    coefficient: Term = 0.0

    def ghost(self, end: End) -> Ghost:
        reach = 2 * end.side * end.gaps[0]
        return Ghost({0: -reach * end.sample(self.coefficient), 1: 1.0}, reach)

    @property
    def terms(self) -> list[Term]:
        return [self.coefficient]


@dataclass(frozen=True)
class Curvature(Condition):
    """The second derivative u″ is given."""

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
    """The two ends are one point. The last node repeats the first, and is not solved for."""

    def ghost(self, end: End) -> Ghost:
        return Ghost({end.unknowns - 1: 1.0})
