"""Von Neumann's limit on the step of the θ-scheme, for θ < ½."""

import math
from collections.abc import Sequence

import numpy as np

from sgct.discretise.stencil import Stencil
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.terms import Time, sample
from sgct.grids.time_axis import Stepping
from sgct.symbolic.equation import Operator


def stiffness(
    operator: Operator, spacing: Sequence[float], coordinates: Sequence[Array], time: Time
) -> float:
    """Return the rate s for which (1 − 2θ) Δt s ≤ 1 is von Neumann's condition at all points.

    It is infinite for central advection without diffusion, which no step makes stable.
    """
    rate = np.maximum(sample(operator.reaction, coordinates, time), 0) / 2
    central = np.array(0.0)
    for k, h in enumerate(spacing):
        diffusion = sample(operator.diffusion[k][k], coordinates, time)
        speed = abs(sample(operator.velocity[k], coordinates, time))
        rate = rate + 2 * diffusion / h**2
        if operator.upwind:
            rate = rate + speed / h
        else:
            with np.errstate(divide="ignore", invalid="ignore"):
                central = central + np.where(speed > 0, speed**2 / (2 * diffusion), 0)
    for i, j in operator.mixed_pairs:
        both = operator.mixed(i, j, coordinates, time)
        rate = rate + abs(both) / (2 * spacing[i] * spacing[j])
    return float(np.maximum(rate, central).max())


def fewest_stable_steps(rate: float, end_time: float, theta: float) -> int:
    """Return the fewest equal steps that are stable at the stiffness `rate`."""
    return max(1, math.ceil((1 - 2 * theta) * end_time * rate * (1 - 1e-12)))


def check_stable(stencil: Stencil, stepping: Stepping, time: Time = 0.0) -> None:
    """Raise a SolveError if the steps are too long for the operator at this time."""
    if stepping.theta >= 0.5:
        return
    rate = stiffness(stencil.equation.operator, stencil.grid.spacing, stencil.mesh, time)
    if not math.isfinite(rate):
        raise SolveError("central advection without diffusion is unstable; set scheme.theta ≥ 0.5")
    needed = fewest_stable_steps(rate, stepping.duration, stepping.theta)
    if stepping.steps < needed:
        raise SolveError(
            f"{stepping.steps} steps are unstable; set scheme.steps to {needed} or more"
        )
