"""Each form of a table gives the same numbers, and a fault is named with its file and row."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sgct.errors import InputError
from sgct.readers.tables import inline_tables

DATA = [[0, 0.5, 2]], [25, -50.25, 40]


def data(given):
    table = inline_tables({"g": given})["g"]
    return table["points"], table["values"]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **keys):
        (tmp_path / "wall.csv").write_bytes(text.encode(encoding))
        return data({"file": tmp_path / "wall.csv", **keys})

    return read


@pytest.mark.parametrize(
    "text",
    [
        "t,T\n0,25\n0.5,-50.25\n2,40\n",
        "2,40\n0,25\n0.5,-50.25",
        "Wall 3, north\r\n\r\nZeit;T [°C]\r\n0;25\r\n0,5;-50,25\r\n2;40\r\n;\r\n",
        "t\tT\ns\tK\n0\t25\n0.5\t−50.25\n2\t40\n",
        "# t  T\n  0   25\n  5e-1  -50.25\n# a pause\n  2   40\n",
        ",t,T\n0,0,25\n1,0.5,-50.25\n2,2,40\n",
        't,T,remark\n0,25,cold\n"0,5","-50,25",\n2,40,\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_csv_as_people_save_it(read, text, encoding):
    assert read(text, encoding) == DATA


def test_columns_by_name_or_number(read):
    text = "T,p,t\n25,,0\n-50.25,1,0.5\n40,1,2\n"
    assert read(text, columns=["t", "T"]) == read(text, columns=[3, 1]) == DATA


def test_two_arguments_in_any_order(read):
    text = "S,t,vol %\n2,1,40\n1,0,10\n2,0,30\n1,1,20\n"
    assert read(text) == ([[1, 2], [0, 1]], [[0.1, 0.2], [0.3, 0.4]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,T\n0,25\n1,\n2,40\n", "row 3, column T: is empty"),
        ("t,T\n0,\n1,30\n2,40\n", "row 2, column T: is empty"),
        ("t,T\n0,25\n1,#N/A\n2,40\n", "row 3, column T: '#N/A' is no value"),
        ("t,T\n0,25\n1,30\n0,40\n", r"row 4: repeats the point of row 2 \(t = 0\)"),
        ("t;T\n0;1,250\n1;2,500\n", "row 2, column T: '1,250' may have a decimal comma"),
        ("t,T\n0,25\n1,30\nTotal,55\n", "row 4, column t: 'Total' is no number"),
        ("S,t,v\n1,0,1\n1,1,1\n2,0,1\n", "has no row for S = 2, t = 1"),
        ("t,T\n0,25\n", "at least two points"),
        ("", "has no row with two numbers"),
    ],
)
def test_a_fault_names_the_file_and_the_row(read, text, message):
    with pytest.raises(InputError, match=f"(?s)tables.g.*wall.csv.*{message}"):
        read(text)


def test_netcdf_xarray_and_pandas(tmp_path):
    series = pd.Series([40, 25, -50.25], index=pd.Index([2, 0, 0.5], name="t"), name="T")
    array = series.to_xarray()
    array.to_netcdf(tmp_path / "one.nc")
    xr.Dataset({"T": array, "p": 2 * array}).to_netcdf(tmp_path / "two.nc")
    assert data(series) == data(array) == data(tmp_path / "one.nc") == DATA
    assert data({"file": tmp_path / "two.nc", "columns": ["t", "T"]}) == DATA
    with pytest.raises(InputError, match=r"two.nc: has 2 variables \(T, p\)"):
        data(tmp_path / "two.nc")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("missing.csv", "cannot read missing.csv"),
        ([1, 2], "give the path"),
        ({"points": [0, 1], "values": [1, 2, 3]}, "has 2 points and 3 values"),
        ({"points": [1, 0, 1], "values": [1, 2, 3]}, "repeats the point 1"),
        ({"points": [0, 1], "values": np.ma.array([1, 2], mask=[0, 1])}, "no finite value at 1"),
        ({"points": [0, 1], "values": [1, 2], "time_unit": "h"}, "no column has dates"),
        ({"points": [0, 1], "values": [1, np.nan]}, "no finite value at 1"),
        ({"points": [0, 1], "values": [1, 2], "interpolation": "cubik"}, "did you mean 'cubic'"),
        ({"points": [0, 1], "value": [1, 2]}, "did you mean 'values'"),
        (pd.Series([1, 2], index=pd.date_range("2020", periods=2)), "dates or durations"),
        (xr.DataArray([1, 2], dims="t"), "t has no coordinate"),
    ],
)
def test_other_mistakes(given, message):
    with pytest.raises(InputError, match=message):
        data(given)
