"""Crashes, full disks, damaged files and failing solvers."""

import contextlib
import os
import resource
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest
import xarray as xr

import sgct
from tests.projects import poisson, python_study, slow, wait_until

# It converges to 1, and its `sabotage` runs on subgrid (2, 2) while the file `broken` exists.
SOLVER = """\
import os, time
def solve(grid, scale=1):
    if grid.levels == (2, 2) and scale == 1 and os.path.exists("broken"):
        print("last words", flush=True)
        {sabotage}
    return scale * (1 + 4.0 ** -grid.levels[0]) * (1 + 4.0 ** -grid.levels[1])
"""
LEVEL_2 = 2 * (1 + 1 / 4) * (1 + 1 / 64) + (1 + 1 / 16) ** 2 - 2 * (1 + 1 / 4) * (1 + 1 / 16)


def sabotaged(project, sabotage, **keys):
    project.write("solver.py", SOLVER.format(sabotage=sabotage))
    project.write("broken", "")
    return project.configure(a=python_study(max_level=2) | keys)


@pytest.mark.parametrize("grid", [{"max_level": 2}, slow({"type": "adaptive", "tolerance": 0.01})])
def test_a_killed_run_keeps_its_work(project, grid):
    sabotaged(project, "open('waiting', 'w'); time.sleep(300)", grid=grid)
    run = subprocess.Popen(project.command(), cwd=project.folder, start_new_session=True)
    try:
        wait_until(
            lambda: (project.folder / "waiting").exists() and len(project.subgrid_files()) >= 5
        )
        time.sleep(1)  # Snakemake records a job's end a moment after its file appears
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(run.pid, signal.SIGKILL)
        run.wait()
    kept = project.dates("subgrids/*/l*.nc")
    (project.folder / "broken").unlink()
    project.run()
    assert kept.items() <= project.dates().items()
    expected = pytest.approx(LEVEL_2) if "max_level" in grid else pytest.approx(1, abs=0.01)
    assert project.summary().value[-1].item() == expected


@pytest.mark.slow
def test_a_failed_write_leaves_no_file_and_keeps_the_rest(project):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, resource.RLIM_INFINITY))

    project.configure(a=poisson() | {"grid": {"type": "full", "max_level": 7}})
    printed = project.run("--keep-going", fails=True, preexec_fn=limit_file_size)
    assert "full disk" in printed
    assert [path.name for path in project.subgrid_files()][-1] == "l6-6.nc"
    assert not list(project.results.rglob("*.tmp"))
    assert project.solves() == 1
    errors = project.summary().error.values[:, 0]
    assert errors[-2] / errors[-1] == pytest.approx(4, rel=1e-3)


@pytest.mark.parametrize("batch", [False, True])
@pytest.mark.slow
def test_deleted_and_truncated_files_are_solved_again(project, batch):
    project.configure({"batch_seconds": 0.005}, a=poisson(4, batch=batch)).run()  # a batch a layer
    summary, (first, *_, last) = project.summary(), project.subgrid_files()
    first.unlink()
    last.write_bytes(last.read_bytes()[:-100])
    (project.results / "a/summary.nc").write_bytes(b"")
    assert f"{last.name} is damaged" in project.sgct("plan", project.config)
    assert project.solves() == (4 if batch else 2)
    xr.testing.assert_identical(project.summary(), summary)


@pytest.mark.slow
def test_an_adaptive_study_gets_its_deleted_subgrids_back(project):
    project.configure(a=poisson() | {"grid": {"type": "adaptive", "tolerance": 1e-3}}).run()
    summary, files = project.summary(), project.subgrid_files()
    shutil.rmtree(project.results / "subgrids")
    project.run()
    assert project.subgrid_files() == files
    xr.testing.assert_identical(project.summary(), summary)
    assert "Nothing to be done" in project.run()


def test_changed_bytes_are_never_read_as_data(project):
    project.configure(a=poisson()).run()
    summary, path = project.summary(), project.subgrid_files()[-1]
    value = xr.load_dataset(path).u.values[0].tobytes()
    path.write_bytes(path.read_bytes().replace(value, np.float64(0.5).tobytes()))
    printed = project.configure(a=poisson(integral=True)).run(fails=True)
    assert f"{path.name} is damaged" in printed
    assert "run the workflow again" in printed
    assert project.solves() == 1
    xr.testing.assert_equal(project.summary().value, summary.value)


@pytest.mark.parametrize(
    ("sabotage", "message"),
    [("raise ValueError('diverged')", "ValueError: diverged"), ("os.abort()", "process died")],
)
def test_a_failing_case_does_not_cost_the_others_their_results(project, sabotage, message):
    printed = sabotaged(project, sabotage, sweep={"scale": [1, 2]}).run("--keep-going", fails=True)
    assert all(words in printed for words in ("subgrid [2, 2]", "last words", message))
    summary = project.summary().sel(level=2, probe="centre")
    assert summary.complete.values.tolist() == [False, True]
    np.testing.assert_allclose(summary.value, [np.nan, 2 * LEVEL_2])
    assert sgct.open_solution(project.results / "a", scale=2)([0, 0]) == summary.value[1]
    (project.folder / "broken").unlink()
    assert project.solves() == 1
    np.testing.assert_allclose(project.summary().value[:, 2, 0], [LEVEL_2, 2 * LEVEL_2])


def test_a_failed_batch_keeps_the_solves_before_the_failure(project):
    sabotaged(project, "raise ValueError", batch=True).run("--keep-going", fails=True)
    (project.folder / "broken").unlink()
    assert project.solves() == 2
    assert project.summary().value[-1].item() == pytest.approx(LEVEL_2)


@pytest.mark.parametrize("grid", [{"max_level": 2}, {"type": "adaptive", "tolerance": 1e-3}])
@pytest.mark.slow
def test_a_fault_tolerant_study_reports_a_crash_and_can_retry_it(project, grid):
    assert "left out" in sabotaged(project, "os.abort()", fault_tolerant=True, grid=grid).run()
    summary = project.summary().isel(level=-1, probe=0)
    assert "[2, 2] failed" in summary.left_out.item()
    assert summary.left_out_error > 0
    assert "last words" in (project.results / "report.html").read_text()
    (project.folder / "broken").unlink()
    assert "Nothing to be done" in project.run()
    assert "1 failed" in project.sgct("retry", project.config)
    assert "left out" not in project.run()
    summary = project.summary().isel(level=-1, probe=0)
    assert summary.left_out == ""
    expected = pytest.approx(LEVEL_2) if "max_level" in grid else pytest.approx(1, abs=1e-3)
    assert summary.value.item() == expected


def test_tidying_waits_for_a_run(project):
    project.write(
        "solver.py",
        "import os, time\ndef solve(grid):\n    open('begun', 'w').close()\n"
        "    while not os.path.exists('go'): time.sleep(0.05)\n    return 1",
    )
    project.configure(a=python_study(max_level=0))
    run = subprocess.Popen(project.command("results/a/summary.nc"), cwd=project.folder)
    try:
        wait_until((project.folder / "begun").exists)
        for command in (["prune", "--delete"], ["retry"]):
            assert "holds the lock" in project.sgct(*command, project.config, fails=True)
    finally:
        project.write("go", "")
        assert run.wait(120) == 0
    assert "Deleted" in project.sgct("prune", "--delete", project.config)
