"""Choose the next grids: those that promise to lower the error bars most for their cost.

This is a greedy heuristic. Each grid just outside the set has a predicted part of the bar. Choosing
it takes that part away, and passes a smaller one on to its forward neighbours.
"""

import heapq
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from sgct.estimate.error_bar import Estimate
from sgct.grids.arrays import Array, Levels
from sgct.grids.families import MAX_DIRECTION_LEVEL
from sgct.refine.neighbours import above, downward_closure

_AIM = 0.85  # of the tolerance: a prediction that falls short costs a round, but most overshoot
_AIM_IF_STALLED = 0.2  # of the predicted tail, where it is not believed
_MOST_GAIN = 300  # by which one round aims to lower a bar
_MOST_GAIN_WITHOUT_BAR = 10  # by which it aims to lower the tail of an infinite bar
_REACH = 4  # levels in one direction, over which a prediction is followed
_SLOWEST = 0.6  # ratio that is predicted, so that a stalled direction does not take everything
_NEGLIGIBLE_MARGIN = 1e-3  # of the goal: what the grids that are never considered may add up to
_NEGLIGIBLE_GRID = 1e-6  # of the goal: a predicted part that is not followed
_WORTHWHILE = 0.2  # of the part that is out of reach: less is not worth more grids


class Growth:
    """The grids that one round adds to the solved ones, within a budget of seconds and solves.

    `cost` and `count` give the seconds and the solves of each of (n, d) grids.
    """

    def __init__(
        self,
        solved: Sequence[Sequence[int]],
        failed: Sequence[Sequence[int]],
        cost: Callable[[Array], Array],
        count: Callable[[Array], Array],
        seconds: float,
        solves: float,
    ) -> None:
        self.coarsest, self.known = tuple(solved[0]), set(map(tuple, solved))
        self.failed, self.cost, self.count = set(map(tuple, failed)), _remembering(cost), count
        self.seconds, self.solves = seconds, solves
        self.chosen: set[Levels] = set()
        self.spent, self.met_limit = 0.0, False
        self._goals: list[tuple[Estimate, float]] = []

    def require(self, grids: Iterable[Levels]) -> None:
        """Choose these grids whatever they promise, if the budget allows."""
        for levels in grids:
            self._add(tuple(map(int, levels)))

    def aim(self, found: Estimate, room: float) -> None:
        """Set the goal that an estimate's tail falls below `room`, or as far as a round can see."""
        if found.tail is None or not found.tail.total:
            return
        total = found.tail.total
        if found.tail.stalled:
            self._goals.append((found, _AIM_IF_STALLED * total))
        elif total > _AIM * room:
            gain = _MOST_GAIN_WITHOUT_BAR if found.reason else _MOST_GAIN
            self._goals.append((found, max(_AIM * room, total / gain)))

    def extend(self, seconds: float) -> None:
        """Choose grids for each goal in turn, with an equal share of what is left of `seconds`."""
        for number, (found, goal) in enumerate(self._goals):
            share = (seconds - self.spent) / (len(self._goals) - number)
            self._pursue(found, goal, self.spent + share)

    def _pursue(self, found: Estimate, goal: float, seconds: float) -> None:
        """Choose the most profitable grids, until the predicted tail has fallen to the goal."""
        assert found.tail is not None and found.frontier is not None
        frontier, margin = found.frontier, found.tail.margin
        queue = _Candidates(self.cost)
        matters = margin > _NEGLIGIBLE_MARGIN * goal / len(margin)
        grids = map(tuple, frontier.margin_levels[matters].tolist())
        queue.push(dict(zip(grids, margin[matters].tolist(), strict=True)))
        reach = frontier.levels.max(axis=0) + (_REACH - 1 if found.reason else _REACH)
        left, stuck = float(margin.sum()), 0.0
        while queue.heap and left > goal and left - stuck > _WORTHWHILE * stuck:
            if self.chosen and self.spent >= seconds:
                return
            levels, part = queue.pop()
            if np.greater(levels, reach).any() or not self._add(levels):
                stuck += part
                continue
            left -= part
            ratios = _ratios_at(levels - frontier.coarsest, found.tail.ratios)
            following = {
                finer: part * ratio
                for finer, ratio in zip(above(levels), ratios, strict=True)
                if part * ratio > _NEGLIGIBLE_GRID * goal and finer not in queue.parts
            }
            left += sum(following.values())
            queue.push(following)

    def _add(self, levels: Levels) -> bool:
        """Choose a grid with all below it, unless one of those failed or they pass the budget."""
        needed = downward_closure(levels, self.known, self.coarsest, most=self.solves)
        if not needed or needed & self.failed:
            return not needed
        rows = np.array(list(needed))
        cost, count = float(self.cost(rows).sum()), float(self.count(rows).sum())
        is_over_budget = count > self.solves or self.spent + cost > self.seconds
        if is_over_budget or max(levels) > MAX_DIRECTION_LEVEL:
            self.met_limit = True
            return False
        self.known |= needed
        self.chosen |= needed
        self.spent += cost
        self.solves -= count
        return True


def _remembering(cost: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Wrap a cost of (n, d) grids so that each is costed once, however many outputs want it."""
    known: dict[Levels, float] = {}

    def remembered(levels: Array) -> Array:
        rows = list(map(tuple, levels.tolist()))
        if new := [row for row in rows if row not in known]:
            known.update(zip(new, cost(np.array(new)).tolist(), strict=True))
        return np.array([known[row] for row in rows])

    return remembered


class _Candidates:
    """A priority queue of grids, by their predicted part of the bar over their cost."""

    def __init__(self, cost: Callable[[Array], Array]) -> None:
        self.cost = cost
        self.parts: dict[Levels, float] = {}  # of all grids that have ever been queued
        self.heap: list[tuple[float, Levels]] = []

    def push(self, parts: dict[Levels, float]) -> None:
        """Queue some grids, each with its predicted part of the bar."""
        if parts:
            self.parts |= parts
            for levels, cost in zip(parts, self.cost(np.array(list(parts))).tolist(), strict=True):
                heapq.heappush(self.heap, (-parts[levels] / cost, levels))

    def pop(self) -> tuple[Levels, float]:
        """Take out the most profitable grid, and return it with its part."""
        levels = heapq.heappop(self.heap)[1]
        return levels, self.parts[levels]


def _ratios_at(depths: Array, ratios: Array) -> list[float]:
    """Return the ratio in each direction, from a grid of these depths."""
    last = np.minimum(depths, ratios.shape[1] - 1)
    return list(np.minimum(ratios[np.arange(len(last)), last], _SLOWEST).tolist())
