"""The rounds of a case whose index set grows, for the workflow and for `run_study` alike."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sgct.combine.adaptive import Refinement, Refiner
from sgct.combine.answers import Answers
from sgct.combine.functionals import Reader
from sgct.combine.quantities import Quantities
from sgct.combine.tolerance import Rounds, ToleranceRefiner
from sgct.config.grid_types import AdaptiveGrid, ToleranceGrid
from sgct.config.study import Case
from sgct.grids.arrays import Array, Levels
from sgct.plan.estimates import refinement_cost

State = Refinement | Rounds
_JOB_COST = 1e5  # a job's fixed cost, in cells


def answers_of(case: Case) -> Answers:
    probes = np.array(list(case.probes.values()))
    return Answers(Quantities(case.problem, probes, case.integral, case.derivatives))


def state_of(case: Case, saved: dict[str, Any] | None = None) -> State:
    """As it was saved, or before the first round."""
    kind = Rounds if isinstance(case.grid, ToleranceGrid) else Refinement
    return kind(**saved) if saved else kind(case.grid.index_set().levels.tolist())


def solve_cost(levels: Array) -> Array:
    return np.asarray(_JOB_COST + 2.0 ** levels.sum(axis=1))


def advance(
    case: Case, state: State, answers: Answers, read: Reader, seconds: Callable[[Levels], float]
) -> None:
    """Take in the pending subgrids, and choose the next ones or stop."""
    grid, pending = case.grid, np.array(state.pending)
    tolerant = case.fault_tolerant or isinstance(grid, ToleranceGrid)
    table = answers.quantities.table(pending, read, tolerant)
    if isinstance(grid, ToleranceGrid) and isinstance(state, Rounds):
        cost = partial(refinement_cost, case.problem)
        spent = sum(seconds(tuple(row)) for row in state.pending) if grid.seconds else 0.0
        ToleranceRefiner(grid, state, answers, cost, case.fault_tolerant).advance(table, spent)
        return
    assert isinstance(grid, AdaptiveGrid) and isinstance(state, Refinement)
    probes = len(case.probes)
    goal = {"all": slice(None), "probes": slice(probes), "integral": slice(probes, None)}[grid.goal]
    Refiner(grid, state, solve_cost).advance(table.plain[:, goal])
