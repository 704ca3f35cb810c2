"""Solve the subgrids of one case on several cores, before they are read."""

import math
import time

from sgct import deadline
from sgct.cases.measurement import FreshSolves
from sgct.cases.workers import Workers
from sgct.errors import FailedSubgrid, OutOfTime
from sgct.grids.arrays import Array, Levels
from sgct.grids.solved import Solved
from sgct.problems.problem import Problem

_WORTH_SHARING, _WORTH_STARTING = 0.1, 1.0  # expected seconds of solving

Outcome = tuple[Solved | FailedSubgrid | OutOfTime, float]


def timed_solve(problem: Problem, levels: Levels) -> Outcome:
    """Return a solve or the reason why there is none, and its seconds."""
    started = time.perf_counter()
    try:
        return problem.solve(levels), time.perf_counter() - started
    except (FailedSubgrid, OutOfTime) as error:
        return error, time.perf_counter() - started


class SolvesAhead(FreshSolves):
    """The solves of a problem, from `workers` that apply `timed_solve` to it."""

    def __init__(self, problem: Problem, workers: Workers) -> None:
        super().__init__(problem)
        self.workers = workers
        self._ready: dict[Levels, Outcome] = {}

    def prepare(self, levels: Array) -> None:
        """Solve the new ones of (n, d) subgrids: the costliest first, unless time may run out."""
        levels = levels[self.problem.has_solve(levels)]
        new = [row for row, one in enumerate(levels.tolist()) if tuple(one) not in self._seconds]
        worth = _WORTH_SHARING if self.workers.is_warm else _WORTH_STARTING
        if new and (seconds := self.problem.cost(levels[new]).seconds).sum() > worth:
            order = list(map(tuple, levels[new][seconds.argsort()].tolist()))
            order = order[::-1] if math.isinf(deadline.seconds_left()) else order
            self._ready = dict(zip(order, self.workers.map(order), strict=True))

    def __call__(self, levels: Levels) -> Array:
        """Return the unknowns of a subgrid, which is solved now if it has not been."""
        if levels not in self._ready:
            return super().__call__(levels)
        solved, self._seconds[levels] = self._ready.pop(levels)
        if isinstance(solved, FailedSubgrid):
            self.failures[levels] = str(solved)
        if isinstance(solved, Exception):
            raise solved
        self.extras[levels] = solved.extras
        return solved.values
