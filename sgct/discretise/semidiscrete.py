"""A system on one grid, by the method of lines."""

from functools import cached_property

import numpy as np

from sgct.discretise.cell_averages import equation_on
from sgct.discretise.nodes import Nodes
from sgct.discretise.nonlinear import NonlinearTerm
from sgct.discretise.obstacle import Obstacle
from sgct.discretise.stencil import Stencil, is_sum_of_lines
from sgct.grids.arrays import Array, Levels
from sgct.symbolic.scalar_form import ScalarForm


class Semidiscrete:
    """A `ScalarForm` with space discretised on one grid: M y′ = F(t, y) = f(t) − A(t) y − N(t, y).

    The state y holds the values at the unknown nodes, in an array of the given `shape`. A and f
    are in `stencil`, and N is `nonlinear`. An `obstacle` bounds y from below. M is the identity,
    except that it is 0 at the nodes of `stencil.inflow`, where F is the boundary data less y.
    A steady system is F(0, y) = 0.
    """

    def __init__(self, system: ScalarForm, levels: Levels) -> None:
        self.system, self.grid = system, system.grid(levels)
        self.equation = equation_on(system, self.grid)
        self.nodes = Nodes(self.grid)
        self.shape = self.nodes.shape

    @cached_property
    def stencil(self) -> Stencil:
        """The linear operator A at t = 0, with the source and the boundary data."""
        return Stencil(self.equation, self.grid, 0.0, self.nodes)

    @cached_property
    def nonlinear(self) -> NonlinearTerm | None:
        """The term N, if the equation has one."""
        term = self.equation.nonlinear
        return None if term is None else NonlinearTerm(term, self.stencil)

    @cached_property
    def obstacle(self) -> Obstacle | None:
        """The lower bound on y, if the equation has one."""
        term = self.equation.obstacle
        return None if term is None else Obstacle(term, self.equation.obstacle_times, self.nodes)

    @property
    def is_scalar(self) -> bool:
        """Whether there is one unknown function."""
        return len(self.system.unknowns) == 1

    @property
    def is_separable(self) -> bool:
        """Whether A is constant in time, and a Kronecker sum of one-dimensional operators."""
        return is_sum_of_lines(self.equation.operator, self.system.axes)

    @property
    def is_linear(self) -> bool:
        """Whether F is affine in y, and an obstacle acts at single times only."""
        return self.equation.is_linear

    @property
    def is_autonomous(self) -> bool:
        """Whether F and the obstacle are constant in time."""
        return self.equation.is_autonomous and not self.stencil.varies_in_time

    def initial_state(self) -> Array:
        """Return y at t = 0, or the first guess of a steady system."""
        return self.nodes.field(self.equation.initial)

    def rate(self, t: float, y: Array) -> Array:
        """Return F(t, y), in the shape of y."""
        stencil = self.stencil.at(t)
        rate = stencil.residual(y, t)
        if self.nonlinear:
            rate -= np.where(stencil.inflow, 0.0, self.nonlinear.value(t, y))
        return rate

    def negative_jacobian(self, t: float, y: Array) -> Stencil:
        """Return −∂F/∂y = A + ∂N/∂y as a stencil, which `assemble` and `LinearSystem` take."""
        stencil = self.stencil.at(t)
        return self.nonlinear.add_derivative(stencil, t, y) if self.nonlinear else stencil

    def exercised(self, t: float, y: Array) -> Array:
        """Return y after the obstacle has acted, if t is one of the obstacle's single times."""
        if not (self.obstacle and self.obstacle.is_due(t)):
            return y
        return self.obstacle.exercised(t, y, is_last=t >= self.system.duration)

    def above_obstacle(self, states: Array) -> Array:
        """Raise the (times, *shape) states to the obstacle, at the output times when it acts."""
        if obstacle := self.obstacle:
            for state, t in zip(states, self.system.output_times, strict=False):
                if obstacle.acts_always or obstacle.is_due(t):
                    np.maximum(state, obstacle.at(t), out=state)
        return states
