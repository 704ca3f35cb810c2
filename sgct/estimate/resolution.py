"""No bar is finite until the grids resolve the whole solution, near the probes or not.

Each solve surveys its own *tails*: the part of it that varies on the scale of its nodes. Grids that
all damp a short wave away, or keep a front in its first cell, agree with each other. But most of
what they show is then in their tails.
"""

import numpy as np

from sgct.estimate import constants
from sgct.estimate.blind_spots import REFINE
from sgct.estimate.error_bar import Estimate
from sgct.estimate.error_model import ErrorModel
from sgct.estimate.frontier import refined
from sgct.grids.arrays import Array


def relative_tails(surveys: Array, tolerances: Array) -> Array:
    """Reduce (n, times, unknowns, 3 + 2d) surveys to the worst unknown's tails, (n, times, d)."""
    sizes, deviations = surveys[..., :1], surveys[..., 1:2]
    tails = surveys[..., 2 : 1 + surveys.shape[-1] // 2]
    noise = tolerances[:, None, None, None] * sizes + 1e-300
    noise += constants.MAY_BE_ROUNDING * sizes.max(axis=(1, 2), keepdims=True)
    return np.asarray((tails / (deviations + noise / constants.RESOLVED_TAIL)).max(axis=2))


def unless_unresolved(
    found: Estimate, levels: Array, tails: Array, surveys: Array, model: ErrorModel
) -> Estimate:
    """Refuse a bar if in some direction the finest of n grids have large (n, d) tails.

    `surveys` are those of the same time, as (n, unknowns, 3 + 2d).
    """
    size, wanted, places = tails.shape[1], [], []
    for k in range(size):
        line = levels[:, k]
        rows = np.flatnonzero((line == line.max()) & ~np.isnan(tails[:, k]))
        if len(rows) and tails[rows, k].min() > constants.RESOLVED_TAIL:
            depth = line.max() - line[0] + 1
            wanted.append(tuple(refined(levels[0].astype(int), k, depth).tolist()))
            own = surveys[rows[0]]
            worst = own[(own[:, 2 + k] / (own[:, 1] + 1e-300)).argmax()]
            places.append(f"{model.directions[k].name} = {worst[2 + size + k]:.3g}")
    if not wanted:
        return found
    return found.refused(f"the solution is not resolved near {', '.join(places)}; {REFINE}", wanted)
