"""Dimension-adaptive refinement after Gerstner and Griebel (2003), many indices in each round.

An index is active until it has been refined, and is then retired. The error is estimated by the
sum of the active surpluses. The rules for when to believe that estimate are heuristics.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from sgct.config.grid_types import AdaptiveGrid
from sgct.errors import SolveError
from sgct.grids.arrays import Array, Levels
from sgct.grids.distribution import FINEST_LEVEL
from sgct.grids.families import MAX_DIRECTION_LEVEL
from sgct.refine.neighbours import above, below, downward_closure
from sgct.refine.state import RefinementState

_MARKED_SHARE = 0.8  # of the estimated error: what the indices of one round account for
_FALL = 0.1  # of its largest value, to which the estimate must fall before it is believed
_VANISHING = 1e-13  # of the largest value: a surplus that counts as 0
_SEARCHED_ROUNDS = 8  # in which a first surplus that does not vanish is sought
_SEARCHED_SOLVES = 400  # after which that search ends sooner
_WORTHWHILE = 0.1  # of the error that cannot be refined: less is not worth another round


@dataclass
class AdaptiveState(RefinementState):
    """The state of `grid: {type: adaptive}` between two rounds."""

    retired: list[bool] = field(default_factory=list)  # for each solved grid
    estimates: list[float] = field(default_factory=list)  # of the error, after each round
    lost: list[float] = field(default_factory=list)  # the failed grids' guessed part of those
    confirming: bool = False  # whether the estimate met the tolerance before the last round


class AdaptiveRefiner:
    """Carries out one round. `cost` gives the relative cost of each of (n, d) grids."""

    def __init__(
        self, grid: AdaptiveGrid, state: AdaptiveState, cost: Callable[[Array], Array]
    ) -> None:
        self.grid, self.state, self.cost = grid, state, cost
        self.coarsest = grid.coarsest

    def advance(self, values: Array) -> None:
        """Take in the pending grids' (n, outputs) values, and choose the next grids or stop.

        A row has NaN where its solve failed.
        """
        state = self.state
        self._absorb(values)
        index_set, order = state.index_set()
        known = np.array(state.values)
        self.sizes = np.empty(len(order))  # of the surpluses, in the order of the state's lists
        self.sizes[order] = abs(index_set.surpluses(known[order])).max(axis=1)
        self.rows = {tuple(levels): row for row, levels in enumerate(state.levels)}
        self.failed = set(map(tuple, state.failed))
        self._decide(scale=abs(known).max())

    def _absorb(self, values: Array) -> None:
        state, pending = self.state, self.state.pending
        failed = [pending[row] for row in np.flatnonzero(np.isnan(values).any(axis=1))]
        joined = state.absorb(values, failed, stage=len(state.estimates))
        if not state.levels:
            text = f"the coarsest subgrid {list(self.coarsest)} failed; raise grid.min_levels"
            raise SolveError(text)
        # The coarsest grid is refined already if it comes with its neighbours.
        for row in np.flatnonzero(joined):
            state.retired.append(tuple(pending[row]) == self.coarsest and len(pending) > 1)
        for levels in failed:
            if not any(other != levels and np.less_equal(other, levels).all() for other in failed):
                state.failed.append(levels)

    def _decide(self, scale: float) -> None:
        """Estimate the error, and stop or refine. `scale` is the largest of all values."""
        state = self.state
        active = [row for row, retired in enumerate(state.retired) if not retired]
        lost = sum(map(self._guessed_surplus, self.failed))
        estimate = math.fsum(self.sizes[active]) + lost
        state.estimates.append(estimate)
        state.lost.append(lost)

        all_vanish = self.sizes[1:].max(initial=0) <= _VANISHING * scale
        # Surpluses that are small but have never fallen may be the rim of an unresolved feature.
        has_fallen = all_vanish or estimate - lost <= _FALL * max(state.estimates)
        met = has_fallen and estimate <= self.grid.tolerance
        if all_vanish and self._has_searched_enough():
            # Nothing but zeros may be a solution that no grid has seen yet.
            state.stop_reason = "tolerance" if scale > 0 and met else "budget"
        elif met and state.confirming and not all_vanish:
            state.stop_reason = "tolerance"
        else:
            # Surpluses can vanish by chance, so an estimate is trusted only once it has held
            # after a round that refines every active index.
            state.confirming = met
            marked = active if met or all_vanish else self._marked(active, lost)
            self._refine(marked, met and not all_vanish, scale)

    def _guessed_surplus(self, failed: Levels) -> float:
        """Guess the surplus of a failed grid as half of the largest just below it."""
        rows = [self.rows[one] for one in below(failed, self.coarsest) if one in self.rows]
        return float(self.sizes[rows].max()) / 2

    def _has_searched_enough(self) -> bool:
        rounds = len(self.state.estimates)
        is_large = len(self.rows) > _SEARCHED_SOLVES and rounds > 1
        return is_large or rounds >= max(_SEARCHED_ROUNDS, len(self.coarsest))

    def _marked(self, active: list[int], lost: float) -> list[int]:
        """Mark the largest surpluses for their cost, until they make up most of the estimate."""
        free = [row for row in active if not self._at_limit(tuple(self.state.levels[row]))]
        total = self.sizes[free].sum()
        stuck = self.sizes[active].sum() - total + lost
        if not free or (stuck > self.grid.tolerance and total < _WORTHWHILE * stuck):
            return []
        profit = self.sizes[free] / self.cost(np.array([self.state.levels[row] for row in free]))
        ranked = np.array(free)[np.argsort(-profit, kind="stable")]
        count = np.searchsorted(np.cumsum(self.sizes[ranked]), _MARKED_SHARE * total) + 1
        return list(ranked[:count].tolist())

    def _at_limit(self, levels: Levels) -> bool:
        too_deep = sum(levels) - sum(self.coarsest) >= self.grid.max_refinement
        has_finest_rule = FINEST_LEVEL in levels[len(levels) - self.grid.uncertain :]
        return too_deep or has_finest_rule or max(levels) >= MAX_DIRECTION_LEVEL

    def _refine(self, marked: list[int], met: bool, scale: float) -> None:
        """Retire the marked rows and make their successors pending, as far as the budget goes."""
        state = self.state
        room = self.grid.max_solves - len(state.levels) - len(state.failed)
        chosen: set[Levels] = set()
        for row in marked:
            levels = tuple(state.levels[row])
            if self._at_limit(levels):
                continue
            state.retired[row] = True
            new = set(self._successors(levels)) - chosen
            if len(chosen) + len(new) > room:
                state.retired[row] = False
                state.confirming = met = False
                break
            chosen |= new
        state.pending = [list(levels) for levels in sorted(chosen)]
        if chosen:
            return
        if met:
            state.stop_reason = "tolerance"
        elif any(state.retired[row] for row in marked):
            # These indices had no successor to add, so decide again without them.
            del state.estimates[-1], state.lost[-1]
            self._decide(scale)
        else:
            state.stop_reason = "budget"

    def _successors(self, levels: Levels) -> Iterator[Levels]:
        """Yield the unsolved grids that refining an index adds.

        A direction that the index has already refined goes on, with all the grids that this needs
        below it. A new direction opens only once all the indices below have been refined.
        """
        coarsest, given = self.coarsest, len(self.grid.given_coarsest)
        interactions = sum(levels[k] > coarsest[k] for k in range(given))
        may_interact = interactions < (self.grid.interaction_order or len(coarsest))
        for k, finer in enumerate(above(levels)):
            may_open = may_interact or k >= given  # time and uncertain parameters always may
            if levels[k] > coarsest[k] or (may_open and self._is_admissible(finer)):
                needed = downward_closure(finer, self.rows, coarsest)
                if not needed & self.failed:
                    yield from needed

    def _is_admissible(self, levels: Levels) -> bool:
        neighbours = below(levels, self.coarsest)
        return all(one in self.rows and self.state.retired[self.rows[one]] for one in neighbours)
