"""The folder in which a problem's subgrids are, given the files that its solver has read."""

from dataclasses import replace
from pathlib import Path

from sgct.config.ensemble import Ensemble, Point
from sgct.config.study import Case
from sgct.plan.fingerprint import folder_name, point_folder_name
from sgct.plan.ledger import Ledger
from sgct.problems.external.black_box import BlackBox
from sgct.problems.problem import Problem


class Names:
    """The names of the problems' folders, which stay the same throughout a run."""

    def __init__(self, subgrids: Path) -> None:
        self.ledger = Ledger(subgrids)
        self._current: dict[str, str] = {}  # a name must not change within a run
        self._edited: dict[tuple[str, str], list[str]] = {}

    def of_problem(self, problem: Problem) -> str:
        """Name a problem's folder."""
        name = folder_name(problem)
        if isinstance(problem, BlackBox) and name not in self._current:
            self._current[name] = self.ledger.current_name(name, problem)
        return self._current.get(name, name)

    def of_point(self, ensemble: Ensemble, point: Point) -> str:
        """Name the folder of the problem at one quadrature point."""
        if isinstance(ensemble.typical, BlackBox):
            return self.of_problem(replace(ensemble.typical, **ensemble.changes(point)))
        return point_folder_name(ensemble, point)

    def shared_inputs(self, case: Case) -> list[str]:
        """List the hashes of edited inputs, for the key of a case with uncertain parameters.

        The name of the case's own folder misses a file that only some quadrature points read.
        """
        problem = case.problem
        if not isinstance(problem, BlackBox):
            return []
        if (key := (problem.type_name, problem.directory)) not in self._edited:
            self._edited[key] = self.ledger.edited(problem)
        return self._edited[key]

    def of_case(self, case: Case) -> str:
        """Name a case's folder. With uncertain parameters it is that of the centre."""
        if case.ensemble:
            return self.of_point(case.ensemble, case.ensemble.centre)
        return self.of_problem(case.problem)
