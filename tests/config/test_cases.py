"""Ranges, and tables of cases as spreadsheets save them."""

import pytest

import sgct
from sgct.notebook import read_study

PUT = {"type": "basket_option", "spots": 100, "volatilities": 0.2, "maturity": 1}
ROWS = [
    {"case": "Zürich", "strike": 1250.5, "rate": 0.035},
    {"case": "007", "strike": 90.0, "rate": -0.01},
]
PLAIN = "name,strike,rate\nZürich,1250.5,0.035\n007,90,-0.01\n"


def labels(**keys):
    study = read_study({"problem": PUT, "grid": {"max_level": 0}, **keys})
    return [case.swept for case in study.cases]


@pytest.fixture
def table(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "cases.csv").write_bytes(text.encode(encoding))
        return labels(cases=str(tmp_path / "cases.csv"))

    return read


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ({"from": 0.1, "to": 0.7, "count": 7}, [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        ({"from": 1.1, "to": 0.75, "step": 0.1}, [1.1, 1.0, 0.9, 0.8]),
        ({"from": "1/12", "to": "1/3", "step": "1/12"}, [1 / 12, 1 / 6, 0.25, 1 / 3]),
        ({"from": 3e-3, "to": 3, "count": 4, "scale": "log"}, [0.003, 0.03, 0.3, 3]),
        ({"from": 1, "to": 9, "step": 2, "scale": "Log"}, [1, 2, 4, 8]),
    ],
)
def test_a_range_has_the_values_that_one_would_type(written, expected):
    assert [one["strike"] for one in labels(sweep={"strike": written})] == expected


@pytest.mark.parametrize(
    "written",
    [
        {"from": 1, "to": 2},
        {"from": 1, "count": 2},
        {"from": 1, "to": 2, "step": 0},
        {"from": 0, "to": 2, "count": 3, "scale": "log"},
    ],
)
def test_a_wrong_range_names_its_key(written):
    with pytest.raises(sgct.InputError, match=r"sweep\.strike"):
        labels(sweep={"strike": written})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(table, encoding):
    assert table(PLAIN, encoding) == ROWS


@pytest.mark.parametrize(
    "text",
    [
        "Name;Strike;RATE\r\nZürich;1.250,5;3,5%\r\n007;90;-1 %\r\n",
        "Our book, May;;\n;;\nname;strike;rate (%)\nZürich;1 250,50;3,5\n;;\n007;90;−1\n\n",
        'sep=,\nname, strike, rate,\nZürich,"1,250.5",3.5e-2,\n="007",$90,-.01,\n',
        "\tname\tstrike\trate\n0\tZürich\t1250.5\t0.035\n1\t007\t90\t-0.01\n",
    ],
)
def test_spreadsheet_habits(table, text):
    assert table(text) == ROWS


def test_one_column_with_decimal_commas(table):
    assert table("strike\n99,5\n100\n") == [{"strike": 99.5}, {"strike": 100}]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("strike;rate\n1.250;0\n", "row 2, column strike: '1.250' may have a decimal point"),
        ("strike,rate\n90,0,05\n", "row 2, column 3: has no heading"),
        ("strike,rate\n90,\n", "row 2, column rate: is empty"),
        ("strike,rate\n\n90,#N/A\n", "row 3, column rate: '#N/A' is no value"),
        ("strike,rate\n(90),0\n", "may or may not be negative"),
        ("strike,maturity\n90,01/02/2027\n", "column maturity: '01/02/2027' looks like a date"),
        ("strike,rat\n90,0\n", "column rat: is no key .* did you mean 'rate'"),
        ("strike,Strike\n90,91\n", "given twice"),
        ("name,strike\na,90\na,91\n", "row 3, column name: 'a' also names"),
        ("name,strike,maturity\na,90,1\nb,90,-1\n", r"row 3 \(b\), column maturity: must be"),
        ("strike\n", "has no rows"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_by_row_and_column(table, text, words):
    with pytest.raises(sgct.InputError, match=words):
        table(text)


def test_a_mistake_names_its_case_unless_all_have_it():
    rows = [{"name": "fine", "spots": [1, 2]}, {"name": "odd", "spots": [1, 2, 3]}]
    problem = {**PUT, "strike": 1, "volatilities": [0.1, 0.2]}
    with pytest.raises(
        sgct.InputError, match=r"\(in case odd, and in 1 more\)|\(in case odd, rate"
    ):
        labels(problem=problem, cases=rows, sweep={"rate": [0, 0.1]})
    with pytest.raises(sgct.InputError, match=r"for all$"):
        labels(problem={**problem, "spots": [1, 2, 3]}, sweep={"rate": [0, 0.1]})


def test_a_row_takes_the_problem_s_value_for_a_key_that_it_lacks():
    rows = [{"strike": 90, "maturity": 2}, {"strike": 95}]
    assert labels(cases=rows)[1] == {"strike": 95, "maturity": 1}
