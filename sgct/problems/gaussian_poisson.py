"""Poisson's equation on the unit cube, with the solution exp(−½ Σ λ_k (x_k − p_k)²)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from sgct.errors import Mistake
from sgct.grids.arrays import Array, Box
from sgct.grids.terms import Function, Product, Time, sample
from sgct.problems.pde import MAX_PDE_DIMENSION, SystemProblem
from sgct.settings import Vector, floats, length_mistakes, setting
from sgct.symbolic.equation import Equation, Operator

PAPER_PEAK = (
    *(0.22081976, 0.29072005, 0.28051979, 0.27032006),
    *(0.24122005, 0.17071947, 0.10101947, 0.09021981),
)


@dataclass(frozen=True, kw_only=True)
class GaussianPoisson(SystemProblem):
    """Poisson's equation on the unit cube, with a Gaussian as its solution.

    Parameters
    ----------
    dimension : int
        The number of directions.
    lambdas : float or sequence of float, optional
        The sharpness λ_k in u = exp(−½ Σ λ_k (x_k − p_k)²).
    peak : float or sequence of float, optional
        The position p of the maximum. The default, up to 8 dimensions, is that of Reisinger's
        "Analysis of Linear Difference Schemes in the Sparse Grid Combination Technique".

    Examples
    --------
    >>> import sgct
    >>> u = sgct.solve_sparse(sgct.GaussianPoisson(dimension=3, peak=0.5), sgct.sparse_set(3, 9))
    >>> round(float(u([0.5, 0.5, 0.5])), 3)
    1.0
    """

    type_name = "gaussian_poisson"

    dimension: int = setting("Number of space directions.", ge=1, le=MAX_PDE_DIMENSION)
    lambdas: Vector = setting("Sharpness λ of the Gaussian in each direction.", 1.0, ge=0)
    peak: Vector | None = setting(
        "Position of the maximum. Default: the paper's, up to 8 dimensions.", None, ge=0, le=1
    )

    def mistakes(self) -> Iterator[Mistake]:
        yield from length_mistakes(self.dimension, lambdas=self.lambdas, peak=self.peak)
        if self.peak is None and self.dimension > len(PAPER_PEAK):
            yield "peak", "the paper's peak has only 8 entries; give one, such as 0.25"
        yield from super().mistakes()

    @cached_property
    def _sharpness(self) -> tuple[float, ...]:
        return floats(self.lambdas, self.dimension)

    @cached_property
    def _peak(self) -> tuple[float, ...]:
        return floats(
            PAPER_PEAK[: self.dimension] if self.peak is None else self.peak, self.dimension
        )

    def identity(self) -> dict[str, Any]:
        return {"lambdas": self._sharpness, "peak": self._peak}

    @property
    def box(self) -> Box:
        return ((0.0, 1.0),) * self.dimension

    def named_points(self) -> dict[str, tuple[float, ...]]:
        return {**super().named_points(), "peak": self._peak}

    def _factor(self, k: int, x: Array) -> Array:
        return np.exp(-0.5 * self._sharpness[k] * (x - self._peak[k]) ** 2)

    @cached_property
    def _solution(self) -> Product:
        return Product([partial(self._factor, k) for k in range(self.dimension)])

    def _source(self, coordinates: Sequence[Array], time: Time) -> Array:
        terms = zip(coordinates, self._sharpness, self._peak, strict=True)
        curvature = sum(lam * (1 - lam * (x - p) ** 2) for x, lam, p in reversed(list(terms)))
        return curvature * sample(self._solution, coordinates)

    @cached_property
    def operator(self) -> Operator:
        """The operator −Δ."""
        return Operator.isotropic(1.0, [0.0] * self.dimension)

    @cached_property
    def equation(self) -> Equation:
        """The equation −Δu = f, with the Gaussian as its Dirichlet data."""
        return Equation(self.operator, self.open_faces, Function(self._source), self._solution)

    def exact_values(self, points: Array) -> Array:
        return sample(self._solution, list(points.T))
