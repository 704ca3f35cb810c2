"""Solve (shift + scale · A) x = b for any stencil, with bounded memory and a checked residual.

These are the solvers, by the names that results report:

    sweep            substitution downwind, for a stencil that is one-sided
    lu               sparse LU factors
    diagonalisation  fast diagonalisation, for a Kronecker sum
    sine-krylov      GMRES, preconditioned by sine transforms for the mean coefficients
    line-krylov      GMRES, preconditioned by fast diagonalisation of an averaged stencil
    ilu-krylov       GMRES, preconditioned by incomplete LU factors
"""

import math
from functools import cached_property

import numpy as np
from scipy.sparse import linalg

from sgct import deadline
from sgct.discretise.matrices import assemble
from sgct.discretise.stencil import Stencil, is_sum_of_lines
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.linalg.fast_diagonalisation import FastDiagonalisation, are_well_conditioned
from sgct.linalg.kronecker_sum import averaged_lines, line_operators
from sgct.linalg.line_operator import Inverse, LineOperator
from sgct.linalg.sine import SineBasis

MANY_USES = 5  # right-hand sides, from which LU factors pay off
_COST_OF_LU = 120  # in GMRES iterations, on a two-dimensional grid
_RESTART, _MOST_ITERATIONS = 40, 400  # of GMRES
# LU beats each other solver up to this many unknowns, or up to this bandwidth.
_FEW_UNKNOWNS, _FEW_UNKNOWNS_FOR_LINES = 500, 20_000
_NARROW_FOR_SINES, _NARROW_FOR_LINES = 7, 9


def choose_solvers(stencil: Stencil, uses: int) -> list[str]:
    """List the solvers to try for `uses` right-hand sides. The order is a heuristic for speed."""
    operator, axes = stencil.equation.operator, stencil.grid.frame
    size = math.prod(stencil.shape)
    bandwidth = size // max(stencil.shape)
    # LU factors must stay within a few hundred entries for each unknown.
    lu_fits = size <= 1500 or bandwidth <= 100 or sum(n > 1 for n in stencil.shape) <= 2
    last_resort = "lu" if lu_fits else "ilu-krylov"
    lu_pays = lu_fits and (uses >= MANY_USES or size <= _FEW_UNKNOWNS)

    if not operator.fluxes and all(axis.is_plain for axis in axes):  # the sine basis fits
        if _is_one_sided(stencil):
            return ["sweep"]
        if lu_pays or bandwidth <= _NARROW_FOR_SINES:
            return ["lu"]
        return ["sine-krylov", last_resort]

    if size <= _FEW_UNKNOWNS or bandwidth <= _NARROW_FOR_LINES:
        return ["lu"]
    is_sum = is_sum_of_lines(operator, axes) and not stencil.inflow.any()
    if is_sum and are_well_conditioned(line_operators(stencil)):
        return ["diagonalisation", last_resort]
    if lu_pays or (lu_fits and size <= _FEW_UNKNOWNS_FOR_LINES):
        return ["lu"]
    return ["line-krylov", last_resort]


def _moves(stencil: Stencil) -> list[tuple[int, int]]:
    """List the (direction, steps) of all offsets that have a weight."""
    return [move for offset, weight in stencil.weights.items() if weight.any() for move in offset]


def _is_one_sided(stencil: Stencil) -> bool:
    directions = [k for k, _ in _moves(stencil)]
    return len(set(directions)) == len(directions)


