"""The solves behind the rows of a case's index set: one each, or one for each quadrature point."""

import numpy as np

from sgct.config.study import Case
from sgct.grids.arrays import Array
from sgct.plan.estimates import SET_UP_SECONDS, refinement_cost


def row_cost(case: Case, levels: Array) -> Array:
    """Seconds, as the choice of the next rows weighs them; infinite for one out of reach."""
    cost = refinement_cost(case.problem, case.meshes(levels))
    if not case.ensemble:
        return cost
    is_barred = np.zeros(len(levels), dtype=bool)
    for k, column in enumerate(levels[:, -case.grid.uncertain :].T):
        for level in np.unique(column).tolist():
            is_barred |= (column == level) & bool(case.ensemble.obstacle(k, level))
    return np.where(is_barred, np.inf, (cost + SET_UP_SECONDS) * case.grid.solve_counts(levels))
