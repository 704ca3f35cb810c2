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
