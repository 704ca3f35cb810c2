"""What a study asks of each subgrid: values and derivatives at the probes, and the integral."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sgct.combine.functionals import (
    IntegralRule,
    PointRule,
    PolynomialRule,
    Reader,
    TensorRule,
    WeightedIntegralRule,
    of_one_kind,
    solved_in_order,
)
from sgct.errors import FailedSubgrid
from sgct.grids.arrays import Array, Levels
from sgct.grids.axis import derivative_orders
from sgct.grids.resolution import spread_points
from sgct.grids.terms import Term, sample
from sgct.problems.problem import Problem

_MOST_POLYNOMIAL_DIRECTIONS = 10  # each takes at least three nodes, where a line takes two


@dataclass(frozen=True)
class Quantity:
    name: str  # "value", "integral", or that of a derivative
    probe: int | None
    orders: tuple[int, ...]  # of the derivative, in each direction


@dataclass(frozen=True)
class Table:
    """A row for each grid, with NaN where its solve failed."""

    plain: Array  # the probes by multilinear interpolation, and then the integral
    accurate: Array  # a column for each quantity
    magnitudes: Array  # the largest value on the grid
    failures: dict[Levels, str]
    # With uncertain parameters: the first and the total variances, by parameter and quantity.
    shares: Array | None = None


@dataclass(frozen=True, eq=False)
class Quantities:
    problem: Problem
    probes: Array  # (m, d)
    integral: bool | str = False
    derivatives: Sequence[str] = ()

    @cached_property
    def columns(self) -> list[Quantity]:
        axes, probes = self.problem.axes, range(len(self.probes))
        orders = {"value": (0,) * len(axes)} | {
            name: derivative_orders(name, axes) for name in self.derivatives
        }
        found = [Quantity(name, probe, orders[name]) for name in orders for probe in probes]
        return found + [Quantity("integral", None, orders["value"])] * bool(self.integral)

    @cached_property
    def _rules(self) -> tuple[list[TensorRule], list[TensorRule]]:
        """The plain rules, and those of higher order at the probes."""
        problem = self.problem
        fractions = np.column_stack(
            [a.fraction(x) for a, x in zip(problem.axes, self.probes.T, strict=True)]
        )
        linear = PointRule(problem, fractions)
        accurate: list[TensorRule] = [
            PolynomialRule(problem, fractions, column.orders)
            for column in self.columns
            if column.probe == 0
        ]
        between_nodes = linear.saturation > 1
        if not 0 < between_nodes.sum() <= _MOST_POLYNOMIAL_DIRECTIONS:
            accurate[0] = linear
        integral = (
            IntegralRule(problem)
            if self.weight == 1
            else WeightedIntegralRule(problem, self.weight)
        )
        return [linear, *[integral] * bool(self.integral)], accurate

    @cached_property
    def weight(self) -> Term:
        """Of the integral."""
        return (
            self.problem.term(self.integral, "integral") if isinstance(self.integral, str) else 1.0
        )

    @cached_property
    def _measured(self) -> dict[Levels, tuple[float, dict[TensorRule, Array]]]:
        return {}

    def measure(self, levels: Levels, field: Array) -> None:
        """Keep what is needed of a subgrid, so that it is never read or solved twice."""
        rules = dict.fromkeys(rule for group in self._rules for rule in group)
        parts = {rule: rule.of_unknowns(levels, field) for rule in rules}
        self._measured[levels] = self.problem.value_scale or max(field.max(), -field.min()), parts

    def table(self, levels: Array, read: Reader, tolerant: bool = False) -> Table:
        """One subgrid is held at a time. If `tolerant`, a failed solve is noted and passed over."""
        plain_rules, point_rules = self._rules
        extra = [rule for rule in point_rules if rule not in plain_rules]
        values = {rule: rule.of_boundary(levels) for rule in plain_rules}
        solved = self.problem.has_solve(levels)
        for rule in extra:
            values[rule] = np.zeros((len(levels), rule.size))
            if solved.any():
                values[rule][solved] = rule.of_boundary(levels[solved])
        magnitudes, failures, read = np.zeros(len(levels)), {}, of_one_kind(read)
        for row, vector in solved_in_order(self.problem, levels):
            try:
                if vector not in self._measured:
                    self.measure(vector, read(vector))
                magnitudes[row], parts = self._measured[vector]
            except FailedSubgrid as error:
                if not tolerant:
                    raise
                failures[vector], parts = str(error), dict.fromkeys(values, np.array(math.nan))
            for rule, columns in values.items():
                columns[row] += parts[rule]
        plain = np.hstack([values[rule] for rule in plain_rules])
        accurate = np.hstack([values[rule] for rule in point_rules + plain_rules[1:]])
        return Table(plain, accurate, magnitudes, failures)

    def vanishes_on_its_face(self, quantity: Quantity) -> bool:
        """Whether it is the normal derivative on a face whose condition sets that to 0."""
        if quantity.probe is None or sum(quantity.orders) != 1:
            return False
        k = quantity.orders.index(1)
        axis, x = self.problem.axes[k], self.probes[quantity.probe, k]
        side = -1 if x == axis.low else 1 if x == axis.high else 0
        return bool(side) and self.problem.is_insulated((k, side))

    def scales(self, column: int, levels: Array, magnitudes: Array) -> Array:
        """What the rounding errors of a quantity are relative to, on each grid."""
        quantity, axes = self.columns[column], self.problem.axes
        if quantity.probe is None:
            points = [
                axis.position(x) for axis, x in zip(axes, spread_points(64, len(axes)), strict=True)
            ]
            volume = math.prod(axis.high - axis.low for axis in axes)
            return magnitudes * volume * abs(sample(self.weight, points)).mean()
        gains = (
            (2 / axis.cell_width(levels[:, k], self.probes[quantity.probe, k])) ** order
            for k, (axis, order) in enumerate(zip(axes, quantity.orders, strict=True))
            if order
        )
        return magnitudes * math.prod(gains)
