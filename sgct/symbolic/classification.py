"""What kind of equation it is, inside the box and on each face, from its sampled coefficients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.axis import Axis
from sgct.grids.resolution import spread_points
from sgct.symbolic.coefficients import Coefficients
from sgct.symbolic.program import Program
from sgct.symbolic.structure import variables
from sgct.symbolic.trees import Tree

_NEAR = 1e-7  # of the interval: the distance at which limits on a face are taken


@dataclass(frozen=True)
class FaceType:
    diffuses: bool  # across the face
    enters: bool  # the flow, somewhere
    always_enters: bool
    is_axis: bool  # as of polar coordinates: the velocity is infinite, and the solution even

    @property
    def needs_data(self) -> bool:
        return not self.is_axis and (self.diffuses or self.enters)


@dataclass(frozen=True, eq=False)
class Classification:
    coefficients: Coefficients
    axes: Sequence[Axis]
    end_time: float

    @cached_property
    def _inside(self) -> dict[str, Array]:
        *space, time = spread_points(512, len(self.axes) + 1)
        points = {axis.name: axis.position(x) for axis, x in zip(self.axes, space, strict=True)}
        return points | {"t": self.end_time * time}

    def _on_face(self, k: int, side: int, distance: float) -> dict[str, Array]:
        axis = self.axes[k]
        face = axis.high if side > 0 else axis.low
        return self._inside | {axis.name: np.array(face - side * distance * (axis.high - axis.low))}

    def values(self, tree: Tree, points: dict[str, Array] | None = None) -> Array:
        """Point sources count as 0."""
        points = points or self._inside
        return np.broadcast_to(Program.of(tree)(dict.fromkeys(variables(tree), 0.0) | points), 512)

    def on_face(self, tree: Tree, k: int, side: int) -> Array:
        return self.values(tree, self._on_face(k, side, 0))

    @np.errstate(all="ignore")
    def _diffusion(self, i: int, j: int, points: dict[str, Array]) -> Array:
        found = self.values(self.coefficients.diffusion[i][j], points)
        for flux in self.coefficients.fluxes_along(i):
            found = found + self.values(flux.diffusion[j], points) / self.values(
                flux.capacity, points
            )
        return found

    @np.errstate(all="ignore")
    def velocity(self, k: int, points: dict[str, Array] | None = None) -> Array:
        """With what the product rule takes out of the fluxes."""
        points, axis = points or self._inside, self.axes[k]
        found, step = (
            self.values(self.coefficients.velocity[k], points),
            0.5 * _NEAR * (axis.high - axis.low),
        )
        for flux in self.coefficients.fluxes_along(k):
            above, below = (
                self.values(flux.diffusion[k], points | {axis.name: points[axis.name] + s})
                for s in (step, -step)
            )
            found = found + (
                self.values(flux.drift, points) - (above - below) / (2 * step)
            ) / self.values(flux.capacity, points)
        return found

    @cached_property
    def eigenvalue_range(self) -> tuple[float, float]:
        """Of the diffusion matrix scaled to a unit diagonal, so that rounding is told from sign."""
        size = range(len(self.axes))
        matrices = np.nan_to_num(
            [[self._diffusion(i, j, self._inside) for j in size] for i in size], posinf=0, neginf=0
        ).T
        scales = np.sqrt(abs(np.diagonal(matrices, axis1=1, axis2=2)))
        scales = np.where(scales > 0, scales, 1)
        values = np.linalg.eigvalsh(
            (matrices + matrices.swapaxes(1, 2)) / 2 / scales[:, None] / scales[..., None]
        )
        return float(values.min()), float(values.max())

    def diffuses(self, k: int) -> bool:
        return bool(self._diffusion(k, k, self._inside).any())

    @cached_property
    def face(self) -> Callable[[int, int], FaceType]:
        return cache(self._face)

    @np.errstate(all="ignore")
    def _face(self, k: int, side: int) -> FaceType:
        on, near = self._on_face(k, side, 0), self._on_face(k, side, _NEAR)
        typical = np.nanmedian(abs(self._diffusion(k, k, self._inside)))
        beside, outward = self._diffusion(k, k, near), side * self.velocity(k, near)
        there = self._diffusion(k, k, on)
        diffuses = bool(
            (np.where(np.isfinite(there), there, beside - 1e-3 * typical) > 1e-13 * typical).any()
        )
        distance = _NEAR * (self.axes[k].high - self.axes[k].low)
        is_axis = diffuses and bool((distance * outward >= 0.99 * beside).all())
        trees = [
            self.coefficients.velocity[k],
            *(flux.capacity for flux in self.coefficients.fluxes_along(k)),
        ]
        is_axis &= not np.isfinite(self.values(trees[0], on)).all() or any(
            not self.values(tree, on).all() for tree in trees[1:]
        )
        entering = outward < -1e-5 * np.nanmax(abs(self.velocity(k)))
        return FaceType(diffuses, bool(entering.any()), bool(entering.all()), is_axis)

    def is_singular_across(self, face: tuple[int, int]) -> bool:
        """Whether another direction's diffusion is infinite on this face."""
        others = (j for j in range(len(self.axes)) if j != face[0])
        return not all(
            np.isfinite(self._diffusion(j, j, self._on_face(*face, 0))).all() for j in others
        )

    def beside(self, k: int, side: int) -> tuple[float, float]:
        """A point beside an axis, and its signed distance from it."""
        axis = self.axes[k]
        distance = -side * _NEAR * (axis.high - axis.low)
        return (axis.high if side > 0 else axis.low) + distance, distance
