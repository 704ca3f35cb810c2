"""An uncertain parameter as a direction, for stochastic collocation.

Each level is a Gauss rule with about half again as many nodes as the last. With that growth, the
error of a rough integrand still falls geometrically with the level.
"""

import math
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np

from sgct.grids.arrays import Array
from sgct.grids.sampling import are_samples, new_samples

KINDS = ("uniform", "normal", "lognormal")
# The number of nodes on each level. Rules with even numbers would all agree on a jump near
# the centre, and so hide it.
NODES = (1, 2, 3, 5, 9, 13, 19, 29, 43, 65, 97, 145, 217)
FINEST_LEVEL = len(NODES) - 1


@dataclass(frozen=True)
class Distribution:
    """A uniform, normal or lognormal distribution. A lognormal one is given by its logarithm's.

    >>> Distribution("normal", 10, 2).rule(1)
    (array([ 8., 12.]), array([0.5, 0.5]))
    """

    kind: str
    first: float  # the low end, or the mean
    second: float  # the high end, or the standard deviation

    def rule(self, level: int) -> tuple[Array, Array]:
        """Return a level's Gauss–Legendre or Gauss–Hermite nodes, and weights that add up to 1."""
        return _rule(self, level)

    def quantiles(self, shares: Array) -> Array:
        """Return the values below which these shares of the distribution lie."""
        if self.kind == "uniform":
            return self._values(2 * shares - 1)
        return self._values(np.array(list(map(NormalDist().inv_cdf, shares.tolist()))))

    def lagrange_basis(self, level: int, values: Array) -> Array:
        """Evaluate the Lagrange polynomials of a level's nodes, as (values, nodes)."""
        nodes = self.rule(level)[0]
        if self.kind == "lognormal":
            nodes, values = np.log(nodes), np.log(values)
        is_own = np.eye(len(nodes), dtype=bool)
        factors = (values[:, None, None] - nodes) / (nodes[:, None] - nodes + is_own)
        return np.asarray(factors.prod(axis=2, where=~is_own))

    def _values(self, standard: Array) -> Array:
        """Map values of the uniform distribution on [-1, 1], or of the standard normal one."""
        centre, scale = self.first, self.second
        if self.kind == "uniform":
            centre, scale = (self.first + self.second) / 2, (self.second - self.first) / 2
        # Values name files, so their last bits must not depend on a machine's libraries.
        values = [centre + scale * round(one, 13) for one in standard.tolist()]
        if self.kind == "lognormal":
            values = [float(f"{math.exp(min(value, 700)):.14g}") for value in values]
        return np.array(values)


@cache
def _rule(distribution: Distribution, level: int) -> tuple[Array, Array]:
    if distribution.kind == "uniform":
        nodes, weights = np.polynomial.legendre.leggauss(NODES[level])
    else:
        nodes, weights = np.polynomial.hermite_e.hermegauss(NODES[level])
    return distribution._values(nodes), weights / weights.sum()


def new_nodes(levels: Array) -> Array:
    """Count the nodes of each tensor rule, given as (m, parameters) levels, that no lower has.

    Rules with an odd number of nodes share their centre. A level past the finest counts as inf,
    unless it names samples.
    """
    counts = np.array([1, *(count - count % 2 for count in NODES[1:]), math.inf])
    found = np.asarray(counts[np.minimum(levels, FINEST_LEVEL + 1)].prod(axis=1))
    for row in np.flatnonzero(are_samples(levels[:, :1])):
        found[row] = new_samples(int(levels[row, 0]), levels.shape[1])
    return found
