"""Results of each format version still open. The files in tests/formats/ never change.

They are a batched study of the two-dimensional Gaussian to level 3, and the two other kinds of
solution file. Format 2 adds packs of cases and the solves of users' solvers, as release 0.2 wrote
them. Format 3 adds times, outputs, a field and several unknowns, and format 4 spectral elements.
"""

import math
import shutil

import numpy as np
import pytest
import xarray as xr

import sgct
from sgct.cases.pack_file import read_case
from sgct.report.terminal import results_text
from sgct.subgrids.netcdf import FORMAT_VERSION
from sgct.subgrids.subgrid_file import read_subgrids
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
    assert xr.load_dataset(folder / "study/summary.nc").sgct_format_version == version


def test_files_that_many_cases_share_open():
    """Nine puts on one asset, with their deltas."""
    folder = ROOT / "tests/formats/2/many"
    price = 100 * math.erf(0.1 / math.sqrt(2))
    assert sgct.open_solution(folder, strike=100)([0]) == pytest.approx(price, rel=1e-5)
    assert sgct.open_solution(folder, strike=100, best=True)([0]) == pytest.approx(price, rel=1e-9)
    name = xr.load_dataset(folder / "summary.nc").case_file.sel(strike=100).item()
    assert read_case(folder, name)["delta"] == pytest.approx([price / 200 - 0.5], rel=1e-5)


def test_a_history_opens_with_its_outputs_and_its_field():
    folder = ROOT / "tests/formats/3/history"
    answer = xr.load_dataset(folder / "summary.nc").isel(level=-1)
    decay = np.exp(-(np.pi**2) * answer.time)
    np.testing.assert_allclose(answer.energy, decay**2 / 2, atol=1e-8)
    np.testing.assert_allclose(answer.field, decay * np.sin(np.pi * answer.x), atol=1e-8)
    earlier = sgct.open_solution(folder, time=0.05, best=True)
    assert earlier([0.5]) == pytest.approx(decay[0].item(), abs=1e-8)


def test_a_history_on_spectral_elements_opens():
    """Two unknowns decay from sin(πx), at the rates π² and π²/2."""
    folder, x = ROOT / "tests/formats/4/elements", np.linspace(0, 1, 8)
    answer = xr.load_dataset(folder / "summary.nc").isel(level=-1, probe=0)
    true = np.exp(-(np.pi**2) * np.outer(answer.time, [1, 0.5]))
    np.testing.assert_allclose(answer.best_value, true, atol=1e-7)
    for best in (False, True):
        v = sgct.open_solution(folder, time=0.05, unknown="v", best=best)
        np.testing.assert_allclose(v(x[:, None]), true[0, 1] * np.sin(np.pi * x), atol=1e-7)


def test_named_results_open_by_time_and_unknown():
    """The solver gave lift = t + h² and drag = 2t − h², at the times 1 and 3."""
    folder, limit = ROOT / "tests/formats/3", np.array([[1, 2], [3, 6]])
    answer = xr.load_dataset(folder / "named/summary.nc").isel(level=-1, probe=0)
    np.testing.assert_allclose(answer.best_value.sel(unknown=["lift", "drag"]), limit)
    solves = {}
    for path in folder.glob("subgrids/python-*/*.nc"):
        solves |= read_subgrids(path)
    for level in range(1, 5):
        np.testing.assert_equal(solves[level,].values, limit + np.array([1, -1]) / 4**level)
    assert "drag(centre)" in results_text(folder, ["named"])


def test_an_upgrade_repeats_no_solve_of_a_users_solver(project):
    """A function and a program, whose results are 1 + h²."""
    shutil.copytree(ROOT / "tests/formats/2/own_solvers", project.folder, dirs_exist_ok=True)
    before = project.dates("subgrids/*/l*.nc")
    assert project.solves() == 0
    assert project.dates("subgrids/*/l*.nc") == before
    for study in "ab":
        assert project.summary(study).value[-1].item() == 1 + 4**-4
