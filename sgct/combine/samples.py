"""The parts of a case's error bars that come from samples of its uncertain parameters."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple, Protocol

import numpy as np

from sgct.combine.evaluator import Evaluator
from sgct.config.ensemble import Ensemble, Point
from sgct.estimate import constants
from sgct.estimate.error_bar import Estimate
from sgct.estimate.frontier import frontier_of
from sgct.estimate.outputs import SolvedGrids, typical_size
from sgct.estimate.sampling import (
    SAMPLING,
    UNRESOLVED,
    SampledEstimate,
    Scatter,
    bound_on_mean,
    is_unresolved,
)
from sgct.estimate.uncertainty import bar_of_root
from sgct.grids.arrays import Array, Levels
from sgct.grids.sampling import TEST_LEVEL, sampled_row
from sgct.symbolic.output import DeviationOutput, FieldOutput, Output, Subject

_UNTESTED = "the budget left no room to test the Gauss rules against samples; raise it"


class PointValues(Protocol):
    """The outputs of single solves, with NaN where one failed."""

    def at_points(self, points: Sequence[Point], mesh: Levels) -> Array:
        """Return the evaluator's `outputs` as (points, outputs)."""

    def field_at_points(self, number: int, points: Sequence[Point], mesh: Levels) -> Array:
        """Return one field output as (points, positions)."""


class Misfit(NamedTuple):
    """How the test samples of one output compare with the Gauss rules."""

    bound: float  # on the rules' error; 0 if they pass the test
    spread: float  # the standard deviation of the samples


class Samples:
    """Sets a case's samples against its Gauss rules, or gives the intervals of their means."""

    def __init__(self, evaluator: Evaluator, ensemble: Ensemble, values: PointValues) -> None:
        self.evaluator, self.ensemble, self.values = evaluator, ensemble, values
        self._columns = {one: slice(k, k + 1) for k, one in enumerate(evaluator.outputs)}

    def _reader(self, output: Output) -> Callable[[Sequence[Point], Levels], Array]:
        if isinstance(output, FieldOutput):
            return partial(self.values.field_at_points, self.evaluator.field_outputs.index(output))
        return self.values.at_points

    def with_intervals(
        self, grids: SolvedGrids, found: Mapping[Output, Estimate]
    ) -> dict[Output, Estimate]:
        """Add its confidence interval to each estimate that is a mean over samples."""

        @cache
        def scatter(read: Callable[[Sequence[Point], Levels], Array], of_squares: bool) -> Scatter:
            rows = list(map(self.ensemble.split, map(tuple, grids.levels.tolist())))
            samples = [read(self.ensemble.points(levels), mesh) for mesh, levels in rows]
            if of_squares:
                samples = [(one - one.mean(axis=0)) ** 2 for one in samples]
            return Scatter.of(grids.levels, len(rows[0][0]), samples)

        def widened(output: Output, one: Estimate) -> Estimate:
            if not isinstance(one, SampledEstimate):
                return one
            subject = output.of if isinstance(output, DeviationOutput) else output
            columns = self._columns.get(subject, slice(None))
            whole, by_mesh = scatter(self._reader(subject), subject is not output).interval(
                one, columns
            )
            factor = bar_of_root(one.value, whole) / whole if subject is not output and whole else 1
            by_mesh = {mesh: factor * part for mesh, part in by_mesh.items()}
            return replace(one, by_mesh=by_mesh).plus({SAMPLING: factor * whole})

        return {output: widened(output, one) for output, one in found.items()}

    def test_row(self, coarsest: Sequence[int]) -> list[int]:
        """Return the level vector of the test samples, which lie on a set's coarsest mesh."""
        mesh = self.ensemble.split(tuple(coarsest))[0]
        return sampled_row(mesh, TEST_LEVEL, len(self.ensemble.parameters))

    def misfits(self, grids: SolvedGrids, outputs: Sequence[Output]) -> Iterator[Misfit]:
        """Test the interpolant of each output, on the coarsest mesh, which has the most rules."""
        mesh, levels = self.ensemble.split(tuple(self.test_row(grids.levels[0].tolist())))
        tested = self.ensemble.points(levels)
        rules = grids.levels[(grids.levels[:, : len(mesh)] == mesh).all(axis=1), len(mesh) :]
        nodes, weights = self._interpolation(rules, tested)

        @cache
        def compared(read: Callable[[Sequence[Point], Levels], Array]) -> Array:
            both = np.array([read(tested, mesh), *(weights @ read(nodes, mesh))])
            return np.nan_to_num(both[:, ~np.isnan(both[0]).all(axis=1)])  # without failed solves

        for output in outputs:
            subject = output.of if isinstance(output, DeviationOutput) else output
            assert isinstance(subject, Subject)
            both = compared(self._reader(subject))[..., self._columns.get(subject, slice(None))]
            size = typical_size(subject, self.evaluator.problem.axes, grids.magnitudes)
            yield _misfit(both, size, is_deviation=subject is not output)

    def _interpolation(self, rules: Array, tested: list[Point]) -> tuple[list[Point], Array]:
        """Return the nodes of (n, parameters) rules, and their (2, tested, nodes) weights.

        The first weights give Smolyak's interpolant, and the second what its last rules add.
        """
        frontier = frontier_of(rules)
        whole = frontier.index_set.coefficients()
        last = whole - frontier.index_set.coefficients(np.asarray(~frontier.is_tip.all(axis=1)))
        basis = cache(
            lambda k, level: self.ensemble.parameters[k].distribution.lagrange_basis(
                level, np.array(tested)[:, k]
            )
        )
        weights: dict[Point, Array] = {}
        for levels, factors in zip(frontier.index_set, np.column_stack([whole, last]), strict=True):
            if factors.any():
                tensor = np.ones((1, len(tested)))
                for k in np.flatnonzero(levels).tolist():
                    tensor = (tensor[:, None] * basis(k, levels[k]).T).reshape(-1, len(tested))
                for node, line in zip(self.ensemble.points(levels), tensor, strict=True):
                    weights[node] = weights.get(node, 0.0) + factors[:, None] * line
        return list(weights), np.stack(list(weights.values()), axis=-1)


def _misfit(compared: Array, size: float, is_deviation: bool) -> Misfit:
    """Judge an output of this typical size by its samples, its interpolant and its last change."""
    samples, surrogate, last_change = compared
    if not len(samples):
        return Misfit(0.0, math.inf)
    spread = float(samples.std(axis=0).max())
    rounding = constants.NO_MISFIT * max(size, abs(samples).max())
    if not is_unresolved(samples, surrogate, last_change, rounding):
        return Misfit(0.0, spread)
    if not is_deviation:
        return Misfit(bound_on_mean(samples - surrogate), spread)
    mean = samples.mean(axis=0)
    of_variance = bound_on_mean((samples - mean) ** 2 - (surrogate - mean) ** 2)
    return Misfit(bar_of_root(spread, of_variance), spread)


def with_misfits(
    found: Mapping[Output, Estimate], bounds: Mapping[Output, float]
) -> dict[Output, Estimate]:
    """Add the bound of its misfit to each estimate whose rules have failed their test."""

    def widened(one: Estimate, bound: float) -> Estimate:
        if math.isinf(bound):
            return one.refused(one.reason or _UNTESTED)
        return one.plus({UNRESOLVED: bound}) if bound else one

    return {output: widened(one, bounds.get(output, 0.0)) for output, one in found.items()}
