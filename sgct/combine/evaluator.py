"""The outputs of a problem, and their values on single subgrids."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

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
from sgct.problems.problem import Problem
from sgct.symbolic.output import (
    FieldOutput,
    IntegralOutput,
    Output,
    PartialDerivative,
    PointOutput,
    SolverOutput,
    by_name,
)

_MOST_POLYNOMIAL_DIRECTIONS = 10  # each takes at least three nodes, where a line takes two


@dataclass(frozen=True)
class SubgridValues:
    """The values of outputs on n grids, each as (n,), with NaN where a solve failed."""

    plain: dict[Output, Array]  # of the primary outputs, from the multilinear interpolant
    accurate: dict[Output, Array]  # of all outputs; for a standard deviation, the variance
    magnitudes: Array  # the largest |u| on each grid
    failures: dict[Levels, str]
    # For a standard deviation, as (n, 2, parameters): the first-order and the total variances.
    partial_variances: dict[Output, Array] = field(default_factory=dict)


def stacked(values: Mapping[Output, Array], outputs: Iterable[Output]) -> Array:
    """Return the (n,) values of m outputs as (n, m)."""
    return np.column_stack([values[output] for output in outputs])


class _Group(NamedTuple):
    """The outputs of one name, and the rules that give all their values at once."""

    outputs: Sequence[Output]
    plain: TensorRule | None
    accurate: TensorRule


@dataclass(frozen=True, eq=False)
class Evaluator:
    """Lists the outputs that a study's keys ask of one problem, and evaluates them on subgrids."""

    problem: Problem
    probes: Array  # (m, d)
    integral: bool | str = False  # or the formula of its weight
    derivatives: Sequence[str] = ()

    @cached_property
    def field_outputs(self) -> list[FieldOutput]:
        """The values at the probes, the derivatives there, and the integral, in this order."""
        axes, points = self.problem.axes, list(map(tuple, self.probes.tolist()))
        u = PartialDerivative((0,) * len(axes))
        outputs: list[FieldOutput] = [
            PointOutput(name="value", meaning="u at the probe", expression=u, point=point)
            for point in points
        ]
        for name in dict.fromkeys(self.derivatives):
            derivative = PartialDerivative(derivative_orders(name, axes))
            outputs += [
                PointOutput(
                    name=name, meaning=f"{name} at the probe", expression=derivative, point=x
                )
                for x in points
            ]
        if given := self.integral:
            weight = self.problem.term(given, "integral") if isinstance(given, str) else 1.0
            outputs.append(
                IntegralOutput(name="integral", meaning="the integral", expression=u, weight=weight)
            )
        return outputs

    @cached_property
    def solver_outputs(self) -> list[SolverOutput]:
        """The numbers that each solve reports beside the solution."""
        if not (about := self.problem.extras):
            return []
        return [
            SolverOutput(
                name=about.name, meaning=about.meaning, dimension=about.dimension, number=k
            )
            for k in range(about.count)
        ]

    @property
    def outputs(self) -> list[Output]:
        """All outputs that a single solve gives."""
        return [*self.field_outputs, *self.solver_outputs]

    @property
    def primary_outputs(self) -> list[FieldOutput]:
        """The outputs that also have a plain value."""
        return [output for output in self.field_outputs if output.is_primary]

    @cached_property
    def _groups(self) -> list[_Group]:
        return list(map(self._with_rules, by_name(self.field_outputs).values()))

    def _with_rules(self, outputs: list[FieldOutput]) -> _Group:
        problem, first = self.problem, outputs[0]
        if isinstance(first, IntegralOutput):
            is_plain = first.weight == 1
            rule = (
                IntegralRule(problem) if is_plain else WeightedIntegralRule(problem, first.weight)
            )
            return _Group(outputs, rule, rule)
        points = np.array([one.point for one in outputs if isinstance(one, PointOutput)])
        fractions = np.column_stack(
            [axis.fraction(x) for axis, x in zip(problem.axes, points.T, strict=True)]
        )
        polynomial = PolynomialRule(problem, fractions, first.expression.orders)
        if not first.is_primary:
            return _Group(outputs, None, polynomial)
        linear = PointRule(problem, fractions)
        between_nodes = np.count_nonzero(linear.saturation > 1)
        pays = 0 < between_nodes <= _MOST_POLYNOMIAL_DIRECTIONS
        return _Group(outputs, linear, polynomial if pays else linear)

    @cached_property
    def _rules(self) -> list[TensorRule]:
        rules = [group.plain for group in self._groups] + [group.accurate for group in self._groups]
        return [rule for rule in dict.fromkeys(rules) if rule]

    @cached_property
    def _measured(self) -> dict[Levels, tuple[float, dict[TensorRule, Array]]]:
        return {}

    def measure(self, levels: Levels, unknowns: Array) -> None:
        """Keep what the outputs need of a subgrid, so that it is never read or solved twice."""
        parts = {rule: rule.of_unknowns(levels, unknowns) for rule in self._rules}
        magnitude = self.problem.value_scale or max(unknowns.max(), -unknowns.min())
        self._measured[levels] = magnitude, parts

    def values(
        self,
        levels: Array,
        read: Reader,
        tolerant: bool = False,
        extras: Mapping[Levels, Array] | None = None,
    ) -> SubgridValues:
        """Evaluate all outputs on (n, d) grids, holding one subgrid in memory at a time.

        If `tolerant`, a failed solve is noted and passed over. `extras` holds what the solver has
        reported for each subgrid, once that has been read.
        """
        sums = self._boundary_parts(levels)
        magnitudes, failures, read = np.zeros(len(levels)), {}, of_one_kind(read)
        reported = np.full((len(levels), len(self.solver_outputs)), math.nan)
        for row, vector in solved_in_order(self.problem, levels):
            try:
                if vector not in self._measured:
                    self.measure(vector, read(vector))
                magnitudes[row], parts = self._measured[vector]
            except FailedSubgrid as error:
                if not tolerant:
                    raise
                failures[vector], parts = str(error), dict.fromkeys(sums, np.array(math.nan))
            for rule, columns in sums.items():
                columns[row] += parts[rule]
            if extras and self.solver_outputs and len(extras.get(vector, ())):
                reported[row] = extras[vector]

        plain: dict[Output, Array] = {}
        accurate: dict[Output, Array] = {}
        for group in self._groups:
            accurate.update(zip(group.outputs, sums[group.accurate].T, strict=True))
            if group.plain:
                plain.update(zip(group.outputs, sums[group.plain].T, strict=True))
        accurate.update((output, reported[:, output.number]) for output in self.solver_outputs)
        return SubgridValues(plain, accurate, magnitudes, failures)

    def _boundary_parts(self, levels: Array) -> dict[TensorRule, Array]:
        """Apply each rule to the Dirichlet data. Only plain rules need grids without a solve."""
        parts = {g.plain: g.plain.of_boundary(levels) for g in self._groups if g.plain}
        solved = self.problem.has_solve(levels)
        for rule in self._rules:
            if rule not in parts:
                parts[rule] = np.zeros((len(levels), rule.size))
                if solved.any():
                    parts[rule][solved] = rule.of_boundary(levels[solved])
        return parts

    def vanishes_on_its_face(self, output: FieldOutput) -> bool:
        """Tell whether an output is a normal derivative that a boundary condition sets to 0."""
        if not isinstance(output, PointOutput) or sum(output.expression.orders) != 1:
            return False
        k = output.expression.orders.index(1)
        axis, x = self.problem.axes[k], output.point[k]
        side = -1 if x == axis.low else 1 if x == axis.high else 0
        return bool(side) and self.problem.is_insulated((k, side))
