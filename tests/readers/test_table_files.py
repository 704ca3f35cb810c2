"""Files as loggers, scripts and spreadsheets write them are read rightly, or refused."""

import datetime

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import sgct
from sgct.errors import InputError
from sgct.readers.tables import inline_tables
from sgct.symbolic.table import Table
from tests.studies import final

RAMP = [[0, 0.5, 1]], [20, 25, 30]


@pytest.fixture
def read(tmp_path):
    def read(text=None, name="log.txt", **keys):
        if text is not None:
            (tmp_path / name).write_text(text)
        table = inline_tables({"g": {"file": tmp_path / name, **keys}})["g"]
        return table["points"], table["values"]

    return read


@pytest.mark.parametrize(
    "header",
    [
        "# t T1 T2\n",
        "#t T1 T2\n",
        "# run 7\n# t T1 T2\n# ----\n",
        "t (s) T1 T2\n",
        "t [s]  T1 [deg C]  T2\n",
        "t / s  T1  T2\n",
        "% t T1 T2\n",
        "t T1 T2\n(s) (K) (K)\n",
        "gain 1 0\nt T1 T2\n",
    ],
)
@pytest.mark.parametrize("delimiter", [" ", "   "])
def test_a_header_is_never_shifted(read, header, delimiter):
    rows = "0 20 7\n0.5 25 8\n1 30 9\n".replace(" ", delimiter)
    assert read(header + rows, columns=["t", "T1"]) == RAMP


