"""The values of a problem's outputs on single subgrids."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from sgct.combine.functionals import (
    IntegralRule,
    PointRule,
    PolynomialRule,
    Reader,
    TensorRule,
    WeightedIntegralRule,
    nodal_values,
    of_one_kind,
    solved_in_order,
)
from sgct.combine.integrands import integral_of
from sgct.combine.mesh_sampling import MeshSampler, given_values
from sgct.combine.output_list import OutputList
from sgct.discretise.reducer import Reducer
from sgct.errors import FailedSubgrid, InputError
from sgct.estimate.formulas import formula_values
from sgct.grids.arrays import Array, Block, Levels, open_mesh
from sgct.grids.basis import Uniform
from sgct.grids.terms import Term
from sgct.problems.snapshot import Snapshot
from sgct.symbolic.output import (
    IntegralOutput,
    Output,
    PointOutput,
    SolutionOutput,
)
from sgct.symbolic.output_formula import Integrand
from sgct.symbolic.reductions import MAXIMUM, MINIMUM

_MOST_POLYNOMIAL_DIRECTIONS = 10  # each takes at least three nodes, where a line takes two


@dataclass(frozen=True)
class SubgridValues:
    """The values of outputs on n grids, each as (n,), with NaN where a solve failed."""

    plain: dict[Output, Array]  # of the primary outputs, from the multilinear interpolant
    accurate: dict[Output, Array]  # of all outputs; for a standard deviation, the variance
    magnitudes: Array  # the largest |u| on each grid
    failures: dict[Levels, str]
    surveys: Array  # what `Problem.survey` gives for each grid
    # For a standard deviation, as (n, 2, parameters): the first-order and the total variances.
    partial_variances: dict[Output, Array] = field(default_factory=dict)


def stacked(values: Mapping[Output, Array], outputs: Iterable[Output]) -> Array:
    """Return the (n,) values of m outputs as (n, m)."""
    return np.column_stack([values[output] for output in outputs])


def by_row(surveys: Mapping[int, Array], count: int) -> Array:
    """Stack the surveys of some rows, with NaN for those whose solve has failed."""
    found = np.full((count, *max(map(np.shape, surveys.values()), default=(0,))), math.nan)
    for row, survey in surveys.items():
        if survey.size:
            found[row] = survey
    return found


class _Measured(NamedTuple):
    """What is kept of one subgrid."""

    magnitude: float
    survey: Array
    parts: dict[TensorRule, Array]  # from the unknowns, as (times, unknowns, size)
    integrals: list[float]  # of the outputs that have an integrand
    fields: list[Array]  # for each field output, as `MeshSampler.reduced` gives it


@dataclass(frozen=True, eq=False)
class Evaluator(OutputList):
    """Evaluates the outputs of one problem on its subgrids."""

    def _snapshot(self, time: float | None, unknown: int) -> Snapshot:
        if (time, unknown) not in self._snapshots:
            self._snapshots[time, unknown] = Snapshot(of=self.problem, time=time, unknown=unknown)
        return self._snapshots[time, unknown]

    @cached_property
    def _snapshots(self) -> dict[tuple[float | None, int], Snapshot]:
        return {}

    @cached_property
    def _fractions(self) -> Array:
        pairs = zip(self.problem.axes, self.probes.T, strict=True)
        return np.column_stack([axis.fraction(x) for axis, x in pairs])

    @cached_property
    def _multilinear(self) -> PointRule:
        return PointRule(self.problem, self._fractions)

    def _rule(self, kind: tuple[int, ...] | Term) -> TensorRule:
        """Make the accurate rule for a derivative of these orders, or for this weight."""
        if not isinstance(kind, tuple):
            is_plain = kind == 1
            return (
                IntegralRule(self.problem) if is_plain else WeightedIntegralRule(self.problem, kind)
            )
        between_nodes = np.count_nonzero(self._multilinear.saturation > 1)
        if not (any(kind) or all(axis.kind is Uniform for axis in self.problem.axes)):
            return self._multilinear  # which is the basis's own interpolation
        if any(kind) or 0 < between_nodes <= _MOST_POLYNOMIAL_DIRECTIONS:
            return PolynomialRule(self.problem, self._fractions, kind)
        return self._multilinear

    @cached_property
    def _rules(self) -> tuple[dict[SolutionOutput, TensorRule], dict[SolutionOutput, TensorRule]]:
        """The rule of each plain output, and that of each accurate one that is linear in u."""
        rule = cache(self._rule)

        def accurate(output: SolutionOutput) -> TensorRule:
            is_integral = isinstance(output, IntegralOutput)
            return rule(getattr(output, "weight") if is_integral else output.expression.orders)  # noqa: B009

        linear = (one for one in (*self.solution_outputs, *self.arguments) if not _integrand(one))
        return (
            {
                one: self._multilinear if isinstance(one, PointOutput) else accurate(one)
                for one in self.plain_outputs
            },
            {one: accurate(one) for one in linear},
        )

    @cached_property
    def _distinct_rules(self) -> list[TensorRule]:
        return list(dict.fromkeys(rule for rules in self._rules for rule in rules.values()))

    @cached_property
    def _nonlinear(self) -> dict[SolutionOutput, Integrand]:
        return {one: integrand for one in self.arguments if (integrand := _integrand(one))}

    @cached_property
    def _sampler(self) -> MeshSampler:
        return MeshSampler(self.problem, self.field_outputs[0].mesh)

    @cached_property
    def _measured(self) -> dict[Levels, _Measured]:
        return {}

    def measure(self, levels: Levels, solved: Array) -> None:
        """Keep what the outputs need of a subgrid, so that it is never read or solved twice."""
        stack = self.problem.by_time_and_unknown(solved)
        flat = stack.reshape(-1, *stack.shape[2:])
        own = stack[:, : len(self.problem.unknown_names)]
        self._measured[levels] = _Measured(
            self.problem.value_scale or max(own.max(), -own.min()),
            self.problem.survey(levels, stack),
            {
                rule: rule.of_stack(levels, flat).reshape(*stack.shape[:2], -1)
                for rule in self._distinct_rules
            },
            self._integrate(levels, solved),
            self._reduce_fields(levels, solved),
        )

    def _integrate(self, levels: Levels, solved: Array) -> list[float]:
        @lru_cache(maxsize=1)
        def nodal(time: float | None) -> list[Array]:
            views = (self._snapshot(time, k) for k in range(len(self.problem.unknown_names)))
            return [nodal_values(view, levels, view.final_values(solved)) for view in views]

        if self._nonlinear and not self.problem.final_values(solved).ndim:
            raise InputError(("outputs", "the solver gives one number, which has no integral"))
        grid, time_of = self.problem.grid(levels), self.problem.time_of
        reducer = cache(lambda: Reducer(grid.bases, self.problem.face_slopes(levels, solved)))
        extreme = cache(
            lambda one, time: reducer().extreme(one, np.array(nodal(time)), time_of(time))
        )

        def value(one: SolutionOutput, integrand: Integrand) -> float:
            if not (reduction := integrand.reduction):
                return integral_of(integrand, grid, nodal(one.time), time_of(one.time))
            if reduction.kind in (MAXIMUM, MINIMUM):
                found, place = extreme(reduction, one.time)
                return float(found if integrand.place is None else place[integrand.place])
            assert isinstance(one, IntegralOutput)
            states, times = np.array([nodal(one.time)]), np.array([time_of(one.time)])
            return float(reducer().at_point(reduction, states, times, one.point).item())

        found = (value(*pair) for pair in self._nonlinear.items())
        return [one if math.isfinite(one) else math.nan for one in found]

    def _reduce_fields(self, levels: Levels, solved: Array | None) -> list[Array]:
        views = (self._snapshot(one.time, one.expression.unknown) for one in self.field_outputs)
        return [self._sampler.reduced(view, levels, solved) for view in views]

    def values(
        self,
        levels: Array,
        read: Reader,
        tolerant: bool = False,
        extras: Mapping[Levels, Array] | None = None,
    ) -> SubgridValues:
        """Evaluate all outputs but the field on (n, d) grids, with one in memory at a time.

        If `tolerant`, a failed solve is noted and passed over. `extras` holds what the solver has
        reported for each subgrid, once that has been read.
        """
        sums = {rule: self._boundary_part(rule, levels) for rule in self._distinct_rules}
        magnitudes, failures, read = np.zeros(len(levels)), {}, of_one_kind(read)
        surveys: dict[int, Array] = {}
        reported = np.full((len(levels), len(self.solver_outputs)), math.nan)
        integrals = np.full((len(levels), len(self._nonlinear)), math.nan)
        for row, vector in solved_in_order(self.problem, levels):
            try:
                if vector not in self._measured:
                    self.measure(vector, read(vector))
                magnitudes[row], surveys[row], parts, integrals[row], _ = self._measured[vector]
            except FailedSubgrid as error:
                if not tolerant:
                    raise
                failures[vector], parts = str(error), dict.fromkeys(sums, np.array(math.nan))
            for rule, columns in sums.items():
                columns[row] += parts[rule]
            if extras and self.solver_outputs and len(extras.get(vector, ())):
                reported[row] = extras[vector][[one.number for one in self.solver_outputs]]

        plain, accurate = (self._picked(sums, rules) for rules in self._rules)
        for output, initial in self._initial_values.items():
            accurate[output] = np.where(np.isnan(accurate[output]), math.nan, initial)
        accurate.update(zip(self._nonlinear, integrals.T, strict=True))
        for one in self.formula_outputs:
            accurate[one] = np.broadcast_to(formula_values(one, accurate), len(levels))
        accurate.update(zip(self.solver_outputs, reported.T, strict=True))
        return SubgridValues(plain, accurate, magnitudes, failures, by_row(surveys, len(levels)))

    def _picked(
        self, sums: dict[TensorRule, Array], rules: dict[SolutionOutput, TensorRule]
    ) -> dict[Output, Array]:
        """Pick each output's (n,) values from its rule's (n, times, unknowns, size)."""
        time_index = self.problem.time_index
        return {
            one: sums[rule][
                :, time_index(one.time), one.expression.unknown, one.index.get("probe", 0)
            ]
            for one, rule in rules.items()
        }

    def _boundary_part(self, rule: TensorRule, levels: Array) -> Array:
        """Apply a rule to the Dirichlet data. Only plain rules need grids without a solve."""
        problem, is_plain = self.problem, rule in self._rules[0].values()
        times, unknowns = problem.stored_times or (None,), range(len(problem.stored_names))
        part = np.zeros((len(levels), len(times), len(unknowns), rule.size))
        rows, by_data = problem.has_solve(levels) | is_plain, {}
        for (k, time), unknown in product(enumerate(times), unknowns) if rows.any() else ():
            view = self._snapshot(time, unknown)
            if view.final_boundary not in by_data:
                by_data[view.final_boundary] = rule.for_problem(view).of_boundary(levels[rows])
            part[rows, k, unknown] = by_data[view.final_boundary]
        return part

    @cached_property
    def _initial_values(self) -> dict[SolutionOutput, float]:
        """The outputs at points and t = 0, which the data give better than any subgrid."""
        found: dict[SolutionOutput, float] = {}
        for one in self._rules[1]:
            if one.time == 0 and type(one) is PointOutput:
                point, expression = list(map(np.array, one.point)), one.expression
                value = self.problem.initial_values(point, expression.orders, expression.unknown)
                if value is not None:
                    found[one] = float(value)
        return found

    def field(self, number: int, levels: Array, read: Reader, block: Block) -> Array:
        """Return a block of a field output on (n, d) grids, as (n, points), with NaN if failed."""
        output = self.field_outputs[number]
        view = self._snapshot(output.time, output.expression.unknown)
        lines = [line[part] for line, part in zip(output.mesh, block, strict=True)]
        given = given_values(view, open_mesh(lines)).ravel()
        result = np.full((len(levels), given.size), math.nan)
        solved = dict(solved_in_order(self.problem, levels))
        for row in [*solved, *(set(range(len(levels))) - set(solved))]:
            vector = tuple(levels[row].tolist())
            if row not in solved:
                reduced = self._sampler.reduced(view, vector, None)
            else:
                try:
                    if vector not in self._measured:
                        self.measure(vector, read(vector))
                except FailedSubgrid:
                    continue
                reduced = self._measured[vector].fields[number]
            result[row] = self._sampler.on_mesh(reduced, vector, block).ravel()
        columns = np.flatnonzero(~np.isnan(given))
        result[np.ix_(~np.isnan(result[:, 0]), columns)] = given[columns]
        return result

    def vanishes_on_its_face(self, output: Output) -> bool:
        """Tell whether an output is a normal derivative that a boundary condition sets to 0."""
        if not isinstance(output, PointOutput) or sum(output.expression.orders) != 1:
            return False
        k = output.expression.orders.index(1)
        axis, x = self.problem.axes[k], output.point[k]
        side = -1 if x == axis.low else 1 if x == axis.high else 0
        return bool(side) and self.problem.is_insulated((k, side), output.expression.unknown)


def _integrand(output: Output) -> Integrand | None:
    return output.integrand if isinstance(output, IntegralOutput) else None
