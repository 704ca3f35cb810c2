"""One run of several studies, and all the files that it leaves."""

import base64
import itertools
import json
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sgct
from tests.projects import Project, poisson
from tests.references import table

pytestmark = pytest.mark.xdist_group("results")

HOSTILE = "=1+1<script>$x$"
PROBES = {"centre": "centre", "off": [0.3, 0.71], "edge": [0, 0.3], HOSTILE: [1, 1]}
SWEEP = {"lambdas": [1, [10, 2]]}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("results"))
    large = {"problem": {"type": "gaussian_poisson", "dimension": 8}, "grid": {"max_level": 10}}
    project.configure(
        a=poisson(
            5, sweep=SWEEP, probes=PROBES, integral=True, description=HOSTILE, bound={"K": 9}
        ),
        line=poisson(0) | {"problem": {"type": "gaussian_poisson", "dimension": 1}},
        twenty={
            "problem": {"type": "gaussian_poisson", "dimension": 20, "peak": 0.3},
            "grid": {"max_level": 2, "min_levels": 1, "interaction_order": 2},
            "batch": True,
        },
        formulas={
            "problem": {"type": "linear_pde", "domain": [[0, 1]], "diffusion": "order"},
            "sweep": {"exact": ["x1^2", 1], "order": [2], "advection": ["Central"]},
            "grid": {"type": "full", "max_level": 1},
        },
        large=large | {"batch": True, "integral": True},
    )
    project.printed = project.run()
    return project


def test_the_summary_has_the_documented_shape(finished):
    summary = finished.summary()
    assert summary.sizes == {"lambdas": 2, "level": 6, "probe": 4, "source": 3}
    assert summary.lambdas.values.tolist() == ["1", "[10, 2]"]
    assert all("long_name" in summary[name].attrs for name in summary.variables)
    case = summary.sel(lambdas="1", probe="centre")
    assert case.n_solves.values.tolist() == [0, 0, 1, 3, 6, 10]
    assert case.n_unknowns.values.tolist() == [0, 0, 1, 7, 30, 102]
    expected = table("poisson_centre").query("dimension == 2 and level <= 5").error
    np.testing.assert_allclose(case.error, expected, rtol=0, atol=1e-11)
    steps = -np.diff(expected)
    np.testing.assert_allclose(case.surplus, [*abs(steps), np.nan])
    np.testing.assert_allclose(case.ratio, [*(steps[:-1] / steps[1:]), np.nan, np.nan])
    assert "level" not in summary.fit_p.dims
    assert (abs(case.error[1:]) < case.error_bound[1:]).all()


def test_each_subgrid_has_a_file_and_a_log(finished):
    files = [path for path in finished.subgrid_files() if path.name == "l3-2.nc"]
    assert len(files) == 2
    with xr.open_dataset(files[0]) as file:
        assert (file.sgct_format_version, file.solver) == (4, "sine")
        assert "numpy" in file.library_versions
        assert file.x2.values.tolist() == [0.25, 0.5, 0.75]
        problem = sgct.GaussianPoisson(dimension=2, **json.loads(file.parameters))
        np.testing.assert_equal(file.u.values, problem.solve((3, 2)).values)
    assert "subgrid [3, 2]" in (files[0].parent / "logs/l3-2.log").read_text()
    assert not list(finished.results.glob("subgrids/*/l0-*"))


def test_the_solution_opens_and_agrees_with_the_summary(finished):
    u = sgct.open_solution(finished.results / "a", lambdas=[10.0, 2])
    case = finished.summary().sel(lambdas="[10, 2]", level=5)
    points = [[0.5, 0.5], *list(PROBES.values())[1:]]
    np.testing.assert_allclose(u(points), case.value, rtol=0, atol=1e-14)
    assert u.integral() == pytest.approx(case.integral.item(), abs=1e-14)
    assert abs(case.error.sel(probe=HOSTILE)) < 1e-15  # a corner has its true value
    with pytest.raises(sgct.InputError, match=r"lambdas: give one of .*\[10, 2\]"):
        sgct.open_solution(finished.results / "a", lambdas=3)


def test_eight_dimensions_are_evaluated_from_the_subgrids(finished):
    u, last = (
        sgct.open_solution(finished.results / "large"),
        finished.summary("large").sel(level=10),
    )
    assert next((finished.results / "large/solutions").iterdir()).stat().st_size < 1e6
    assert u([0.5] * 8) == pytest.approx(last.value.item(), abs=1e-12)
    assert u.integral() == pytest.approx(last.integral.item(), abs=1e-12)


