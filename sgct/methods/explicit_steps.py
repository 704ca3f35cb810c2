"""How many steps the θ-scheme needs to be stable, for θ < ½."""

import math

import numpy as np

from sgct.grids.arrays import Levels
from sgct.methods.algorithms.stability import fewest_stable_steps, stiffness
from sgct.symbolic.scalar_form import ScalarForm

_SAMPLING_MARGIN = 1.25  # for variable coefficients, which are only sampled


def stiffness_on(system: ScalarForm, levels: Levels) -> float:
    """The rate s on one grid for which (1 − 2θ) Δt s ≤ 1 is von Neumann's condition."""
    return stiffness(system.operator, system.grid(levels).spacing, *system.sample_points)


def stable_steps(system: ScalarForm, theta: float, levels: Levels) -> int:
    """The fewest stable steps on one grid."""
    return fewest_stable_steps(stiffness_on(system, levels), system.duration, theta)


def stable_steps_of_layer(system: ScalarForm, theta: float, layer: int) -> int:
    """The fewest steps that are stable on all grids whose levels add up to `layer`.

    A count for each grid would spoil the error expansion.
    """
    lowest = np.array([axis.lowest_solved for axis in system.axes])
    thinnest = lowest + max(layer - lowest.sum(), 0) * np.eye(len(lowest), dtype=int)
    margin = 1.0 if system.operator.separable else _SAMPLING_MARGIN
    return math.ceil(margin * max(stable_steps(system, theta, row) for row in thinnest.tolist()))
