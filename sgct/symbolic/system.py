"""What all forms of a problem on a box have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sgct.grids.arrays import Array, Box, Levels
from sgct.grids.axis import Axis
from sgct.grids.grid import Grid
from sgct.grids.terms import Term
from sgct.symbolic.equation import Face

_SAMPLE_POINTS = 2000


class Datum(NamedTuple):
    """One coefficient or piece of data of a system."""

    role: str  # such as "source", "diffusion", "initial" or "boundary"
    term: Term
    face: Face | None = None  # on which it acts, or None inside the box


@dataclass(frozen=True, eq=False)
class System(ABC):
    """What a method solves, independent of any grid: a `BoundModel`, or its `ScalarForm`."""

    axes: tuple[Axis, ...]
    end_time: float | None = None  # None for a steady system
    unknowns: tuple[str, ...] = ("u",)
    output_times: tuple[float, ...] = ()  # sorted, up to the end time; empty for that alone
    key_of: Callable[[str], str] = str  # the config key behind a datum's role, for messages

    @property
    def printed(self) -> Any:
        """The `BoundModel` that it is or derives from, if it was written as an equation."""
        return None

    @property
    def is_steady(self) -> bool:
        """Whether the system has no time."""
        return self.end_time is None

    @property
    def duration(self) -> float:
        """The end time, or 0 for a steady system."""
        return self.end_time or 0.0

    @cached_property
    def has_plain_axes(self) -> bool:
        """Whether all axes are uniform, with Dirichlet data or outflow at their ends."""
        return all(axis.is_plain for axis in self.axes)

    @cached_property
    def box(self) -> Box:
        """The interval of each axis."""
        return tuple((axis.low, axis.high) for axis in self.axes)

    def grid(self, levels: Levels) -> Grid:
        """The grid with these levels in space. Later entries, as that of time, are ignored."""
        return Grid(tuple(levels[: len(self.axes)]), self.box, self.axes)

    def at_all_nodes(self, values: Array) -> Array:
        """Repeat the first node of each periodic axis at its end. Space is in the last axes."""
        for k, axis in enumerate(self.axes, start=values.ndim - len(self.axes)):
            if axis.is_periodic:
                values = np.concatenate([values, values.take([0], k)], k)
        return values

    def position(self, face: Face) -> float:
        """The coordinate of a face along its own axis."""
        direction, side = face
        return self.box[direction][side > 0]

    @cached_property
    def sample_points(self) -> tuple[list[Array], Array]:
        """Evenly spread points, as one (m,) array for each axis, and (m,) times to go with them."""
        size = len(self.axes) + 1
        steps = 2 ** (np.arange(1, size + 1) / (size + 1))  # a Kronecker sequence
        *space, time = (0.5 + np.outer(steps, np.arange(_SAMPLE_POINTS))) % 1
        coordinates = [axis.position(x) for axis, x in zip(self.axes, space, strict=True)]
        return coordinates, time * self.duration

    @property
    @abstractmethod
    def averages_jumps(self) -> bool:
        """Whether data with kinks or jumps are averaged over the cells of each grid."""

    @property
    @abstractmethod
    def data(self) -> list[Datum]:
        """All coefficients and data that the grids must resolve."""

    @property
    @abstractmethod
    def terms_in_time(self) -> list[Term]:
        """All terms that act throughout the time interval, and that time steps must resolve."""

    @property
    @abstractmethod
    def starts_rough(self) -> bool:
        """Whether the initial data have a kink, a jump or a point mass."""

    @property
    @abstractmethod
    def is_nonlinear(self) -> bool:
        """Whether an equation has a nonlinear term."""

    @property
    @abstractmethod
    def polar_directions(self) -> set[int]:
        """The directions that end on an axis of symmetry, as r does at r = 0."""

    @abstractmethod
    def diffusion_along(self, k: int) -> Array:
        """The diffusion in direction k at sample points, for the unknown that spreads slowest."""

    @abstractmethod
    def diffusion_places(self, k: int) -> Array:
        """The coordinate k of each of the points at which `diffusion_along` is sampled."""

    @abstractmethod
    def point_sources(self) -> Iterator[dict[str, float]]:
        """Yield the coordinates that the deltas of each point source fix."""

    @abstractmethod
    def is_insulated(self, face: Face, unknown: int = 0) -> bool:
        """Whether the condition on a face makes the normal derivative vanish."""
