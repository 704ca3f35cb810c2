"""config/paper.yaml, in full, against the published and the reference values."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.projects import Project
from tests.references import ROOT, table

pytestmark = pytest.mark.xdist_group("paper")


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("paper"))
    project.config = ROOT / "config/paper.yaml"
    project.run()
    return project


def test_poisson_errors(paper):
    errors = paper.summary("poisson").error.sel(probe="centre")
    for row in table("poisson_centre").itertuples():
        found = errors.sel(dimension=row.dimension, level=row.level)
        assert found == pytest.approx(row.error, abs=1e-11)
    assert paper.summary("poisson").n_solves.sel(dimension=8, level=15) == 6435


def test_anisotropic_errors(paper):
    errors = paper.summary("poisson_anisotropic").error.sel(probe="peak")
    for *lambdas, level, error in table("poisson_anisotropic").itertuples(index=False):
        assert errors.sel(lambdas=str(lambdas), level=level) == pytest.approx(error, abs=1e-11)


@pytest.mark.parametrize(
    ("dimension", "expected"),
    [
        (2, [1.938, 0.478, 3.973, 1.889, 2.239, 4.754]),
        (3, [1.902, 1.425, 3.957, 1.811, 5.053, 9.437]),
        (4, [1.899, 2.485, 4.793]),
        (8, [1.982, 7.764, 15.283, 1.668, 19.645, 59.218]),
    ],
)
def test_both_fit_tables(paper, dimension, expected):
    names = [f"fit_{name}{suffix}" for suffix in ("", "_tilde") for name in "pqr"][: len(expected)]
    row = pd.read_csv(paper.results / "poisson/fits.csv", index_col="dimension").loc[dimension]
    fits = xr.load_dataset(paper.results / "poisson/fits.nc").sel(dimension=dimension)
    np.testing.assert_allclose(row[names].astype(float), expected, rtol=0, atol=1e-3)
    np.testing.assert_allclose([fits[name].item() for name in names], expected, rtol=0, atol=1e-3)


def test_the_published_curves(paper):
    errors = paper.summary("poisson").error.sel(probe="centre")
    for row in table("published_fits").query("dimension > 1").itertuples():
        n = np.arange(row.dimension, 16)
        logs = np.log2(abs(errors.sel(dimension=row.dimension, level=n)))
        assert abs(logs - (-row.r + row.q * np.log2(n) - row.p * n)).max() < 0.1


@pytest.mark.parametrize(("dimension", "slope"), [(1, -2), (3, -0.65), (5, -0.34)])
def test_full_grid_slopes(paper, dimension, slope):
    assert paper.summary(f"poisson_full_{dimension}d").fit_slope == pytest.approx(slope, abs=0.005)


def test_ratios(paper):
    corrected = {(0.1, 17): 1.77415, (0.1, 18): 1.79719}
    for row in table("published_ratios").itertuples():
        ratio = paper.summary("bump_smooth" if row.nu else "bump_discontinuous").ratio[row.level]
        if (row.nu, row.printed_n) in corrected:
            assert ratio == pytest.approx(corrected[row.nu, row.printed_n], abs=1e-5)
        else:
            assert ratio == pytest.approx(row.ratio, rel=2e-4)


def test_verdicts(paper):
    assert paper.summary("bump_smooth").verdict == "asymptotic"
    assert paper.summary("bump_discontinuous").verdict == "erratic"
    assert paper.summary("advection_space_time").verdict != "erratic"


def test_the_report_marks_the_known_differences(paper):
    page = (paper.results / "report.html").read_text()
    assert all(
        f'>{text} <a href="#note-' in page for text in ("11.43", "-1.889", "1.7604", "1.8364")
    )
    assert "1.77415" in page
