"""An obstacle that acts at all times, by the operator splitting of Ikonen and Toivanen (2004).

The constraint is kept by a contact force λ ≥ 0, its Lagrange multiplier: u′ = F(t, u) + λ. Each
time step uses the λ of the step before. A projection then restores the constraint and updates λ.
States are flat vectors v = u − lift, as in adi_operators.py.
"""

import math

import numpy as np

from sgct.discretise.obstacle import Obstacle
from sgct.grids.arrays import Array
from sgct.methods.algorithms.adi_operators import Operators
from sgct.methods.algorithms.adi_stability import Unstable
from sgct.methods.algorithms.contact_steps import ContactSteps


class StuckToObstacle(Unstable):
    """The contact force, which lags by one step, holds down nodes that ought to rise."""

    message = (
        "even {steps:,} time steps are too long for the thin zone where u leaves the obstacle; "
        "shorten end_time, or solve the steady equation"
    )


class NoContact:
    """The case without an obstacle, in which each part of the splitting does nothing."""

    has_obstacle = False

    def raised(self, v: Array, now: Operators) -> Array:
        """Return v raised to the obstacle, and leave the force as it is."""
        return v

    def add_force(self, right: Array, dt: float) -> None:
        """Add dt · λ to the right-hand side of a step."""

    def project(self, v: Array, now: Operators, dt: float) -> Array:
        """Return the state that meets the constraint after a step, and update the force."""
        return v

    def change_of_force(self) -> float:
        """Return the largest change of λ in the last projection."""
        return 0.0

    def check_released(self, v: Array, now: Operators) -> None:
        """Raise if the lag of the force has kept v on the obstacle."""


class Contact(NoContact):
    """The contact force of an obstacle, which starts from 0."""

    has_obstacle = True

    def __init__(self, obstacle: Obstacle) -> None:
        self._obstacle = obstacle
        # dt · λ is kept in place of λ, since most steps have the length of the one before.
        self._impulse = self._previous_impulse = np.zeros(math.prod(obstacle.nodes.shape))
        self._dt = 1.0
        self._lift: Array | None = None  # for which `_bound` holds

    def raised(self, v: Array, now: Operators) -> Array:
        """Return v raised to the obstacle, and leave the force as it is."""
        return np.maximum(v, self._lowest(now))

    def add_force(self, right: Array, dt: float) -> None:
        """Add dt · λ to the right-hand side of a step."""
        right += self._impulse_over(dt)

    def project(self, v: Array, now: Operators, dt: float) -> Array:
        """Take the old force out of v, and put in the least one that meets the constraint."""
        self._previous_impulse = self._impulse_over(dt)
        free = v - self._previous_impulse
        v = self.raised(free, now)
        self._impulse = np.subtract(v, free, out=free)
        return v

    def change_of_force(self) -> float:
        """Return the largest change of λ in the last projection."""
        return float(abs(self._impulse - self._previous_impulse).max()) / self._dt

    def check_released(self, v: Array, now: Operators) -> None:
        """Raise if all of v lies on a fixed obstacle, though the equation lifts some of it."""
        if not self._obstacle.varies_in_time and (v <= self._lowest(now)).all():
            rate = now.rate(v)
            if rate.max() > 1e-6 * abs(rate).max() and rate.min() < 0:
                raise StuckToObstacle

    def after(self, steps: ContactSteps, count: int, v: Array, now: Operators) -> Array:
        """Return the state after so many compiled steps, and update the force."""
        v, self._impulse = steps.take(count, v, self._impulse_over(steps.dt), self._lowest(now))
        return v

    def _impulse_over(self, dt: float) -> Array:
        if dt != self._dt:
            self._impulse, self._dt = self._impulse * (dt / self._dt), dt
        return self._impulse

    def _lowest(self, now: Operators) -> Array:
        if self._obstacle.varies_in_time or now.lift is not self._lift:
            self._lift, self._bound = now.lift, self._obstacle.at(now.time).ravel() - now.lift
        return self._bound
