"""The method for a basket of which only today's price and its deltas are wanted."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sgct.estimate import constants
from sgct.estimate.error_model import EVEN, DirectionModel, ErrorModel, Feature, FixedError
from sgct.grids.arrays import Array, Levels
from sgct.grids.solved import Solved
from sgct.grids.time_axis import Span, TimeAxis
from sgct.methods.cost import Cost
from sgct.methods.method import Method
from sgct.problems.finance import solver
from sgct.problems.finance.box import TOO_NARROW, box_error
from sgct.problems.finance.solver import Market

_FEWEST_DATES = 8  # that stand for American exercise; each time level doubles them


@dataclass(frozen=True, eq=False, kw_only=True)
class PriceAlone(Method):
    """Prices on a grid in the first principal component, and Gauss–Hermite nodes in the others.

    Level 0 of a later direction has a single node, so the cost grows only with the directions that
    a grid refines. A solve gives one number, and the price's change with each log spot as extras.
    """

    market: Market
    exercise: str  # european, bermudan or american
    dates: Sequence[float]  # of Bermudan exercise, as shares of the maturity
    width: float  # half that of the first direction, in standard deviations

    @property
    def adds_time(self) -> bool:
        """American exercise is the limit of ever more dates, which are refined as a direction."""
        return self.exercise == "american"

    def applies(self) -> bool:
        return True

    @property
    def _assets(self) -> int:
        return len(self.system.axes)

    def _spans(self, levels: Levels) -> list[Span]:
        if self.adds_time:
            in_time = levels[self._assets :] or (max(levels[0] - 3, 0),)
            return TimeAxis((0.0, 1.0), _FEWEST_DATES).spans(in_time[0])
        dates = [0.0, *(date for date in self.dates if 0 < date < 1), 1.0]
        return [Span(start, end, 1) for start, end in pairwise(dates)]

    def steps(self, levels: Levels, roughly: bool = False) -> int:
        return sum(span.steps for span in self._spans(levels))

    def solve(self, levels: Levels) -> Solved:
        in_space = levels[: self._assets]
        if self.exercise == "european":
            price, by_log_spot = solver.european(self.market, in_space, self.width)
            return Solved(np.array(price), "quadrature", extras=by_log_spot)
        may_stop_today = self.adds_time or 0 in self.dates
        price, by_log_spot = solver.with_early_exercise(
            self.market, in_space, self.width, self._spans(levels), may_stop_today
        )
        return Solved(np.array(price), "exponential", extras=by_log_spot)

    def node_counts(self, levels: Array) -> Array:
        later = 2.0 * levels[:, 1 : self._assets] + 1
        return np.asarray((2.0 ** levels[:, 0] + 1) * later.prod(axis=1))

    def cost(self, levels: Array) -> Cost:
        nodes, steps, first = self.node_counts(levels), self.rough_step_counts(levels), levels[:, 0]
        each_node = 6e-8 + 2e-8 * self._assets / 2.0 ** np.minimum(first, 5) + 1e-7 * (first > 8)
        return Cost(
            (100 + steps / 8) * nodes,  # each step keeps a bit for each node's decision
            4e-4 + steps * (2e-4 + each_node * nodes),
            np.full(len(levels), 8.0 + 8 * self._assets),
        )

    def error_model(self) -> ErrorModel:
        directions, is_european = self._directions(), self.exercise == "european"
        payoff, faces = self.market.payoff(1.0), ((-self.width, self.width),)
        cut_off = FixedError(
            lambda points: box_error(0 * points, faces, payoff, is_european),
            TOO_NARROW,
            name="domain truncation",
        )
        later = (0,) * (len(directions) - 1)
        # On a coarse first axis, where the exercise boundary falls drowns the later directions.
        coarsest = (6 if is_european else 8, *later)
        return ErrorModel(directions, coarsest, [Feature("the payoff", (4, *later))], [cut_off])

    def _directions(self) -> tuple[DirectionModel, ...]:
        later = [axis.name for axis in self.system.axes[1:]]
        if self.exercise == "european":
            first = DirectionModel("x1", ((4, 6, 8),))
            return first, *(DirectionModel(name, (), first_start=2) for name in later)
        # At the exercise boundary, convergence is less regular.
        steps = constants.IRREGULAR_DEPTH
        fastest = constants.PLAIN_RATIO if self.adds_time else constants.THIRD_ORDER_RATIO
        models = [DirectionModel("x1", EVEN[:1], least_depth=steps, fastest_ratio=fastest)]
        models += [DirectionModel(x, (), constants.EXERCISE_RATIO, first_start=2) for x in later]
        if self.adds_time:
            models.append(
                DirectionModel("t", ((1, 1.5, 2),), least_depth=steps, fastest_ratio=fastest)
            )
        return tuple(models)
