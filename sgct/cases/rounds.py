"""The rounds of a case whose index set grows, for the workflow and for `run_study` alike."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from sgct import deadline
from sgct.cases.measurement import Measurement
from sgct.combine.evaluator import SubgridValues, stacked
from sgct.config.grid_types import AdaptiveGrid, ToleranceGrid
from sgct.config.study import Case
from sgct.errors import FailedSubgrid, OutOfTime
from sgct.estimate.frontier import without_gaps
from sgct.grids.arrays import Array
from sgct.plan.allowance import LEAST_SECONDS, OVERRUN
from sgct.plan.refinement_costs import costs_of_adding
from sgct.refine.adaptive import AdaptiveRefiner, AdaptiveState
from sgct.refine.state import RefinementState
from sgct.refine.tolerance import ToleranceRefiner, ToleranceState

_GROUP_SECONDS = 0.1  # of solving, between two checks of the deadline
_JOB_COST = 1e5  # a job's fixed cost, in cells
_OUTPUTS_OF_GOAL = {"all": ("value", "integral"), "probes": ("value",), "integral": ("integral",)}


def state_of(case: Case, saved: dict[str, Any] | None = None) -> RefinementState:
    """Return a case's state as it was saved, or else as it is before the first round."""
    kinds = {ToleranceGrid: ToleranceState, AdaptiveGrid: AdaptiveState}
    kind = kinds.get(type(case.grid), RefinementState)
    return kind(**saved) if saved else kind(case.grid.index_set().levels.tolist())


def solve_cost(levels: Array) -> Array:
    """Return the cost in cells of each of (n, d) grids, by which an adaptive grid ranks them."""
    return np.asarray(_JOB_COST + 2.0 ** levels.sum(axis=1))


def _adaptive_cost(case: Case, levels: Array) -> Array:
    return np.asarray(solve_cost(case.meshes(levels)) * case.grid.solve_counts(levels))


def advance(
    measurement: Measurement,
    state: RefinementState,
    solve_ahead: Callable[[Array], None] | None = None,
) -> None:
    """Take in the pending subgrids, and choose the next ones or stop.

    If the state's `changes` are then new, the next round needs a measurement of the revised case.
    `OutOfTime` means that the budget has ended with no grid to combine.
    """
    case, started = measurement.case, measurement.seconds()
    try:
        changes = _advance(measurement, state, solve_ahead)
    except FailedSubgrid:
        with deadline.within(max(_seconds_left(case, state), LEAST_SECONDS)):
            if not (changes := case.problem.after_failure()):
                raise
    if changes:
        _start_again(case, state, changes, measurement.seconds() - started)


def _seconds_left(case: Case, state: RefinementState) -> float:
    return (getattr(case.grid, "seconds", None) or math.inf) - getattr(state, "seconds", 0.0)


def _start_again(
    case: Case, state: RefinementState, changes: dict[str, Any], seconds: float
) -> None:
    """Drop all grids, since those of two methods cannot be combined."""
    fresh = state_of(case.revised(changes))
    tried = np.array(state.levels + state.pending + getattr(state, "dropped", []))
    fresh.changes = state.changes | changes
    fresh.earlier_solves = state.earlier_solves + int(case.grid.solve_counts(tried).sum())
    if isinstance(state, ToleranceState) and isinstance(fresh, ToleranceState):
        fresh.seconds = state.seconds + seconds * bool(getattr(case.grid, "seconds", 0))
    vars(state).update(vars(fresh))


