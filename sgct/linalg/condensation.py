"""Direct solves with a sum of element matrices, by static condensation (Wilson, 1974).

The entries inside each element are eliminated first, for all elements at once. What is left is a
small system on their faces. Several shifts of the diagonal are factorised and solved together.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sgct.errors import SolveError
from sgct.grids.arrays import Array

_MOST_INVERTED, _MOST_DENSE = 80, 500  # entries on the faces


class Condensation:
    """The layout of a matrix whose (elements, q, q) parts act on the (elements, q) `entries`.

    The rows and columns that are not `is_free` are those of the identity.
    """

    def __init__(self, entries: Array, is_free: Array) -> None:
        self.size, self._is_free = len(is_free), is_free
        is_shared = (np.bincount(entries.ravel())[entries] > 1).any(axis=0)
        is_used = is_free[entries].any(axis=0)
        self._inner, self._outer = (np.flatnonzero(is_used & m) for m in (~is_shared, is_shared))
        self._order = np.concatenate([self._inner, self._outer])
        self._entries = entries[:, self._order]
        self._inside = entries[:, self._inner]
        self._faces, places = np.unique(entries[:, self._outer], return_inverse=True)
        self._places = places.reshape(len(entries), -1)

    def sorted(self, matrices: Array) -> Array:
        """Put the matrices into the order that `solver` takes."""
        is_free = self._is_free[self._entries]
        matrices = matrices[:, self._order[:, None], self._order]
        return matrices if is_free.all() else matrices * (is_free[:, :, None] & is_free[:, None])

    def solver(self, matrices: Array, shifts: Array) -> Callable[[Array], Array]:
        """Factorise diag(shift) − matrix for (s, size) shifts. The result takes (s, size) sides."""
        count, inside, faces = len(self._inner), self._inside, self._faces
        sums = np.bincount(self._entries.ravel(), abs(matrices).sum(axis=2).ravel(), self.size)
        # Pivoting needs rows of like size, whatever the units of their equations.
        scales = self._is_free / (sums + abs(shifts) + 1e-300)
        diagonal = np.where(self._is_free, shifts * scales, 1)
        whole = (matrices * -scales[:, self._entries, None]).astype(diagonal.dtype, copy=False)
        whole[..., np.arange(count), np.arange(count)] += diagonal[:, inside]
        try:
            inverse = np.linalg.inv(whole[..., :count, :count])
            coupling, response = whole[..., count:, :count], inverse @ whole[..., :count, count:]
            complement = whole[..., count:, count:] - coupling @ response
            on_faces = self._face_solver(complement, diagonal[:, faces])
        except (np.linalg.LinAlgError, RuntimeError):
            raise SolveError("the linearised equations are singular") from None
        targets = (len(faces) * np.arange(len(shifts))[:, None, None] + self._places).ravel()

        def solve(sides: Array) -> Array:
            sides = sides * scales
            local, solution = inverse @ sides[:, inside, None], np.zeros_like(sides)
            if len(faces):
                sent = _added(targets, (coupling @ local).ravel()).reshape(len(sides), -1)
                solution[:, faces] = outer = on_faces(sides[:, faces] - sent)
                local -= response @ outer[:, self._places, None]
            solution[:, inside] = local[..., 0]
            return solution

        return solve

    def _face_solver(self, parts: Array, diagonal: Array) -> Callable[[Array], Array]:
        size, places = len(self._faces), self._places
        if not size:
            return np.asarray
        rows, columns = (x.ravel() for x in np.broadcast_arrays(places[..., None], places[:, None]))
        solvers: list[Any] = []
        if size > _MOST_DENSE:
            from scipy.sparse import csc_array
            from scipy.sparse.linalg import splu

            where = np.r_[rows, :size], np.r_[columns, :size]
            for part, own in zip(parts, diagonal, strict=True):
                matrix = csc_array((np.r_[part.ravel(), own], where))
                solvers.append(splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01).solve)
        else:
            targets = size**2 * np.arange(len(parts))[:, None] + size * rows + columns
            dense = _added(targets.ravel(), parts.ravel()).reshape(-1, size, size)
            dense[:, np.arange(size), np.arange(size)] += diagonal
            if size <= _MOST_INVERTED:
                inverse = np.linalg.inv(dense)
                return lambda sides: (inverse @ sides[..., None])[..., 0]
            from scipy.linalg import get_lapack_funcs

            factorise, solve = get_lapack_funcs(("getrf", "getrs"), (dense,))
            solvers = [partial(_first, solve, *factorise(matrix)[:2]) for matrix in dense]
        return lambda sides: np.array([one(side) for one, side in zip(solvers, sides, strict=True)])


def _first(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)[0]


def _added(targets: Array, values: Array) -> Array:
    """Add up the values that have the same target. They may be complex."""
    total = np.zeros(targets.max() + 1, values.dtype)
    np.add.at(total, targets, values)
    return total
