"""The result of one solve."""

from dataclasses import dataclass, field

import numpy as np

from sgct.grids.arrays import Array


@dataclass(frozen=True)
class Solved:
    """The values at the unknown nodes (or one number), and the method that gave them."""

    values: Array
    method: str
    seconds: float = 0.0
    extras: Array = field(default_factory=lambda: np.empty(0))  # further results, such as deltas
    was_unstable: bool = False  # with the steps that were asked for, so that it took more
