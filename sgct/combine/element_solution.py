"""A solution that is a sum of piecewise polynomials, each held by its values at the nodes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sgct.combine.solution import Solution
from sgct.grids.arrays import Array
from sgct.grids.basis import Basis

_NUMBERS_AT_ONCE = 2**21


class Polynomials(NamedTuple):
    """One term of the sum."""

    bases: Sequence[Basis]
    values: Array

    def at(self, points: Sequence[Array]) -> Array:
        """Evaluate it at m points, given as one (m,) array for each direction."""
        rules = [
            basis.polynomial(basis.axis.fraction(x), 0)
            for basis, x in zip(self.bases, points, strict=True)
        ]
        cells = np.ravel_multi_index([nodes[0] for nodes, _ in rules], self.values.shape)
        order, found = np.argsort(cells, kind="stable"), np.empty(len(cells))
        for rows in np.split(order, np.flatnonzero(np.diff(cells[order])) + 1):
            block = self.values[np.ix_(*(nodes[:, rows[0]] for nodes, _ in rules))]
            block = np.tensordot(block, rules[-1][1][:, rows], 1)
            for _, weights in rules[-2::-1]:
                block = (block * weights[:, rows]).sum(axis=-2)
            found[rows] = block
        return found


@dataclass(frozen=True, eq=False)
class ElementSolution(Solution):
    """The combination of subgrids of spectral elements, held in memory."""

    terms: Sequence[Polynomials]

    def _at(self, unit_points: Array) -> Array:
        total = np.zeros(len(unit_points))
        for term in self.terms:
            nodes = [basis.pieces.numbers.shape[1] for basis in term.bases]
            step = max(1, _NUMBERS_AT_ONCE // max(math.prod(nodes[:-1]), 4 * max(nodes)))
            for rows in (slice(start, start + step) for start in range(0, len(total), step)):
                pairs = zip(self.axes, unit_points[rows].T, strict=True)
                total[rows] += term.at([axis.position(x) for axis, x in pairs])
        return total

    def integral(self) -> float:
        """Return the integral over the box, which the nodes' quadrature gives exactly."""
        totals = []
        for bases, values in self.terms:
            for basis in bases:
                values = np.tensordot(basis.quadrature, values, 1)
            totals.append(float(values))
        return math.fsum(totals)
