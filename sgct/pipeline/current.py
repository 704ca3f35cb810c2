"""Decide which results are current. The workflow, its closing message and `sgct show` all ask here.

Subgrids and cases are named by content, so a sound file is current. The exception is a case whose
rounds or failed subgrids are to be done again, as after `sgct retry`.

A study's summary and figures, and the report, have fixed names. The job that writes them leaves a
receipt with the fingerprint of its request. They are current if that is the fingerprint that the
config gives now, and all that they are made from is current too.
"""

import os
from pathlib import Path

from sgct.pipeline.requests import partial_receipt
from sgct.pipeline.study_requests import REPORT, Stage, tracked_requests
from sgct.plan import layout
from sgct.plan.case_plan import CasePlan
from sgct.plan.plan import Plan


class ResultStatus:
    """The results on disk, compared with a plan. Only the `remove_` methods change a file."""

    def __init__(self, plan: Plan) -> None:
        self.requests = tracked_requests(plan)
        self._damaged = [file for file in _netcdf_results(plan) if _is_damaged(file)]
        self._unusable_solves = plan.store.unusable_files()
        self._superseded: list[Path] = []
        self._open_cases: set[tuple[str, str]] = set()
        for case in plan.unpacked:
            count, has_ended = case.progress() if case.adaptive else (0, True)
            if case.adaptive:
                self._damaged += case.rounds_from(count)  # they are there, but unreadable
            if not has_ended or _awaits_attempts(case, plan):
                self._open_cases.add((case.study.name, case.key))
                self._superseded += filter(Path.exists, _case_files(plan, case))
        self._due = self._due_stages(plan)

    def _due_stages(self, plan: Plan) -> set[Stage]:
        """Find the stages that must run, whatever their receipts will say later."""
        unusable = {*self._damaged, *self._superseded}
        unfinished = {name for name, packs in plan.packs.items() if not packs.is_finished}
        for case in plan.unpacked:
            case_file = _case_files(plan, case)[0]
            if case_file in unusable or not case_file.exists():
                unfinished.add(case.study.name)
        due: set[Stage] = set()
        for stage, request in self.requests.items():  # each comes after its sources
            if (
                stage[1] in unfinished
                or self._receipt(stage) != request.fingerprint
                or not due.isdisjoint(request.sources)
                or not unusable.isdisjoint(request.outputs)
            ):
                due.add(stage)
        return due

    def _receipt(self, stage: Stage) -> str:
        receipt = self.requests[stage].receipt
        return receipt.read_bytes().decode(errors="replace") if receipt.is_file() else ""

    def is_current(self, stage: Stage) -> bool:
        return stage not in self._due and self._receipt(stage) == self.requests[stage].fingerprint

    def has_current_answers(self, study: str) -> bool:
        """Whether the summary is of today's config, even if it has NaN for cases that failed."""
        stage = ("summary", study)
        is_partial = self._receipt(stage) == partial_receipt(self.requests[stage].fingerprint)
        return is_partial or self.is_current(stage)

    def is_open(self, case: CasePlan) -> bool:
        """Whether the case has rounds or attempts to come, which may change its results."""
        return (case.study.name, case.key) in self._open_cases

    def outdated_files(self) -> list[Path]:
        """List the files that Snakemake must make again if it needs them, although they exist."""
        named = [file for stage in self._due for file in self.requests[stage].outputs]
        return [*named, *self._damaged, *self._superseded, *self._unusable_solves]

    def remove_unusable(self) -> None:
        """Take out of use what must never pass for current, even if this run stops half way."""
        for file in filter(Path.exists, self._damaged):
            layout.set_aside(file)
        for file in (*self._superseded, *(self.requests[stage].receipt for stage in self._due)):
            file.unlink(missing_ok=True)
        # From here on, a receipt is there only if its stage is current.
        self._due.clear()

    def remove_receipts(self, study: str) -> None:
        """Mark all that shows a study's numbers as out of date."""
        for stage in _stages_of(study):
            self.requests[stage].receipt.unlink(missing_ok=True)

    def remove_old_answers(self, study: str) -> None:
        """Delete the files that show a study's numbers, unless they are current."""
        for stage in _stages_of(study):
            if not self.is_current(stage):
                request = self.requests[stage]
                for file in (*request.outputs, *request.by_products):
                    file.unlink(missing_ok=True)


def _stages_of(study: str) -> list[Stage]:
    return [("summary", study), ("figures", study), REPORT]


def _case_files(plan: Plan, case: CasePlan) -> tuple[Path, Path]:
    folder = plan.results / case.study.name
    return folder / layout.case_file(case.key), folder / layout.solution_file(case.key)


def _netcdf_results(plan: Plan) -> list[Path]:
    names = [name for name in layout.SUMMARY_FILES if name.endswith(".nc")]
    summaries = [plan.results / study / name for study in plan.metadata for name in names]
    return [*summaries, *(file for case in plan.unpacked for file in _case_files(plan, case))]


def _is_damaged(file: Path) -> bool:
    return file.exists() and layout.is_truncated(file)


def _awaits_attempts(case: CasePlan, plan: Plan) -> bool:
    """Whether a fault-tolerant case has a subgrid that is neither solved nor known to fail."""
    return case.case.fault_tolerant and not all(map(os.path.exists, plan.files[id(case)]))
