"""The type of an equation, inside the box and on each face, from its sampled coefficients."""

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
    """How an equation behaves on one face."""

    diffuses: bool  # across the face
    enters: bool  # the flow, somewhere
    always_enters: bool
    is_axis: bool  # as of polar coordinates: the velocity is infinite, and the solution even

    @property
    def needs_data(self) -> bool:
        """Whether the problem is ill-posed without a condition here."""
        return not self.is_axis and (self.diffuses or self.enters)


@dataclass(frozen=True, eq=False)
class Classification:
    """Samples an equation's coefficients at 512 points of the box and the time interval.

    A face is a direction k with a side, which is −1 or 1.
    """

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
        """A formula at the (512,) sample points, or at `points`. Deltas count as 0."""
        points = points or self._inside
        return np.broadcast_to(Program.of(tree)(dict.fromkeys(variables(tree), 0.0) | points), 512)

    def on_face(self, tree: Tree, k: int, side: int) -> Array:
        """A formula at the sample points, after they are moved onto a face."""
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
        """The velocity in direction k, with what the product rule takes out of the fluxes."""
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
        """The lowest and the highest eigenvalue of the diffusion matrix.

        It is scaled to a unit diagonal first, so that rounding can be told from a wrong sign.
        """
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
        """Whether there is diffusion in direction k anywhere."""
        return bool(self._diffusion(k, k, self._inside).any())

    @cached_property
    def face(self) -> Callable[[int, int], FaceType]:
        """The function that gives the `FaceType` of a direction and a side."""
        return cache(self._face)

    @np.errstate(all="ignore")
    def _face(self, k: int, side: int) -> FaceType:
        outward = side * self.velocity(k, self._on_face(k, side, _NEAR))
        entering = outward < -1e-5 * np.nanmax(abs(self.velocity(k)))
        diffuses = self._diffuses_across(k, side)
        is_axis = diffuses and self._is_polar_axis(k, side, outward)
        return FaceType(diffuses, bool(entering.any()), bool(entering.all()), is_axis)

    def _diffuses_across(self, k: int, side: int) -> bool:
        """Where the diffusion has no value on the face, that just inside it decides."""
        typical = np.nanmedian(abs(self._diffusion(k, k, self._inside)))
        on, near = (self._diffusion(k, k, self._on_face(k, side, gap)) for gap in (0, _NEAR))
        return bool((np.where(np.isfinite(on), on, near - 1e-3 * typical) > 1e-13 * typical).any())

    def _is_polar_axis(self, k: int, side: int, outward: Array) -> bool:
        """Whether the outward velocity grows at least like diffusion / distance, as u_r/r does."""
        distance = _NEAR * (self.axes[k].high - self.axes[k].low)
        diffusion = self._diffusion(k, k, self._on_face(k, side, _NEAR))
        has_pole = not np.isfinite(
            self.on_face(self.coefficients.velocity[k], k, side)
        ).all() or any(
            not self.on_face(flux.capacity, k, side).all()
            for flux in self.coefficients.fluxes_along(k)
        )
        return has_pole and bool((distance * outward >= 0.99 * diffusion).all())

    def is_singular_across(self, face: tuple[int, int]) -> bool:
        """Whether another direction's diffusion is infinite on a face, as 1/r² is at r = 0."""
        others = (j for j in range(len(self.axes)) if j != face[0])
        return not all(
            np.isfinite(self._diffusion(j, j, self._on_face(*face, 0))).all() for j in others
        )

    def beside(self, k: int, side: int) -> tuple[float, float]:
        """A coordinate just inside a face, and its signed distance from that."""
        axis = self.axes[k]
        distance = -side * _NEAR * (axis.high - axis.low)
        return (axis.high if side > 0 else axis.low) + distance, distance
