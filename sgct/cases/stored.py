"""A case whose solves are in files."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sgct.cases.measurement import Measurement, measurement_of
from sgct.combine.assemble import assemble
from sgct.combine.mean_field import mean_solution, solve_weights
from sgct.combine.solution import Solution
from sgct.combine.weighted_solution import WeightedSolution, WeightedSubgrids
from sgct.config.asked import field_mesh
from sgct.config.ensemble import Point
from sgct.config.study import Case
from sgct.errors import FailedSubgrid, SgctError
from sgct.estimate.outputs import SolvedGrids
from sgct.grids.arrays import Array, Levels
from sgct.grids.index_set import FullGrids, IndexSet
from sgct.plan import layout
from sgct.plan.names import Names
from sgct.problems.problem import Problem
from sgct.problems.snapshot import Snapshot
from sgct.subgrids.reader import PoolReader, SubgridReader


class Stores:
    """What all cases under one results folder share."""

    def __init__(self, subgrids: Path) -> None:
        self.pool, self.names = PoolReader(subgrids / layout.POOL), Names(subgrids)


class StoredCase:
    def __init__(
        self, case: Case, folder: Path, stores: Stores | None = None, repair: bool = True
    ) -> None:
        self.case, self.folder, self.repair = case, folder, repair
        self.stores = stores or Stores(folder.parent)
        self.measurement = measurement_of(case, self.reader)
        self._readers: list[tuple[Problem, SubgridReader]] = []

    @classmethod
    def of_request(
        cls, request: dict[str, Any], state: dict[str, Any] | None, stores: Stores | None = None
    ) -> "StoredCase":
        """Return the case of a job, as its rounds up to this saved state have revised it."""
        case, folder = Case.from_json(request["case"]), Path(request["folder"])
        if state and state.get("changes"):
            case, stores = case.revised(state["changes"]), stores or Stores(folder.parent)
            folder = folder.with_name(stores.names.of_case(case))
        return cls(case, folder, stores)

    def reader(self, problem: Problem, point: Point) -> SubgridReader:
        folder = self.folder
        if self.case.ensemble:
            folder = folder.with_name(self.stores.names.of_point(self.case.ensemble, point))
        reader = SubgridReader(folder, self.repair, self.case.fault_tolerant, self.stores.pool)
        self._readers = [*(pair for pair in self._readers if pair[1].failures), (problem, reader)]
        return reader

    def forget_failures(self) -> None:
        for problem, reader in self._readers:
            reader.forget_failures(problem)

    def solution(self, index_set: IndexSet) -> Solution:
        if self.case.ensemble:
            return mean_solution(self.case.ensemble, index_set, self.reader)
        return assemble(self.case.problem, index_set, self.reader(self.case.problem, ()))

    def snapshot(
        self, index_set: IndexSet, time: float | None, unknown: int, best: bool
    ) -> Solution:
        """Return one unknown at one time, extrapolated as a field is if `best`."""
        case, problem = self.case, self.case.problem
        view = partial(
            Snapshot, time=time if time is None else problem.elapsed(time), unknown=unknown
        )
        if not (best or case.ensemble):
            return assemble(view(of=problem), index_set, self.reader(problem, ()))
        levels, weights = index_set.levels, index_set.coefficients()
        if best:
            levels, weights = self._best_weights(index_set, time, unknown)
        terms = []
        by_point: dict[Point, dict[Levels, float]] = {
            (): dict(
                zip(map(tuple, levels[weights != 0].tolist()), weights[weights != 0], strict=True)
            )
        }
        if case.ensemble:
            by_point = solve_weights(case.ensemble, levels, weights)
        for point, by_mesh in by_point.items():
            one = case.ensemble.problem_at(point) if case.ensemble else problem
            meshes, shares = np.array(list(by_mesh)), np.array(list(by_mesh.values()))
            terms.append(WeightedSubgrids(view(of=one), self.reader(one, point), meshes, shares))
        return WeightedSolution(problem.box, terms, best, axes=problem.axes)

    def _best_weights(
        self, index_set: IndexSet, time: float | None, unknown: int
    ) -> tuple[Array, Array]:
        """Return the solved rows, and their weights in the study's field or in the default one."""
        case, probe = self.case, next(iter(self.case.probes.values()))
        levels = index_set.levels[case.problem.has_solve(index_set.levels)]
        mesh = case.mesh or field_mesh(case.problem, True, probe, case.slice_directions)
        mesh = () if self._gives_numbers(levels) else mesh
        measurement = self.only_field(mesh, () if time is None else (time,))
        values, answers = measurement.values(levels, case.fault_tolerant), measurement.answers
        grids = SolvedGrids(
            levels, values.magnitudes, isinstance(index_set, FullGrids), values.surveys
        )
        if mesh:
            found = list(answers.field_estimates(grids, measurement.field).values())[unknown].whole
        else:
            at_probe = measurement.evaluator.solution_outputs[unknown * len(case.probes)]
            found = answers.estimates(grids, values.accurate)[at_probe]
        if found.frontier is None:
            raise SgctError(f"there is no extrapolated solution: {found.reason}")
        return levels, found.surpluses_alike(np.eye(len(levels))).sum(axis=0)

    def _gives_numbers(self, levels: Array) -> bool:
        """Tell from the first of (n, d) solves that did not fail whether there is no field."""
        problem, ensemble = self.case.problem, self.case.ensemble
        read = self.reader(problem, ensemble.centre if ensemble else ())
        for row in levels[:, : problem.directions + problem.adds_time].tolist():
            with suppress(FailedSubgrid):
                return not problem.final_values(read(tuple(row))).ndim
        return False

    def only_field(self, mesh: Sequence[Sequence[float]], times: Sequence[float]) -> Measurement:
        """Return a measurement of the same solves that asks for this field, and little else."""
        case = replace(
            self.case, mesh=mesh, times=times, outputs={}, derivatives=(), integral=False
        )
        return measurement_of(case, self.reader)
