"""Refine an index set in a few rounds, until the error bars meet a tolerance."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sgct.combine.answers import Answers
from sgct.combine.quantities import Table
from sgct.config.grid_types import ToleranceGrid
from sgct.config.study import Case
from sgct.errors import SolveError
from sgct.estimate.blind_spots import beside_finest
from sgct.estimate.error_bar import Estimate
from sgct.estimate.frontier import frontier_of
from sgct.grids.arrays import Array, Levels
from sgct.grids.families import scouting_set, useful_time_level
from sgct.grids.index_set import FullGrids, IndexSet, sorted_set
from sgct.refine.growth import Growth

_MOST_RESTARTS = 4
_LARGEST_FLOOR = 15  # the sum of its levels in space, up to which poor decay raises it
_LARGEST_SAFE_FLOOR = 20  # the same for failures
_PATIENCE = 4  # rounds without a better bar
_UNRESOLVED = 0.7  # the ratio of surpluses above which a direction's coarsest level is of no use
_MOST_GAIN = 300  # by which one round aims to lower the bar
_MOST_GROWTH = 6  # of the cost so far, in one round
_LEAST_ROUND = 0.25  # seconds that a round may always cost
_SPEND_MORE = "raise budget.seconds or budget.max_solves, or loosen the tolerance"
_NOISE = "rounding or the solver's noise limits the accuracy; loosen the tolerance"


_NEAR_ZERO = "a value cannot be told from 0, so no relative tolerance suits it; add a tolerance"
_SHARE_OF_BUDGET = 0.5  # of the seconds that are left: what a round may be expected to take


@dataclass
class Rounds:
    """The state between two rounds. It is all lists and numbers, so that it is its own JSON."""

    pending: list[Any]  # to be solved next
    levels: list[Any] = field(default_factory=list)
    stages: list[int] = field(default_factory=list)
    values: list[list[float]] = field(default_factory=list)
    magnitudes: list[float] = field(default_factory=list)
    failed: list[Any] = field(default_factory=list)
    dropped: list[Any] = field(default_factory=list)  # solved, and below a floor that has risen
    excess: list[float] = field(default_factory=list)  # of the worst bar over its tolerance
    restarts: int = 0
    expected_seconds: float = 0.0
    seconds: float = 0.0
    answer: list[float] = field(default_factory=list)  # the value and the bar of the worst quantity
    stop_reason: str = ""
    advice: str = ""
    is_full: bool = False
    is_out_of_time: bool = False  # the last round was cut short
    pace: float = 1.0  # of the last round: its seconds over those that were expected

    def index_set(self) -> tuple[IndexSet, Array]:
        """The solved set, and where each of its rows is in the lists."""
        index_set, order = sorted_set(self.levels, self.stages)
        return FullGrids(
            index_set.levels, np.arange(len(order))
        ) if self.is_full else index_set, order


class ToleranceRefiner:
    """One round: takes in the pending subgrids, and picks the next ones or stops."""

    def __init__(
        self, case: Case, state: Rounds, answers: Answers, cost: Callable[[Array], Array]
    ) -> None:
        assert isinstance(case.grid, ToleranceGrid)
        self.case, self.grid, self.state = case, case.grid, state
        self.answers, self.cost = answers, cost
        state.is_full = self.grid.is_full

    def advance(self, table: Table, clock: Callable[[], float]) -> None:
        """`table` has the pending rows, and `clock` gives the seconds of this round so far."""
        state = self.state
        expected = float(self.cost(np.array(state.pending)).sum())
        state.expected_seconds += expected
        state.pace = clock() / expected if self.grid.seconds else 1.0
        self._clock = clock
        self._decide(table)
        if self.grid.seconds:  # a state without a time limit must not depend on the machine
            state.seconds += clock()

    def _decide(self, table: Table) -> None:
        state = self.state
        self._absorb(table)
        if table.failures and self._step_over(table.failures):
            return
        index_set, order = state.index_set()
        values = np.array(state.values)[order]
        magnitudes = np.array(state.magnitudes)[order]
        found = self.answers.on(index_set.levels, values, magnitudes, state.is_full)
        targets = self.answers.targets(found, self.grid.target)
        excess = [one.bar / target for one, target in zip(found, targets, strict=True)]
        worst = int(np.argmax(excess))
        quantity = self.answers.mean_column(worst)
        state.answer = [found[quantity].value, found[quantity].bar]
        state.excess.append(max(excess))
        if max(excess) <= 1:
            state.stop_reason = "tolerance"
        elif state.is_out_of_time or (self.grid.seconds and self._budget_left()[0] <= 0):
            state.stop_reason, state.advice = "budget", _SPEND_MORE
        elif state.is_full:
            self._refine_all_directions()
        elif not self._raise_floor(index_set, values[:, quantity]):
            self._grow(found, targets, worst)

    def _absorb(self, table: Table) -> None:
        state, stage = self.state, max(self.state.stages, default=-1) + 1
        state.failed += map(list, table.failures)
        for row, levels in enumerate(state.pending):
            if any(np.greater_equal(levels, bad).all() for bad in table.failures):
                state.dropped += [list(levels)] * (tuple(levels) not in table.failures)
            else:
                state.levels.append(list(levels))
                state.values.append(table.accurate[row].tolist())
                state.magnitudes.append(float(table.magnitudes[row]))
                state.stages.append(stage)
        state.pending = []

    def _step_over(self, failures: dict[Levels, str]) -> bool:
        """Raise the floor above coarse failures. Others end the study, or are left out."""
        size, failed = self.answers.problem.space_dimension, np.array(list(failures))
        old = np.min([*self.state.levels[:1], *failed], axis=0)
        floor = old.copy()
        for levels in failed:
            if (levels >= floor).all():
                coarsest = levels[:size] == levels[:size].min()
                floor[:size] = np.maximum(floor[:size], (levels[:size] + 1) * coarsest)
        is_coarse = (floor - old).max() <= 3 and floor[:size].sum() <= max(
            _LARGEST_SAFE_FLOOR, old.sum() + 2
        )
        if self.state.levels and self.case.fault_tolerant and not (failed == old).all(axis=1).any():
            return False
        if is_coarse and self.state.restarts < _MOST_RESTARTS:
            self._restart(floor)
            return True
        raise SolveError(next(reversed(failures.values())))

    def _raise_floor(self, index_set: IndexSet, values: Array) -> bool:
        """Levels on which the surpluses still grow only multiply the grids."""
        frontier, size = frontier_of(index_set.levels), self.answers.problem.space_dimension
        if (
            index_set.dimension <= 2
            or self.state.restarts >= _MOST_RESTARTS
            or len(self.state.excess) > 3
        ):
            return False
        sizes, floor = abs(index_set.surpluses(values)), frontier.floor.copy()
        for k, (rows, below) in enumerate(frontier.links[:size]):
            opening = (frontier.steps[rows, k] == 1) & (below > 0)
            by_step = np.bincount(frontier.steps[:, k], sizes)[1:]
            multiplies = sizes[rows[opening]].sum() > _UNRESOLVED * sizes[below[opening]].sum()
            if by_step.max() > 0.05 * sizes[1:].max() > 1e-10 * sizes.max():
                floor[k] += max(multiplies, int(by_step.argmax()))
        while floor[:size].sum() > _LARGEST_FLOOR and (floor > frontier.floor).any():
            floor[np.argmax((floor > frontier.floor) * floor)] -= 1
        if (floor == frontier.floor).all():
            return False
        if self.grid.adds_time and floor[:size].min() > 0:
            floor[size] = max(floor[size], useful_time_level(floor[:size]))
        first_round = scouting_set(floor.tolist(), self.grid.uncertain).levels
        if self.grid.seconds and self.cost(first_round).sum() > self._budget_left()[0]:
            return False  # it would give up this bar, with no time for another
        self._restart(floor)
        return True

    def _restart(self, floor: Array) -> None:
        state = self.state
        known = {*map(tuple, state.levels + state.dropped)}
        above = (tuple(row) for row in state.levels if (row >= floor).all())
        kept = (
            [tuple(floor.tolist())]
            if state.is_full
            else sorted({*scouting_set(floor.tolist(), self.grid.uncertain), *above})
        )
        state.dropped, state.pending = (
            list(map(list, sorted(known - set(kept)))),
            list(map(list, kept)),
        )
        for record in (state.levels, state.stages, state.values, state.magnitudes, state.excess):
            record.clear()
        state.restarts += 1

    def _budget_left(self) -> tuple[float, float]:
        """What the next round may take, in expected seconds and in solves."""
        state, grid = self.state, self.grid
        solves = (
            grid.max_solves
            - grid.solve_counts(np.array(state.levels + state.dropped + state.failed)).sum()
        )
        if grid.seconds is None:
            return grid.default_seconds - state.expected_seconds, solves
        spent = state.seconds + self._clock()
        # Small solves are often quicker than expected, which says little of large ones.
        pace = max(spent / state.expected_seconds, state.pace, 0.4)
        return _SHARE_OF_BUDGET * (grid.seconds - spent) / pace, solves

    def _refine_all_directions(self) -> None:
        state, (seconds, solves) = self.state, self._budget_left()
        finer = np.max(state.levels, axis=0) + 1
        cost = self.cost(finer[None]).item()
        if solves > 0 and cost <= seconds and not state.failed:
            state.pending = [finer.tolist()]
        else:
            too_large = (
                "this problem needs full grids, and the next is too large; loosen the tolerance"
            )
            state.stop_reason, state.advice = (
                "budget",
                too_large if math.isinf(cost) else _SPEND_MORE,
            )

    def _grow(self, found: list[Estimate], targets: list[float], worst: int) -> None:
        state, fixed_errors = self.state, self.answers.fixed_errors
        growth = Growth(
            state.levels, state.failed, self.cost, self.grid.solve_counts, *self._budget_left()
        )
        for one, target, (fixed, _) in zip(found, targets, fixed_errors, strict=True):
            if one.bar > target:
                growth.require(one.wanted)
                growth.aim(one, _room(target, fixed), _MOST_GAIN)
        if not self._has_stalled(found[worst]):
            growth.extend(max(_LEAST_ROUND, _MOST_GROWTH * state.expected_seconds))
            if frontier := found[worst].frontier:  # or the next bar would wait for them
                finest = np.max(list(growth.known), axis=0)
                growth.require(
                    beside_finest(frontier.floor, finest, self.answers.error_model.directions)
                )
            is_crumb = growth.met_limit and growth.spent < 0.03 * state.expected_seconds
            state.pending = [] if is_crumb else list(map(list, sorted(growth.chosen)))
        if state.pending:
            return
        # The last rounds of a budget are too small to gain much.
        if growth.met_limit or state.failed or growth.seconds < 0.2 * state.expected_seconds:
            state.stop_reason, state.advice = "budget", self._out_of_reach() or _SPEND_MORE
        else:
            fixed, cause = fixed_errors[worst]
            is_near_zero = abs(found[worst].value) <= found[worst].bar and not self.grid.tolerance
            limit = cause if fixed > targets[worst] / 2 else _NEAR_ZERO if is_near_zero else _NOISE
            advice = found[worst].reason or limit
            state.stop_reason, state.advice = "stalled", advice

    def _out_of_reach(self) -> str:
        """Why some uncertain parameter can have no finer rule, or ""."""
        if not (ensemble := self.case.ensemble):
            return ""
        finest = np.max(self.state.levels, axis=0)[-self.grid.uncertain :].tolist()
        reasons = (ensemble.obstacle(k, level + 1) for k, level in enumerate(finest))
        return next(filter(None, reasons), "")

    def _has_stalled(self, worst: Estimate) -> bool:
        excess, patience = self.state.excess, 2 if worst.tail and worst.tail.is_noisy else _PATIENCE
        earlier = min(excess[:-patience], default=math.inf)
        return (
            math.isfinite(earlier)
            and min(excess[-patience:]) > 0.7 * earlier
            and math.isfinite(excess[-1])
        )


def _room(target: float, fixed: float) -> float:
    """What the grids may add to a bar. Where a fixed error fills it, they are to add little."""
    if fixed < target:
        return target - fixed
    return fixed / 4 if math.isfinite(fixed) else target
