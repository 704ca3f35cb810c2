"""Histories, outputs and fields through the real workflow."""

import re

import numpy as np
import pandas as pd
import pytest

import sgct

PLATE = {
    "type": "pde",
    "domain": {"x": [0, 1], "y": [0, 1]},
    "equation": "u_t = k*laplace(u)",
    "initial": "sin(pi*x)*sin(pi*y) + x",
    "boundary": "x",
    "parameters": {"k": 1, "c": 2},
}
STUDY = {"problem": PLATE, "times": [0, 0.02, 0.1], "batch": True}


def true(x, y, t):
    return np.sin(np.pi * x) * np.sin(np.pi * y) * np.exp(-2 * np.pi**2 * t) + x


def test_the_best_solution_is_the_field_at_any_point(project):
    study = STUDY | {"field": True, "tolerance": 1e-6}
    study |= {"scheme": {"space": "differences"}}  # elements are not extrapolated
    project.configure(a=study)
    project.run()
    summary, folder = project.summary(), project.folder / "results" / "a"
    np.testing.assert_array_equal(summary.field, sgct.run_study(study).field)
    best = sgct.open_solution(folder, best=True, time=0.02)
    np.testing.assert_allclose(best.sample(), summary.field.sel(time=0.02), atol=1e-12)
    points = np.random.default_rng(0).random((50, 2))
    assert abs(best(points) - true(*points.T, 0.02)).max() < 1e-6
    assert abs(sgct.open_solution(folder, best=True)(points) - true(*points.T, 0.1)).max() < 1e-6
    plain = sgct.open_solution(folder, time=0.02)
    assert 1e-6 < abs(plain(points) - true(*points.T, 0.02)).max() < 1e-2
    with pytest.raises(sgct.InputError, match="give one of 0, 0"):
        sgct.open_solution(folder, time=0.05)


def test_new_outputs_and_fields_repeat_no_solve(project):
    study = STUDY | {"grid": {"max_level": 4}, "batch": False}
    project.configure(a=study)
    project.run()
    before = project.dates("subgrids/*/*.nc")
    assert before
    for c in (2, 3):  # which no equation holds
        problem = PLATE | {"parameters": {"k": 1, "c": c}}
        added = {"problem": problem, "outputs": {"heat": "c*integral(u)"}, "field": {"y": 0.5}}
        project.configure(a=study | added)
        project.run()
        assert project.summary().heat[-1, 0] == pytest.approx(c * (0.5 + 4 / np.pi**2), rel=0.05)
    assert project.dates("subgrids/*/*.nc") == before


@pytest.mark.slow
def test_rounds_name_their_answer_and_tables_leave_out_fields_and_sources(project):
    asked = {"outputs": {"flux": "-100*u_x"}, "probes": {"wall": [0, 0.5]}, "field": True}
    project.configure(a=STUDY | asked | {"sweep": {"k": [1, 2]}, "tolerance": 1e-3})
    assert re.search(r"round 0: .* solves, for flux\(wall\) at t = 0\.02\n", project.run())
    rows = {"answers": 2 * 3, "fits": 2, "summary": 2 * project.summary().sizes["level"]}
    for name, count in rows.items():
        table = pd.read_csv(project.folder / "results" / "a" / f"{name}.csv")
        assert len(table) == count and not {"x", "y", "source", "field"} & set(table)
