"""Solvers for the sparse matrices of the general method: banded where possible, else general."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array, diags_array, linalg
from scipy.sparse.csgraph import reverse_cuthill_mckee

from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.linalg.compiled_sizes import FEWEST_COMPILED_ENTRIES

Solve = Callable[[Array], Array]

NARROW = 24  # the bandwidth up to which banded LU factors are the quickest
_WIDEST_FOR_LU = 600  # beyond which the fill of sparse LU factors costs more than iterating
_SINGULAR = "a linear system is singular; check that the conditions determine the unknowns"


class Banded:
    """The matrices D − γ J for diagonal D, in the ordering of Cuthill and McKee.

    Set `is_compiled` if enough solves will follow to repay loading numba.
    """

    def __init__(self, jacobian: csr_array, is_compiled: bool = False) -> None:
        self.jacobian, self._is_compiled, size = jacobian, is_compiled, jacobian.shape[0]
        # Entries of opposite signs would cancel when the pattern is made symmetric.
        pattern = csr_array(
            (np.ones(jacobian.nnz), jacobian.indices, jacobian.indptr), jacobian.shape
        )
        self._order = reverse_cuthill_mckee(pattern)
        self._places = np.empty(size, dtype=np.intp)
        self._places[self._order] = np.arange(size)
        rows = np.repeat(self._places, np.diff(jacobian.indptr))
        self._columns = self._places[jacobian.indices]
        self._offsets = rows - self._columns
        self.width = int(abs(self._offsets).max(initial=0))

    def solver(self, diagonal: Array | float, gamma: float) -> Solve:
        """Factorise D − γ J. A wide band goes to SuperLU, and a very wide one to GMRES."""
        if not np.isfinite(self.jacobian.data).all():
            raise SolveError("a coefficient is NaN or infinite at a node")
        diagonal = np.broadcast_to(diagonal, len(self._order))
        if self.width <= NARROW:
            method = self._by_kernels if self._is_compiled else self._by_lapack
            return method(diagonal, gamma)
        matrix = (diags_array(diagonal) - gamma * self.jacobian).tocsc()
        try:
            if self.width <= _WIDEST_FOR_LU:
                solve: Solve = linalg.splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01).solve
                return solve
            return _by_gmres(matrix)
        except RuntimeError:
            raise SolveError(_SINGULAR) from None

    def _by_kernels(self, diagonal: Array, gamma: float) -> Solve:
        """Eliminate in compiled loops. LAPACK calls BLAS for each row, which is slow."""
        from sgct.linalg import kernels

        width, order = max(self.width, 1), self._order.astype(np.int32)
        rows = np.zeros((len(order), 2 * width + 1))
        rows[self._columns + self._offsets, width - self._offsets] = -gamma * self.jacobian.data
        rows[:, width] += diagonal[order]
        if not kernels.factorise_band(rows) <= kernels.LARGEST_GROWTH:
            return self._by_lapack(diagonal, gamma)
        return partial(kernels.solve_band, rows, order)

    def _by_lapack(self, diagonal: Array, gamma: float) -> Solve:
        width, order, places = self.width, self._order, self._places
        bands = np.zeros((3 * width + 1, len(order)), order="F")
        bands[2 * width + self._offsets, self._columns] = -gamma * self.jacobian.data
        bands[2 * width] += diagonal[order]
        factors, pivots, failed = lapack.dgbtrf(bands, width, width, overwrite_ab=True)
        if failed:
            raise SolveError(_SINGULAR)
        return lambda b: lapack.dgbtrs(factors, width, width, b[order], pivots)[0][places]


def _by_gmres(matrix: Any) -> Solve:
    """Iterate, with incomplete LU factors on the left so that the residual measures the error."""
    inverse = linalg.spilu(
        matrix, drop_tol=1e-3, fill_factor=8, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01
    ).solve
    operator = linalg.LinearOperator(matrix.shape, lambda v: inverse(matrix @ v), dtype=float)

    def solve(b: Array) -> Array:
        x, failed = linalg.gmres(operator, inverse(b), rtol=1e-8, restart=50, maxiter=10)
        if failed:
            raise SolveError("GMRES did not converge on a linear system")
        return np.asarray(x)

    return solve


class LineProduct:
    """Approximates I − γ J by Π_k (I − γ J_k), where J_k couples nodes along direction k alone.

    The longest direction also takes the reactions, and mixed derivatives are left out. Entry i of
    the state belongs to the unknown `unknown_of[i]`, at the node `node_of[i]` of `shape`.
    """

    def __init__(
        self, jacobian: csr_array, shape: tuple[int, ...], unknown_of: Array, node_of: Array
    ) -> None:
        entries, places = jacobian.tocoo(), np.array(np.unravel_index(node_of, shape))
        rows, columns, values = entries.row, entries.col, entries.data
        moves = places[:, rows] != places[:, columns]
        is_alone, is_own = moves.sum(axis=0) == 1, unknown_of[rows] == unknown_of[columns]
        longest, diagonal = int(np.argmax(shape)), np.arange(len(node_of))

        def part(chosen: Array, on_diagonal: Array) -> Banded:
            indices = (
                np.concatenate([rows[chosen], diagonal]),
                np.concatenate([columns[chosen], diagonal]),
            )
            data = np.concatenate([values[chosen], on_diagonal])
            is_compiled = len(node_of) >= FEWEST_COMPILED_ENTRIES
            return Banded(csr_array((data, indices), jacobian.shape), is_compiled)

        self._factors, taken = [], np.zeros(len(node_of))
        for k in set(range(len(shape))) - {longest}:
            chosen = is_alone & moves[k] & is_own
            sums = np.bincount(rows[chosen], values[chosen], len(node_of))
            taken += sums
            self._factors.append(part(chosen, -sums))  # a difference takes constants to 0
        self._factors.append(part((is_alone & moves[longest]) | ~moves.any(axis=0), taken))

    def solver(self, diagonal: Array | float, gamma: float) -> Solve:
        """Factorise all directions."""
        solves = [factor.solver(diagonal, gamma) for factor in self._factors]

        def solve(b: Array) -> Array:
            for one in solves:
                b = one(b)
            return b

        return solve
