"""A user's own text and names, from the table of cases to answers.csv and the report."""

import pandas as pd

TABLE = """name,answer,Remarks,Lot,error_bar,=heading
गर्मी,8,{},-007,wide,a
<b>cold</b>,16,=1+1,2.50,,b
"""


def test_text_is_carried_and_an_edit_to_it_repeats_no_solve(project):
    equation = "-u_xx = answer * गति * parameter"
    study = {
        "problem": {"type": "pde", "domain": {"x": [0, 1]}, "equation": equation, "boundary": 0},
        "grid": {"max_level": 1},
        "probes": {"बिंदु": [0.5]},
        "sweep": {"गति": [1], "parameter": [1]},
        "cases": "cases.csv",
        "carry": ["Lot"],
        "batch": True,
    }
    project.write("cases.csv", TABLE.format("first"))
    project.configure(**{"ताप": study}).run()
    page = (project.results / "report.html").read_text()
    assert "&lt;b&gt;cold" in page
    assert "<b>cold" not in page
    assert len(pd.read_csv(project.results / "ताप/summary.csv")) == 4

    solved = project.dates("subgrids/**/*.nc")
    project.write("cases.csv", TABLE.format("<i>second</i>"))
    project.run("results/ताप/answers.csv")
    assert solved
    assert project.dates("subgrids/**/*.nc") == solved
    table = pd.read_csv(project.results / "ताप/answers.csv", dtype=str, keep_default_na=False)
    expected = {
        "case": ["गर्मी", "<b>cold</b>"],
        "probe": ["बिंदु", "बिंदु"],
        "parameters.answer": ["8.0", "16.0"],
        "Remarks": ["<i>second</i>", "'=1+1"],
        "Lot": ["-007", "2.50"],
        "cases.error_bar": ["wide", ""],
        "'=heading": ["a", "b"],
    }
    assert table[list(expected)].to_dict("list") == expected
    assert [round(float(text.split()[0]), 6) for text in table["answer"]] == [1, 2]
