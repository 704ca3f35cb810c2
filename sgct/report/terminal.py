"""Results as text for the terminal."""

from collections.abc import Iterable
from pathlib import Path

from sgct.analyse.cautions import cautions
from sgct.report.study_results import StudyResults
from sgct.report.tables import convergence_table, result_table

_MOST_FULL_TABLES = 4


def results_text(results: Path, names: Iterable[str]) -> str:
    parts = []
    for name in names:
        study = StudyResults(results / name)
        if study.case_count * study.summary.sizes["probe"] > _MOST_FULL_TABLES:
            parts.append(f"{name}: {result_table(study).as_text()}")
        else:
            for title, series in study.series():
                heading = f"{name} ({title}): {series['verdict'].item()}"
                parts.append(convergence_table(heading, series).as_text())
        parts += [f"Warning: {name}: {caution}" for caution in cautions(study.summary)]
    return "\n\n".join(parts)