def _advance(
    measurement: Measurement, state: RefinementState, solve_ahead: Callable[[Array], None] | None
) -> dict[str, Any]:
    """Carry out a round, and return any keys with which the case should start again."""
    case, grid = measurement.case, measurement.case.grid
    if isinstance(grid, ToleranceGrid) and isinstance(state, ToleranceState):
        started, left = measurement.seconds(), _seconds_left(case, state)
        least = 0.0 if state.levels else LEAST_SECONDS
        with deadline.within(max(left + OVERRUN * (grid.seconds or 0), least)):
            if not state.levels:
                measurement.answers.run_pilots()
            if solve_ahead:
                begun = time.perf_counter()
                solve_ahead(np.array(state.pending))
                started += time.perf_counter() - begun  # the solves' own seconds count in its place
            values = _values_in_time(measurement, state, started + left)
        if values and values.failures and case.problem.may_start_again:
            raise FailedSubgrid(next(iter(values.failures.values())))
        cost = partial(costs_of_adding, case)
        refiner = ToleranceRefiner(case, state, measurement.answers, cost, measurement.field)
        if values is None:
            refiner.stop_for_lack_of_time()
        else:
            refiner.advance(values, lambda: measurement.seconds() - started)
        return _other_mesh(case, state, refiner)
    if solve_ahead:
        solve_ahead(np.array(state.pending))
    is_tolerant = case.fault_tolerant and not case.problem.may_start_again
    plain = measurement.values(np.array(state.pending), is_tolerant).plain
    if not (isinstance(grid, AdaptiveGrid) and isinstance(state, AdaptiveState)):
        state.levels, state.pending, state.stop_reason = state.pending, [], "grid"
    else:
        goals = [output for output in plain if output.name in _OUTPUTS_OF_GOAL[grid.goal]]
        AdaptiveRefiner(grid, state, partial(_adaptive_cost, case)).advance(stacked(plain, goals))
    return {}


def _other_mesh(case: Case, state: ToleranceState, refiner: ToleranceRefiner) -> dict[str, Any]:
    """Return the keys of better pieces, or of the next method, if the round has called for them."""
    if refiner.is_too_narrow and (changes := case.problem.on_a_wider_box()):
        return changes
    if refiner.tightening and (changes := case.problem.with_tighter_solves(refiner.tightening)):
        return changes
    if refiner.converges_badly and not state.has_best_pieces:
        state.has_best_pieces, started = True, time.perf_counter()
        with suppress(OutOfTime), deadline.within(_seconds_left(case, state) / 3):
            if changes := case.problem.after_slow_convergence(is_hopeless=False):
                return changes
        state.seconds += (time.perf_counter() - started) * bool(refiner.grid.seconds)
    return case.problem.after_slow_convergence(is_hopeless=True) if refiner.is_hopeless else {}


def _values_in_time(
    measurement: Measurement, state: ToleranceState, end: float
) -> SubgridValues | None:
    """Evaluate the pending rows, and drop those for which no time is left. None means all."""
    rows = np.array(sorted(state.pending, key=sum))
    is_tolerant = not measurement.case.problem.may_start_again  # or the first failure decides
    try:
        if math.isfinite(end) and measurement.solves_on_demand:
            rows = _solved_by(measurement, rows, end, is_tolerant)
        if len(rows) == len(state.pending):
            return measurement.values(np.array(state.pending), is_tolerant)
    except OutOfTime:
        is_stopped = np.array([not _is_solved(measurement, row) for row in rows])
        rows = rows[without_gaps(rows, is_stopped)]
    state.pending, state.is_out_of_time = sorted(rows.tolist()), True
    if not (state.pending or state.levels):
        raise OutOfTime()
    return measurement.values(np.array(state.pending), tolerant=True) if len(rows) else None


def _is_solved(measurement: Measurement, row: Array) -> bool:
    try:
        measurement.values(row[None], tolerant=True)
    except OutOfTime:
        return False
    return True


def _solved_by(measurement: Measurement, rows: Array, end: float, is_tolerant: bool) -> Array:
    """Solve rows in their order while they are expected to end in time, and return those."""
    costs, done, pace = costs_of_adding(measurement.case, rows), 0, 1.0
    while done < len(rows):
        started = measurement.seconds()
        if done and started + pace * costs[done] > end:
            break
        # Rows are read in groups, since each reading has a fixed cost. The first show the pace.
        fitting = int(np.searchsorted(pace * costs[done:].cumsum(), _GROUP_SECONDS))
        count = max(1, min(fitting, done))
        measurement.values(rows[done : done + count], is_tolerant)
        pace = (measurement.seconds() - started) / costs[done : done + count].sum()
        done += count
    return rows[:done]
