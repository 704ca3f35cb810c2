"""The cost of adding level vectors to a case's index set.

Each needs one solve, or with uncertain parameters one for each of its new quadrature points.
"""

import numpy as np

from sgct.config.study import Case
from sgct.grids.arrays import Array
from sgct.grids.sampling import are_samples
from sgct.plan.estimates import SET_UP_SECONDS, refinement_cost


def costs_of_adding(case: Case, levels: Array) -> Array:
    """Estimate the seconds for each of (m, directions) level vectors, or inf if out of reach."""
    cost = refinement_cost(case.problem, case.meshes(levels))
    if not case.ensemble:
        return cost
    is_barred = np.zeros(len(levels), dtype=bool)
    for k, column in enumerate(levels[:, -case.grid.uncertain :].T):
        for level in np.unique(column).tolist():
            is_barred |= (column == level) & bool(case.ensemble.obstacle(k, level))
    is_barred &= ~are_samples(levels[:, -case.grid.uncertain])
    return np.where(is_barred, np.inf, (cost + SET_UP_SECONDS) * case.grid.solve_counts(levels))
