"""A case whose solves are in files."""

from pathlib import Path
from typing import Any

from sgct.cases.measurement import measurement_of
from sgct.combine.assemble import assemble
from sgct.combine.mean_field import mean_solution
from sgct.combine.solution import Solution
from sgct.config.ensemble import Point
from sgct.config.study import Case
from sgct.grids.index_set import IndexSet
from sgct.plan import layout
from sgct.plan.names import Names
from sgct.problems.problem import Problem
from sgct.subgrids.reader import PoolReader, SubgridReader


class StoredCase:
    def __init__(
        self, case: Case, folder: Path, pool: PoolReader | None = None, repair: bool = True
    ) -> None:
        self.case, self.folder, self.repair = case, folder, repair
        self.pool = pool or PoolReader(folder.parent / layout.POOL)
        self.measurement = measurement_of(case, self.reader)
        self._names = Names(folder.parent)
        self._readers: list[tuple[Problem, SubgridReader]] = []

    @classmethod
    def of_request(cls, request: dict[str, Any], pool: PoolReader | None = None) -> "StoredCase":
        return cls(Case.from_json(request["case"]), Path(request["folder"]), pool)

    def reader(self, problem: Problem, point: Point) -> SubgridReader:
        folder = self.folder
        if self.case.ensemble:
            folder = folder.with_name(self._names.of_point(self.case.ensemble, point))
        reader = SubgridReader(folder, self.repair, self.case.fault_tolerant, self.pool)
        self._readers = [*(pair for pair in self._readers if pair[1].failures), (problem, reader)]
        return reader

    def forget_failures(self) -> None:
        for problem, reader in self._readers:
            reader.forget_failures(problem)

    def solution(self, index_set: IndexSet) -> Solution:
        if self.case.ensemble:
            return mean_solution(self.case.ensemble, index_set, self.reader)
        return assemble(self.case.problem, index_set, self.reader(self.case.problem, ()))
