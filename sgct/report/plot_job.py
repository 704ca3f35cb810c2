"""The job that draws a study's figures."""

from itertools import islice
from pathlib import Path

from sgct.plan.layout import read_json, replacing
from sgct.report.case_figures import index_set_figure, slice_figure, surplus_figure
from sgct.report.convergence_figure import convergence_figure
from sgct.report.study_results import StudyResults
from sgct.report.style import MOST_LINES, MOST_PANELS, png, shortened, shown_of

BOUND_NOTE = "The bound assumes that u and its mixed derivatives vanish on the boundary"


def plot(request: str) -> None:
    content = read_json(Path(request))
    study = StudyResults(Path(content["folder"]))
    name, directions = study.name, content["slice"]["directions"]
    series = list(islice(study.series(), MOST_LINES))
    lines = shown_of(len(series), study.case_count * study.summary.sizes["probe"])
    summaries = list(islice(study.cases(), MOST_PANELS))
    cases = [(case, study.details(summary)) for case, summary in summaries]
    some = shown_of(len(cases), study.case_count)
    verdicts = [str(summary["verdict"].values[0]) for _, summary in summaries]
    probe = shortened(str(study.summary["probe"].values[0]), 20)
    last = f" for {shortened(cases[-1][0])}" if cases[-1][0] else ""
    figures = {
        "convergence": convergence_figure(
            f"{name}: convergence{lines}", series, _bound_note(study)
        ),
        "expansion": surplus_figure(
            f"{name}: surpluses at {probe}{some}", cases, verdicts, directions
        ),
        "index_set": index_set_figure(f"{name}: index set{last}", cases[-1][1], directions),
        "slice": slice_figure(f"{name}: finest solution{some}", cases, content["slice"]["style"]),
    }
    for stem, figure in figures.items():
        with replacing(study.folder / f"{stem}.png") as temporary:
            temporary.write_bytes(png(figure))


def _bound_note(study: StudyResults) -> str:
    if "error_bound" not in study.summary or study.summary.bound_theorem in ("general", "sharp"):
        return ""
    gaussian = study.summary.problem_type == "gaussian_poisson"
    return BOUND_NOTE + ("; the Gaussian does not." if gaussian else ".")
