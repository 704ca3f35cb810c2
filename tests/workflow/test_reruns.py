"""What each change reruns, by counting the solves."""

import os
import shutil

import pytest
import xarray as xr

import sgct
from tests.projects import poisson, python_study, slow


@pytest.mark.parametrize("batch", [False, slow(True)])
def test_a_new_value_or_level_solves_only_its_own_subgrids(project, batch):
    assert project.configure(a=poisson(4, sweep={"lambdas": [1]}, batch=batch)).solves() == 6
    assert project.configure(a=poisson(4, sweep={"lambdas": [2, 1]}, batch=batch)).solves() == 6
    assert project.configure(a=poisson(5, sweep={"lambdas": [2, 1]}, batch=batch)).solves() == 8
    assert project.summary().value.shape == (2, 6, 1)
    assert project.configure(a=poisson(3, sweep={"lambdas": [1]}, batch=not batch)).solves() == 0
    assert project.summary().value.shape == (1, 4, 1)


def test_what_does_not_decide_the_numbers_solves_nothing(project):
    assert project.configure(a=poisson(5), twin=poisson(4, batch=True)).solves() == 10
    respelt = {"lambdas": [1.0, "1"], "dimension": 2.0, "type": "gaussian_poisson"}
    study = poisson(5, probes={"new": [0.1, 0.2]}, fit={"min_level": 3}) | {"problem": respelt}
    assert project.configure(a=study, renamed=poisson(5)).solves() == 0
    assert project.summary().probe.values.tolist() == ["new"]
    assert project.summary().fit_min_level == 3
    assert project.summary("renamed").fit_min_level == 2


@pytest.mark.slow
def test_nothing_is_stale_without_snakemakes_records(project):
    def run_with(lambdas):
        shutil.rmtree(project.folder / ".snakemake", ignore_errors=True)
        problem = poisson()["problem"] | {"lambdas": lambdas}
        count = project.configure(a=poisson() | {"problem": problem}).solves()
        figure = (project.results / "a/convergence.png").read_bytes()
        return count, project.summary(), figure, (project.results / "report.html").read_text()

    first, second, back = run_with(1), run_with(5), run_with(1)
    assert [run[0] for run in (first, second, back)] == [3, 3, 0]
    assert not first[1].equals(second[1])
    assert first[2] != second[2]
    xr.testing.assert_identical(first[1], back[1])
    assert first[2:] == back[2:]
    before = project.dates()
    assert run_with(1)[0] == 0
    assert project.dates() == before


@pytest.mark.slow
def test_numerical_code_reruns_solves_and_plotting_code_does_not(project):
    clone = project.copy_sgct()

    def edit(name, old, new):
        text = (clone / name).read_text()
        assert old in text
        (clone / name).write_text(text.replace(old, new))

    assert project.configure(a=poisson()).solves() == 3
    before, summary = project.dates(), project.summary()
    edit("sgct/report/style.py", 'dpi": 110', 'dpi": 50')
    assert project.solves() == 0
    changed = {path.suffix for path, date in project.dates().items() if date != before[path]}
    assert {".png", ".html"} <= changed
    assert ".nc" not in changed
    edit("sgct/linalg/sine.py", "4 * root_lower", "5 * root_lower")
    assert project.solves() == 3
    assert not project.summary().value.equals(summary.value)


@pytest.mark.slow
def test_editing_a_solver_or_its_files_solves_that_problem_alone(project):
    project.write("helper.py", "SCALE = 1")
    project.write("data.txt", "10")
    source = (
        "import helper\ndef solve(grid):\n    return helper.SCALE * float(open('data.txt').read())"
    )
    project.write("solver.py", source)
    study = python_study()
    study["problem"]["depends_on"] = ["data.txt"]
    assert project.configure(a=study, other=poisson(2)).solves() == 4
    for name, text, value in [
        ("solver.py", source + " + 1", 11),
        ("data.txt", "20", 21),
        ("helper.py", "SCALE = 2", 41),
    ]:
        project.write(name, text)
        assert project.solves() == 3
        assert project.summary().value[-1] == value
    os.utime(project.folder / "solver.py")
    assert "Nothing to be done" in project.run()


