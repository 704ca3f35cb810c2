"""One case: the names of its results, its rounds, and the files of its subgrids."""

import itertools
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sgct.config.grid_types import ToleranceGrid
from sgct.config.study import Case, Study
from sgct.errors import DamagedFileError
from sgct.grids.arrays import Array
from sgct.plan import layout
from sgct.plan.allowance import LEAST_SECONDS, OVERRUN, Allowance
from sgct.plan.fingerprint import code_digest, digest
from sgct.plan.limits import solved_levels
from sgct.plan.store import Need, Store


@dataclass
class CasePlan:
    """The place of one case in a plan. Its keys are hashes of all that decides its results."""

    study: Study
    case: Case
    store: Store
    batch_seconds: float | None
    name: str = field(init=False)  # of its problem's folder
    key: str = field(init=False)  # names the case's results
    rounds_key: str = field(init=False)  # names the states of its adaptive refinement

    def __post_init__(self) -> None:
        case, self.name = self.case, self.store.names.of_case(self.case)
        self._revised: tuple[dict[str, Any], tuple[Case, str]] = {}, (case, self.name)
        choices: list[Any] = [self.name, case.grid.type_name, vars(case.grid), case.integral]
        choices += [case.fault_tolerant, code_digest("sgct.cases.job")]
        choices.append(getattr(case.problem, "order", None))  # which decides no subgrid
        if case.ensemble:
            choices += [list(map(asdict, case.ensemble.parameters)), case.ensemble.probes]
            choices.append(self.store.names.shared_inputs(case))
        # The true solution need not decide any subgrid, yet the errors come from it.
        exact = case.exact_at_probes()
        asked = [list(case.probes.values()), case.derivatives, exact is not None and exact.tolist()]
        asked += [case.times, case.outputs, case.mesh]
        if case.outputs or isinstance(case.integral, str):
            # Their formulas may use parameters and tables that the equation does not.
            asked.append([case.problem.settings().get(key) for key in ("parameters", "tables")])
        self.rounds_key = digest(choices, asked)
        self.key = digest(self.rounds_key, list(case.probes), case.swept, case.slice_directions)

    @property
    def adaptive(self) -> bool:
        """Whether the case's solves come in rounds."""
        return self.case.has_rounds

    def after(self, state: dict[str, Any] | None) -> tuple[Case, str]:
        """Return the case as its rounds up to a state have revised it, and its problem's name."""
        if not (state and (changes := state.get("changes"))):
            return self.case, self.name
        if self._revised[0] != changes:
            case = self.case.revised(changes)
            self._revised = changes, (case, self.store.names.of_case(case))
        return self._revised[1]

    def last_state(self) -> dict[str, Any] | None:
        """Return the state after the last round, if any has run."""
        return self.finished_rounds()[1] if self.adaptive else None

    @property
    def folder(self) -> Path:
        """The folder of its problem's subgrids."""
        return self.store.path / self.name

    def request(self) -> dict[str, Any]:
        """Return what a job needs to know to combine or refine the case."""
        return {"case": self.case.to_json(), "folder": str(self.folder)}

    def round_file(self, number: int) -> Path:
        """Return the path of the refinement's state after a round, counted from 0."""
        return self.folder / layout.ROUNDS / self.rounds_key / f"{number}.json"

    def finished_rounds(self) -> tuple[int, dict[str, Any] | None]:
        """Return the number of rounds that have run, and the state after the last."""
        if self.rounds_key in self.store.ignored_rounds:
            return 0, None
        count = layout.count_rounds(self.round_file(0).parent)
        while count:
            try:
                return count, layout.read_json(self.round_file(count - 1))
            except DamagedFileError:
                count -= 1
        return 0, None

    def rounds_from(self, first: int) -> list[Path]:
        """List the files of this round and of later ones."""
        return list(itertools.takewhile(Path.exists, map(self.round_file, itertools.count(first))))

    def progress(self) -> tuple[int, bool]:
        """Return the number of rounds that have run, and whether the refinement has ended."""
        count, state = self.finished_rounds()
        return count, bool(state and state["stop_reason"])

    def known_levels(self) -> Array:
        """List the level vectors to solve, as far as they are known yet."""
        return self.levels_of(self.last_state())

    def levels_of(self, state: dict[str, Any] | None) -> Array:
        """List the level vectors of a refinement's state, or for None those that it starts with."""
        if state is None:
            return solved_levels(self.case)
        return np.array(
            state["levels"] + state["pending"] + state["failed"] + state.get("dropped", [])
        )

    def needs(self, state: dict[str, Any] | None, levels: Array | None = None) -> Iterator[Need]:
        """Yield the solves of a state, or of these level vectors after it, problem by problem."""
        (case, name), rows = self.after(state), self.levels_of(state) if levels is None else levels
        return self.store.needs_of(case, name, rows[case.problem.has_solve(rows)])

    def allow(self, needs: list[Need], state: dict[str, Any] | None) -> None:
        """Give the solves of the round after this state what is left of `budget.seconds`."""
        if state and state["stop_reason"]:
            return
        allowance, grid = None, self.case.grid
        if isinstance(grid, ToleranceGrid) and grid.seconds:
            spent = state["seconds"] if state else 0.0
            pending = np.array(state["pending"]) if state else solved_levels(self.case)
            count = grid.solve_counts(pending).sum() if len(pending) else 1
            seconds = max((1 + OVERRUN) * grid.seconds - spent, 0.0 if state else LEAST_SECONDS)
            allowance = Allowance.of(f"{self.rounds_key}-{spent}", seconds, float(count))
        for need in needs:
            self.store.allow(need, self.rounds_key, allowance)

    def subgrid_files(self, state: dict[str, Any] | None, levels: Array | None = None) -> list[str]:
        """List the files of the solves that `needs` gives, and plan any that are missing."""
        case, store = self.after(state)[0], self.store
        needs = list(self.needs(state, levels))
        self.allow(needs, self.last_state())
        if case.ensemble and self.batch_seconds:
            store.order_pooled(needs, self.batch_seconds, self.study.resources)
            return store.files(needs)
        files: list[str] = []
        for need in needs:
            folder = store.folder(need.name, need.make)
            folder.require(self.study.resources)
            if case.fault_tolerant:
                files += folder.attempts(need.levels)
            else:
                folder.keeps_failures |= isinstance(case.grid, ToleranceGrid) or bool(
                    case.problem.may_start_again
                )
                files += folder.files(need.levels, self.batch_seconds)
        return list(dict.fromkeys(files))
