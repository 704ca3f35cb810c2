"""The files that a config needs, and the subgrids behind each case."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sgct.config.grid_types import ToleranceGrid
from sgct.config.read import read_config
from sgct.config.study import Case, Config, Study
from sgct.config.validate import validate
from sgct.errors import DamagedFileError
from sgct.grids.grid import Array
from sgct.plan import layout
from sgct.plan.fingerprint import code_digest, digest, folder_name
from sgct.plan.folder import Folder
from sgct.plan.limits import BATCH_HINT_JOBS, check_limits, solved_levels


@dataclass
class CasePlan:
    study: Study
    case: Case
    folder: Folder
    batch_seconds: float | None
    key: str = field(init=False)  # names the case's results
    rounds_key: str = field(init=False)  # names the states of its adaptive refinement

    def __post_init__(self) -> None:
        case = self.case
        choices = [self.folder.path.name, case.grid.type_name, asdict(case.grid), case.integral]
        choices += [case.fault_tolerant, code_digest("sgct.cases.job")]
        # The true solution need not decide any subgrid, yet the errors come from it.
        exact = case.exact_at_probes()
        asked = [list(case.probes.values()), case.derivatives, exact is not None and exact.tolist()]
        self.rounds_key = digest(choices, asked)
        self.key = digest(self.rounds_key, list(case.probes), case.swept, case.slice_directions)

    @property
    def adaptive(self) -> bool:
        return self.case.grid.grows

    def round_file(self, number: int) -> Path:
        return self.folder.path / layout.ROUNDS / self.rounds_key / f"{number}.json"

    def finished_rounds(self) -> tuple[int, dict[str, Any] | None]:
        """How many rounds have run, and the state after the last."""
        count = layout.count_rounds(self.round_file(0).parent)
        while count:
            try:
                return count, layout.read_json(self.round_file(count - 1))
            except DamagedFileError:
                count -= 1
                layout.set_aside(self.round_file(count))
        return 0, None

    def progress(self) -> tuple[int, bool]:
        """How many rounds have run, and whether the last one ended the refinement."""
        count, state = self.finished_rounds()
        return count, bool(state and state["stop_reason"])

    def known_levels(self) -> Array:
        """The subgrids to solve, as far as they are known yet."""
        state = self.finished_rounds()[1] if self.adaptive else None
        if state is None:
            return solved_levels(self.case)
        return np.array(
            state["levels"] + state["pending"] + state["failed"] + state.get("dropped", [])
        )

    def subgrid_files(self, levels: Array | None = None) -> list[str]:
        levels = self.known_levels() if levels is None else levels
        if self.case.fault_tolerant:
            names = self.folder.attempts(levels)
        else:
            names = self.folder.files(levels, self.batch_seconds)
        return [f"{self.folder.path}/{name}" for name in names]


class Plan:
    def __init__(self, config: Config) -> None:
        check_limits(config)
        self.config, self.results = config, config.results_dir
        self.folders: dict[str, Folder] = {}
        self.cases = {
            study.name: [self._plan(study, case) for case in study.cases]
            for study in config.studies
        }
        # Where studies overlap, the one that asks for a file for each subgrid has its way.
        by_rank = sorted(self, key=lambda plan: (plan.case.fault_tolerant, plan.study.batch))
        self.files = {id(plan): plan.subgrid_files() for plan in by_rank}

    @classmethod
    def load(
        cls,
        files: Sequence[str | Path],
        overrides: Mapping[str, Any] | None = None,
        encoding: str | None = None,
    ) -> "Plan":
        return cls(validate(read_config(files, overrides, encoding)))

    def __iter__(self) -> Iterator[CasePlan]:
        return (plan for plans in self.cases.values() for plan in plans)

    def _plan(self, study: Study, case: Case) -> CasePlan:
        name = folder_name(case.problem)
        if name not in self.folders:
            self.folders[name] = Folder(self.results / layout.SUBGRIDS / name, case.problem)
        self.folders[name].require(study.resources)
        self.folders[name].keeps_failures |= (
            isinstance(case.grid, ToleranceGrid) and not case.fault_tolerant
        )
        return CasePlan(
            study, case, self.folders[name], self.config.batch_seconds if study.batch else None
        )

    def files_of(self, study: Study) -> dict[str, Folder]:
        return {
            file: plan.folder for plan in self.cases[study.name] for file in self.files[id(plan)]
        }

    def notes(self) -> Iterator[str]:
        yield from (f"Warning: {warning}." for warning in self.config.warnings)
        for study in self.config.studies:
            count = len(self.files_of(study))
            if count > BATCH_HINT_JOBS and not study.batch and not study.cases[0].fault_tolerant:
                yield (
                    f"Hint: {study.name} has {count:,} solve jobs. With `batch: true` it needs far"
                    " fewer."
                )
        for folder in self.folders.values():
            for file in folder.damaged:
                yield f"Warning: {file} is damaged. A run sets it aside and solves it again."
