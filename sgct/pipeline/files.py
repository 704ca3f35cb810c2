"""The inputs and resources of each rule, as the rule files ask for them."""

import json
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from sgct.config.study import Study
from sgct.pipeline.requests import request_path, write_request, write_tracked_request
from sgct.plan import layout
from sgct.plan.estimates import combine_resources
from sgct.plan.fingerprint import code_digest, digest, text_digest
from sgct.plan.plan import CasePlan, Plan

SUMMARY_FILES = ("summary.nc", "answers.csv", "summary.csv", "fits.nc", "fits.csv", "expansion.nc")
FIGURES = ("convergence.png", "expansion.png", "index_set.png", "slice.png")
_REPORT = Path(__file__).parent.parent / "report"


class JobFiles:
    """What a job on a cluster node needs to know: it finds its request, and plans nothing."""

    def __init__(self, results: Path) -> None:
        self.results = results

    def path(self, pattern: str) -> str:
        return str(self.results / pattern)

    def targets(self, wildcards: Any) -> list[str]:
        return []

    subgrid_targets = study_targets = summary_cases = round_inputs = targets

    def case_inputs(self, wildcards: Any, checkpoint: Any) -> list[str]:
        return []

    def case_request(self, wildcards: Any) -> str:
        return str(request_path(self.results, wildcards.study, wildcards.case))

    def solve_threads(self, wildcards: Any) -> int:
        folder = self.results / layout.SUBGRIDS / wildcards.problem
        return int(layout.read_json(folder / layout.PROBLEM_FILE)["threads"])

    def solve_needs(self, wildcards: Any) -> tuple[int, int]:
        return 1, 1  # the job already has its allocation

    combine_needs = solve_needs

    def request(self, stage: str, wildcards: Any) -> str | list[str]:
        return []


def growing(needs: Callable[[Any], tuple[int, int]], which: int) -> Callable[..., int]:
    """A resource that doubles on each retry: 0 for megabytes, 1 for minutes."""
    return lambda wildcards, attempt: needs(wildcards)[which] * 2 ** (attempt - 1)


