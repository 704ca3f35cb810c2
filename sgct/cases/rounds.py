"""The rounds of a case whose index set grows, for the workflow and for `run_study` alike."""

from functools import partial
from typing import Any

import numpy as np

from sgct.cases.measurement import Measurement
from sgct.combine.adaptive import Refinement, Refiner
from sgct.combine.tolerance import Rounds, ToleranceRefiner
from sgct.config.grid_types import AdaptiveGrid, ToleranceGrid
from sgct.config.study import Case
from sgct.grids.arrays import Array
from sgct.plan.rows import row_cost

State = Refinement | Rounds
_JOB_COST = 1e5  # a job's fixed cost, in cells


def state_of(case: Case, saved: dict[str, Any] | None = None) -> State:
    """As it was saved, or before the first round."""
    kind = Rounds if isinstance(case.grid, ToleranceGrid) else Refinement
    return kind(**saved) if saved else kind(case.grid.index_set().levels.tolist())


def solve_cost(levels: Array) -> Array:
    return np.asarray(_JOB_COST + 2.0 ** levels.sum(axis=1))


def _adaptive_cost(case: Case, levels: Array) -> Array:
    return np.asarray(solve_cost(case.meshes(levels)) * case.grid.solve_counts(levels))


def advance(measurement: Measurement, state: State) -> None:
    """Take in the pending subgrids, and choose the next ones or stop."""
    case, grid = measurement.case, measurement.case.grid
    tolerant = case.fault_tolerant or isinstance(grid, ToleranceGrid)
    table = measurement.table(np.array(state.pending), tolerant)
    if isinstance(grid, ToleranceGrid) and isinstance(state, Rounds):
        refiner = ToleranceRefiner(case, state, measurement.answers, partial(row_cost, case))
        refiner.advance(table, measurement.seconds if grid.seconds else 0.0)
    else:
        assert isinstance(grid, AdaptiveGrid) and isinstance(state, Refinement)
        probes = len(case.probes)
        goals = {"all": slice(None), "probes": slice(probes), "integral": slice(probes, None)}
        Refiner(grid, state, partial(_adaptive_cost, case)).advance(
            table.plain[:, goals[grid.goal]]
        )
