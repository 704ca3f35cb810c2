"""Second-order differences on three nodes, which need not be evenly spaced."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from sgct.grids.arrays import Array

Offset = tuple[tuple[int, int], ...]  # (direction, steps) for each direction in which it moves
Gaps = tuple[Array, Array]  # to the neighbour below and above


@dataclass
class Differences:
    """(D u)(x) = row_sum(x) u(x) + Σ w(x) (u(x + offset) − u(x)). All arrays broadcast."""

    weights: dict[Offset, Array] = field(default_factory=dict)
    row_sum: Array = field(default_factory=lambda: np.zeros(()))

    def add(self, offset: Offset, weight: Array) -> None:
        if offset := _canonical(offset):
            known = offset in self.weights
            self.weights[offset] = self.weights[offset] + weight if known else np.asarray(weight)

    @property
    def diagonal(self) -> Array:
        return np.asarray(self.row_sum - sum(self.weights.values()))


@lru_cache(maxsize=4096)
def _canonical(offset: Offset) -> Offset:
    return tuple(sorted(move for move in offset if move[1]))


def slope_weights(gaps: Gaps) -> dict[int, Array]:
    """Of the central first derivative, by step."""
    below, above = gaps
    low, high = -above / (below * (below + above)), below / (above * (below + above))
    return {-1: low, 1: high} if below is above else {-1: low, 0: -(low + high), 1: high}


def line_differences(
    k: int, gaps: Gaps, diffusion: Array, speed: Array, upwind: bool
) -> Differences:
    """−a u″ + b u′ in direction k."""
    result, width = Differences(), (gaps[0] + gaps[1]) / 2
    slopes = None if upwind else slope_weights(gaps)
    for side, gap in zip((-1, 1), gaps, strict=True):
        carried = -np.maximum(-side * speed, 0) / gap if slopes is None else speed * slopes[side]
        result.add(((k, side),), carried - diffusion / (gap * width))
    return result


def fitted_differences(k: int, gaps: Gaps, diffusion: Array, speed: Array) -> Differences:
    """The same by exponential fitting: central differences with the diffusion a ρ coth ρ."""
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
    """a ρ coth ρ, with the cell's Péclet number ρ = |b| h / 2a."""
    carried = abs(speed) * gap / 2
    return np.where(carried > 1e-9 * diffusion, carried / np.tanh(carried / diffusion), diffusion)


def add_mixed(target: Differences, i: int, j: int, gaps: list[Gaps], coefficient: Array) -> None:
    """Add −coefficient · ∂_i ∂_j, as the product of two central differences."""
    others = slope_weights(gaps[j])
    for first, weight in slope_weights(gaps[i]).items():
        scaled = -weight * coefficient
        for second, other in others.items():
            if first or second:
                target.add(((i, first), (j, second)), scaled * other)
