"""Solve (shift + scale · A) x = b for any stencil, with bounded memory and a checked residual."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.sparse import linalg

from sgct.discretise.matrices import assemble
from sgct.discretise.stencil import Stencil
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.linalg.modes import (
    FastDiagonalisation,
    are_well_conditioned,
    is_sum_of_lines,
    line_operators,
    nearest_lines,
)
from sgct.linalg.sine import Line, SineBasis
from sgct.linalg.spectral import TensorBasis

Solver = Callable[[Array], Array]
MANY_USES = 5  # from which LU factors pay off
_WORTH_FACTORS = 120  # iterations
_RESTART, _MOST_ITERATIONS = 40, 400  # of GMRES


def lu_is_small(shape: tuple[int, ...]) -> bool:
    """Whether LU factors stay within a few hundred entries for each unknown."""
    size = math.prod(shape)
    return size <= 1500 or size // max(shape) <= 100 or sum(n > 1 for n in shape) <= 2


def _downwind_order(stencil: Stencil) -> Array | None:
    """For one-sided stencils: the order, its own inverse, in which the matrix is triangular."""
    used = [offset for offset, weight in stencil.weights.items() if weight.any()]
    directions = [k for offset in used for k, _ in offset]
    if len(set(directions)) < len(directions):
        return None
    nodes = np.arange(math.prod(stencil.shape)).reshape(stencil.shape)
    return np.flip(nodes, tuple(k for offset in used for k, side in offset if side > 0)).ravel()


class LinearSystem:
    """Tries its methods in order of expected speed, and stays with the first that works."""

    def __init__(
        self, stencil: Stencil, shift: float = 0.0, scale: float = 1.0, uses: int = 1
    ) -> None:
        self._iterations = 0
        self.stencil, self.shift, self.scale = stencil, shift, scale
        self.matrix = assemble(stencil, shift, scale)
        size = math.prod(stencil.shape)
        self._downwind = _downwind_order(stencil)
        operator, axes = stencil.equation.operator, stencil.grid.frame
        if operator.fluxes or not all(axis.is_plain for axis in axes):
            self._downwind, self._methods = None, self._general_methods(uses)
        elif self._downwind is not None:
            self._methods = ["sweep"]
        elif not lu_is_small(stencil.shape):
            self._methods = ["sine-krylov", "ilu-krylov"]
        elif uses >= MANY_USES or size <= 500 or size // max(stencil.shape) <= 7:
            self._methods = ["lu"]
        else:
            self._methods = ["sine-krylov", "lu"]

    @property
    def is_slow(self) -> bool:
        """Whether its iterations have cost more than LU factors in two dimensions."""
        return self._iterations >= _WORTH_FACTORS

    def _general_methods(self, uses: int) -> list[str]:
        """For any ends and spacing, where the sine basis does not fit."""
        stencil, size = self.stencil, math.prod(self.stencil.shape)
        fallback = ["lu"] if lu_is_small(stencil.shape) else ["ilu-krylov"]
        if size <= 500 or size // max(stencil.shape) <= 9:
            return fallback
        is_sum = is_sum_of_lines(stencil.equation.operator, stencil.grid.frame)
        if is_sum and not stencil.inflow.any() and are_well_conditioned(line_operators(stencil)):
            return ["diagonalisation", *fallback]
        return (
            fallback
            if fallback == ["lu"] and (uses >= MANY_USES or size <= 20_000)
            else ["line-krylov", *fallback]
        )

    @property
    def method(self) -> str:
        return self._methods[0]

    @cached_property
    def approximate_inverse(self) -> Solver:
        if self.method == "sine-krylov":
            return self._mean_coefficient_inverse()
        if self.method in ("diagonalisation", "line-krylov"):
            exactly = self.method == "diagonalisation"
            basis = FastDiagonalisation(
                (line_operators if exactly else nearest_lines)(self.stencil)
            )
            inverse, shape = basis.inverse(self.shift, self.scale), self.stencil.shape
            return lambda b: basis.backward(inverse(basis.forward(b.reshape(shape)))).ravel()
        matrix = self.matrix.tocsc()
        if (order := self._downwind) is not None:
            sweep = linalg.splu(matrix[order][:, order], "NATURAL", diag_pivot_thresh=0).solve
            return lambda b: sweep(b[order])[order]
        if self.method == "lu":
            # The symmetric ordering halves the fill, but only as long as nothing pivots.
            if any(w.max() > 0 for offset, w in self.stencil.weights.items() if len(offset) == 1):
                return linalg.splu(matrix).solve
            return linalg.splu(matrix, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True}).solve
        return linalg.spilu(matrix, drop_tol=1e-3, fill_factor=5, permc_spec="NATURAL").solve

    def solve(self, b: Array, tolerance: float = 1e-12) -> Array:
        if not np.isfinite(b).all():
            raise SolveError("the source, boundary or initial data are NaN or infinite at a node")
        size = abs(b).max()
        if size == 0:
            return np.zeros_like(b)
        while True:
            try:
                return size * self._attempt(b / size, tolerance)
            except RuntimeError as error:  # SuperLU's word for a singular matrix, too
                if len(self._methods) == 1:
                    hint = "; check that the boundary conditions determine u" * (
                        "singular" in str(error)
                    )
                    raise SolveError(f"the {self.method} solver failed: {error}{hint}") from None
                self._methods.pop(0)
                self.__dict__.pop("approximate_inverse", None)

    def _attempt(self, b: Array, tolerance: float) -> Array:
        inverse = self.approximate_inverse
        x = inverse(b)
        if self.method.endswith("krylov"):
            # Preconditioned from the left, so that the residual measures the error.
            operator = linalg.LinearOperator(self.matrix.shape, self._iterated, dtype=float)
            size = np.linalg.norm(x)
            most = _WORTH_FACTORS if self._methods[-1] == "lu" else _MOST_ITERATIONS
            x, failed = linalg.gmres(
                operator, x / size, rtol=tolerance, restart=_RESTART, maxiter=most // _RESTART
            )
            x *= size
            if failed and not np.linalg.norm(inverse(b - self.matrix @ x)) <= 1e-10 * size:
                raise RuntimeError(f"it did not converge in {most} iterations")
        if not abs(b - self.matrix @ x).max() <= max(1e-8, 100 * tolerance) * (
            self._norm * abs(x).max() + 1
        ):
            raise RuntimeError("its residual is too large")
        return x

    def _iterated(self, v: Array) -> Array:
        self._iterations += 1
        return self.approximate_inverse(self.matrix @ v)

    @cached_property
    def _norm(self) -> float:
        return float(abs(self.matrix.data).max())

    def _mean_coefficient_inverse(self) -> Solver:
        """The sine solver for the mean of the stencil, after the rows are scaled alike."""
        stencil = self.stencil
        pulls = [
            self.scale * abs(stencil.weights[((k, -1),)] + stencil.weights[((k, 1),)]) / 2
            for k in range(len(stencil.shape))
        ]
        mass = self.shift + self.scale * abs(stencil.reaction)
        rows = np.broadcast_to(mass + 2 * sum(pulls), stencil.shape)
        if not rows.min() > 0:
            raise RuntimeError("the operator vanishes at a node")
        means = [float(np.mean(pull / rows)) for pull in pulls]
        lines = [Line(size, mean, mean) for size, mean in zip(stencil.shape, means, strict=True)]
        basis = TensorBasis([SineBasis(line) for line in lines], float(np.mean(mass / rows)))
        rows = np.where(stencil.inflow, 1.0, rows)
        return lambda b: basis.backward(
            basis.forward(b.reshape(stencil.shape) / rows) / basis.eigenvalues
        ).ravel()
