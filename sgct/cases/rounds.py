"""The rounds of a case whose index set grows, for the workflow and for `run_study` alike."""

from functools import partial
from typing import Any

import numpy as np

from sgct.cases.measurement import Measurement
from sgct.config.grid_types import AdaptiveGrid, ToleranceGrid
from sgct.config.study import Case
from sgct.grids.arrays import Array
from sgct.plan.refinement_costs import costs_of_adding
from sgct.refine.adaptive import Refinement, Refiner
from sgct.refine.tolerance import Rounds, ToleranceRefiner

State = Refinement | Rounds
_GROUP_SECONDS = 0.1  # of solving between two looks at the clock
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
    if isinstance(grid, ToleranceGrid) and isinstance(state, Rounds):
        started = measurement.seconds()
        if grid.seconds and measurement.solves_on_demand:
            _solve_in_time(measurement, state, started + grid.seconds - state.seconds)
        table = measurement.table(np.array(state.pending), tolerant=True)
        refiner = ToleranceRefiner(case, state, measurement.answers, partial(costs_of_adding, case))
        refiner.advance(table, lambda: measurement.seconds() - started)
    else:
        assert isinstance(grid, AdaptiveGrid) and isinstance(state, Refinement)
        table = measurement.table(np.array(state.pending), case.fault_tolerant)
        probes = len(case.probes)
        goals = {"all": slice(None), "probes": slice(probes), "integral": slice(probes, None)}
        Refiner(grid, state, partial(_adaptive_cost, case)).advance(
            table.plain[:, goals[grid.goal]]
        )


def _solve_in_time(measurement: Measurement, state: Rounds, deadline: float) -> None:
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
        measurement.table(rows[done : done + count], tolerant=True)
        pace = (measurement.seconds() - started) / costs[done : done + count].sum()
        done += count
    state.pending, state.is_out_of_time = sorted(rows[:done].tolist()), done < len(rows)
