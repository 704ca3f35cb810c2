"""An uncertain parameter as a direction, for stochastic collocation.

Each level is a Gauss rule with about half again as many nodes as the last. With that growth, the
error of a rough integrand still falls geometrically with the level.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from sgct.grids.arrays import Array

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


@cache
def _rule(distribution: Distribution, level: int) -> tuple[Array, Array]:
    kind, first, second = distribution.kind, distribution.first, distribution.second
    if kind == "uniform":
        nodes, weights = np.polynomial.legendre.leggauss(NODES[level])
        first, second = (first + second) / 2, (second - first) / 2
    else:
        nodes, weights = np.polynomial.hermite_e.hermegauss(NODES[level])
    # Values name files, so their last bits must not depend on a machine's libraries.
    values = [first + second * round(node, 13) for node in nodes.tolist()]
    if kind == "lognormal":
        values = [float(f"{math.exp(min(value, 700)):.14g}") for value in values]
    return np.array(values), weights / weights.sum()


def new_nodes(levels: Array) -> Array:
    """Count the nodes of each tensor rule, given as (m, parameters) levels, that no lower has.

    Rules with an odd number of nodes share their centre. A level past the finest counts as inf.
    """
    counts = np.array([1, *(count - count % 2 for count in NODES[1:]), math.inf])
    return np.asarray(counts[np.minimum(levels, FINEST_LEVEL + 1)].prod(axis=1))