def plain_centre_value(*refined):
    """The study `twenty` on a grid that has level 1 in its other directions.

    PlainProblem would list its 3^20 boundary nodes, so this takes the interior ones alone.
    """
    levels = np.array([*refined, *[1] * (20 - len(refined))])
    nodes = list(itertools.product(*(np.arange(1, 2**level) / 2**level for level in levels)))
    matrix, load = np.eye(len(nodes)) * 2 * sum(4.0**levels), np.zeros(len(nodes))
    for row, x in enumerate(np.array(nodes)):
        squared = sum((x - 0.3) ** 2)
        load[row] = (20 - squared) * np.exp(-squared / 2)
        for step in (*np.diag(0.5**levels), *-np.diag(0.5**levels)):
            if (neighbour := tuple(x + step)) in nodes:
                matrix[row, nodes.index(neighbour)] -= 1 / (step @ step)
            else:
                load[row] += np.exp(-sum((x + step - 0.3) ** 2) / 2) / (step @ step)
    return np.linalg.solve(matrix, load)[len(nodes) // 2]


def test_a_pde_in_twenty_dimensions_at_order_two(finished):
    base, once, twice, pair = (plain_centre_value(*up) for up in [(), (2,), (3,), (2, 2)])
    expected = base + 20 * (twice - base) + 190 * (pair - 2 * once + base)
    assert finished.summary("twenty").value[2].item() == pytest.approx(expected, abs=1e-12)


def test_formulas_parameters_and_the_scheme_are_swept(finished):
    summary = finished.summary("formulas").sel(order=2, advection="central", level=1)
    np.testing.assert_allclose(summary.value.sel(exact=["x1^2", "1"]).squeeze(), [0.25, 1])


def test_a_study_without_solves_says_so(finished):
    assert "line: In 1 of 1 cases no subgrid has an interior node" in finished.printed


def test_the_csv_holds_the_summary_and_no_formula(finished):
    rows = pd.read_csv(finished.results / "a/summary.csv")
    assert set(rows.probe) == {"centre", "off", "edge", f"'{HOSTILE}"}
    expected = finished.summary().value.transpose("lambdas", "probe", "level")
    np.testing.assert_allclose(rows.value, expected.values.ravel(), rtol=1e-14)


def test_the_report_is_one_offline_page_in_which_text_stays_text(finished):
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = texts.append
    parser.feed((finished.results / "report.html").read_text())
    assert HOSTILE in texts
    assert [keys for tag, keys in tags if tag == "script"] == [{}]  # the slider's own
    links = [keys[name] for _, keys in tags for name in ("src", "href") if name in keys]
    assert all(link.startswith(("#", "data:")) for link in links)
    figure = base64.b64encode((finished.results / "a/convergence.png").read_bytes()).decode()
    assert f"data:image/png;base64,{figure}" in links


def test_a_second_run_does_nothing(finished):
    before = finished.dates()
    assert "Nothing to be done" in finished.run()
    assert finished.dates() == before


def test_a_long_run_does_not_flood_the_terminal(finished):
    assert len(finished.printed.splitlines()) < 50
    assert re.search(r"steps \(100%\) done", finished.printed)


@pytest.mark.slow
def test_snakemakes_own_report(finished):
    finished.run("--report", "snakemake.html")
    assert "convergence.png" in (finished.folder / "snakemake.html").read_text()


def test_plan_and_show(finished):
    assert re.search(r"\na +2 +20 +20 +204 .* 20 of 20", finished.sgct("plan", finished.config))
    assert "large (centre)" in finished.sgct("show", finished.config)


def test_the_index_set_is_exported_for_discotec(finished):
    finished.sgct("export", "results/large", "scheme.json")
    assert list(sgct.read_scheme(finished.folder / "scheme.json")) == list(sgct.sparse_set(8, 2, 1))


@pytest.mark.slow
def test_batches_and_cold_workers_give_identical_numbers(finished, project, monkeypatch):
    monkeypatch.setenv("SGCT_WARM_WORKERS", "0")
    project.configure(a=poisson(5, sweep=SWEEP, probes=PROBES, integral=True, batch=True)).run()
    assert len(project.subgrid_files()) == 2
    xr.testing.assert_equal(project.summary(), finished.summary().drop_vars("error_bound"))
