"""A solution that is any weighted sum of subgrids, such as the extrapolated combination."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sgct.combine.element_solution import ElementSolution, Polynomials
from sgct.combine.functionals import (
    IntegralRule,
    PointRule,
    PolynomialRule,
    Reader,
    TensorRule,
    solved_in_order,
)
from sgct.combine.mesh_sampling import given_values
from sgct.combine.solution import Solution
from sgct.grids.arrays import Array
from sgct.grids.basis import Uniform
from sgct.problems.snapshot import Snapshot

_NUMBERS_AT_ONCE = 2**22
_POLYNOMIAL_NODES = 7  # in each direction, at most


class WeightedSubgrids(NamedTuple):
    """The (n, d) subgrids of one problem that enter a sum, with their (n,) weights."""

    snapshot: Snapshot
    read: Reader
    levels: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class WeightedSolution(Solution):
    """Reads its subgrids at each call. With uncertain parameters, each node brings one term."""

    terms: Sequence[WeightedSubgrids]
    is_accurate: bool  # whether local polynomials interpolate, in place of straight lines

    def _at(self, unit_points: Array) -> Array:
        if self.axes[0].kind is not Uniform:
            return self._of_elements(unit_points)
        step = max(1, _NUMBERS_AT_ONCE // _POLYNOMIAL_NODES**self.dimension)
        chunks = (unit_points[start : start + step] for start in range(0, len(unit_points), step))
        return np.concatenate([np.empty(0), *map(self._at_few, chunks)])

    def _of_elements(self, unit_points: Array) -> Array:
        points = [axis.position(x) for axis, x in zip(self.axes, unit_points.T, strict=True)]
        total = np.zeros(len(unit_points))
        for view, read, levels, weights in self.terms:
            terms = [
                Polynomials(view.grid(one).bases, weights[row] * view.final_values(read(one)))
                for row, one in solved_in_order(view, levels)
            ]
            values = ElementSolution(view.box, terms, axes=view.axes)(np.transpose(points))
            given = given_values(view, points) * weights.sum()
            total += np.where(np.isnan(given), values, given)
        return total

    def _at_few(self, unit_points: Array) -> Array:
        points = [axis.position(x) for axis, x in zip(self.axes, unit_points.T, strict=True)]
        total = np.zeros(len(unit_points))
        for term in self.terms:
            fractions = np.column_stack(
                [a.fraction(x) for a, x in zip(term.snapshot.axes, points, strict=True)]
            )
            if self.is_accurate:
                values = _summed(
                    term, PolynomialRule(term.snapshot, fractions, (0,) * self.dimension)
                )
                given = given_values(term.snapshot, points) * term.weights.sum()
                total += np.where(np.isnan(given), values, given)
            else:
                total += _summed(term, PointRule(term.snapshot, fractions))
        return total

    def integral(self) -> float:
        """Return the weighted sum of the subgrids' trapezoidal integrals."""
        return float(sum(_summed(term, IntegralRule(term.snapshot))[0] for term in self.terms))


def _summed(term: WeightedSubgrids, rule: TensorRule) -> Array:
    total = term.weights @ rule.of_boundary(term.levels)
    for row, vector in solved_in_order(term.snapshot, term.levels):
        values = term.snapshot.final_values(term.read(vector))
        total += term.weights[row] * rule.of_unknowns(vector, values)
    return np.asarray(total)
