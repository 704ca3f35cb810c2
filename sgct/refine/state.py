"""What every refiner remembers from one round to the next."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.index_set import IndexSet, sorted_set


@dataclass
class RefinementState:
    """The grids of a growing index set. All fields are lists and numbers, and are saved as JSON."""

    pending: list[list[int]]  # to be solved next
    levels: list[list[int]] = field(default_factory=list)  # solved, in the order of their rounds
    stages: list[int] = field(default_factory=list)  # for each of those: its round
    values: list[list[float]] = field(default_factory=list)  # and the values of its outputs
    failed: list[list[int]] = field(default_factory=list)
    stop_reason: str = ""  # "tolerance", "budget" or "stalled", once the last round is over
    changes: dict[str, Any] = field(default_factory=dict)  # to the problem, since the case began
    earlier_solves: int = 0  # before those changes

    def index_set(self) -> tuple[IndexSet, Array]:
        """Return the solved set, and where each of its rows is in the lists."""
        return sorted_set(self.levels, self.stages)

    def absorb(self, values: Array, failed: Iterable[Sequence[int]], stage: int) -> Array:
        """Move the n pending grids into the set, with their (n, outputs) values.

        Those at or above a failed grid stay out, so that the set stays closed downward.
        Returns the (n,) mask of those that joined.
        """
        joins = np.ones(len(self.pending), dtype=bool)
        for levels in failed:
            joins &= np.less(self.pending, levels).any(axis=1)
        for row in np.flatnonzero(joins).tolist():
            self.levels.append(list(self.pending[row]))
            self.values.append(values[row].tolist())
            self.stages.append(stage)
        self.pending = []
        return joins
