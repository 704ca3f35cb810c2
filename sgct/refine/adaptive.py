"""Dimension-adaptive refinement after Gerstner and Griebel, several indices in each round."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sgct.config.grid_types import AdaptiveGrid
from sgct.errors import SolveError
from sgct.grids.arrays import Array, Levels
from sgct.grids.distribution import FINEST_LEVEL
from sgct.grids.families import MAX_DIRECTION_LEVEL
from sgct.grids.index_set import IndexSet, sorted_set

_SHARE = 0.8  # of the estimated error that the indices of one round account for
_FALL = 0.1  # of its largest value, to which the estimate must fall before it is believed
_BLIND_DEPTH = 8  # layers that are searched for a first surplus that does not vanish
_BLIND_SOLVES = 400


@dataclass
class Refinement:
    """The state between two rounds. It is all lists, so that it is its own JSON."""

    pending: list[Any]  # to be solved next
    levels: list[Any] = field(default_factory=list)
    stages: list[int] = field(default_factory=list)
    values: list[list[float]] = field(default_factory=list)
    retired: list[bool] = field(default_factory=list)  # refined, and out of the estimate
    failed: list[Any] = field(default_factory=list)
    estimates: list[float] = field(default_factory=list)
    lost: list[float] = field(default_factory=list)  # the guessed share of the failed grids
    confirming: bool = False
    stop_reason: str = ""

    def index_set(self) -> tuple[IndexSet, Array]:
        """The solved set, and where each of its rows is in the lists."""
        return sorted_set(self.levels, self.stages)


class Refiner:
    """One round: takes in the pending subgrids' values, and picks the next ones or stops."""

    def __init__(
        self, grid: AdaptiveGrid, state: Refinement, cost: Callable[[Array], Array]
    ) -> None:
        self.grid, self.state, self.cost = grid, state, cost
        self.floor = grid.coarsest

    def advance(self, values: Array) -> None:
        """`values` has a row for each pending subgrid, with NaN where the solve failed."""
        state = self.state
        self._absorb(values)
        index_set, order = state.index_set()
        table = np.array(state.values)
        self.sizes = np.empty(len(order))
        self.sizes[order] = abs(index_set.surpluses(table[order])).max(axis=1)
        self.rows = {tuple(levels): row for row, levels in enumerate(state.levels)}
        self.failed = set(map(tuple, state.failed))
        active = [row for row, retired in enumerate(state.retired) if not retired]
        lost = sum(
            max(float(self.sizes[self.rows[b]]) for b in self._below(bad) if b in self.rows) / 2
            for bad in self.failed
        )
        estimate = math.fsum(self.sizes[active]) + lost
        state.estimates.append(estimate)
        state.lost.append(lost)

        scale = abs(table).max()
        blind = self.sizes[1:].max(initial=0) <= 1e-13 * scale
        searched = len(state.estimates) >= max(_BLIND_DEPTH, len(self.floor)) or (
            len(order) > _BLIND_SOLVES and len(state.estimates) > 1
        )
        # Surpluses that are small but have never fallen may be the rim of an unresolved feature.
        fallen = blind or estimate - lost <= _FALL * max(state.estimates)
        met = fallen and estimate <= self.grid.tolerance
        if blind and searched:
            # Nothing but zeros may be a solution that no grid has seen yet.
            state.stop_reason = "tolerance" if scale > 0 and met else "budget"
        elif met and state.confirming and not blind:
            state.stop_reason = "tolerance"
        else:
            # Surpluses can vanish by chance, so an estimate is trusted only once it has held
            # after a round that refines every active index.
            state.confirming = met
            self._refine(active if met or blind else self._marked(active, lost), met and not blind)

    def _absorb(self, values: Array) -> None:
        state, stage = self.state, len(self.state.estimates)
        broken = [
            levels for levels, row in zip(state.pending, values, strict=True) if np.isnan(row).any()
        ]
        for levels, row in zip(state.pending, values.tolist(), strict=True):
            if not any(np.all(np.greater_equal(levels, bad)) for bad in broken):
                state.levels.append(list(levels))
                state.values.append(row)
                state.stages.append(stage)
                state.retired.append(tuple(levels) == self.floor and len(state.pending) > 1)
        if not state.levels:
            raise SolveError(
                f"the coarsest subgrid {list(self.floor)} failed; raise grid.min_levels"
            )
        lowest = [
            b for b in broken if not any(b != a and np.all(np.greater_equal(b, a)) for a in broken)
        ]
        state.failed += lowest
        state.pending = []

    def _marked(self, active: list[int], lost: float) -> list[int]:
        """The best surpluses for their cost, until they make up most of the estimate."""
        free = [row for row in active if not self._at_limit(tuple(self.state.levels[row]))]
        total = self.sizes[free].sum()
        stuck = self.sizes[active].sum() - total + lost
        if not free or (stuck > self.grid.tolerance and total < 0.1 * stuck):
            return []
        profit = self.sizes[free] / self.cost(np.array([self.state.levels[row] for row in free]))
        ranked = np.array(free)[np.argsort(-profit, kind="stable")]
        count = np.searchsorted(np.cumsum(self.sizes[ranked]), _SHARE * total) + 1
        return list(ranked[:count].tolist())

    def _at_limit(self, levels: Levels) -> bool:
        too_deep = sum(levels) - sum(self.floor) >= self.grid.max_refinement
        has_finest_rule = FINEST_LEVEL in levels[len(levels) - self.grid.uncertain :]
        return too_deep or has_finest_rule or max(levels) >= MAX_DIRECTION_LEVEL

    def _refine(self, marked: list[int], met: bool) -> None:
        state = self.state
        room = self.grid.max_solves - len(state.levels) - len(state.failed)
        chosen: dict[Levels, None] = {}
        for row in marked:
            levels = tuple(state.levels[row])
            if self._at_limit(levels):
                continue
            state.retired[row] = True
            new = [index for index in self._successors(levels) if index not in chosen]
            if len(chosen) + len(set(new)) > room:
                state.retired[row] = False
                state.confirming = met = False
                break
            chosen |= dict.fromkeys(new)
        state.pending = [list(levels) for levels in sorted(chosen)]
        if chosen:
            return
        if met:
            state.stop_reason = "tolerance"
        elif any(state.retired[row] for row in marked):
            # These indices had no successor to add, so decide again without them.
            del state.estimates[-1], state.lost[-1]
            self.advance(np.empty((0, 0)))
        else:
            state.stop_reason = "budget"

    def _successors(self, levels: Levels) -> Iterator[Levels]:
        """The unsolved grids that refining an index adds.

        A direction that the index has already refined goes on, with all the grids that this needs
        below it. A new direction opens only once all the indices below have been refined.
        """
        floor, state = self.floor, self.state
        refined = sum(
            level > low for level, low in zip(levels, self.grid.given_coarsest, strict=False)
        )
        for k in range(len(floor)):
            is_added = k >= len(self.grid.given_coarsest)  # time, or an uncertain parameter
            may_open = is_added or refined < (self.grid.interaction_order or len(floor))
            index = (*levels[:k], levels[k] + 1, *levels[k + 1 :])
            if levels[k] > floor[k] or (
                may_open
                and all(b in self.rows and state.retired[self.rows[b]] for b in self._below(index))
            ):
                needed, waiting = set(), [index]
                while waiting:
                    if (next_one := waiting.pop()) not in self.rows and next_one not in needed:
                        needed.add(next_one)
                        waiting += self._below(next_one)
                if not needed & self.failed:
                    yield from needed

    def _below(self, levels: Levels) -> list[Levels]:
        lower = [k for k, low in enumerate(self.floor) if levels[k] > low]
        return [(*levels[:k], levels[k] - 1, *levels[k + 1 :]) for k in lower]
