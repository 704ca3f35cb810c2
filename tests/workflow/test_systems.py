"""Systems through the real workflow and the commands."""

import re
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.linalg import expm

import sgct
from sgct.analyse.quantities import quantities

LINE = {"type": "pde", "domain": {"x": [0, 1]}}
EXCHANGE = LINE | {
    "unknowns": ["a", "b"],
    "equation": ["a_t = a_xx - k*(a - b)", "b_t = 0.1*b_xx + k*(a - b)"],
    "initial": {"a": "sin(pi*x)", "b": 0},
    "boundary": 0,
    "parameters": {"k": 1},
}


def amplitudes(k, t):
    return expm(t * np.array([[-(np.pi**2) - k, k], [k, -0.1 * np.pi**2 - k]]))[:, 0]


def test_a_swept_system_with_times_outputs_and_a_field(project):
    study = {"problem": EXCHANGE, "times": [0.05, 0.1], "sweep": {"k": [1, 1e4]}, "field": True}
    study |= {"outputs": {"total": "integral(a + b)"}, "tolerance": 1e-4, "batch": True}
    project.configure(a=study).run()
    summary, in_one_process = project.summary(), sgct.run_study(study)
    for name in ("best_value", "error_bar", "total", "total_error_bar", "field", "field_error_bar"):
        xr.testing.assert_equal(summary[name], in_one_process[name])

    final = summary.isel(level=-1, probe=0)
    true = [[amplitudes(k, t) for t in final.time.values] for k in final.k.values]
    true = xr.DataArray(true, dims=["k", "time", "unknown"])
    for value, bar, expected in [
        ("best_value", "error_bar", true),
        ("total", "total_error_bar", true.sum("unknown") * 2 / np.pi),
        ("field", "field_error_bar", true * np.sin(np.pi * final.x)),
    ]:
        assert (abs(final[value] - expected) <= final[bar]).all()
        assert final[bar].max() <= 1e-4

    folder = project.results / "a"
    b = sgct.open_solution(folder, k=1, best=True, time=0.05, unknown="b")
    assert b([0.3]) == pytest.approx(amplitudes(1, 0.05)[1] * np.sin(0.3 * np.pi), abs=1e-6)
    with pytest.raises(sgct.InputError, match="unknown: is not solved for"):
        sgct.open_solution(folder, k=1, unknown="u")
    assert pd.read_csv(folder / "answers.csv").unknown.tolist() == ["a", "b"] * 4
    for text in (project.sgct("show", project.config), (folder.parent / "report.html").read_text()):
        assert "a(centre)" in text and "b(centre)" in text and "u(centre)" not in text


def test_the_plan_names_the_method_and_its_cost(project):
    study = {"problem": EXCHANGE | {"boundary": "no_flux"}, "times": [0.1]}
    project.configure(
        small=study | {"grid": {"max_level": 0, "min_levels": 2}},
        large=study | {"grid": {"max_level": 17}},
    )
    printed = project.sgct("plan", project.config)
    assert "method: the method of lines" in printed
    assert re.search(r"\nsmall +1 +1 +1 +10 +~1 s ", printed)  # two unknowns on five nodes
    assert int(re.search(r"\nlarge .* ~(\d+) s ", printed)[1]) > 5


def test_a_single_unknown_keeps_its_name():
    problem = LINE | {"unknowns": ["T"], "equation": "-T_xx = 8", "boundary": 0}
    answers = quantities(sgct.run_study(problem=problem, tolerance=1e-3))
    assert [one.name for one in answers] == ["T"]


def test_only_a_stiff_solve_of_the_general_method_loads_sundials(project):
    code = (
        "import sys, sgct\n"
        "for equation in ('u_t = (1 + t*x)*u_xx', 'u_t = u_xx - 1e4*u^3'):\n"
        "    rod = sgct.PDE(domain={'x': [0, 1]}, equation=equation, initial=1, boundary=1,\n"
        "                   end_time=1)\n"
        "    sgct.run_study(problem=rod, grid={'max_level': 4})\n"
        "    print('loaded:', 'sksundae' in sys.modules)"
    )
    printed = project.call([sys.executable, "-c", code])
    assert re.findall(r"loaded: (\w+)", printed) == ["False", "True"]
