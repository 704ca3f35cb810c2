"""A basket that is solved for its price alone, with frozen directions."""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from sgct.estimate.error_model import EVEN, DirectionModel, ErrorModel, Feature, FixedError
from sgct.grids.arrays import Array, Levels
from sgct.grids.solved import Solved
from sgct.grids.time_axis import Span, TimeAxis
from sgct.problems.clocks import Clock
from sgct.problems.finance import solver
from sgct.problems.finance.box import TOO_NARROW, box_error

if TYPE_CHECKING:
    from sgct.problems.finance.basket_option import BasketOption

_FEWEST_DATES = 8  # that stand for American exercise; each time level doubles them


class PriceAlone(Clock):
    problem: "BasketOption"

    @property
    def adds_direction(self) -> bool:  # type: ignore[override]
        return str(self.problem.exercise) == "american"

    @property
    def _is_european(self) -> bool:
        return str(self.problem.exercise) == "european"

    def _spans(self, levels: Levels) -> list[Span]:
        if self.adds_direction:
            in_time = levels[self.problem.assets :] or (max(levels[0] - 3, 0),)
            return TimeAxis((0.0, 1.0), _FEWEST_DATES).spans(in_time[0])
        dates = [0.0, *(date for date in self.problem.dates if 0 < date < 1), 1.0]
        return [Span(start, end, 1) for start, end in pairwise(dates)]

    def steps(self, levels: Levels, roughly: bool = False) -> int:
        return sum(span.steps for span in self._spans(levels))

    def solve(self, levels: Levels) -> Solved:
        problem, in_space = self.problem, levels[: self.problem.assets]
        if self._is_european:
            price, by_log = solver.european(problem.market, in_space, self._width)
        else:
            today = self.adds_direction or 0 in problem.dates
            price, by_log = solver.with_early_exercise(
                problem.market, in_space, self._width, self._spans(levels), today
            )
        method = "quadrature" if self._is_european else "exponential"
        return Solved(
            np.array(price + problem.parity_terms[0]), method, extras=problem.deltas(by_log)
        )

    @cached_property
    def _width(self) -> float:
        # Quadrature has no faces, so a wider box costs it nothing in accuracy.
        extra = 2.0 * (self._is_european and self.problem.width is None)
        return self.problem.full_box[0][1] + extra

    def size(self, levels: Array) -> Array:
        nodes = 2.0 * levels[:, 1 : self.problem.assets] + 1
        return np.asarray((2.0 ** levels[:, 0] + 1) * nodes.prod(axis=1))

    def seconds(self, levels: Array) -> Array:
        steps = _FEWEST_DATES * 2.0 ** levels[:, -1] if self.adds_direction else self.steps(())
        each = (
            6e-8
            + 2e-8 * self.problem.assets / 2.0 ** np.minimum(levels[:, 0], 5)
            + 1e-7 * (levels[:, 0] > 8)
        )
        return np.asarray(4e-4 + steps * (2e-4 + each * self.size(levels)))

    def error_model(self) -> ErrorModel:
        problem, count = self.problem, self.problem.assets
        if self._is_european:
            first, later = DirectionModel("x1", ((4, 6, 8),)), DirectionModel("", (), first_start=2)
        else:
            # At the exercise boundary, convergence is less regular.
            rough = 0.25 if self.adds_direction else 0.125
            first = DirectionModel("x1", EVEN[:1], fewest_steps=3, fastest_decay=rough)
            later = DirectionModel("", (), assumed_decay=0.2, first_start=2)
        models = [first, *(replace(later, name=f"x{k + 1}") for k in range(1, count))]
        models += [
            DirectionModel("t", ((1, 1.5, 2),), fewest_steps=3, fastest_decay=0.25)
        ] * self.adds_direction
        payoff = problem.market.payoff(1.0)
        faces = ((-self._width, self._width),)
        cut_off = FixedError(
            lambda points: box_error(0 * points, faces, payoff, self._is_european), TOO_NARROW
        )
        # On a coarse first axis, where the exercise boundary falls drowns the later directions.
        useful = (6 if self._is_european else 8, *[0] * (len(models) - 1))
        return ErrorModel(
            tuple(models), useful, [Feature("the payoff", (4, *useful[1:]))], [cut_off]
        )
