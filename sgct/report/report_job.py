"""The job that writes report.html: one page that needs no network."""

import io
import json
from itertools import islice
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from ruamel.yaml import YAML

import sgct
from sgct.analyse.cautions import cautions
from sgct.analyse.headline import further_results, overview
from sgct.cases.record import Record
from sgct.plan.layout import FIGURE_NOTES, read_json, write_text
from sgct.report import published, tables
from sgct.report.answers import case_answers, further_cautions, has_tolerance
from sgct.report.convergence_figure import convergence_figure
from sgct.report.study_results import MOST_SERIES, StudyResults
from sgct.report.style import MOST_LINES, STYLE, embedded, png

_MOST_IN_OVERVIEW, _MOST_KEY_LINES, _MOST_TIMES = 5, 80, 101
_FIRST_CAPTIONS = {
    "slice": "The combined solution on the finest level, through the first probe.",
    "response": (
        "The answer against what varies. Its error bar is drawn around it, where it is mostly too"
        " thin to see, and again below. Keys that a panel does not show are as in its title."
    ),
    "sensitivity": "The share of the variance that each uncertain parameter causes.",
}
_CAPTIONS = {
    "convergence": (
        "Convergence at each probe. The top row has the error bar of the answer, and the true error"
        " where that is known; of a history, at its last time. Any further rows are of the plain"
        " combination uₙ, with its fits as solid lines."
    ),
    "expansion": (
        "Hierarchical surpluses, with any further directions on their coarsest solved level. Where"
        " the error expansion holds, they fade evenly toward the upper right."
    ),
    "index_set": "The subgrids that are combined.",
}


@matplotlib.rc_context(STYLE)
def report(request: str) -> None:
    """Write report.html for the studies that a request file names."""
    content = read_json(Path(request))
    results = Path(content["results"])
    studies = {entry["name"]: StudyResults(results / entry["name"]) for entry in content["studies"]}
    paper: dict[str, tables.TextTable] = {}
    for entry in content["studies"]:
        for table in published.published_tables(studies[entry["name"]], entry["published"]):
            if paper.setdefault(table.title, table) is not table:
                paper[table.title].extend(table)
    marks = {mark for table in paper.values() for mark in table.marks.values()}
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True
    )
    page = environment.get_template("report.html.jinja").render(
        version=sgct.__version__,
        warnings=content["warnings"],
        studies=[
            _section(studies[entry["name"]], entry["description"]) for entry in content["studies"]
        ],
        comparisons={
            title: _comparison(title, [studies[name] for name in names])
            for title, names in content["comparisons"].items()
        },
        paper=list(paper.values()),
        notes={mark: text for mark, text in published.NOTES.items() if mark in marks},
        misprints=published.MISPRINTS,
        diagram=paper and embedded(png(published.index_set_diagram())),
    )
    write_text(results / "report.html", page)


def _section(study: StudyResults, description: str) -> dict[str, Any]:
    keys = json.loads(study.summary.parameters)
    keys.pop("description", None)
    writer, text = YAML(typ="safe", pure=True), io.StringIO()
    writer.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    writer.dump(keys, text)
    path = study.folder / FIGURE_NOTES
    notes = read_json(path) if path.exists() else {"has_slice": True}
    shows_slice = notes["has_slice"] and not notes.get("fields")
    verdicts = study.summary["verdict"].values.ravel().tolist()
    cases = case_answers(study)
    finest = tables.result_table(study, "Plain combination on the finest level")
    answers = [(case.name, answer) for case in cases for answer in case.answers]
    if study.is_large:
        answers = []
    each = len(cases[0].answers) if cases else 0
    return {
        "notes": notes,
        "further_results": further_results(study.summary),
        "history_tables": [
            table
            for name, case in study.cases()
            if (table := tables.history_table(name or study.name, case, _MOST_TIMES))
        ],
        "answers": cases,
        "first_answers": answers[:_MOST_IN_OVERVIEW],
        "first_reasons": dict.fromkeys(
            answer.reason for _, answer in answers[:_MOST_IN_OVERVIEW] if answer.reason
        ),
        "more_answers": max(0, each * study.computed_count - _MOST_IN_OVERVIEW),
        "overview": study.is_large and overview(study.summary),
        "tolerance": _tolerance_status(study),
        "has_cautions": bool(cautions(Record.of(study.summary))),
        "name": study.name,
        "description": description,
        "problem": study.summary.attrs["problem_type"],
        "cases": study.case_count,
        "verdicts": {verdict: verdicts.count(verdict) for verdict in sorted(set(verdicts))},
        "parameters": _first_lines(text.getvalue()),
        "cautions": further_cautions(study, cases),
        "cut": len(verdicts) > MOST_SERIES and not study.is_large and MOST_SERIES,
        "least_accurate": study.is_large and len(cases),
        "responses": [
            (embedded(path.read_bytes()), caption)
            for stem, caption in _FIRST_CAPTIONS.items()
            if (path := study.folder / f"{stem}.png").exists() and (shows_slice or stem != "slice")
        ],
        "tables": [tables.budget_table(study), finest, tables.failure_table(study)],
        "analysis": [tables.fit_table(study), tables.expansion_table(study)],
        "levels": [
            tables.convergence_table(*series) for series in islice(study.series(), MOST_SERIES)
        ],
        "figures": [
            (embedded((study.folder / f"{stem}.png").read_bytes()), caption)
            for stem, caption in _CAPTIONS.items()
        ],
    }


def _first_lines(text: str) -> str:
    lines = text.splitlines()
    return "\n".join(lines if len(lines) <= _MOST_KEY_LINES else [*lines[:_MOST_KEY_LINES], "…"])


def _tolerance_status(study: StudyResults) -> str:
    if not has_tolerance(study.summary):
        return ""
    met = int((study.summary["stop_reason"] == "tolerance").sum())
    if 0 < met < study.case_count:
        return f"tolerance met in {met} of {study.case_count} cases"
    return "tolerance met" if met else "tolerance not met"


def _comparison(title: str, studies: list[StudyResults]) -> str:
    share = max(1, MOST_LINES // len(studies))
    series = [
        (f"{study.name}: {name}", data)
        for study in studies
        for name, data in islice(study.series(), share)
    ]
    return embedded(png(convergence_figure(title, series)))
