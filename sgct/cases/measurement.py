"""The values of a case's outputs on the rows of its index set, wherever the solves come from."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import NamedTuple, Protocol

import numpy as np

from sgct.combine.answers import Answers
from sgct.combine.evaluator import Evaluator, SubgridValues, by_row, stacked
from sgct.combine.samples import Samples
from sgct.combine.statistics import tensor_mean, tensor_variances
from sgct.config.ensemble import Ensemble, Point
from sgct.config.study import Case
from sgct.errors import FailedSubgrid
from sgct.grids.arrays import Array, Block, Levels
from sgct.grids.sampling import TEST_LEVEL
from sgct.problems.problem import Problem
from sgct.symbolic.output import Output

_MOST_SAMPLED_POSITIONS = 2**15


class Solves(Protocol):
    """The solves of one problem. A subgrid's entries are there once it has been read."""

    extras: dict[Levels, Array]  # what the solver reports beside the solution
    failures: dict[Levels, str]

    def __call__(self, levels: Levels) -> Array:
        """Return the unknowns of a subgrid, or raise `FailedSubgrid`."""

    def seconds(self, levels: Levels) -> float:
        """Return the time that a subgrid's solve took."""


Source = Callable[[Problem, Point], Solves]  # the point is empty without uncertain parameters


class FreshSolves:
    """Solves a subgrid when it is read."""

    def __init__(self, problem: Problem, point: Point = ()) -> None:
        self.problem = problem
        self._seconds: dict[Levels, float] = {}
        self.extras: dict[Levels, Array] = {}
        self.failures: dict[Levels, str] = {}

    def __call__(self, levels: Levels) -> Array:
        """Solve a subgrid, and return its unknowns."""
        started = time.perf_counter()
        try:
            solved = self.problem.solve(levels)
            self.extras[levels] = solved.extras
            return solved.values
        except FailedSubgrid as error:
            self.failures[levels] = str(error)
            raise
        finally:
            self._seconds[levels] = time.perf_counter() - started

    def seconds(self, levels: Levels) -> float:
        """Return the time that a subgrid's solve took."""
        return self._seconds.get(levels, 0.0)


class Measurement(ABC):
    """Evaluates the outputs of one case on rows of its index set, from a source of solves."""

    def __init__(self, case: Case, source: Source) -> None:
        self.case, self.source = case, source
        probes = np.array(list(case.probes.values()))
        self.evaluator = Evaluator(
            case.problem,
            probes,
            case.integral,
            case.derivatives,
            case.times,
            case.outputs,
            case.mesh,
        )
        self.answers = Answers(self.evaluator, case.ensemble)
        self.failures: dict[Levels, str] = {}
        self.solves_on_demand = source is FreshSolves
        self._solving = 0.0  # the seconds of all solves that have been read

    def seconds(self) -> float:
        """Return the time now, plus that which other jobs spent on the solves read so far."""
        return time.perf_counter() + (0.0 if self.solves_on_demand else self._solving)

    @abstractmethod
    def values(self, levels: Array, tolerant: bool) -> SubgridValues:
        """Evaluate all outputs on (n, d) rows. Unless `tolerant`, a failed solve raises."""

    @abstractmethod
    def field(self, number: int, levels: Array, block: Block) -> Array:
        """Evaluate a block of a field output on (n, d) rows, as (n, points); NaN if failed."""


class PlainMeasurement(Measurement):
    """The measurement of a case without uncertain parameters, where each row is one solve."""

    @cached_property
    def _solves(self) -> Solves:
        return self.source(self.case.problem, ())

    def values(self, levels: Array, tolerant: bool) -> SubgridValues:
        """Evaluate all outputs on the subgrid of each row."""
        values = self.evaluator.values(levels, self._solves, tolerant, self._solves.extras)
        self.failures |= self._solves.failures
        self._solving += sum(map(self._solves.seconds, map(tuple, levels.tolist())))
        return values

    def field(self, number: int, levels: Array, block: Block) -> Array:
        """Evaluate a field output on the subgrid of each row."""
        return self.evaluator.field(number, levels, self._solves, block)


class _SolveValues(NamedTuple):
    """What one solve gives, with the outputs in the evaluator's order."""

    magnitude: float
    plain: Array
    accurate: Array
    survey: Array


