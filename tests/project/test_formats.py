"""Results of each format version still open. The files in tests/formats/ never change.

They are a batched study of the two-dimensional Gaussian to level 3, and the two other kinds of
solution file.
"""

import math

import numpy as np
import pytest
import xarray as xr

import sgct
from sgct.cases.pack_file import read_case
from sgct.report.terminal import results_text
from sgct.subgrids.netcdf import FORMAT_VERSION
from tests.references import ROOT, table


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_the_files_open_with_their_numbers(version):
    folder = ROOT / f"tests/formats/{version}"
    exact = sgct.GaussianPoisson(dimension=2).exact_values(np.full((1, 2), 0.5))
    error = table("poisson_centre").query("dimension == 2 and level == 3").error.item()
    for name in ("study", "from_subgrids.nc"):
        u = sgct.open_solution(folder / name)
        assert exact - u([0.5, 0.5]) == pytest.approx(error, abs=1e-11)
    assert sgct.open_solution(folder / "number.nc")([0.5]) == 2.5
    assert f"{error:.3e}" in results_text(folder, ["study"])


def test_files_that_many_cases_share_open():
    """Nine puts on one asset, with their deltas."""
    folder = ROOT / "tests/formats/2/many"
    price = 100 * math.erf(0.1 / math.sqrt(2))
    assert sgct.open_solution(folder, strike=100)([0]) == pytest.approx(price, rel=1e-5)
    name = xr.load_dataset(folder / "summary.nc").case_file.sel(strike=100).item()
    assert read_case(folder, name)["delta"] == pytest.approx([price / 200 - 0.5], rel=1e-5)
