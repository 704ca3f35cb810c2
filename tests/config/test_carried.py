"""Columns that set no key, rows of totals, and names that are unusual or already taken."""

import unicodedata

import pytest

import sgct
from sgct.config.read import RawConfig
from sgct.config.validate import validate
from sgct.notebook import read_study

PUT = {"type": "basket_option", "spots": 100, "volatilities": 0.2, "maturity": 1}
GRID = {"max_level": 0}


def rod(name):
    return {"type": "pde", "domain": {"x": [0, 1]}, "equation": f"-u_xx = {name}", "boundary": 0}


@pytest.fixture
def read(tmp_path):
    def study(text, problem=PUT, **keys):
        (path := tmp_path / "cases.csv").write_text(text, encoding="utf-8")
        return read_study({"problem": problem, "grid": GRID, "cases": str(path), **keys})

    return study


@pytest.mark.parametrize("remark", ["", "n/a", "01/02/2027", "1.250", "007", "[sic", "(3)", "5 %"])
def test_a_remark_stays_as_it_was_typed(read, remark):
    study = read(f"Remarks;strike\n{remark};99,5\n")
    assert study.carried == {"Remarks": [remark]}
    assert study.cases[0].swept == {"strike": 99.5}
    assert not study.notes


def test_other_text_is_carried_with_a_warning_unless_it_is_listed(read):
    text = "strike,Trader,Date\n90,Ann,2027-01-02\n95,,2027-01-03\n"
    study = read(text)
    assert study.carried == {"Trader": ["Ann", ""], "Date": ["2027-01-02", "2027-01-03"]}
    assert ["'Trader'" in note for note in study.notes] == [True, False]
    assert not read(text, carry=["trader", "Date"]).notes


def test_a_listed_column_may_hold_numbers_or_name_a_key(read):
    study = read("strike,Trade ID,rate\n90,0017,-0.5\n", carry=["Trade ID", "rate"])
    assert study.carried == {"Trade ID": ["0017"], "rate": ["-0.5"]}
    assert study.cases[0].swept == {"strike": 90}


def test_a_list_of_cases_carries_remarks_too():
    cases = [{"strike": 90, "note": "low"}, {"strike": 95}]
    study = read_study({"problem": PUT, "grid": GRID, "cases": cases})
    assert study.carried == {"note": ["low", ""]}


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("strike,interest\n90,5%\n95,n/a\n", {}, r"column interest: is no key.*carry: \['interest"),
        ("strike,expiry\n90,1/12\n", {}, "column expiry: is no key"),
        ("strike,opton\n90,call\n", {}, "did you mean 'option'"),
        ("strike,Desk\n90,a\n", {"carry": ["Dsk"]}, "carry: .* did you mean 'Desk'"),
        ("name,strike,rate\na,90,0\nTotal,90,\n", {}, "delete the row if it is a total"),
    ],
)
def test_what_may_be_a_slip_is_refused(read, text, keys, words):
    with pytest.raises(sgct.InputError, match=words):
        read(text, **keys)


def test_an_ambiguous_heading_is_not_taken_for_a_remark(read):
    with pytest.raises(sgct.InputError, match="ambiguous"):
        read("advection\ncentral\n", rod("advection") | {"parameters": {"advection": 1}})


@pytest.mark.parametrize("word", ["Total", "TOTAL:", "Grand total", "Summe", "Gesamt", "Mean"])
@pytest.mark.parametrize("heading", ["name", "Remarks"])
def test_a_row_of_totals_gets_a_warning(read, heading, word):
    (note,) = read(f"{heading},strike\na,90\nb,95\n{word},185\n").notes
    assert f"row 4: {word!r} looks like a total" in note


def test_ordinary_names_are_no_totals(read):
    assert not read("name,strike\nlow,90\nmean,95\nSummer,99\n").notes


def test_a_quote_that_swallows_cases_gets_a_warning(read):
    (note,) = read('strike,Remarks\n90,"about\n95,b\n').notes
    assert "row 2: a quoted cell runs on" in note
    assert not read('strike,Remarks\n90,"two\nlines"\n').notes


@pytest.mark.parametrize(
    ("name", "is_valid"),
    [("ताप", True), ("น้ำ", True), ("می\u200cشود", True), ("\u093eप", False), ("त/ा", False)],
)
def test_a_study_s_name_may_have_combining_marks(name, is_valid):
    config = validate(RawConfig({"studies": {name: {"problem": rod(1), "grid": GRID}}}))
    assert bool(config.mistakes) != is_valid


@pytest.mark.parametrize("name", ["गति", "débit", unicodedata.normalize("NFD", "débit")])
@pytest.mark.parametrize("form", ["NFC", "NFD"])
def test_a_parameter_s_name_may_have_combining_marks(read, name, form):
    study = read(f"{unicodedata.normalize(form, name)}\n2\n", rod(name))
    assert study.cases[0].problem.parameters == {name: 2}


def test_a_swept_name_that_netcdf_would_respell_is_refused():
    name = unicodedata.normalize("NFD", "débit")
    with pytest.raises(sgct.InputError, match="write it as 'débit'"):
        read_study({"problem": rod(name), "grid": GRID, "sweep": {name: [1, 2]}})


def test_a_placeholder_may_have_combining_marks():
    command = ["sh", "-c", "echo {गति}", "{levels}"]
    problem = sgct.CommandSolver(domain=[[0, 1]], command=command, parameters={"गति": 3})
    assert problem.solve((1,)).values == 3


@pytest.mark.parametrize("name", ["u_x", "u_x_error_bar", "sobol_first", "probe_x", "parameters"])
def test_a_swept_name_that_a_result_has_is_refused(name):
    keys = {"problem": rod(name), "grid": GRID, "derivatives": ["u_x"], "sweep": {name: [1, 2]}}
    with pytest.raises(sgct.InputError, match=rf"sweep\.{name}: .*rename"):
        read_study(keys)


def test_a_column_that_replaces_the_probes_coordinates_gets_a_warning(read):
    (note,) = read("probe_x\n1\n", rod("probe_x")).notes
    assert "the column replaces them" in note
