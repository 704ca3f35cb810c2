"""The printed answers and the rows of answers.csv, for histories and several unknowns."""

import math

import numpy as np
import pytest

from sgct.analyse.headline import headlines, least_accurate, written_answers
from sgct.digits import with_bar
from sgct.report.tables import history_table
from tests.report import made_up


def test_a_history_is_printed_at_its_last_time_with_the_largest_bar_of_any_time():
    summary = made_up.summary(["T"], [1], mesh=["x", "y"])
    summary.error_bar[-1, 3, 0], summary.flux_error_bar[-1, 4, 1] = 7e-3, np.inf
    lines = headlines(summary)
    assert lines[1] == f"t = 2: T(right) = {with_bar(2 * math.exp(-2), 2e-6)}"
    assert lines[4] == f"t = 2: energy = {with_bar(math.exp(-4), 4e-6)}"
    assert lines[6:] == [
        "answers.csv has 51 times from 0 to 2, with bars up to 7.0e-03; 1 without one",
        "summary.nc has the field at 21 × 21 points, with bars up to 5.0e-06",
    ]


def test_each_case_is_printed_at_its_own_last_time():
    summary = made_up.cut_short(made_up.summary(["u"], [1, 2]), [2, 1])
    assert f"rate = 2, t = 1: u(left) = {with_bar(math.exp(-2), 2e-6)}" in headlines(summary)
    summary.error_bar[1, -1, 0, 0] = 1
    assert least_accurate(summary, 1) == [(1,)]


def test_a_swept_parameter_named_time_is_no_history():
    summary = made_up.summary(["u"], [1, 2]).isel(time=-1, drop=True).rename(rate="time")
    summary.attrs = {}
    assert [line.partition(" = 0")[0] for line in headlines(summary)][2:4] == [
        "time = 1: integral",
        "time = 2: u(left)",
    ]


@pytest.mark.parametrize("uncertain", [False, True])
def test_the_written_answers_have_a_row_for_each_time_and_unknown(uncertain):
    table = written_answers(made_up.summary(uncertain=uncertain), {})
    assert set(table.dims) == {"rate", "time", "unknown", "probe"}
    row = table.sel(rate=2, time=1, unknown="v", probe="right")
    decay = math.exp(-2)
    assert row.answer == with_bar(4 * decay, 2e-6)
    found = [row[name].item() for name in ("flux", "energy", "best_integral", "flux_error_bar")]
    assert found == pytest.approx([-2 * decay, decay**2, 10 * decay, 4e-6])


def test_a_table_of_a_history_says_what_it_leaves_out():
    table = history_table("a", made_up.summary(rates=[1], mesh=[]), 3, 2)
    assert table.title == "a: the first 2 of 9 answers at 3 of its 51 times"
    assert table.header == ["t", "u(left)", "u(right)"]
    assert table.rows[1] == ["1", with_bar(1 / math.e, 2e-6), with_bar(2 / math.e, 2e-6)]
