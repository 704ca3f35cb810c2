"""An uncertain parameter as a direction: each level is a Gauss rule with half again as many nodes.

With that growth, the error of a rough integrand still falls geometrically with the level.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from sgct.grids.arrays import Array

KINDS = ("uniform", "normal", "lognormal")
# By level. Even rules would all agree on a jump near the centre, and so hide it.
NODES = (1, 2, 3, 5, 9, 13, 19, 29, 43, 65, 97, 145, 217)
FINEST_LEVEL = len(NODES) - 1


@dataclass(frozen=True)
class Distribution:
    """
    >>> Distribution("normal", 10, 2).rule(1)
    (array([ 8., 12.]), array([0.5, 0.5]))
    """

    kind: str
    first: float  # the low end, or the mean
    second: float  # the high end, or the standard deviation

    def rule(self, level: int) -> tuple[Array, Array]:
        """Values, and weights that add up to 1."""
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
    """Of each row's tensor rule: those that no lower one has. Odd rules share their centre."""
    counts = np.array([1, *(count - count % 2 for count in NODES[1:]), math.inf])
    return np.asarray(counts[np.minimum(levels, FINEST_LEVEL + 1)].prod(axis=1))
