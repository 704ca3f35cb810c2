"""The requests of all the jobs that a plan has after its solves."""

import json
from pathlib import Path
from typing import Any

from sgct.pipeline.requests import request_path, write_request, write_tracked_request
from sgct.plan.fingerprint import code_digest, digest, text_digest
from sgct.plan.plan import Plan

_REPORT = Path(__file__).parent.parent / "report"


def write_requests(plan: Plan) -> dict[tuple[str, str], str]:
    """Gives the paths of those for outputs with fixed names, by stage and study."""
    for case in plan.unpacked:
        content = {**case.request(), "rounds": str(case.round_file(0).parent)}
        write_request(request_path(plan.results, case.study.name, case.key), content)
    paths, fingerprints = {}, []
    for name, brief in plan.briefs.items():
        folder, packs = plan.results / name, plan.packs.get(name)
        content = {**brief.outline, "cases": brief.keys, "is_packed": bool(packs)}
        summary = digest(json.dumps(content), code_digest("sgct.analyse.job"))
        figures = digest(summary, brief.slice, code_digest("sgct.report.plot_job"))
        stages: list[tuple[str, str, dict[str, Any]]] = [
            ("summary", summary, content),
            ("figures", figures, {"slice": brief.slice}),
        ]
        for stage, fingerprint, keys in stages:
            paths[stage, name] = write_tracked_request(
                folder / f".{stage}.receipt",
                fingerprint,
                {"folder": str(folder), **keys},
                is_due=bool(packs and packs.pending),
            )
        fingerprints.append(figures)
    return paths | {("report", ""): _write_report_request(plan, fingerprints)}


def _write_report_request(plan: Plan, fingerprints: list[str]) -> str:
    content = {
        "studies": [
            {"name": name, "description": brief.description, "published": brief.published}
            for name, brief in plan.briefs.items()
        ],
        "comparisons": plan.config.comparisons,
        "warnings": plan.config.warnings,
    }
    sources = text_digest(_REPORT / "report.html.jinja", *sorted(_REPORT.glob("data/*.csv")))
    code = code_digest("sgct.report.report_job")
    return write_tracked_request(
        plan.results / ".report.receipt",
        digest(json.dumps(content), fingerprints, sources, code),
        {"results": str(plan.results), **content},
    )
