"""The inputs and resources of each rule, as the rule files ask for them."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sgct.pipeline.current import ResultStatus
from sgct.pipeline.host import is_deleting
from sgct.pipeline.requests import request_path, write_request
from sgct.pipeline.tidy import forget_rounds
from sgct.plan import layout
from sgct.plan.allowance import close_accounts
from sgct.plan.case_plan import CasePlan
from sgct.plan.estimates import combine_resources
from sgct.plan.plan import Plan
from sgct.plan.pool import Pool


class JobFiles:
    """The rules' inputs as a job on a cluster node sees them: it has its request, and no plan."""

    def __init__(self, results: Path) -> None:
        self.results = results

    def path(self, pattern: str) -> str:
        return str(self.results / pattern)

    def targets(self, wildcards: Any) -> list[str]:
        return []

    subgrid_targets = study_targets = round_inputs = pack_inputs = round_packs = targets

    def case_inputs(self, wildcards: Any, checkpoint: Any) -> list[str]:
        return []

    summary_cases = case_inputs

    def case_request(self, wildcards: Any) -> str:
        return str(request_path(self.results, wildcards.study, wildcards.case))

    def solve_threads(self, wildcards: Any) -> int:
        folder = self.results / layout.SUBGRIDS / wildcards.problem
        return int(layout.read_json(folder / layout.PROBLEM_FILE)["threads"])

    def pool_threads(self, wildcards: Any) -> int:
        return int(Pool(self.results).todo(wildcards.pool)["threads"])

    def solve_needs(self, wildcards: Any) -> tuple[int, int]:
        return 1, 1  # the job already has its allocation

    combine_needs = pool_needs = pack_needs = solve_needs

    def request(self, stage: str, wildcards: Any) -> str | list[str]:
        return []


def growing(needs: Callable[[Any], tuple[int, int]], which: int) -> Callable[..., int]:
    """Make a resource that doubles on each retry. `which` is 0 for megabytes, 1 for minutes."""
    return lambda wildcards, attempt: needs(wildcards)[which] * 2 ** (attempt - 1)


