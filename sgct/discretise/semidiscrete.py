"""A system on one grid, by the method of lines."""

from functools import cached_property

from sgct.discretise.cell_averages import equation_on
from sgct.discretise.stencil import Stencil
from sgct.grids.arrays import Levels
from sgct.symbolic.system import System


class Semidiscrete:
    """A `System` with space discretised on one grid: M y′ = F(t, y), for the unknown nodes y."""

    def __init__(self, system: System, levels: Levels) -> None:
        self.system, self.grid = system, system.grid(levels)
        self.equation = equation_on(system, self.grid)

    @cached_property
    def stencil(self) -> Stencil:
        """The linear part of F at t = 0, with its boundary data."""
        return Stencil(self.equation, self.grid)
