"""Results as text for the terminal."""

import textwrap
from collections.abc import Container, Iterable, Iterator
from pathlib import Path

from sgct.analyse.headline import further_results, overview
from sgct.analyse.quantities import has_history
from sgct.errors import DamagedFileError
from sgct.report.answers import CaseAnswers, case_answers, further_cautions
from sgct.report.study_results import StudyResults
from sgct.report.tables import (
    TEXT_WIDTH,
    convergence_table,
    history_table,
    result_table,
    sobol_table,
)

_MOST_FULL_TABLES, _MOST_TIMES, _MOST_HISTORIES = 4, 11, 8


def results_text(results: Path, names: Iterable[str], outdated: Container[str] = ()) -> str:
    """Give the answers and tables of these studies, with a warning above each `outdated` one."""
    parts: list[str] = []
    for name in names:
        try:
            study = StudyResults(results / name)
        except DamagedFileError as error:
            parts.append(_wrapped(f"{name}: no results. {error}.", ""))
            continue
        if name in outdated:
            warning = (
                f"Warning: {name} is out of date. The answers below are of an earlier run, and not "
                "of the config and its files as they are now. Run the workflow again."
            )
            parts.append(_wrapped(warning, ""))
        parts += _parts(study)
    return "\n\n".join(parts)


def _parts(study: StudyResults) -> Iterator[str]:
    """Yield the paragraphs and tables of one study."""
    name, cases = study.name, case_answers(study)
    if cases:
        lines = [name, *(line for case in cases for line in _answer_lines(case))]
        if study.is_large:
            lines[0] = f"{name}: {study.computed_count:,} cases"
            lines[1:1] = [*(f"  {line}" for line in overview(study.summary)), "The least accurate:"]
        if more := study.computed_count - len(cases):
            lines.append(f"  … and {more:,} more cases in answers.csv")
        lines += [_wrapped(f"{line}.", "  ") for line in further_results(study.summary)]
        yield "\n".join(lines)
    for caution in further_cautions(study, cases):
        yield _wrapped(f"Warning: {name}: {caution}", "")
    if study.is_large:
        return
    if study.case_count == 1:
        for _, case in study.cases():
            if table := history_table(name, case, _MOST_TIMES, _MOST_HISTORIES):
                yield table.as_text()
    if "sobol_first" in study.summary:
        yield sobol_table(study).as_text()
    most_tables = 1 if has_history(study.summary) else _MOST_FULL_TABLES
    if study.case_count * study.series_per_case > most_tables:
        tables = [result_table(study, f"{name}: plain combination on the finest level")]
    else:
        tables = [
            convergence_table(f"{name} ({title}): {series['verdict'].item()}", series)
            for title, series in study.series()
        ]
    yield from (table.as_text() for table in tables if table.rows)


def _answer_lines(case: CaseAnswers) -> Iterator[str]:
    start = f"  {case.name}: " if case.name else "  "
    width = max(len(answer.quantity) for answer in case.answers)
    # Answers that share a reason stand together, so that it is said once.
    for reason in dict.fromkeys(answer.reason for answer in case.answers):
        for answer in case.answers:
            if answer.reason == reason:
                yield f"{start}{answer.quantity:{width}} = {answer.text}"
        if reason:
            yield _wrapped(f"No error bar: {reason}.", "    ")
    for remark in filter(None, [case.outcome, case.limit]):
        yield _wrapped(f"{remark}.", "    " if case.name else "  ")


def _wrapped(text: str, indent: str) -> str:
    return textwrap.fill(text, TEXT_WIDTH, initial_indent=indent, subsequent_indent=indent)
