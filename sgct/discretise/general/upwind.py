"""Values at the interfaces from the five nodes around the one just upstream, of fifth order.

Where there may be layers, the three parabolas among those nodes are weighted by their smoothness.
That is the WENO scheme of Jiang and Shu (1996), which does not ring.
"""

from functools import cache

import numpy as np

from sgct.discretise.general.composition import Composition, Quantity
from sgct.discretise.general.line import UPWIND_SHIFTS, Line, along
from sgct.symbolic.expression import Expression
from sgct.symbolic.structure import Tree

_LINEAR_WEIGHTS = np.array([2, -13, 47, 27, -3]) / 60
_FLAT = 1e-4  # of the solution's size: smaller differences count as smooth


@cache
def _weno_correction() -> Tree:
    """The reconstruction less the upstream value, in the four differences a to d between nodes."""
    roughness = [
        "(13/12*(b - a)^2 + 0.25*(3*b - a)^2)",
        "(13/12*(c - b)^2 + 0.25*(b + c)^2)",
        "(13/12*(d - c)^2 + 0.25*(d - 3*c)^2)",
    ]
    first, second, third = (
        f"({share}/({one}/flat + 1)^2)" for share, one in zip((1, 6, 3), roughness, strict=True)
    )
    weighted = f"{first}*(5*b - 2*a) + {second}*(b + 2*c) + {third}*(4*c - d)"
    return Expression(f"({weighted})/(6*({first} + {second} + {third}))", [*"abcd", "flat"]).tree


def reconstructed(
    composition: Composition,
    nodal: Quantity,
    line: Line,
    k: int,
    shape: tuple[int, ...],
    sign: int,
    size: float | None,
) -> Quantity:
    """Reconstruct a quantity for a flow of this sign along direction k.

    `size` is its typical size if it may have layers, and None if it is smooth.
    """
    shifted = [line.upwind(sign, shift) for shift in UPWIND_SHIFTS]
    if size is None:
        matrix = sum(weight * one for weight, one in zip(_LINEAR_WEIGHTS, shifted, strict=True))
        return along(matrix, k, shape) @ nodal
    differences = {
        name: along(later - earlier, k, shape) @ nodal
        for name, earlier, later in zip("abcd", shifted, shifted[1:], strict=False)
    }
    known, upstream = {"flat": np.array((_FLAT * size) ** 2)}, along(shifted[2], k, shape) @ nodal
    correction = composition.formula(_weno_correction(), known, differences, upstream.shape[0])
    return composition.total([upstream, correction])
