"""Results of each format version still open. The files in tests/formats/ never change.

They are a batched study of the two-dimensional Gaussian to level 3, and the two other kinds of
solution file.
"""

import numpy as np
import pytest

import sgct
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