@pytest.mark.slow
def test_a_corrected_exact_solution_changes_the_error_and_solves_nothing(project):
    def run_with(exact):
        keys = {"domain": [[0, 1]], "diffusion": 1, "source": 2, "boundary": 0, "exact": exact}
        count = project.configure(
            a=poisson(1) | {"problem": {"type": "linear_pde", **keys}}
        ).solves()
        return count, round(project.summary().error[-1].item(), 12)

    assert [run_with("x1"), run_with("x1*(1 - x1)")] == [(1, 0.25), (0, 0)]


@pytest.mark.slow
def test_config_overrides(project):
    override = "studies={a: {problem: {lambdas: 1e1}, grid: {max_level: 4}}}"
    assert project.configure(a=poisson()).solves("--config", override, "results_dir=results") == 6
    study = poisson(4) | {"problem": poisson()["problem"] | {"lambdas": 10}}
    assert project.configure(a=study).solves() == 0


def test_a_dry_run_changes_nothing(project):
    assert "solve_subgrid" in project.configure(a=poisson()).run("--dry-run")
    assert not project.results.exists()


@pytest.mark.slow
def test_a_tighter_tolerance_reuses_every_solve(project):
    def run_with(tolerance):
        grid = {"type": "adaptive", "tolerance": tolerance}
        return project.configure(a=poisson() | {"grid": grid}).solves(), project.summary()

    (first, loose), (second, tight) = run_with(1e-3), run_with(1e-5)
    assert first == loose.n_solves[-1]
    assert first + second == tight.n_solves[-1] > first
    assert tight.stop_reason == "tolerance"
    assert abs(tight.error[-1]) <= 1e-5
    assert "Nothing to be done" in project.run()


@pytest.mark.slow
def test_prune_deletes_unused_files_and_only_when_told(project):
    project.configure(a=poisson(4, sweep={"lambdas": [1, 2]}), old=poisson(2)).run()
    project.write("results/old/notes.txt", "mine")
    project.configure(a=poisson(3)).run()
    before = project.dates()
    assert "l3-1.nc" in project.sgct("prune", project.config)
    assert project.dates() == before
    project.sgct("prune", project.config, "--delete")
    assert [path.name for path in project.subgrid_files()] == ["l1-1.nc", "l1-2.nc", "l2-1.nc"]
    assert [path.name for path in (project.results / "old").iterdir()] == ["notes.txt"]
    assert "Nothing to be done" in project.run()


@pytest.mark.parametrize(
    "grids",
    [
        ({"max_level": 4}, {"max_level": 6}),
        ({"type": "full", "max_level": 3}, {"type": "full", "max_level": 5}),
        ({"type": "adaptive", "tolerance": 1e-2}, {"type": "adaptive", "tolerance": 1e-4}),
    ],
    ids=["sparse", "full", "adaptive"],
)
@pytest.mark.slow
def test_with_time_as_a_direction_a_higher_level_reuses_every_solve(project, grids):
    keys = {"domain": [[0, 1]] * 2, "diffusion": "1 + x1*x2", "exact": "cos(3*t + x1)*exp(x2)"}
    study = {"problem": {"type": "linear_pde", "end_time": 1, **keys}, "batch": True}
    counts = [project.configure(a=study | {"grid": grid}).solves() for grid in grids]
    assert sum(counts) == project.summary().n_solves[-1] > counts[0]
    assert abs(project.summary().error[-1]) < 1e-3
    project.sgct("export", "results/a", "scheme.json")
    assert sgct.read_scheme(project.folder / "scheme.json").dimension == 2


@pytest.mark.slow
def test_an_edit_to_a_table_solves_only_the_studies_that_use_it(project):
    def rod(source):
        tables = {"p": "p.csv", "q": "q.csv"}
        problem = {"type": "pde", "domain": {"x": [0, 1]}, "equation": f"-u_xx = {source}(x)"}
        return {"problem": problem | {"boundary": 0, "tables": tables}, "grid": {"max_level": 2}}

    project.write("p.csv", "x,p\n0,8\n1,8\n")
    project.write("q.csv", "x,q\n0,16\n1,16\n")
    both = project.configure(a=rod("p"), b=rod("q")).solves()
    project.write_unnoticed("q.csv", "x,q\n0,24\n1,24\n")
    assert project.solves() == both / 2 > 0
    assert [project.summary(name).value[-1].item() for name in "ab"] == pytest.approx([1, 3])