class LinearSystem:
    """The matrix shift + scale · A, which tries its solvers in turn and keeps the first that works.

    `uses` is the expected number of right-hand sides. Vectors are flat.
    """

    def __init__(
        self, stencil: Stencil, shift: float = 0.0, scale: float = 1.0, uses: int = 1
    ) -> None:
        self.stencil, self.shift, self.scale = stencil, shift, scale
        self.matrix = assemble(stencil, shift, scale)
        self._methods = choose_solvers(stencil, uses)
        self._iterations = 0

    @property
    def method(self) -> str:
        """The name of the solver in use."""
        return self._methods[0]

    @property
    def is_slow(self) -> bool:
        """Whether the iterations so far have cost more than LU factors in two dimensions."""
        return self._iterations >= _COST_OF_LU

    def solve(self, b: Array, tolerance: float = 1e-12) -> Array:
        """Return x. An iterative solver stops at the relative error `tolerance`."""
        if not np.isfinite(b).all():
            raise SolveError("the source, boundary or initial data are NaN or infinite at a node")
        size = abs(b).max()
        if size == 0:
            return np.zeros_like(b)
        while True:
            try:
                return size * self._attempt(b / size, tolerance)
            except RuntimeError as error:  # which SuperLU raises for a singular matrix, too
                self._fall_back(error)

    @cached_property
    def approximate_inverse(self) -> Inverse:
        """The direct solver in use, or the preconditioner of the iterative one."""
        match self.method:
            case "sweep":
                return self._sweep()
            case "lu":
                return self._lu()
            case "diagonalisation":
                return self._diagonalised(line_operators(self.stencil))
            case "sine-krylov":
                return self._mean_coefficient_inverse()
            case "line-krylov":
                return self._diagonalised(averaged_lines(self.stencil))
        matrix = self.matrix.tocsc()
        return linalg.spilu(matrix, drop_tol=1e-3, fill_factor=5, permc_spec="NATURAL").solve

    def _fall_back(self, error: RuntimeError) -> None:
        if len(self._methods) == 1:
            message = f"the {self.method} solver failed: {error}"
            if "singular" in str(error):
                message += "; check that the boundary conditions determine u"
            raise SolveError(message) from None
        self._methods.pop(0)
        vars(self).pop("approximate_inverse", None)

    def _attempt(self, b: Array, tolerance: float) -> Array:
        is_iterative = self.method.endswith("krylov")
        x = self._gmres(b, tolerance) if is_iterative else self.approximate_inverse(b)
        allowed = max(1e-8, 100 * tolerance) * (self._largest_entry * abs(x).max() + 1)
        if not abs(b - self.matrix @ x).max() <= allowed:
            raise RuntimeError("its residual is too large")
        return x

    @cached_property
    def _largest_entry(self) -> float:
        return float(abs(self.matrix.data).max())

    def _gmres(self, b: Array, tolerance: float) -> Array:
        """Iterate with the preconditioner on the left, so that the residual measures the error."""
        inverse = self.approximate_inverse

        def product(v: Array) -> Array:
            deadline.check()
            self._iterations += 1
            return inverse(self.matrix @ v)

        operator = linalg.LinearOperator(self.matrix.shape, product, dtype=float)
        x = inverse(b)
        size = np.linalg.norm(x)
        most = _COST_OF_LU if self._methods[-1] == "lu" else _MOST_ITERATIONS
        x, failed = linalg.gmres(
            operator, x / size, rtol=tolerance, restart=_RESTART, maxiter=most // _RESTART
        )
        x *= size
        if failed and not np.linalg.norm(inverse(b - self.matrix @ x)) <= 1e-10 * size:
            raise RuntimeError(f"it did not converge in {most} iterations")
        return x

    def _sweep(self) -> Inverse:
        """Number the nodes downwind, which makes the matrix triangular."""
        flipped = tuple(k for k, side in _moves(self.stencil) if side > 0)
        numbers = np.arange(self.matrix.shape[0]).reshape(self.stencil.shape)
        order = np.flip(numbers, flipped).ravel()  # a permutation that is its own inverse
        triangular = self.matrix.tocsc()[order][:, order]
        substitute = linalg.splu(triangular, "NATURAL", diag_pivot_thresh=0).solve
        return lambda b: substitute(b[order])[order]

    def _lu(self) -> Inverse:
        matrix = self.matrix.tocsc()
        # The symmetric ordering halves the fill, but only as long as nothing pivots.
        if any(w.max() > 0 for offset, w in self.stencil.weights.items() if len(offset) == 1):
            return linalg.splu(matrix).solve
        return linalg.splu(matrix, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True}).solve

    def _diagonalised(self, lines: list[LineOperator]) -> Inverse:
        basis = FastDiagonalisation.of_lines(lines)
        inverse, shape = basis.inverse(self.shift, self.scale), self.stencil.shape
        return lambda b: basis.backward(inverse(basis.forward(b.reshape(shape)))).ravel()

    def _mean_coefficient_inverse(self) -> Inverse:
        """Scale the rows alike, and invert the mean of the stencil by sine transforms."""
        stencil, shape = self.stencil, self.stencil.shape
        couplings = [
            self.scale * abs(stencil.weights[((k, -1),)] + stencil.weights[((k, 1),)]) / 2
            for k in range(len(shape))
        ]
        mass = self.shift + self.scale * abs(stencil.reaction)
        rows = np.broadcast_to(mass + 2 * sum(couplings), shape)
        if not rows.min() > 0:
            raise RuntimeError("the operator vanishes at a node")
        means = [float(np.mean(coupling / rows)) for coupling in couplings]
        sines = {k: SineBasis(shape[k], mean, mean) for k, mean in enumerate(means)}
        basis = FastDiagonalisation(sines, float(np.mean(mass / rows)))
        rows = np.where(stencil.inflow, 1.0, rows)
        return lambda b: basis.backward(
            basis.forward(b.reshape(shape) / rows) / basis.eigenvalues
        ).ravel()
