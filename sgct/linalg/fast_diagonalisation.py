"""The fast diagonalisation method of Lynch, Rice and Thomas (1964).

A Kronecker sum A = A_1 ⊕ ... ⊕ A_d of one-dimensional operators is diagonal in the tensor product
of their eigenvectors, and its eigenvalues are the sums of theirs.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from sgct.grids.arrays import Array, along
from sgct.linalg.bases import Basis
from sgct.linalg.line_operator import Inverse, LineOperator

MAX_AMPLIFICATION = 1e4  # of rounding errors by the transforms: about 1e-12 in the result
LONGEST_DIAGONALISED = 130  # unknowns, above which a tridiagonal solve beats dense eigenvectors


def log_amplification(lines: Sequence[LineOperator]) -> float:
    """Return the log of the factor by which all the lines' bases can amplify rounding errors."""
    return sum(line.basis.log_amplification for line in lines)


def are_well_conditioned(lines: Sequence[LineOperator]) -> bool:
    """Say whether the Kronecker sum of these lines can be diagonalised accurately."""
    return log_amplification(lines) <= math.log(MAX_AMPLIFICATION)


class FastDiagonalisation:
    """The transforms that make shift + A diagonal, with the basis of each direction in `bases`.

    One direction may have no basis. Its operator is then `remaining`, and the transformed A is
    tridiagonal. `eigenvalues` sums over the transformed directions, and broadcasts against the
    modes. The transforms act on the last axes of an array.
    """

    def __init__(
        self, bases: Mapping[int, Basis], shift: float = 0.0, remaining: LineOperator | None = None
    ) -> None:
        dimension = len(bases) + (remaining is not None)
        spectra = (along(basis.eigenvalues, k, dimension) for k, basis in bases.items())
        self.eigenvalues: Array = sum(spectra, np.array(shift))
        self.remaining = remaining
        # The real transforms go first, while the values are still real.
        by_axis = [(k - dimension, basis) for k, basis in bases.items()]
        self._transforms = sorted(by_axis, key=lambda pair: pair[1].is_complex)

    @classmethod
    def of_lines(cls, lines: Sequence[LineOperator]) -> "FastDiagonalisation":
        """Diagonalise each direction, but for the longest if its transform would be too slow."""
        bases = {k: line.basis for k, line in enumerate(lines)}
        costs = [0 if line.basis.is_fast else line.size for line in lines]
        if max(costs) <= LONGEST_DIAGONALISED:
            return cls(bases)
        longest = costs.index(max(costs))
        del bases[longest]
        shape = tuple(line.size for line in lines)
        return cls(bases, remaining=lines[longest].on_grid(shape, longest))

    @property
    def name(self) -> str:
        """The name of the last transform, by which results report the method."""
        return self._transforms[-1][1].name

    def forward(self, values: Array) -> Array:
        """Expand nodal values in the modes."""
        for axis, basis in self._transforms:
            values = basis.forward(values, axis)
        return values

    def backward(self, modes: Array) -> Array:
        """Sum the modes to nodal values."""
        for axis, basis in reversed(self._transforms):
            modes = basis.backward(modes, axis)
        return modes

    def inverse(self, shift: float, scale: float) -> Inverse:
        """Return (shift + scale · A)⁻¹, as it acts on the modes."""
        diagonal = shift + scale * self.eigenvalues
        if self.remaining is None:
            return lambda modes: modes / diagonal
        from sgct.linalg.line_solver import LineSolver  # which loads scipy

        return LineSolver(self.remaining.shifted(diagonal - 1, scale), 1.0).solve
