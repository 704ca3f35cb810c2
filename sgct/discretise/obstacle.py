"""A lower bound on the solution, such as the payoff of an option with early exercise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sgct.discretise.exercise import regular_maximum
from sgct.discretise.nodes import Nodes
from sgct.grids.arrays import Array
from sgct.grids.terms import Term, varies_in_time


@dataclass(frozen=True)
class Obstacle:
    """The constraint u ≥ term at the unknown nodes. Arrays have the shape of the nodes."""

    term: Term
    times: tuple[float, ...] | None  # at which it acts (Bermudan), or None for always (American)
    nodes: Nodes

    @property
    def acts_always(self) -> bool:
        """Whether the constraint holds at all times, which makes the problem nonlinear."""
        return self.times is None

    @cached_property
    def varies_in_time(self) -> bool:
        """Whether the bound depends on t."""
        return varies_in_time(self.term)

    def at(self, t: float) -> Array:
        """Return the bound at a time. The caller must not change the array."""
        return self.nodes.field(self.term, t) if self.varies_in_time else self._constant

    def is_due(self, t: float) -> bool:
        """Say whether t is one of the single times at which the obstacle acts."""
        return any(abs(t - due) <= 1e-12 * t for due in self.times or ())

    def exercised(self, t: float, u: Array, is_last: bool) -> Array:
        """Return max(u, bound). If more time steps follow, correct it for the place of its kink."""
        if is_last:
            return np.maximum(u, self.at(t))
        return regular_maximum(u, self.at(t), [x.ravel() for x in self.nodes.mesh])

    @cached_property
    def _constant(self) -> Array:
        return self.nodes.field(self.term)
