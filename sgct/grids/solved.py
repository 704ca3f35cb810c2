"""The result of one solve."""

from dataclasses import dataclass, field

import numpy as np

from sgct.grids.arrays import Array


@dataclass(frozen=True)
class Solved:
    """The values at a grid's stored nodes, or one number, and the method that gave them."""

    values: Array
    method: str
    seconds: float = 0.0
    extras: Array = field(default_factory=lambda: np.empty(0))  # further results, such as deltas
    was_unstable: bool = False  # the time steps asked for were unstable, so more were taken
