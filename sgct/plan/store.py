"""All subgrid files under a results folder, and the planning of those that are missing."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sgct.config.sections import Resources
from sgct.config.study import Case
from sgct.grids.arrays import Array, Levels
from sgct.plan import layout
from sgct.plan.allowance import Allowance
from sgct.plan.estimates import SET_UP_SECONDS, estimate
from sgct.plan.fingerprint import problem_spec
from sgct.plan.folder import Folder
from sgct.plan.names import Names
from sgct.plan.pool import Order, Pool
from sgct.problems.problem import Problem
from sgct.problems.registry import rebuild_problem


@dataclass(frozen=True)
class Need:
    """Some subgrids of one problem: a case's own, or that of one of its quadrature points."""

    name: str
    typical: Problem
    changes: dict[str, Any]  # from the typical problem
    make: Callable[[], Problem]
    levels: list[Levels]


class Store:
    """The problems' folders and the pool, which together hold every subgrid."""

    def __init__(self, results: Path) -> None:
        self.path, self.pool = results / layout.SUBGRIDS, Pool(results)
        self.names = Names(self.path)
        self.folders: dict[str, Folder] = {}
        self.ignored_rounds: set[str] = set()  # keys of the refinements that are to start anew
        # By problem, and then by the case that needs it. None is no limit.
        self._allowances: dict[str, dict[str, Allowance | None]] = defaultdict(dict)
        self._on_disk = {path.name for path in self.path.glob("*-*")}

    def folder(self, name: str, make: Callable[[], Problem] | None = None) -> Folder:
        """Return a problem's folder. Without `make`, the problem is read from its own file."""
        if name not in self.folders:
            make = make or partial(_stored_problem, self.path / name)
            self.folders[name] = Folder(self.path / name, make, self.pool)
        return self.folders[name]

    def needs_of(self, case: Case, name: str, rows: Array) -> Iterator[Need]:
        """Yield the solves that a case's level vectors need, problem by problem."""
        if not (ensemble := case.ensemble):
            yield Need(
                name, case.problem, {}, lambda: case.problem, list(map(tuple, rows.tolist()))
            )
            return
        for point, meshes in ensemble.solves(rows).items():
            yield Need(
                self.names.of_point(ensemble, point),
                case.problem,
                ensemble.changes(point),
                partial(ensemble.problem_at, point),
                meshes,
            )

    def allow(self, need: Need, case: str, allowance: Allowance | None) -> None:
        """Set the time that a case gives to its next solves. Any that were stopped start again."""
        self._allowances[need.name][case] = allowance
        self.pool.retry_stopped(need.name)
        if need.name in self._on_disk:
            self.folder(need.name, need.make).retry_stopped(need.levels)

    def _allowed(self, name: str) -> list[Allowance]:
        found = self._allowances[name].values()
        return list(filter(None, found)) if all(found) else []

    def _spec(self, need: Need) -> dict[str, Any]:
        return problem_spec(need.typical, need.changes) | {"allowances": self._allowed(need.name)}

    def holders(self, need: Need, planned: bool = True) -> dict[Levels, str]:
        """Map subgrids to their files: the stored ones, and the planned if asked."""
        found = self.pool.files(need.name, need.levels, planned)
        if need.name in self.folders or need.name in self._on_disk:
            found |= self.folder(need.name, need.make).own_files(need.levels, planned)
        return found

    def order_pooled(self, needs: Iterable[Need], batch_seconds: float, stated: Resources) -> None:
        """Plan the subgrids that are missing, in files that many problems share."""
        missing: dict[str, tuple[Need, dict[Levels, None]]] = {}
        for need in needs:
            held = self.holders(need)
            if rows := [row for row in need.levels if row not in held]:
                missing.setdefault(need.name, (need, {}))[1].update(dict.fromkeys(rows))
        orders, known = [], {}
        for need, distinct in missing.values():
            if (key := (id(need.typical), *distinct)) not in known:
                known[key] = estimate(need.typical, np.array(list(distinct)), stated)
                known[key].seconds[0] += SET_UP_SECONDS
            spec = partial(self._spec, need)
            orders.append(Order(need.name, spec, list(distinct), known[key]))
        self.pool.order(orders, batch_seconds, stated)

    def files(self, needs: Iterable[Need]) -> list[str]:
        """List the distinct files, stored or planned, that hold these subgrids."""
        return sorted({file for need in needs for file in self.holders(need).values()})

    def unusable_files(self) -> list[Path]:
        """List the outputs of solve jobs that the plan does not trust; `prepare` removes them."""
        files = list(self.pool.damaged)
        for folder in self.folders.values():
            files += [*folder.damaged, *folder.stopped, *folder.lost_attempts()]
        return files

    def prepare(self) -> None:
        """Write what the solve jobs read."""
        self.names.ledger.write_adopted()
        self.pool.prepare()
        for name, folder in self.folders.items():
            folder.prepare(self._allowed(name))

    def planned_seconds(self) -> dict[str, float]:
        """Map each planned file to the estimated time of its job."""
        found = dict(self.pool.seconds)
        for folder in list(self.folders.values()):
            found |= folder.seconds
        return found


def _stored_problem(folder: Path) -> Problem:
    return rebuild_problem(layout.read_json(folder / layout.PROBLEM_FILE)["problem"])