@pytest.mark.parametrize(
    "text",
    [
        "# gain, 1, 0\ntime,T\n0,20\n0.5,25\n1,30\n",
        "gain,1,0\ntime,T\n0,20\n0.5,25\n1,30\n",
        "time,T\nh,%\n0,20\n0.5,25\n1,30\n",
        "# time,T\n0,20\n0.5,25\n1,30\n",
        "#\ttime\tT\n0\t20\n0.5\t25\n1\t30\n",
        "time T\n0 20,0\n0,5 25,0\n1 30,0\n",
        "#,time,T\n1,0,20\n2,0.5,25\n3,1,30\n",
    ],
)
@pytest.mark.parametrize("keys", [{}, {"columns": ["time", "T"]}])
def test_with_and_without_columns(read, text, keys):
    assert read(text, **keys) == RAMP


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("t  T1  T2\n0   0   0\n1      10\n2   4  20\n", {"columns": ["t", "T1"]}, "row 3: .*gap"),
        ("t  T1  T2\n0       0\n1      10\n", {}, "3 headings .* for 2 columns"),
        ("time in s  T1\n0 1 2\n1 2 3\n", {"columns": ["time", "T1"]}, "4 headings"),
        ("t\t\tT1\tT2\n0\t1\t2\n1\t2\t3\n", {"columns": ["t", "T1"]}, "may be shifted"),
        ("# 0 25\n# 1 50\n", {}, "no row with two numbers"),
        ("t,x,T\n0,1,NaN\n1,2,NaN\n", {}, "column T: has no numbers"),
        ("t,x,T\n0,1,\n1,2,\n", {}, "column T: has no numbers"),
        ("month,wind,T\nJan,1,2\nFeb,2,3\n", {}, "column month: has no numbers"),
        ("t,w,T\nJan 1 2024 00:00,0,2\nJan 1 2024 00:30,2,3\n", {}, "time_unit.*columns"),
        ("t,T\n01/02/2024,1\n02/02/2024,2\n", {"time_unit": "d"}, "date_order`: dmy or mdy"),
        ("t,T\n10:00,1\n11:00,2\n10:30,3\n", {"time_unit": "h"}, "row 4.*add the dates"),
        ("t,T\n2024-01-01,1\n2024-01-32,2\n", {"time_unit": "h"}, "row 3.*cannot read the date"),
        ("t,T\n1 Oct 2024 01:00 CEST,1\n1 Nov 2024 01:00 CET,2\n", {"time_unit": "h"}, "zone"),
        ("t,T\n0,1\n1,1\n1,2\n1,3\n2,3\n", {}, "row 5: repeats"),
        ("t,T\n0,1\n1,1\n1,2\n2,3\n", {"interpolation": "cubic"}, "step at 1"),
        ("t,T\n0,1\n1,2\nt,T\n2,3\n3,4\n", {}, "row 4"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(read, text, keys, message):
    with pytest.raises(InputError, match=message):
        read(text, **keys)


@pytest.mark.parametrize(
    "times",
    [
        ["Jan 1 2024 00:00", "Jan 1 2024 00:30", "Jan 1 2024 01:00"],
        ["2024-02-29 23:30:00", "2024-03-01 00:00:00", "2024-03-01 00:30:00"],
        ["2024-10-27T02:45+02:00", "2024-10-27T02:15+01:00", "2024-10-27T01:45Z"],
        ["31.01.2024 23:30", "01.02.2024 00:00", "01.02.2024 00:30"],
        ["1/31/2024 11:30 PM", "2/1/2024 12:00 AM", "2/1/2024 12:30 AM"],
        ["01/02/2024 10:00", "01/02/2024 10:30", "01/02/2024 11:00"],
        ["01-Jan-2024 10:00:00", "01-Jan-2024 10:30:00", "01-Jan-2024 11:00:00"],
        ["23:45:00", "00:15:00", "00:45:00"],
        ["35:30", "36:00", "36:30"],
    ],
)
@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_timestamps(read, times, delimiter):
    rows = [("time", "wind", "T"), *zip(times, "021", ("20", "25", "30"), strict=True)]
    text = "\n".join(map(delimiter.join, rows))
    assert read(text, columns=["time", "T"], time_unit="h") == RAMP


def test_a_date_and_a_clock_time_in_two_columns(read):
    text = "date,time,T\n2024-01-01,23:30,20\n2024-01-02,00:00,25\n2024-01-02,00:30,30\n"
    assert read(text, time_unit="h") == read(text, time_unit="h", columns=["time", "T"]) == RAMP


def test_the_order_of_day_and_month_can_be_stated(read):
    text = "t,T\n01/02/2024,1\n02/02/2024,2\n"
    assert read(text, time_unit="d", date_order="dmy")[0] == [[0, 1]]
    assert read(text, time_unit="d", date_order="mdy")[0] == [[0, 31]]


@pytest.mark.parametrize("corner", ["T\\K", "", "maturity"])
def test_a_matrix(read, corner):
    text = f"{corner},90,100,110\n0.25,0.22,0.2,0.19\n0.5,0.23,0.21,0.2\n"
    assert read(text) == ([[0.25, 0.5], [90, 100, 110]], [[0.22, 0.2, 0.19], [0.23, 0.21, 0.2]])
    if "K" in corner:
        assert read(text, columns=["K", "T", "vol"])[1][0] == [0.22, 0.23]


@pytest.mark.parametrize("units", ["", "s,m,W\n", "jiffy,furlong,erg\n"])
def test_a_row_of_units_does_not_hide_the_order(tmp_path, units):
    (tmp_path / "q.csv").write_text(f"t,x,q\n{units}0,0,0\n0,1,0\n1,0,10\n1,1,10\n")
    keys = {"domain": {"x": [0, 1]}, "boundary": 0, "initial": 0, "end_time": 1}
    with pytest.raises(InputError, match="x is its argument 1"):
        sgct.PDE(equation="u_t = u_xx + q(x, t)", tables={"q": tmp_path / "q.csv"}, **keys)


@pytest.mark.parametrize(
    ("points", "values", "keys", "expected"),
    [
        ([0, 1, 1, 2], [25, 25, 50, 60], {}, [25, 25, 50, 55, 60]),
        ([2, 1, 1, 0], [60, 50, 25, 25], {}, [25, 25, 50, 55, 60]),
        ([0, 1, 1, 2], [25, 30, 50, 60], {"interpolation": "previous"}, [25, 25, 50, 50, 60]),
        ([0, 0, 2, 2], [5, 0, 2, 9], {}, [0, 0.5, 1, 1.5, 2]),
        ([0, 0, 2, 2], [5, 0, 2, 9], {"outside": "hold"}, [5, 0.5, 1, 1.5, 9]),
    ],
)
def test_two_rows_at_one_point_make_a_step(points, values, keys, expected):
    table = Table.of("g", inline_tables({"g": {"points": points, "values": values, **keys}})["g"])
    assert table(np.array([-1, 0.5, 1, 1.5, 3])).tolist() == expected


@pytest.mark.parametrize(
    ("equation", "exact"), [("u_t = u_xx + g(t)", 0.7 * 2 + 0.3), ("u_t = u_xx + g(x)", 1.7)]
)
def test_a_step_is_solved_within_the_bar(equation, exact):
    table = {"points": [0, 0.3, 0.3, 1], "values": [1, 1, 2, 2]}
    problem = {"type": "pde", "domain": {"x": [0, 1]}, "equation": equation, "end_time": 1}
    problem |= {"boundary": "no_flux", "initial": 0, "tables": {"g": table}}
    answer = final(problem=problem, integral=True, tolerance=1e-5)
    assert abs(answer.best_integral - exact) <= answer.integral_error_bar <= 1e-5


@pytest.mark.parametrize("unit", ["minutes", "hours", "seconds"])
@pytest.mark.parametrize("start", [pd.Timestamp("2024-01-01"), pd.Timedelta(0)])
def test_times_in_netcdf_and_pandas_do_not_depend_on_how_they_are_stored(
    read, tmp_path, unit, start
):
    series = pd.Series(RAMP[1], start + pd.to_timedelta(RAMP[0][0], "h")).rename_axis("time")
    units = f"{unit} since 2020-01-01" if isinstance(start, pd.Timestamp) else unit
    encoding = {"time": {"units": units, "dtype": "float64"}}
    series.to_xarray().to_netcdf(tmp_path / "log.nc", encoding=encoding)
    assert read(name="log.nc", time_unit="h") == RAMP
    with pytest.raises(InputError, match="time_unit"):
        read(name="log.nc")
    for data in (series, series.to_xarray()):
        table = inline_tables({"g": {"values": data, "time_unit": "h"}})["g"]
        assert (table["points"], table["values"]) == RAMP


@pytest.mark.parametrize("kind", ["f8", "f4", "i2"])
def test_an_unwritten_record_is_refused(read, tmp_path, kind):
    with netCDF4.Dataset(tmp_path / "log.nc", "w") as file:
        file.createDimension("t", None)
        file.createVariable("t", "f8", "t")[:] = [0, 1, 2]
        file.createVariable("T", kind, "t")[:2] = [20, 25]
    with pytest.raises(InputError, match="no finite value at 2"):
        read(name="log.nc")
    if kind != "i2":
        with pytest.raises(InputError, match="no finite value at 2"):
            inline_tables({"g": xr.load_dataarray(tmp_path / "log.nc")})


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


def test_a_workbook(read, tmp_path):
    times = [datetime.datetime(2024, 1, 1, 9) + datetime.timedelta(hours=h) for h in RAMP[0][0]]
    log = [["Wall 3"], [], ["time", "T"], *zip(times, RAMP[1], strict=True)]
    save_workbook(tmp_path / "log.xlsx", notes=[["By the door"]], log=log)
    assert read(name="log.xlsx", time_unit="h") == RAMP
    book = save_workbook(
        tmp_path / "log.xlsx", log=log, vol=[["K", "vol %"], [1.125, 0.2], [2, 30]]
    )
    book["vol"]["B2"].number_format = "0%"
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(InputError, match="sheets log, vol; name one"):
        read(name="log.xlsx")
    assert read(name="log.xlsx", sheet="vol") == ([[1.125, 2]], [0.2, 0.3])


def test_cases_from_a_workbook(tmp_path):
    rows = [["name", "load"], ["light", 1.125], ["heavy", 8]]
    save_workbook(tmp_path / "cases.xlsx", notes=[["From the office"]], cases=rows)
    problem = {"type": "pde", "domain": {"x": [0, 1]}, "equation": "-u_xx = load", "boundary": 0}
    answer = final(problem=problem, cases=tmp_path / "cases.xlsx", tolerance=1e-6)
    assert answer.best_value.values == pytest.approx([1.125 / 8, 1])


def test_the_plan_says_how_a_table_was_understood(project):
    project.write("log.csv", "time,RH\nh,%\n0,40\n1,60\n")
    problem = {"type": "pde", "domain": {"x": [0, 1]}, "equation": "-u_xx = g(x)", "boundary": 0}
    project.configure(a={"problem": problem | {"tables": {"g": "log.csv"}}, "tolerance": 1e-3})
    expected = "table g (log.csv): 2 rows, linear; time [h] from 0 to 1, RH [%] from 40 to 60"
    assert expected in project.sgct("plan", project.config)
