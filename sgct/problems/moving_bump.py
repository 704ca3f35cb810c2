"""The paper's advection–diffusion test: a round bump that moves across the centre of the square."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sgct.errors import Mistake
from sgct.grids.arrays import Array, Box, Faces
from sgct.grids.terms import Function, Time
from sgct.problems.pde import MAX_PDE_DIMENSION, SystemProblem
from sgct.settings import Vector, floats, setting
from sgct.symbolic.equation import Equation, Operator

PAPER_VELOCITY = (0.31415926535897932385, -0.27182818284590452354)


@dataclass(frozen=True, kw_only=True)
class MovingBump(SystemProblem):
    """u_t − ν Δu + b·∇u = 0 on the unit square, from a bump of radius ``|b|``/2 at (1 − b)/2.

    Parameters
    ----------
    nu : float
        The diffusivity ν.
    epsilon : float
        The share of the radius over which the bump falls from 1 to 0.
    k : float, optional
        The smoothness: the profile has k − 1 derivatives.
    velocity : sequence of float, optional
        The velocity b, whose number of entries sets the dimension.
    end_time : float, optional
        The time of the solution.
    scheme : Scheme, optional
        By default, upwind differences and backward Euler.

    Examples
    --------
    >>> import sgct
    >>> bump = sgct.MovingBump(nu=0.01, epsilon=1, velocity=[0.4], end_time=0.5)
    >>> round(float(sgct.solve_sparse(bump, sgct.sparse_set(1, 16))([0.5])), 3)
    0.674
    """

    type_name = "moving_bump"
    default_steps = "max(1, 2^(level - 5))"

    nu: float = setting("Diffusivity ν.", ge=0)
    epsilon: float = setting("Share of the radius over which the bump falls to 0.", ge=0, le=1)
    k: float = setting("Smoothness: the profile has k − 1 derivatives.", 5.0, ge=1)
    velocity: Vector = setting(
        "Velocity b; its length sets the dimension. Default: the paper's.", PAPER_VELOCITY
    )
    end_time: float = setting("Time of the solution; 0 gives the initial profile.", 1.0, ge=0)

    def mistakes(self) -> Iterator[Mistake]:
        if not any(self._velocity) or len(self._velocity) > MAX_PDE_DIMENSION:
            cure = f"give 1 to {MAX_PDE_DIMENSION} entries, not all 0"
            yield "velocity", f"sets the bump's dimension and radius; {cure}"
        else:
            yield from super().mistakes()

    @cached_property
    def _velocity(self) -> tuple[float, ...]:
        return floats(self.velocity, len(PAPER_VELOCITY))

    def identity(self) -> dict[str, Any]:
        shape = {"nu": self.nu, "epsilon": self.epsilon, "k": self.k, "velocity": self._velocity}
        return shape | self.scheme_identity()

    @property
    def box(self) -> Box:
        return ((0.0, 1.0),) * len(self._velocity)

    @property
    def duration(self) -> float:
        return float(self.end_time)

    @cached_property
    def _stays_inside(self) -> bool:
        furthest = max(0.5, self.end_time - 0.5) * max(map(abs, self._velocity))
        return furthest + math.hypot(*self._velocity) / 2 <= 0.5

    @cached_property
    def open_faces(self) -> Faces:
        # Zero is the true solution on an outflow face until the bump reaches it.
        closed = ((False, False),) * self.space_dimension
        return closed if self._stays_inside else self.operator.outflow_faces()

    def profile(self, coordinates: Sequence[Array], time: Time = 0.0) -> Array:
        """The initial bump at these coordinates, after the flow has carried it for `time`."""
        squares = sum(
            (x - 0.5 + b * (0.5 - time)) ** 2
            for x, b in zip(coordinates, self._velocity, strict=True)
        )
        # The disc is open, with a margin: the centre node lies on the circle, and gets 0.
        radius_squared = sum((b * 0.5) ** 2 for b in self._velocity)
        inside = np.asarray(squares < radius_squared * (1 - 1e-14))
        result = inside.astype(float)
        if self.epsilon > 0:
            depth = 1 - np.sqrt(np.asarray(squares)[inside] / radius_squared)
            angle = np.pi / 2 * np.minimum(depth / self.epsilon, 1)
            with np.errstate(over="ignore"):
                result[inside] = 2 / np.pi * np.arctan(np.tan(angle) ** self.k)
        return result

    @cached_property
    def operator(self) -> Operator:
        """The operator −ν Δ + b·∇."""
        return Operator.isotropic(self.nu, self._velocity, self.upwind, self.advection == "fitted")

    @cached_property
    def equation(self) -> Equation:
        """The equation, with the bump as its initial data."""
        return Equation(self.operator, self.open_faces, initial=Function(self.profile))

    def exact_at(self, points: Array, time: float | None, unknown: int) -> Array | None:
        time = self.end_time if time is None else time
        # With ε = 0 the centre lies on the jump, where the solution has no value to converge to.
        carried = (self.nu == 0 or time == 0) and self.epsilon > 0 and self._stays_inside
        return self.profile(list(points.T), time) if carried else None

    def exact_values(self, points: Array) -> Array | None:
        return self.exact_at(points, None, 0)
