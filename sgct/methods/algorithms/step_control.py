"""What all integrators of the general method are told, and how they say that they have failed."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from sgct.grids.arrays import Array

Rate = Callable[[float, Array], Array]


@dataclass(frozen=True)
class StepControl:
    """The tolerances of each step, and the limits on the steps."""

    relative: float
    absolute: Array  # for each entry
    longest: float  # so that no step passes over a pulse in the data
    check: Callable[[float, Array], None]  # raises if a state is not admissible
    watch: Callable[[float, Array], None] | None = None  # sees the state after each step
    most_steps: int = 400_000

    def times(self, factor: float) -> "StepControl":
        """Scale both tolerances."""
        return replace(self, relative=factor * self.relative, absolute=factor * self.absolute)


class Stopped(Exception):
    """An integrator could not get past the time `t`, where it had reached `x`."""

    def __init__(self, t: float, x: Array) -> None:
        self.t, self.x = t, x
