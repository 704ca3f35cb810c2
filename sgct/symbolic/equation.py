"""The equation u_t + A u + N(u, ∇u) = f, with its coefficients as terms that can be sampled."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Generic, TypeVar, cast

import numpy as np

from sgct.errors import SolveError
from sgct.grids.arrays import Array, Faces
from sgct.grids.terms import Function, Term, Time, products, sample, varies_in_time

Face = tuple[int, int]  # a direction, and −1 or 1 for its low or high end
OVERSHOOT = 0.02  # of its range: how far an argument may leave its domain on a coarse grid

Coefficient = TypeVar("Coefficient")  # a formula's syntax tree, or a term


@dataclass(frozen=True)
class Flux(Generic[Coefficient]):
    """The term −∂_k (Σ_j diffusion_j ∂_j u − drift · u) / capacity, for one direction k."""

    direction: int
    diffusion: Sequence[Coefficient]
    drift: Coefficient = cast(Any, 0.0)  # noqa: RUF009
    capacity: Coefficient = cast(Any, 1.0)  # noqa: RUF009

    @property
    def terms(self) -> list[Coefficient]:
        """All its coefficients."""
        return [*self.diffusion, self.drift, self.capacity]


@dataclass(frozen=True)
class Operator:
    """A u = −Σ a_ij ∂_i∂_j u + b·∇u + c u, and any terms in flux form.

    `diffusion` is the (d, d) matrix a, `velocity` is b, and `reaction` is c. The flags say how b·∇u
    is to be differenced.
    """

    diffusion: Sequence[Sequence[Term]]
    velocity: Sequence[Term]
    reaction: Term = 0.0
    upwind: bool = True
    fitted: bool = False  # exponential fitting, which is upwinding where there is no diffusion
    fluxes: Sequence[Flux[Term]] = ()
    central: frozenset[int] = frozenset()  # directions that are neither upwinded nor fitted
    is_linearised: bool = False  # its matrix also holds a Jacobian, which these terms do not show

    @classmethod
    def isotropic(
        cls, nu: float, velocity: Sequence[float], upwind: bool = True, fitted: bool = False
    ) -> "Operator":
        """The operator −ν Δu + b·∇u."""
        return cls((nu * np.eye(len(velocity))).tolist(), velocity, 0.0, upwind, fitted)

    @property
    def terms(self) -> list[Term]:
        """All its coefficients."""
        diffusion = [entry for row in self.diffusion for entry in row]
        in_fluxes = [term for flux in self.fluxes for term in flux.terms]
        return [*diffusion, *self.velocity, self.reaction, *in_fluxes]

    def terms_along(self, k: int) -> list[Term]:
        """The coefficients of its derivatives in direction k alone."""
        own = [term for flux in self.fluxes if flux.direction == k for term in flux.terms]
        return [self.diffusion[k][k], self.velocity[k], *own]

    @np.errstate(all="ignore")
    def totals(self, k: int, sampled: Callable[[Term], Array]) -> tuple[Array, Array]:
        """The diffusion and the velocity in direction k, with those of its fluxes, as `sampled`."""
        diffusion, speed = sampled(self.diffusion[k][k]), sampled(self.velocity[k])
        for flux in self.fluxes:
            if flux.direction == k:
                diffusion = diffusion + sampled(flux.diffusion[k]) / sampled(flux.capacity)
                speed = speed + sampled(flux.drift) / sampled(flux.capacity)
        return diffusion, speed

    def diffuses(self, k: int) -> bool:
        """Whether there is a second derivative in direction k."""
        own = (flux.diffusion[k] for flux in self.fluxes if flux.direction == k)
        return any(term != 0 for term in (self.diffusion[k][k], *own))

    def carries(self, k: int) -> bool:
        """Whether there is advection in direction k."""
        own = (flux.drift for flux in self.fluxes if flux.direction == k)
        return any(term != 0 for term in (self.velocity[k], *own))

    def stabilises(self, k: int) -> bool:
        """Whether direction k has a flow that is upwinded or fitted."""
        return self.upwind and k not in self.central and self.carries(k)

    @cached_property
    def coupled(self) -> frozenset[int]:
        """The directions that have a mixed derivative."""
        pairs = [(f.direction, j) for f in self.fluxes for j, a in enumerate(f.diffusion) if a != 0]
        return frozenset(k for pair in self.mixed_pairs + pairs if pair[0] != pair[1] for k in pair)

    @cached_property
    def mixed_pairs(self) -> list[tuple[int, int]]:
        """The pairs i < j with a mixed derivative outside the fluxes."""
        a = self.diffusion
        return [(i, j) for j in range(len(a)) for i in range(j) if a[i][j] != 0 or a[j][i] != 0]

    def mixed(self, i: int, j: int, coordinates: Sequence[Array], time: Time) -> Array:
        """a_ij + a_ji, the coefficient of one mixed derivative."""
        a = self.diffusion
        return np.asarray(sample(a[i][j], coordinates, time) + sample(a[j][i], coordinates, time))

    @cached_property
    def separable(self) -> bool:
        """Whether A is a sum of one-dimensional operators with constant coefficients."""
        varies = any(isinstance(term, Function) for term in self.terms)
        return not (self.mixed_pairs or self.fluxes or varies or self.is_linearised)

    @property
    def advects(self) -> bool:
        """Whether there is advection in any direction."""
        return any(map(self.carries, range(len(self.velocity))))

    def outflow_faces(self) -> Faces:
        """The faces that can do without data: no diffusion across them, and no certain inflow."""
        faces = []
        for k, speed in enumerate(self.velocity):
            if self.diffusion[k][k] != 0 or (speed != 0 and not self.upwind):
                faces.append((False, False))
            elif isinstance(speed, Function):
                faces.append((True, True))
            else:
                faces.append((speed <= 0, speed >= 0))
        return tuple(faces)

    def lowest_diffusion(self, coordinates: Sequence[Array], time: Time) -> float:
        """A negative eigenvalue of the diffusion matrix at these points, or 0 if there is none."""
        a = [[sample(entry, coordinates, time) for entry in row] for row in self.diffusion]
        size = range(len(a))
        lowest = min(0.0, *(float(a[i][i].min()) for i in size))
        if not self.mixed_pairs or (lowest == 0 and self._is_dominant(a)):
            return lowest
        entries = np.broadcast_arrays(*(entry for row in a for entry in row))
        lowest = 0.0
        for start in range(0, entries[0].size, 2**16):
            chunk = np.stack([entry.flat[start : start + 2**16] for entry in entries], axis=-1)
            matrices = np.nan_to_num(chunk).reshape(-1, len(a), len(a))
            values = np.linalg.eigvalsh((matrices + matrices.swapaxes(1, 2)) / 2)
            beyond_rounding = values[:, 0] < -1e-12 * abs(values[:, -1])
            lowest = min(lowest, values[beyond_rounding, 0].min(initial=0.0))
        return lowest

    def _is_dominant(self, a: list[list[Array]]) -> bool:
        """Whether the correlations of each direction sum to at most 1."""
        sums = dict.fromkeys(range(len(a)), np.zeros(()))
        for i, j in self.mixed_pairs:
            correlation = abs(a[i][j] + a[j][i]) / (2 * np.sqrt(a[i][i] * a[j][j]) + 1e-300)
            sums[i], sums[j] = sums[i] + correlation, sums[j] + correlation
        return all(total.max() <= 1 for total in sums.values())


@dataclass(frozen=True)
class TableArgument(Generic[Coefficient]):
    """An argument of a table that depends on the solution, and must stay from `low` to `high`."""

    term: Coefficient
    low: float
    high: float
    message: Callable[[float], str]  # for a value outside

    def check(self, values: Array) -> None:
        """Raise a `SolveError` if these values leave the table by more than a grid's overshoot."""
        excess = np.maximum(self.low - values, values - self.high)
        if excess.max() > OVERSHOOT * np.ptp(values):
            raise SolveError(self.message(float(f"{values.flat[excess.argmax()]:.4g}")))


