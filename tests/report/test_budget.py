"""What limits an answer, from a made-up `error_budget`."""

import numpy as np
import xarray as xr

from sgct.report.answers import case_answers
from sgct.report.study_results import StudyCases
from sgct.report.tables import budget_table
from tests.report import made_up


def with_budget(summary):
    shares = xr.DataArray([0.29, 0.7, 0.01], {"source": ["mesh in x", "time steps", "rounding"]})
    return summary.assign(error_budget=summary.error_bar.isel(level=-1, drop=True) * shares)


def test_the_largest_finite_bar_of_each_case_is_split_by_its_sources():
    summary = made_up.summary(rates=[1, 2], mesh=[])
    summary.error_bar[0, -1, 25, 1, 0], summary.error_bar[0, -1, 26, 1, 0] = 1e-3, np.inf
    summary.error_bar[1, -1, 1, 0, 1] = 1e-4
    summary = made_up.cut_short(with_budget(summary), [2, 1])
    summary.error_budget[1, ..., 1] = np.nan  # this case has no time steps
    study = StudyCases("", summary)
    assert [case.limit for case in case_answers(study)] == [
        "The error bar of v(left) at t = 1 comes from: time steps (70%), mesh in x (29%)",
        "The error bar of u(right) at t = 0.04 comes from: mesh in x (97%)",
    ]
    table = budget_table(study)
    assert table.header == ["answer", "error bar", "time steps", "mesh in x", "rounding"]
    assert table.rows[2] == ["rate = 1: v(left) at t = 1", "1.0e-03", "70.0%", "29.0%", "1.0%"]
    assert table.rows[5] == ["rate = 2: u(right) at t = 0.04", "3.0e-05", "", "96.7%", "3.3%"]


def test_without_a_history_and_without_a_finite_bar():
    summary = made_up.summary(["u"], [1, 2], mesh=[]).isel(time=-1, drop=True)
    summary.error_bar[1] = np.inf
    first, second = case_answers(StudyCases("", with_budget(summary)))
    assert first.limit == "The error bar of u(left) comes from: time steps (70%), mesh in x (29%)"
    assert second.limit == ""
    assert not budget_table(StudyCases("", summary)).rows


def test_of_many_cases_only_the_least_accurate_gets_a_sentence():
    summary = made_up.summary(["u"], range(1, 7), mesh=[])
    summary.error_bar[4, -1, 0, 0] = 1
    cases = case_answers(StudyCases("", with_budget(summary)))
    assert [k for k, case in enumerate(cases) if case.limit] == [4]