class PlannedFiles(JobFiles):
    """The rules' inputs in the main process, from the plan. No result changes before `begin`."""

    def __init__(self, plan: Plan, status: ResultStatus, is_forced: bool = False) -> None:
        super().__init__(plan.results)
        self.plan, self.status, self._is_forced = plan, status, is_forced
        self.has_begun = False
        self.summarised: set[str] = set()  # the studies whose summary the targets need
        self._needed: set[str] = set()  # those of which the targets need anything
        self.on_round: Callable[[CasePlan, int], None] = lambda case, finished: None
        self.on_shared_round: Callable[[str], None] = lambda study: None
        self._cases = {(case.study.name, case.key): case for case in plan.unpacked}
        self._rounds = {case.rounds_key: case for case in plan.unpacked if case.adaptive}
        self.next_rounds: dict[tuple[str, str], str] = {}
        for name, case in self._cases.items():
            count, ended = case.progress() if case.adaptive else (0, True)
            if not ended:
                self.next_rounds[name] = str(case.round_file(count))

    def write_requests(self) -> None:
        for (study, key), case in self._cases.items():
            content = {**case.request(), "rounds": str(case.round_file(0).parent)}
            path = request_path(self.results, study, key)
            write_request(path, content, is_due=self.status.is_open(case))
        for stage, request in self.status.requests.items():
            request.write(is_due=not self.status.is_current(stage))

    def begin(self) -> None:
        """Clear the way for the jobs, once the folder is locked and they are sure to run."""
        self.has_begun = True
        close_accounts()
        self.status.remove_unusable()
        for study in self._needed:
            self._forget_if_forced(study)
        self._prepare()

    def _need(self, study: str) -> None:
        if study not in self._needed:
            self._needed.add(study)
            if self.has_begun:  # a checkpoint of the user's has added to the jobs
                self._forget_if_forced(study)
                self._prepare()

    def _forget_if_forced(self, study: str) -> None:
        if self._is_forced:
            self.status.remove_receipts(study)
            forget_rounds(self.plan, study)

    def request(self, stage: str, wildcards: Any) -> str:
        if stage == "round":
            case = self._rounds[wildcards.refinement]
            return str(request_path(self.results, case.study.name, case.key))
        return str(self.status.requests[stage, wildcards.get("study", "")].path)

    def targets(self, wildcards: Any) -> list[str]:
        """List every file as a target, or Snakemake would not notice that one was deleted."""
        return [
            self.path("report.html"),
            *self.study_targets(wildcards),
            *self.case_files(),
            *(packs.file(name) for packs in self.plan.packs.values() for name in packs.used()),
            *self.subgrid_targets(wildcards),
            *self.next_rounds.values(),
            *(self._by_products() if is_deleting() else ()),
        ]

    def _by_products(self) -> Iterator[str]:
        """Yield the files that no finished job depends on, but a later run would take up."""
        for name in self.plan.metadata:
            for marker in map(Path, self.plan.files_of(name)):
                if (subgrid := marker.parent.parent / f"{marker.stem}.nc").exists():
                    yield str(subgrid)
        for case in self._rounds.values():
            yield from (str(case.round_file(number)) for number in range(case.progress()[0]))
        for packs in self.plan.packs.values():
            yield from map(packs.file, packs.packs)

    def subgrid_targets(self, wildcards: Any) -> list[str]:
        for study in self.plan.metadata:
            self._need(study)
        files = (file for name in self.plan.metadata for file in self.plan.files_of(name))
        return list(dict.fromkeys(files))

    def study_targets(self, wildcards: Any) -> list[str]:
        names = layout.SUMMARY_FILES + layout.FIGURES
        return [self.path(f"{study}/{name}") for study in self.plan.metadata for name in names]

    def case_files(self) -> list[str]:
        return [
            self.path(f"{study}/{name}")
            for study, key in self._cases
            for name in (layout.case_file(key), layout.solution_file(key))
        ]

    def summary_cases(self, wildcards: Any, checkpoint: Any) -> list[str]:
        self._need(wildcards.study)
        self.summarised.add(wildcards.study)
        if not (packs := self.plan.packs.get(wildcards.study)):
            keys = dict.fromkeys(self.plan.metadata[wildcards.study].keys)
            return [self.path(f"{wildcards.study}/{layout.case_file(key)}") for key in keys]
        while packs.pending and packs.grows:
            # This raises until the round has run, and Snakemake then asks again.
            if not packs.round_file.exists():
                checkpoint.get(study=wildcards.study, pack=packs.round_name)
            if not self.has_begun:  # --touch has passed the round without running it
                break
            packs.close_round()
            self._prepare()
            self.on_shared_round(wildcards.study)
        return list(map(packs.file, packs.used()))

    def round_packs(self, wildcards: Any) -> list[str]:
        packs = self.plan.packs[wildcards.study]
        return list(map(packs.file, packs.rounds[wildcards.pack]))

    def pack_inputs(self, wildcards: Any) -> list[str]:
        self._need(wildcards.study)
        return self.plan.packs[wildcards.study].packs[wildcards.pack].inputs

    def case_inputs(self, wildcards: Any, checkpoint: Any) -> list[str]:
        self._need(wildcards.study)
        case = self._cases[wildcards.study, wildcards.case]
        if not case.adaptive:
            return self.plan.files[id(case)]
        count, ended = case.progress()
        self.on_round(case, count)
        if not ended:
            checkpoint.get(problem=case.name, refinement=case.rounds_key, round=count)
            if not self.has_begun:  # --touch has passed the round without running it
                return []
        return [str(case.round_file(count - 1)), *self._subgrids(case, case.last_state())]

    def round_inputs(self, wildcards: Any) -> list[str]:
        case, number = self._rounds[wildcards.refinement], int(wildcards.round)
        if not number:
            return self._subgrids(case, None, case.case.grid.index_set().levels)
        state = layout.read_json(case.round_file(number - 1))
        return self._subgrids(case, state, np.array(state["pending"]))

    def _subgrids(
        self, case: CasePlan, state: dict[str, Any] | None, levels: np.ndarray | None = None
    ) -> list[str]:
        files = case.subgrid_files(state, levels)
        self._prepare()
        return files

    def _prepare(self) -> None:
        if self.has_begun:
            self.plan.prepare(self._needed)

    def solve_threads(self, wildcards: Any) -> int:
        return self.plan.store.folder(wildcards.problem).stated.threads

    def pool_threads(self, wildcards: Any) -> int:
        return int(self.plan.store.pool.todo(wildcards.pool)["threads"])

    def solve_needs(self, wildcards: Any) -> tuple[int, int]:
        return self.plan.store.folder(wildcards.problem).resources(wildcards.subgrid)

    def pool_needs(self, wildcards: Any) -> tuple[int, int]:
        memory, minutes = self.plan.store.pool.todo(wildcards.pool)["needs"]
        return memory, minutes

    def pack_needs(self, wildcards: Any) -> tuple[int, int]:
        return self.plan.packs[wildcards.study].packs[wildcards.pack].needs

    def combine_needs(self, wildcards: Any) -> tuple[int, int]:
        case = self._cases[wildcards.study, wildcards.case]
        return combine_resources(case.after(case.last_state())[0], case.known_levels())
