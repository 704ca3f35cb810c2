"""The rounds of a case whose index set grows, for the workflow and for `run_study` alike."""

from functools import partial
from typing import Any

import numpy as np

from sgct.cases.measurement import Measurement
from sgct.combine.evaluator import stacked
from sgct.config.grid_types import AdaptiveGrid, ToleranceGrid
from sgct.config.study import Case
from sgct.grids.arrays import Array
from sgct.plan.refinement_costs import costs_of_adding
from sgct.refine.adaptive import AdaptiveRefiner, AdaptiveState
from sgct.refine.state import RefinementState
from sgct.refine.tolerance import ToleranceRefiner, ToleranceState

_GROUP_SECONDS = 0.1  # of solving, between two checks of the deadline
_JOB_COST = 1e5  # a job's fixed cost, in cells
_OUTPUTS_OF_GOAL = {"all": ("value", "integral"), "probes": ("value",), "integral": ("integral",)}


def state_of(case: Case, saved: dict[str, Any] | None = None) -> RefinementState:
    """Return a case's state as it was saved, or else as it is before the first round."""
    kind = ToleranceState if isinstance(case.grid, ToleranceGrid) else AdaptiveState
    return kind(**saved) if saved else kind(case.grid.index_set().levels.tolist())


def solve_cost(levels: Array) -> Array:
    """Return the cost in cells of each of (n, d) grids, by which an adaptive grid ranks them."""
    return np.asarray(_JOB_COST + 2.0 ** levels.sum(axis=1))


def _adaptive_cost(case: Case, levels: Array) -> Array:
    return np.asarray(solve_cost(case.meshes(levels)) * case.grid.solve_counts(levels))


def advance(measurement: Measurement, state: RefinementState) -> None:
    """Take in the pending subgrids, and choose the next ones or stop."""
    case, grid = measurement.case, measurement.case.grid
    if isinstance(grid, ToleranceGrid) and isinstance(state, ToleranceState):
        started = measurement.seconds()
        if grid.seconds and measurement.solves_on_demand:
            _solve_in_time(measurement, state, started + grid.seconds - state.seconds)
        values = measurement.values(np.array(state.pending), tolerant=True)
        cost = partial(costs_of_adding, case)
        refiner = ToleranceRefiner(case, state, measurement.answers, cost, measurement.field)
        refiner.advance(values, lambda: measurement.seconds() - started)
    else:
        assert isinstance(grid, AdaptiveGrid) and isinstance(state, AdaptiveState)
        plain = measurement.values(np.array(state.pending), case.fault_tolerant).plain
        goals = [output for output in plain if output.name in _OUTPUTS_OF_GOAL[grid.goal]]
        AdaptiveRefiner(grid, state, partial(_adaptive_cost, case)).advance(stacked(plain, goals))


def _solve_in_time(measurement: Measurement, state: ToleranceState, deadline: float) -> None:
    """Solve the pending rows from coarse to fine, and drop those for which no time is left."""
    rows = np.array(sorted(state.pending, key=sum))
    costs, done, pace = costs_of_adding(measurement.case, rows), 0, 1.0
    while done < len(rows):
        started = measurement.seconds()
        if done and started + pace * costs[done] > deadline:
            break
        # Rows are read in groups, since each reading has a fixed cost. The first show the pace.
        fitting = int(np.searchsorted(pace * costs[done:].cumsum(), _GROUP_SECONDS))
        count = max(1, min(fitting, done))
        measurement.values(rows[done : done + count], tolerant=True)
        pace = (measurement.seconds() - started) / costs[done : done + count].sum()
        done += count
    state.pending, state.is_out_of_time = sorted(rows[:done].tolist()), done < len(rows)