class PlannedFiles(JobFiles):
    """The main process's view, with the whole plan."""

    def __init__(self, plan: Plan, dry_run: bool) -> None:
        super().__init__(plan.results)
        self.plan, self.dry_run = plan, dry_run
        self.on_round: Callable[[CasePlan, int], None] = lambda case, finished: None
        self._cases = {(case.study.name, case.key): case for case in plan}
        self._rounds = {case.rounds_key: case for case in plan if case.adaptive}
        self._next_rounds: dict[tuple[str, str], str] = {}
        for name, case in self._cases.items():
            if case.adaptive:
                count, ended = case.progress()
                if not ended:
                    self._next_rounds[name] = str(case.round_file(count))
        self._requests: dict[tuple[str, str], str] = {}
        for case in plan:
            content = {
                "case": case.case.to_json(),
                "folder": str(case.folder.path),
                "rounds": str(case.round_file(0).parent),
            }
            write_request(request_path(self.results, case.study.name, case.key), content)
        self._write_report_request(
            [self._write_study_requests(study) for study in plan.config.studies]
        )
        if not dry_run:
            for folder in plan.folders.values():
                folder.prepare()
            self._clear_invalid_results()

    def _clear_invalid_results(self) -> None:
        for file in map(Path, [*self.case_files(), *self.study_targets(None)]):
            if file.suffix == ".nc" and file.exists() and layout.is_truncated(file):
                layout.set_aside(file)
        # Snakemake goes through the rounds only for a case whose file is missing.
        for study, key in self._next_rounds:
            (self.results / study / layout.case_file(key)).unlink(missing_ok=True)

    def _write_study_requests(self, study: Study) -> str:
        folder = self.results / study.name
        content = {**study.outline(), "cases": [case.key for case in self.plan.cases[study.name]]}
        summary = digest(content, list(study.sweep), code_digest("sgct.analyse.job"))
        figures = digest(summary, asdict(study.slice), code_digest("sgct.report.plot_job"))
        stages: list[tuple[str, str, dict[str, Any]]] = [
            ("summary", summary, content),
            ("figures", figures, {"slice": asdict(study.slice)}),
        ]
        for stage, fingerprint, keys in stages:
            receipt = folder / f".{stage}.receipt"
            self._requests[stage, study.name] = write_tracked_request(
                receipt, fingerprint, {"folder": str(folder), **keys}
            )
        return figures

    def _write_report_request(self, fingerprints: list[str]) -> None:
        config = self.plan.config
        content = {
            "studies": [
                {"name": s.name, "description": s.description, "published": s.published}
                for s in config.studies
            ],
            "comparisons": config.comparisons,
            "warnings": config.warnings,
        }
        sources = text_digest(_REPORT / "report.html.jinja", *sorted(_REPORT.glob("data/*.csv")))
        fingerprint = digest(
            json.dumps(content), fingerprints, sources, code_digest("sgct.report.report_job")
        )
        receipt = self.results / ".report.receipt"
        self._requests["report", ""] = write_tracked_request(
            receipt, fingerprint, {"results": str(self.results), **content}
        )

    def request(self, stage: str, wildcards: Any) -> str:
        if stage == "round":
            case = self._rounds[wildcards.refinement]
            return str(request_path(self.results, case.study.name, case.key))
        return self._requests[stage, wildcards.get("study", "")]

    def targets(self, wildcards: Any) -> list[str]:
        """Every file is a target, or Snakemake would not notice that one was deleted."""
        files = [
            *self.study_targets(wildcards),
            *self.case_files(),
            *self.subgrid_targets(wildcards),
            *self._next_rounds.values(),
        ]
        return [self.path("report.html"), *files]

    def subgrid_targets(self, wildcards: Any) -> list[str]:
        return list(dict.fromkeys(file for files in self.plan.files.values() for file in files))

    def study_targets(self, wildcards: Any) -> list[str]:
        return [
            self.path(f"{study}/{name}")
            for study in self.plan.cases
            for name in SUMMARY_FILES + FIGURES
        ]

    def case_files(self) -> list[str]:
        return [
            self.path(f"{study}/{name}")
            for study, key in self._cases
            for name in (layout.case_file(key), layout.solution_file(key))
        ]

    def summary_cases(self, wildcards: Any) -> list[str]:
        return [
            self.path(f"{wildcards.study}/{layout.case_file(case.key)}")
            for case in self.plan.cases[wildcards.study]
        ]

    def case_inputs(self, wildcards: Any, checkpoint: Any) -> list[str]:
        case = self._cases[wildcards.study, wildcards.case]
        if not case.adaptive:
            return self.plan.files[id(case)]
        count, ended = case.progress()
        self.on_round(case, count)
        if not ended:
            # This raises until the round has run, and Snakemake then asks again.
            checkpoint.get(problem=case.folder.path.name, refinement=case.rounds_key, round=count)
        return [str(case.round_file(count - 1)), *self._subgrids(case, case.known_levels())]

    def round_inputs(self, wildcards: Any) -> list[str]:
        case, number = self._rounds[wildcards.refinement], int(wildcards.round)
        if number == 0:
            return self._subgrids(case, case.case.grid.index_set().levels)
        return self._subgrids(
            case, np.array(layout.read_json(case.round_file(number - 1))["pending"])
        )

    def _subgrids(self, case: CasePlan, levels: np.ndarray) -> list[str]:
        files = case.subgrid_files(levels)
        if not self.dry_run:
            case.folder.prepare()
        return files

    def solve_threads(self, wildcards: Any) -> int:
        return self.plan.folders[wildcards.problem].stated.threads

    def solve_needs(self, wildcards: Any) -> tuple[int, int]:
        return self.plan.folders[wildcards.problem].resources(wildcards.subgrid)

    def combine_needs(self, wildcards: Any) -> tuple[int, int]:
        case = self._cases[wildcards.study, wildcards.case]
        return combine_resources(case.case, case.known_levels())
