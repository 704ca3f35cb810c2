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
    def of_request(cls, request: dict[str, Any], stores: Stores | None = None) -> "StoredCase":
        return cls(Case.from_json(request["case"]), Path(request["folder"]), stores)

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
