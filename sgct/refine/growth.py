"""Choose the next grids: those that promise to lower the error bars most for their cost."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from sgct.estimate.error_bar import Estimate
from sgct.grids.arrays import Array, Levels
from sgct.grids.families import MAX_DIRECTION_LEVEL

_AIM = 0.5  # of the tolerance, since a prediction that falls short costs a round
_AIM_WITHOUT_BAR = 0.2  # of the predicted tail, where it is not believed
_REACH = 4  # levels in one direction, over which a prediction is followed
_SLOWEST = 0.6  # decay that is predicted, so that a stalled direction does not take everything


class Growth:
    def __init__(
        self,
        solved: Sequence[Sequence[int]],
        failed: Sequence[Sequence[int]],
        cost: Callable[[Array], Array],
        count: Callable[[Array], Array],
        seconds: float,
        solves: float,
    ) -> None:
        """`cost` and `count` give the seconds and the solves of each row."""
        self.floor, self.known = tuple(solved[0]), set(map(tuple, solved))
        self.failed, self.cost, self.count = set(map(tuple, failed)), cost, count
        self.seconds, self.solves = seconds, solves
        self.chosen: set[Levels] = set()
        self.spent, self.met_limit = 0.0, False
        self._goals: list[tuple[Estimate, float]] = []

    def require(self, grids: Iterable[Levels]) -> None:
        for levels in grids:
            self._add(tuple(map(int, levels)))

    def aim(self, found: Estimate, room: float, most_gain: float) -> None:
        """The tail of this estimate is to fall below `room`, or as far as one round can see."""
        if found.tail is None or not found.tail.total:
            return
        total = found.tail.total
        if found.tail.stalled:
            self._goals.append((found, _AIM_WITHOUT_BAR * total))
        elif total > _AIM * room:
            self._goals.append(
                (found, max(_AIM * room, total / (10 if found.reason else most_gain)))
            )

    def extend(self, seconds: float) -> None:
        """Each goal gets its share of `seconds`, and of what those before it have left."""
        for number, (found, goal) in enumerate(self._goals):
            self._pursue(
                found, goal, self.spent + (seconds - self.spent) / (len(self._goals) - number)
            )

    def _pursue(self, found: Estimate, goal: float, seconds: float) -> None:
        assert found.tail is not None and found.frontier is not None
        margin, shares, decays = found.frontier.margin_levels, found.tail.margin, found.tail.decays
        matters = shares > 1e-3 * goal / len(shares)
        open_shares = dict(
            zip(map(tuple, margin[matters].tolist()), shares[matters].tolist(), strict=True)
        )
        profits = shares[matters] / self.cost(margin[matters])
        queue = list(zip((-profits).tolist(), open_shares, strict=True))
        heapq.heapify(queue)
        reach = found.frontier.levels.max(axis=0) + (_REACH - 1 if found.reason else _REACH)
        left, stuck, done = float(shares.sum()), 0.0, set()
        while queue and left > goal and left - stuck > 0.2 * stuck:
            if self.chosen and self.spent >= seconds:
                return
            levels = heapq.heappop(queue)[1]
            share = open_shares.pop(levels)
            done.add(levels)
            if np.greater(levels, reach).any() or not self._add(levels):
                stuck += share
                continue
            left -= share
            steps = np.minimum(levels - found.frontier.floor, decays.shape[1] - 1)
            ratios = np.minimum(decays[np.arange(len(steps)), steps], _SLOWEST)
            following = {
                above: share * ratio
                for above, ratio in zip(_neighbours(levels, 1), ratios.tolist(), strict=True)
                if share * ratio > 1e-6 * goal and above not in open_shares and above not in done
            }
            if following:
                left += sum(following.values())
                open_shares |= following
                for above, cost in zip(
                    following, self.cost(np.array(list(following))), strict=True
                ):
                    heapq.heappush(queue, (-following[above] / cost, above))

    def _add(self, levels: Levels) -> bool:
        """With all the grids below it, unless those failed or pass the budget."""
        needed: set[Levels] = set()
        waiting = [levels]
        while waiting and len(needed) <= self.solves:
            grid = waiting.pop()
            if grid not in self.known and grid not in needed:
                needed.add(grid)
                lower = zip(_neighbours(grid, -1), grid, self.floor, strict=True)
                waiting += [below for below, level, lowest in lower if level > lowest]
        if not needed or needed & self.failed:
            return not needed
        rows = np.array(list(needed))
        cost, count = float(self.cost(rows).sum()), float(self.count(rows).sum())
        if (
            count > self.solves
            or self.spent + cost > self.seconds
            or max(levels) > MAX_DIRECTION_LEVEL
        ):
            self.met_limit = True
            return False
        self.known |= needed
        self.chosen |= needed
        self.spent += cost
        self.solves -= count
        return True


def _neighbours(levels: Levels, step: int) -> Iterator[Levels]:
    return ((*levels[:k], level + step, *levels[k + 1 :]) for k, level in enumerate(levels))
