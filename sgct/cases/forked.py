"""Work on several cores within one program, in processes that are forked from it.

A fork inherits the problems, so a solver may be any function, even one of a notebook's cell.
"""

import multiprocessing
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from sgct.cases.measurement import FreshSolves
from sgct.errors import FailedSubgrid, SolveError
from sgct.grids.arrays import Array, Levels
from sgct.grids.solved import Solved
from sgct.problems.problem import Problem

Item = TypeVar("Item")
Result = TypeVar("Result")

_WORTH_FORKING = 0.2  # expected seconds of solving
_inherited: list[Callable[[int], Any]] = []  # the last is the task of a forked process


def _run_inherited(number: int) -> Any:
    return _inherited[-1](number)


def forked_map(
    function: Callable[[Item], Result], items: Sequence[Item], cores: int
) -> Generator[Result, None, None]:
    """Yield the results in the order of the items. Only they and any errors are pickled."""
    if min(cores, len(items)) < 2 or "fork" not in multiprocessing.get_all_start_methods():
        yield from map(function, items)
        return
    pool = ProcessPoolExecutor(min(cores, len(items)), multiprocessing.get_context("fork"))
    _inherited.append(lambda number: function(items[number]))
    try:
        yield from pool.map(_run_inherited, range(len(items)))
    except BrokenProcessPool:
        raise SolveError(
            "a process ended abruptly, as when memory runs out; lower `cores`"
        ) from None
    finally:
        _inherited.pop()
        pool.shutdown(cancel_futures=True)


class SolvesAhead(FreshSolves):
    """Solves the subgrids of a round on several cores, before they are read."""

    def __init__(self, problem: Problem, cores: int) -> None:
        super().__init__(problem)
        self.cores = cores
        self._ready: dict[Levels, tuple[Solved | FailedSubgrid, float]] = {}

    def prepare(self, levels: Array) -> None:
        """Solve those of the (n, d) subgrids that are new, the costliest first."""
        levels = levels[self.problem.has_solve(levels)]
        new = [row for row, one in enumerate(levels.tolist()) if tuple(one) not in self._seconds]
        if new and (seconds := self.problem.cost(levels[new]).seconds).sum() > _WORTH_FORKING:
            order = list(map(tuple, levels[new][seconds.argsort()[::-1]].tolist()))
            self.problem.step_count(order[0])  # so that no process repeats a pilot solve
            self._ready = dict(zip(order, forked_map(self._timed, order, self.cores), strict=True))

    def _timed(self, levels: Levels) -> tuple[Solved | FailedSubgrid, float]:
        started = time.perf_counter()
        try:
            return self.problem.solve(levels), time.perf_counter() - started
        except FailedSubgrid as error:
            return error, time.perf_counter() - started

    def __call__(self, levels: Levels) -> Array:
        """Return the unknowns of a subgrid, which is solved now if it has not been."""
        if levels not in self._ready:
            return super().__call__(levels)
        solved, self._seconds[levels] = self._ready.pop(levels)
        if isinstance(solved, FailedSubgrid):
            self.failures[levels] = str(solved)
            raise solved
        self.extras[levels] = solved.extras
        return solved.values
