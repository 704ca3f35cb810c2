"""netCDF files as users' programs write them, and what names a user's solves."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import sgct
from sgct.plan.fingerprint import folder_name, without_prose
from sgct.problems.external.result import checked_result
from sgct.problems.external.solver_file import read_result
from tests.references import ROOT

GRID = sgct.Grid((1, 1), ((0, 1), (0, 2)))
FIELD = np.arange(9.0).reshape(3, 3)


@pytest.fixture(params=["scipy", "netcdf4"])
def read(request, tmp_path):
    def written_and_read(array, cut=0):
        array.to_dataset(name="u").to_netcdf(path := tmp_path / "result", engine=request.param)
        path.write_bytes(path.read_bytes()[: -cut or None])
        return checked_result(read_result(path, GRID), GRID)

    return written_and_read


def test_a_scalar_and_a_long_attribute(read):
    assert read(xr.DataArray(2.5)) == 2.5
    np.testing.assert_array_equal(read(xr.DataArray(FIELD, attrs={"note": "x" * 5000})), FIELD)


@pytest.mark.parametrize(
    "array",
    [
        xr.DataArray(FIELD.T, dims=["x2", "x1"]),
        xr.DataArray(FIELD.T, dims=["ny", "nx"]),
        xr.DataArray(FIELD.T, {"depth": [0, 1.0, 2], "width": [0, 0.5, 1]}),
        xr.DataArray(FIELD[:, ::-1], {"x": [0, 0.5, 1], "y": [2, 1.0, 0]}),
    ],
)
def test_names_and_coordinates_decide_the_order(read, array):
    np.testing.assert_array_equal(read(array), FIELD)
    np.testing.assert_array_equal(checked_result(array, GRID), FIELD)


def test_other_nodes_fill_values_and_cut_files_fail(read):
    with pytest.raises(sgct.SolveError, match="coordinate y runs"):
        read(xr.DataArray(FIELD, {"x": [0, 0.5, 1], "y": [0, 0.3, 2]}))
    filled = xr.DataArray(np.where(FIELD == 4, np.nan, FIELD))
    filled.encoding["_FillValue"] = -999.0
    with pytest.raises(sgct.SolveError, match="missing values"):
        read(filled)
    with pytest.raises(sgct.SolveError, match="cannot read"):
        read(xr.DataArray(FIELD), cut=8)


def test_solutions_open_from_several_threads():
    def centre(number):
        name = ("study", "from_subgrids.nc")[number % 2]
        return sgct.open_solution(ROOT / "tests/formats/1" / name)([0.5, 0.5])

    with ThreadPoolExecutor(8) as pool:
        np.testing.assert_allclose(list(pool.map(centre, range(60))), centre(0), atol=1e-13)


def test_users_solvers_keep_the_folders_of_the_first_release(tmp_path):
    """The names are those that release 0.1 gives."""
    (tmp_path / "solver.py").write_text("import os; import helper\ndef solve(grid): return 1\n")
    (tmp_path / "helper.py").write_text("")
    keys = {"domain": [[0, 1]], "directory": str(tmp_path)}
    python = sgct.PythonSolver(solver="solver.py:solve", **keys)
    command = sgct.CommandSolver(command=["{python}", "solver.py", "{levels}"], **keys)
    assert (folder_name(python), folder_name(command)) == (
        "python-4e373fec2c94b19e",
        "command-0f54195bd8d55083",
    )


def test_comments_and_docstrings_are_no_code():
    code = 'def f():\n    return "# kept", """too"""\n'
    commented = '"""Top."""\n# note\n\ndef f():  # why\n    """It\'s "so".\n\n    More."""\n'
    assert without_prose(commented + code.partition("\n")[2]) == code.strip()
