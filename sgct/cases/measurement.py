"""A case's quantities on the rows of its index set, wherever the solves come from."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from sgct.combine.answers import Answers
from sgct.combine.moments import tensor_mean, tensor_moments
from sgct.combine.quantities import Quantities, Table
from sgct.combine.uncertain_answers import UncertainAnswers
from sgct.config.ensemble import Ensemble, Point
from sgct.config.study import Case
from sgct.errors import FailedSubgrid
from sgct.grids.arrays import Array, Levels
from sgct.problems.problem import Problem


class Solves(Protocol):
    """Of one problem. The rest is known of a subgrid once it has been read."""

    extras: dict[Levels, Array]
    failures: dict[Levels, str]

    def __call__(self, levels: Levels) -> Array: ...

    def seconds(self, levels: Levels) -> float: ...


Source = Callable[[Problem, Point], Solves]  # the point is empty without uncertain parameters


class FreshSolves:
    """Solves a subgrid when it is read."""

    def __init__(self, problem: Problem, point: Point = ()) -> None:
        self.problem = problem
        self._seconds: dict[Levels, float] = {}
        self.extras: dict[Levels, Array] = {}
        self.failures: dict[Levels, str] = {}

    def __call__(self, levels: Levels) -> Array:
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
        return self._seconds.get(levels, 0.0)


class Measurement(ABC):
    def __init__(self, case: Case, source: Source) -> None:
        self.case, self.source = case, source
        probes = np.array(list(case.probes.values()))
        self.answers = Answers(Quantities(case.problem, probes, case.integral, case.derivatives))
        self.extras: dict[Levels, Array] = {}
        self.failures: dict[Levels, str] = {}
        self.solves_on_demand = source is FreshSolves
        self._solving = 0.0  # the seconds of all solves that have been read

    def seconds(self) -> float:
        """A clock that also counts the time which other jobs spent on the solves read so far."""
        return time.perf_counter() + (0.0 if self.solves_on_demand else self._solving)

    @abstractmethod
    def table(self, levels: Array, tolerant: bool) -> Table: ...


class PlainMeasurement(Measurement):
    """Each row is one solve."""

    @cached_property
    def _solves(self) -> Solves:
        return self.source(self.case.problem, ())

    def table(self, levels: Array, tolerant: bool) -> Table:
        table = self.answers.quantities.table(levels, self._solves, tolerant)
        self.extras |= self._solves.extras
        self.failures |= self._solves.failures
        self._solving += sum(map(self._solves.seconds, map(tuple, levels.tolist())))
        return table


class UncertainMeasurement(Measurement):
    """Each row is a quadrature over the parameters, of solves on one mesh."""

    answers: UncertainAnswers

    def __init__(self, case: Case, ensemble: Ensemble, source: Source) -> None:
        super().__init__(case, source)
        self.ensemble = ensemble
        self.answers = UncertainAnswers(self.answers.quantities, ensemble)
        # For a mesh at a point: its magnitude, and its plain, accurate and extra values.
        self._measured: dict[tuple[Point, Levels], Array] = {}
        self._failed: dict[tuple[Point, Levels], str] = {}
        extras = case.problem.extras
        plain, accurate = (
            len(case.probes) + bool(case.integral),
            len(self.answers.quantities.columns),
        )
        self._ends = np.cumsum([1, plain, accurate, extras.count if extras else 0])

    def table(self, levels: Array, tolerant: bool) -> Table:
        for point, meshes in self.ensemble.solves(levels).items():
            if new := [mesh for mesh in meshes if (point, mesh) not in self._measured]:
                self._measure(point, new)
        rows = [self._row(row) for row in map(tuple, levels.tolist())]
        failures = {
            row: self.failures[row] for row in map(tuple, levels.tolist()) if row in self.failures
        }
        if failures and not tolerant:
            raise FailedSubgrid(next(iter(failures.values())))
        plain, accurate, magnitudes, shares = map(np.array, zip(*rows, strict=True))
        return Table(plain, accurate, magnitudes, failures, shares)

    def _measure(self, point: Point, meshes: list[Levels]) -> None:
        problem, probes = self.ensemble.at(point)
        solves, quantities = self.source(problem, point), self.answers.quantities
        table = replace(quantities, problem=problem, probes=probes).table(
            np.array(meshes), solves, tolerant=True
        )
        no_extras = np.full(self._ends[3] - self._ends[2], math.nan)
        for row, mesh in enumerate(meshes):
            extras = solves.extras.get(mesh, no_extras)
            parts = [table.magnitudes[row, None], table.plain[row], table.accurate[row]]
            self._measured[point, mesh] = np.concatenate(
                [*parts, extras if len(extras) else no_extras]
            )
            self._solving += solves.seconds(mesh)
        for mesh, text in table.failures.items():
            self._failed[point, mesh] = f"with {self.ensemble.described(point)}: {text}"

    def _row(self, row: Levels) -> tuple[Array, Array, float, Array]:
        mesh, levels = self.ensemble.split(row)
        solves = [(point, mesh) for point in self.ensemble.points(levels)]
        values, weights = (
            np.array([self._measured[one] for one in solves]),
            self.ensemble.weights(levels),
        )
        if failed := [self._failed[one] for one in solves if one in self._failed]:
            self.failures[row] = failed[0]
        magnitude, plain, means, self.extras[row] = np.split(
            tensor_mean(values, weights), self._ends[:3]
        )
        spread = tensor_moments(values[:, self._ends[1] + np.array(self.answers.spread)], weights)
        accurate = np.concatenate([means, spread.variance])
        return plain, accurate, magnitude.item(), np.array([spread.first, spread.total])


def measurement_of(case: Case, source: Source) -> Measurement:
    if case.ensemble:
        return UncertainMeasurement(case, case.ensemble, source)
    return PlainMeasurement(case, source)
