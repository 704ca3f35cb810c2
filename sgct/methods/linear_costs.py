"""The cost of solving with a linear operator, once or in each step of the θ-scheme.

The coefficients are rough fits to measured solves. `make bench ONLY=estimates` checks the memory.
"""

import math
from collections.abc import Iterator

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.terms import varies_in_time
from sgct.linalg.fast_diagonalisation import MAX_AMPLIFICATION
from sgct.linalg.images import MAX_PADDING
from sgct.methods.cost import Cost
from sgct.symbolic.scalar_form import ScalarForm

_SET_UP = 2e-4  # seconds for each direction, before a fast transform
_MOST_ARNOLDI_VECTORS = 120


def suits_sine_basis(system: ScalarForm) -> bool:
    """Whether the sine basis diagonalises the operator, and loses little to its advection."""
    if not (system.operator.separable and system.has_plain_axes):
        return False
    peclet = sum(b / (2 * a) if a else math.inf for _, b, a in _constant_flows(system))
    return peclet <= math.log(MAX_AMPLIFICATION)


def sine_cost(system: ScalarForm, nodes: Array, transforms: Array | float = 1.0) -> Cost:
    """The cost of that many sine transforms on grids with (n,) `nodes`."""
    return Cost.of(nodes, 120, _SET_UP * len(system.axes) + transforms * (2e-5 + 2e-7 * nodes))


def sparse_cost(
    system: ScalarForm, levels: Array, nodes: Array, solves: Array | float = 1.0
) -> Cost:
    """The cost of that many solves with an assembled matrix, on (n, d) level vectors."""
    size = len(system.axes)
    space, bands = levels[:, :size], 2 * size + 1 + 4 * len(system.operator.mixed_pairs)
    # Flat and thin grids may be factorised. The others hold Krylov vectors.
    may_factorise = ((space > 1).sum(axis=1) <= 2) | (nodes <= 100 * 2.0 ** space.max(axis=1))
    seconds = 0.01 + 1e-5 * nodes + solves * (1e-3 + 2e-6 * nodes)
    return Cost.of(nodes, 30 * bands + np.where(may_factorise, 1500, 400), seconds)


def theta_cost(system: ScalarForm, theta: float, levels: Array, nodes: Array, steps: Array) -> Cost:
    """The cost of (n,) `steps` of the θ-scheme, by the quickest way that each grid allows."""
    operator, data_move = system.operator, system.equation.data_vary_in_time
    transforms = steps if data_move else 1.0
    if suits_sine_basis(system):
        return sine_cost(system, nodes, transforms)
    cost = sparse_cost(system, levels, nodes, steps)
    if theta == 1 and not (data_move or varies_in_time(*operator.terms)):  # Arnoldi's method
        cost = sparse_cost(system, levels, nodes, np.minimum(steps, _MOST_ARNOLDI_VECTORS))
        cost = cost._replace(memory_bytes=cost.memory_bytes + 1000 * nodes)
    if not (operator.separable and operator.upwind and system.duration and theta >= 0.5):
        return cost
    padding = _padding(system, levels, steps)
    seconds = _SET_UP * len(system.axes) + transforms * (2e-5 + 3e-7 * padding * nodes)
    by_images = Cost.of(nodes, 60 + 70 * padding, seconds)
    return Cost(*np.where(padding <= MAX_PADDING, by_images, cost))


def _constant_flows(system: ScalarForm) -> Iterator[tuple[int, float, float]]:
    """Each direction with a constant flow: its index, |b| / L and a / L²."""
    for k, (low, high) in enumerate(system.box):
        speed, diffusion = system.operator.velocity[k], system.operator.diffusion[k][k]
        if isinstance(speed, float) and isinstance(diffusion, float) and speed:
            yield k, abs(speed) / (high - low), diffusion / (high - low) ** 2


def _padding(system: ScalarForm, levels: Array, steps: Array) -> Array:
    """Roughly the factor by which the method of images enlarges each grid."""
    time, padding = system.duration, np.ones(len(levels))
    for k, speed, diffusion in _constant_flows(system):
        spread = (diffusion + speed * 0.5 ** (levels[:, k] + 1)) * time
        reach = speed * time * (1 + np.sqrt(74 / steps) + 37 / steps) + 24 * np.sqrt(spread)
        padding *= np.where(levels[:, k] > 1, 1 + reach, 1)
    return padding
