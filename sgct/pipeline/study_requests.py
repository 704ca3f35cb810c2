"""The requests of the jobs whose outputs have fixed names: summaries, figures and the report."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sgct.pipeline.requests import request_path, write_request
from sgct.plan import layout
from sgct.plan.fingerprint import code_digest, digest, text_digest
from sgct.plan.plan import Plan

Stage = tuple[str, str]  # "summary" or "figures" with a study's name, or REPORT
REPORT: Stage = ("report", "")
_REPORT_CODE = Path(__file__).parent.parent / "report"


@dataclass(frozen=True)
class TrackedRequest:
    """What one job is to do, and the receipt in which it notes that it has done so."""

    content: dict[str, Any]
    fingerprint: str  # of all that decides the outputs
    receipt: Path
    outputs: list[Path]
    by_products: list[Path]  # what the job may write too, unknown to Snakemake
    sources: list[Stage]  # the stages whose outputs it reads

    @property
    def path(self) -> Path:
        return request_path(self.receipt, self.fingerprint)

    def write(self, is_due: bool) -> None:
        tracking = {"receipt": str(self.receipt), "fingerprint": self.fingerprint}
        write_request(self.path, self.content | tracking, is_due)


def tracked_requests(plan: Plan) -> dict[Stage, TrackedRequest]:
    """Give the request of each stage, after those of its sources."""
    requests: dict[Stage, TrackedRequest] = {}
    for name, metadata in plan.metadata.items():
        folder = plan.results / name
        content = {**metadata.outline, "cases": metadata.keys, "is_packed": name in plan.packs}
        summary = digest(json.dumps(content), code_digest("sgct.analyse.job"))
        requests["summary", name] = TrackedRequest(
            content={"folder": str(folder), **content},
            fingerprint=summary,
            receipt=folder / ".summary.receipt",
            outputs=[folder / file for file in layout.SUMMARY_FILES],
            by_products=[folder / file for file in layout.SUMMARY_BY_PRODUCTS],
            sources=[],
        )
        requests["figures", name] = TrackedRequest(
            content={"folder": str(folder), "slice": metadata.slice},
            fingerprint=digest(summary, metadata.slice, code_digest("sgct.report.plot_job")),
            receipt=folder / ".figures.receipt",
            outputs=[folder / file for file in layout.FIGURES],
            by_products=[folder / file for file in layout.FIGURE_BY_PRODUCTS],
            sources=[("summary", name)],
        )
    figures = {stage: one.fingerprint for stage, one in requests.items() if stage[0] == "figures"}
    return requests | {REPORT: _report_request(plan, figures)}


def _report_request(plan: Plan, figures: dict[Stage, str]) -> TrackedRequest:
    content = {
        "studies": [
            {"name": name, "description": metadata.description, "published": metadata.published}
            for name, metadata in plan.metadata.items()
        ],
        "comparisons": plan.config.comparisons,
        "warnings": plan.config.warnings,
    }
    data = text_digest(_REPORT_CODE / "report.html.jinja", *sorted(_REPORT_CODE.glob("data/*.csv")))
    code = code_digest("sgct.report.report_job")
    return TrackedRequest(
        content={"results": str(plan.results), **content},
        fingerprint=digest(json.dumps(content), list(figures.values()), data, code),
        receipt=plan.results / ".report.receipt",
        outputs=[plan.results / "report.html"],
        by_products=[],
        sources=list(figures),
    )