@dataclass(frozen=True)
class Nonlinear:
    """The term N(u, ∇u). Its functions take u and the slopes as further coordinates."""

    value: Term
    directions: tuple[int, ...]  # of those slopes
    partials: Sequence[Term]  # by u, and by each slope
    denominators: tuple[Term, ...] = ()  # where one of these changes sign, N may have a pole
    coefficients: tuple[Term, ...] = ()  # its largest parts that do not hold u
    table_arguments: tuple[TableArgument[Term], ...] = ()


@dataclass(frozen=True)
class Equation:
    """u_t + A u + N = f for one unknown, with its data. Without an end time it is steady.

    `open_faces` marks the faces whose nodes are solved for. The others take the Dirichlet data
    `boundary`.
    """

    operator: Operator
    open_faces: Faces
    source: Term = 0.0
    boundary: Term = 0.0
    initial: Term = 0.0
    face_data: dict[Face, Term] = field(default_factory=dict)  # of conditions on a derivative
    nonlinear: Nonlinear | None = None
    obstacle: Term | None = None  # u is at least this
    obstacle_times: tuple[float, ...] | None = None  # None for all times

    @property
    def is_linear(self) -> bool:
        """Whether it is linear, at least between the obstacle's times."""
        return self.nonlinear is None and (self.obstacle is None or self.obstacle_times is not None)

    @property
    def data(self) -> list[Term]:
        """The source and the data of all faces: what drives u after the start."""
        return [self.source, self.boundary, *self.face_data.values()]

    @property
    def data_vary_in_time(self) -> bool:
        """Whether the source or the data of a face depend on t."""
        return varies_in_time(*self.data)

    @property
    def is_autonomous(self) -> bool:
        """Whether none of its terms depends on t. The axes' conditions still may."""
        nonlinear = self.nonlinear.value if self.nonlinear else 0.0
        return not varies_in_time(*self.operator.terms, *self.data, nonlinear, self.obstacle or 0.0)

    @property
    def is_forced(self) -> bool:
        """Whether the source or the data of some face are not 0."""
        return any(term != 0 for term in self.data)

    def with_data(self, change: Callable[[Term], Term]) -> "Equation":
        """The same equation, with `change` applied to the source and to the data of each face."""
        faces = {face: change(term) for face, term in self.face_data.items()}
        return replace(
            self, source=change(self.source), boundary=change(self.boundary), face_data=faces
        )

    @cached_property
    def steady_parts(self) -> dict[Term, "Equation"] | None:
        """The data as Σ φ(t) ψ(x): for each φ, the equation whose data are its ψ.

        None if the data have no such form.
        """
        split = {term: products(term) for term in self.data if term != 0}
        known = {term: parts for term, parts in split.items() if parts is not None}
        if len(known) < len(split):
            return None

        def part(factor: Term) -> "Equation":
            return self.with_data(lambda term: known.get(term, {}).get(factor, 0.0))

        return {factor: part(factor) for parts in known.values() for factor in parts}
