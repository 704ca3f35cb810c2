"""Second-order differences on three nodes, which need not be evenly spaced."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from sgct.grids.arrays import Array

Offset = tuple[tuple[int, int], ...]  # (direction, steps) for each direction in which it moves
Gaps = tuple[Array, Array]  # the distances to the neighbour below and above


@dataclass
class Differences:
    """A difference operator D, by the weight w of each neighbour.

    (D u)(x) = row_sum(x) u(x) + Σ w(x) (u(x + offset) − u(x)), so `row_sum` is D applied to a
    constant 1. All arrays broadcast against the unknown nodes.
    """

    weights: dict[Offset, Array] = field(default_factory=dict)
    row_sum: Array = field(default_factory=lambda: np.zeros(()))

    def add(self, offset: Offset, weight: Array) -> None:
        """Add to the weight of one neighbour. A zero offset contributes nothing."""
        if offset := _canonical(offset):
            known = offset in self.weights
            self.weights[offset] = self.weights[offset] + weight if known else np.asarray(weight)

    @property
    def diagonal(self) -> Array:
        """The coefficient of u(x) itself."""
        return np.asarray(self.row_sum - sum(self.weights.values()))


@lru_cache(maxsize=4096)
def _canonical(offset: Offset) -> Offset:
    return tuple(sorted(move for move in offset if move[1]))


def slope_weights(gaps: Gaps) -> dict[int, Array]:
    """Return the weights of the central first derivative, by the step to each node."""
    below, above = gaps
    low, high = -above / (below * (below + above)), below / (above * (below + above))
    return {-1: low, 1: high} if below is above else {-1: low, 0: -(low + high), 1: high}


def line_differences(
    k: int, gaps: Gaps, diffusion: Array, speed: Array, upwind: bool
) -> Differences:
    """Discretise −a u″ + b u′ in direction k, with upwind or central differences for u′."""
    result, width = Differences(), (gaps[0] + gaps[1]) / 2
    slopes = None if upwind else slope_weights(gaps)
    for side, gap in zip((-1, 1), gaps, strict=True):
        advection = -np.maximum(-side * speed, 0) / gap if slopes is None else speed * slopes[side]
        result.add(((k, side),), advection - diffusion / (gap * width))
    return result


def fitted_differences(k: int, gaps: Gaps, diffusion: Array, speed: Array) -> Differences:
    """Discretise −a u″ + b u′ in direction k by the exponential fitting of Il'in (1969).

    These are central differences with the diffusion a ρ coth ρ, which is raised on an uneven grid
    as far as a monotone scheme needs.
    """
    below, above = gaps
    fitted = fitted_diffusion(diffusion, speed, np.sqrt(below * above))
    monotone = np.maximum(speed * below, -speed * above) / 2
    result = line_differences(k, gaps, np.maximum(fitted, monotone), speed, upwind=False)
    # Rounding must not leave a positive weight, or any at all against a flow without diffusion.
    for side in (-1, 1):
        downwind = (side * speed > 0) & (diffusion == 0)
        weight = np.minimum(result.weights[((k, side),)], 0)
        result.weights[((k, side),)] = np.where(downwind, 0.0, weight)
    return result


@np.errstate(all="ignore")
def fitted_diffusion(diffusion: Array, speed: Array, gap: Array) -> Array:
    """Return a ρ coth ρ, where ρ = |b| h / 2a is the Péclet number of the cell."""
    advection = abs(speed) * gap / 2
    return np.where(
        advection > 1e-9 * diffusion, advection / np.tanh(advection / diffusion), diffusion
    )


def add_mixed(target: Differences, i: int, j: int, gaps: list[Gaps], coefficient: Array) -> None:
    """Add −coefficient · ∂_i ∂_j, as the product of two central differences."""
    others = slope_weights(gaps[j])
    for first, weight in slope_weights(gaps[i]).items():
        scaled = -weight * coefficient
        for second, other in others.items():
            if first or second:
                target.add(((i, first), (j, second)), scaled * other)