class UncertainMeasurement(Measurement):
    """A measurement where each row is a quadrature over the parameters, of solves on one mesh."""

    def __init__(self, case: Case, ensemble: Ensemble, source: Source) -> None:
        super().__init__(case, source)
        self.ensemble = ensemble
        self._measured: dict[tuple[Point, Levels], _SolveValues] = {}
        self._failed: dict[tuple[Point, Levels], str] = {}
        self._kept: dict[Point, tuple[Evaluator, Solves]] = {}  # if they hold fields
        self._unread: dict[tuple[Point, Levels], float] = {}  # seconds that no row has counted
        self.answers.samples = Samples(self.evaluator, ensemble, self)

    def values(self, levels: Array, tolerant: bool) -> SubgridValues:
        """Evaluate the means of all outputs, and the variances of the primary ones, on each row."""
        for point, meshes in self.ensemble.solves(levels).items():
            if new := [mesh for mesh in meshes if (point, mesh) not in self._measured]:
                self._measure(point, new)
            self._solving += sum(self._unread.pop((point, mesh), 0.0) for mesh in meshes)
        rows, deviations = list(map(tuple, levels.tolist())), self.answers.deviations
        outputs = self.evaluator.outputs
        columns = {output: column for column, output in enumerate(outputs)}
        varying = [columns[deviation.of] for deviation in deviations]
        statistics = [self._statistics(row, varying) for row in rows]
        failures = {row: self.failures[row] for row in rows if row in self.failures}
        if failures and not tolerant:
            raise FailedSubgrid(next(iter(failures.values())))
        magnitudes, plain, means, variances, partial = map(np.array, zip(*statistics, strict=True))
        return SubgridValues(
            _by_output(self.evaluator.plain_outputs, plain),
            _by_output(outputs, means) | _by_output(deviations, variances),
            magnitudes,
            failures,
            by_row(dict(enumerate(map(self._survey, rows))), len(rows)),
            _by_output(deviations, partial),
        )

    def field(self, number: int, levels: Array, block: Block) -> Array:
        """Evaluate the mean of a field output on each row."""
        size = math.prod(len(line[part]) for line, part in zip(self.case.mesh, block, strict=True))
        means = np.zeros((len(levels), size))
        for point, shares in self.ensemble.shares(levels).items():
            evaluator, solves = self._at(point)
            rows, weights = map(list, zip(*shares.items(), strict=True))
            fields = evaluator.field(number, self.case.meshes(levels[rows]), solves, block)
            means[rows] += np.array(weights)[:, None] * fields
        return means

    def at_points(self, points: Sequence[Point], mesh: Levels) -> Array:
        """Evaluate all single numbers on one mesh, as (points, outputs)."""
        for point in points:
            if (point, mesh) not in self._measured:
                self._measure(point, [mesh])
        return np.array([self._measured[point, mesh].accurate for point in points])

    def field_at_points(self, number: int, points: Sequence[Point], mesh: Levels) -> Array:
        """Evaluate a field output on one mesh, as (points, positions). A large one is thinned."""
        sizes, step = list(map(len, self.case.mesh)), 1
        while math.prod(-(-size // step) for size in sizes) > _MOST_SAMPLED_POSITIONS:
            step += 1
        block = (slice(None, None, step),) * len(sizes)
        pairs, levels = map(self._at, points), np.array([mesh])
        return np.array([one.field(number, levels, solves, block)[0] for one, solves in pairs])

    def _at(self, point: Point) -> tuple[Evaluator, Solves]:
        if point in self._kept:
            return self._kept[point]
        problem, probes = self.ensemble.at(point)
        pair = replace(self.evaluator, problem=problem, probes=probes), self.source(problem, point)
        return self._kept.setdefault(point, pair) if self.case.mesh else pair

    def _measure(self, point: Point, meshes: list[Levels]) -> None:
        """Evaluate the outputs on some meshes, for the problem at one quadrature point."""
        evaluator, solves = self._at(point)
        values = evaluator.values(np.array(meshes), solves, tolerant=True, extras=solves.extras)
        plain = stacked(values.plain, evaluator.plain_outputs)
        accurate = stacked(values.accurate, evaluator.outputs)
        for mesh, *parts in zip(
            meshes, values.magnitudes, plain, accurate, values.surveys, strict=True
        ):
            self._measured[point, mesh] = _SolveValues(*parts)
            self._unread[point, mesh] = solves.seconds(mesh)
        for mesh, text in values.failures.items():
            self._failed[point, mesh] = f"with {self.ensemble.described(point)}: {text}"

    def _survey(self, row: Levels) -> Array:
        """Return the mean survey of a row's solves."""
        mesh, levels = self.ensemble.split(row)
        surveys = [self._measured[point, mesh].survey for point in self.ensemble.points(levels)]
        if not all(one.size for one in surveys):
            return np.empty(0)
        return np.tensordot(reduce(np.kron, self.ensemble.weights(levels)), surveys, 1)

    def _statistics(self, row: Levels, varying: list[int]) -> tuple[Array, ...]:
        """Apply a row's quadrature rule, and note if one of its solves failed.

        Returns the means of the magnitude, the plain values and the accurate values, and then
        the whole and the partial variances of the `varying` ones among the last.
        """
        mesh, levels = self.ensemble.split(row)
        solves = [(point, mesh) for point in self.ensemble.points(levels)]
        if failed := [self._failed[one] for one in solves if one in self._failed]:
            self.failures[row] = failed[0]
        measured, weights = map(self._measured.__getitem__, solves), self.ensemble.weights(levels)
        magnitudes, plain, accurate = map(
            np.array, zip(*(one[:3] for one in measured), strict=True)
        )
        variances = tensor_variances(accurate[:, varying], weights)
        partial = np.array([variances.first, variances.total])
        if levels[0] >= TEST_LEVEL:  # samples do not tell the parameters' shares apart
            partial = np.full((2, len(levels), len(varying)), math.nan)
        return (
            tensor_mean(magnitudes, weights)[0],
            tensor_mean(plain, weights),
            tensor_mean(accurate, weights),
            variances.whole,
            partial,
        )


def _by_output(outputs: Sequence[Output], values: Array) -> dict[Output, Array]:
    """Split an array along its last axis, which runs over the outputs."""
    return dict(zip(outputs, np.moveaxis(values, -1, 0), strict=True))


def measurement_of(case: Case, source: Source) -> Measurement:
    """Return the kind of measurement that a case needs."""
    if case.ensemble:
        return UncertainMeasurement(case, case.ensemble, source)
    return PlainMeasurement(case, source)
