"""What a reader sees first, in the terminal and on the page."""

import re

import pandas as pd
import pytest

from sgct.digits import with_bar
from sgct.report.case_figures import index_set_figure
from sgct.report.convergence_figure import convergence_figure
from sgct.report.study_results import StudyResults
from tests.projects import poisson

SQUARE = {"type": "linear_pde", "domain": [[0, 1], [0, 1]], "diffusion": 1}
TIMED = SQUARE | {"domain": [[0, 1]], "diffusion": "1 + x1*t", "initial": "sin(pi*x1)"}
STUDIES = {
    "a": poisson(7),
    "met": {
        "problem": SQUARE | {"exact": "exp(x1) * sin(2*x2)"},
        "tolerance": 1e-3,
        "derivatives": ["u_x1"],
        "integral": True,
    },
    "timed": {"problem": TIMED | {"end_time": 0.1}, "grid": {"max_level": 4}},
    "coarse": poisson(2),
    "unsolved": poisson(1),
}


def test_the_answer_comes_first_and_levels_without_a_solve_are_left_out(project):
    project.configure(**{name: keys | {"batch": True} for name, keys in STUDIES.items()}).run()
    shown = project.sgct("show", project.config)
    page = (project.results / "report.html").read_text()
    overview = page[: page.index("<h2")]

    def answer(study, value="best_value", bar="error_bar"):
        last = project.summary(study).isel(level=-1)
        assert last[bar].item() < float("inf")
        return with_bar(last[value].item(), last[bar].item())

    assert f"a\n  u(centre) = {answer('a')}\n" in shown
    for names in [(), ("u_x1", "u_x1_error_bar"), ("best_integral", "integral_error_bar")]:
        assert all(answer("met", *names) in text for text in (shown, overview))
    assert all("The tolerance 1e-3 was met." in text for text in (shown, page))
    reason = project.summary("coarse").error_bar_reason.values[-1, 0]
    assert f"± inf No error bar: {reason}" in " ".join(shown.split())
    assert max(map(len, shown.split("\nOpen ")[0].splitlines())) <= 100

    table = shown[shown.index("a (centre)") :].split("\n\n")[0]
    assert re.findall(r"^ +(\d+) ", table, re.MULTILINE) == list("234567")
    figure = convergence_figure("", list(StudyResults(project.results / "a").series()))
    bars, shares, errors, _, surpluses, _ = figure.axes
    assert errors.lines[0].get_xdata()[0] == surpluses.lines[0].get_xdata()[0] == 2
    assert bars.lines[0].get_ydata()[-1] > bars.lines[-1].get_ydata()[-1]
    assert shares.lines[0].get_ydata()[-1] < 0

    timed = StudyResults(project.results / "timed")
    plane = index_set_figure("", timed.details(timed.summary), [1]).axes[0]
    assert (plane.get_xlabel(), plane.get_ylabel()) == ("level in x1", "level in t")


def test_the_slice_of_a_stretched_axis_stays_near_its_focus(project):
    problem = {"type": "pde", "domain": {"x": [0, 1000], "y": [0, 1]}, "boundary": "x + y"}
    problem |= {"equation": "laplace(u) = 0", "focus": {"x": {"at": 100, "width": 5}}}
    project.configure(a={"problem": problem, "probes": {"p": [90, 0.5]}, "tolerance": 1}).run()
    study = StudyResults(project.results / "a")
    cut = study.slice(study.summary)
    assert cut.x.values[[0, -1]].tolist() == [60, 140]
    assert abs(cut - cut.x - cut.y).max() < 1e-8


PAIR = """
import numpy as np

def solve(grid, times, c=0):
    x = np.linspace(0, 1, 2 ** grid.levels[0] + 1) * (1 + 4.0 ** -grid.levels[0])
    return {"heat": np.outer(times, x), "salt": -np.outer(times, x)}
"""


@pytest.mark.slow
def test_each_unknown_has_its_rows_its_history_and_its_frames(project):
    project.write("pair.py", PAIR)
    problem = {"type": "python", "solver": "pair.py:solve", "domain": [[0, 1]]}
    problem |= {"unknowns": ["heat", "salt"], "parameters": {"c": 0}}
    study = {"problem": problem, "times": [1, 2, 4]}
    study |= {"grid": {"max_level": 5}, "batch": True}
    printed = project.configure(a=study).run()
    assert "t = 4: salt(centre) = -2.0" in printed
    rows = pd.read_csv(project.results / "a/answers.csv")
    assert rows.unknown.tolist() == ["heat", "salt"] * 3
    assert rows.best_value.tolist() == pytest.approx([0.5, -0.5, 1, -1, 2, -2])
    page = (project.results / "report.html").read_text()
    assert page.count('<path class="curve"') == 6
    for name in ("heat", "salt"):
        assert f'alt="{name} against x1"' in page
        assert f'alt="{name} and its error bar against time"' in page
    for text in (page, project.sgct("show", project.config)):
        assert re.search(r"The error bar of \w+\(centre\) at t = \d comes from: rounding", text)

    # Many cases share a file, which holds no slices.
    project.configure(a=study | {"sweep": {"c": list(range(30))}}).run()
    page = (project.results / "report.html").read_text()
    assert list(project.results.glob("a/packs/*.nc"))
    assert page.count('<path class="curve"') == 3 * 6
    assert page.count("salt against x1") == 3
