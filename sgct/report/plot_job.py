"""The job that draws a study's figures."""

from itertools import islice
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from sgct.analyse.quantities import by_unknown, unknown_names
from sgct.plan.layout import FIGURE_NOTES, read_json, replacing, write_json
from sgct.report.case_figures import Cases, index_set_figure, slice_figure, surplus_figure
from sgct.report.convergence_figure import convergence_figure
from sgct.report.field_panels import field_panels, slice_panels
from sgct.report.history_panels import history_panels
from sgct.report.page_panels import page_panels
from sgct.report.response_figure import response_figure
from sgct.report.sensitivity_figure import sensitivity_figure
from sgct.report.study_results import StudyResults
from sgct.report.style import MOST_LINES, MOST_PANELS, STYLE, panel_figure, png, shortened

BOUND_NOTE = "The bound assumes that u and its mixed derivatives vanish on the boundary"
_PANELS_OF_A_LARGE_STUDY = 3


@matplotlib.rc_context(STYLE)
def plot(request: str) -> None:
    """Draw the figures of the study that a request file names, as PNG files in its folder."""
    content = read_json(Path(request))
    study = StudyResults(Path(content["folder"]))
    name, directions = study.name, content["slice"]["directions"]
    series = list(islice(study.series(), MOST_LINES))
    lines = study.shown_of(len(series), study.series_per_case)
    summaries = list(
        islice(study.cases(), _PANELS_OF_A_LARGE_STUDY if study.is_large else MOST_PANELS)
    )
    slices = slice_panels(study, summaries)
    fields, histories = field_panels(study), history_panels(study)
    last_name, last_case = summaries[-1]
    last = f" for {shortened(last_name)}" if last_name else ""
    field = "mean" if "sobol_first" in study.summary else "finest"
    at_the_end = [(panel.case, panel.last_frame()) for panel in slices]
    sliced = study.shown_of(len({panel.case for panel in slices}) or len(summaries))
    figures = {
        "solution": panel_figure(f"{name}: the solution", [*fields, *histories]),
        "response": response_figure(f"{name}: the answer and its error bar", study.summary),
        "sensitivity": sensitivity_figure(f"{name}: Sobol' indices", summaries),
        "convergence": convergence_figure(
            f"{name}: convergence{lines}", series, _bound_note(study)
        ),
        "expansion": _surpluses(study, summaries, directions),
        "index_set": index_set_figure(
            f"{name}: index set{last}", study.details(last_case), directions
        ),
        "slice": slice_figure(
            f"{name}: {field} solution{sliced}", at_the_end, content["slice"]["style"]
        ),
    }
    notes = {
        "has_slice": bool(slices),
        "is_field": bool(fields),
        "fields": page_panels(fields or [panel for panel in slices if panel.is_animated]),
        "histories": page_panels(histories),
    }
    write_json(study.folder / FIGURE_NOTES, notes)
    for stem, figure in figures.items():
        if figure is None:
            (study.folder / f"{stem}.png").unlink(missing_ok=True)
            continue
        with replacing(study.folder / f"{stem}.png") as temporary:
            temporary.write_bytes(png(figure))


def _bound_note(study: StudyResults) -> str:
    if "error_bound" not in study.summary or study.summary.bound_theorem in ("general", "sharp"):
        return ""
    gaussian = study.summary.attrs["problem_type"] == "gaussian_poisson"
    return BOUND_NOTE + ("; the Gaussian does not." if gaussian else ".")


def _surpluses(study: StudyResults, summaries: Cases, directions: list[int]) -> Figure:
    """Map the surpluses of each unknown, in as many of these cases as there is room for."""
    count = len(unknown_names(study.summary))
    shown = summaries[: max(1, MOST_PANELS // count)]
    parts, verdicts = [], []
    for name, summary in shown:
        details = study.details(summary)
        for k, (unknown, own) in islice(enumerate(by_unknown(summary)), MOST_PANELS):
            if count == 1:
                parts.append((name, details))
            else:
                parts.append((f"{name}: {unknown}" if name else unknown, details.isel(unknown=k)))
            verdicts.append(str(own["verdict"].values[0]))
    probe = shortened(str(study.summary["probe"].values[0]), 20)
    title = f"{study.name}: surpluses at {probe}{study.shown_of(len(shown))}"
    return surplus_figure(title, parts, verdicts, directions)
