"""`run_study` on several cores, and its progress."""

import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
import xarray as xr

import sgct
from tests.projects import wait_until

SYSTEM = {
    "type": "pde",
    "domain": {"x": [0, 1], "y": [0, 1]},
    "unknowns": ["u", "v"],
    "equation": ["u_t = k*laplace(u) - u*v", "v_t = u"],
    "initial": "1 + cos(pi*x)*cos(pi*y)/2",
    "boundary": "no_flux",
    "parameters": {"k": 0.01},
    "end_time": 0.2,
}


@pytest.mark.parametrize("keys", [{}, {"sweep": {"k": [0.01, 0.02, 0.03]}}])
def test_the_numbers_do_not_depend_on_the_cores(keys):
    one, two = (sgct.run_study(problem=SYSTEM, tolerance=1e-4, cores=n, **keys) for n in (1, 2))
    xr.testing.assert_equal(one, two)


def test_a_local_function_runs_in_other_processes_and_its_failure_comes_back():
    def solver(grid):
        raise ValueError(f"in process {os.getpid()}.")

    problem = {"type": "python", "domain": [[0, 1]] * 2, "solver": solver}
    with pytest.raises(sgct.SolveError, match="in process") as caught:
        sgct.run_study(problem=problem, grid={"max_level": 5}, cores=2)
    assert f"process {os.getpid()}." not in str(caught.value)


def test_progress_shows_the_rounds_only_when_asked(capsys):
    problem = sgct.PDE(domain={"x": [0, 1]}, equation="-u_xx = exp(x)", boundary=0)
    sgct.run_study(problem=problem, tolerance=1e-6)
    assert not capsys.readouterr().err
    sgct.run_study(problem=problem, tolerance=1e-6, progress=True)
    assert capsys.readouterr().err.startswith("round 0: 0.2104")
    with pytest.raises(sgct.InputError, match="cores"):
        sgct.run_study(problem=problem, tolerance=1e-6, cores=0)


def scaled(height):
    def solver(grid, k):
        time.sleep(0.01)
        return height * k

    problem = {"type": "python", "domain": [[0, 1]], "solver": solver}
    keys = {"sweep": {"k": [1, 2, 3, 4]}, "grid": {"max_level": 3}, "cores": 2}
    return sgct.run_study(problem=problem, **keys).value.isel(level=-1, probe=0).values.tolist()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_threads_get_their_own_answers():
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(scaled, [1, 10])) == [[1, 2, 3, 4], [10, 20, 30, 40]]


def test_stiff_studies_in_threads_leave_the_process_as_it_was():
    problem = SYSTEM | {"domain": {"x": [0, 1]}, "initial": "1 + cos(pi*x)/2", "end_time": 5}

    def answer(k):
        found = sgct.run_study(problem=problem | {"parameters": {"k": k}}, tolerance=1e-4)
        return found.best_value.values.tolist()

    expected = list(map(answer, [1, 2, 3, 4]))
    before = sys.stdout, list(warnings.filters)
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(answer, [1, 2, 3, 4])) == expected
    assert (sys.stdout, warnings.filters) == before


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_solvers_in_two_folders_keep_their_files_and_modules(tmp_path):
    def answer(number):
        (folder := tmp_path / str(number)).mkdir()
        (folder / "height.txt").write_text(str(number))
        (folder / "a_helper.py").write_text(f"FACTOR = {number}")
        (folder / "a_solver.py").write_text(
            "import time, a_helper\ndef solve(grid):\n    time.sleep(0.02)\n"
            "    return a_helper.FACTOR * float(open('height.txt').read())"
        )
        problem = sgct.PythonSolver(domain=[[0, 1]], solver="a_solver.py:solve", directory=folder)
        return sgct.run_study(problem=problem, grid={"max_level": 4}).value.values.ravel()[-1]

    before = os.getcwd(), list(sys.path), sys.dont_write_bytecode
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(answer, [2, 3])) == [4, 9]
    assert (os.getcwd(), sys.path, sys.dont_write_bytecode) == before


PROGRAM = """
import os, random, time, warnings
import numpy as np
import sgct
warnings.simplefilter("ignore")
{setup}
problem = dict(type="python", domain=[[0, 1]], solver=solver)
found = sgct.run_study(problem=problem, sweep=dict(k=range(6)), grid=dict(max_level=0), cores=2)
print(*found.value.values.ravel())
"""


def run_program(project, setup):
    project.write("program.py", PROGRAM.format(setup=setup))
    return list(map(float, project.call([sys.executable, "program.py"]).split()))


def test_workers_draw_their_own_random_numbers(project):
    setup = """
np.random.seed(1); generator = np.random.default_rng(1)
def solver(grid, k):
    time.sleep(0.3)
    return np.random.rand() + generator.random()
"""
    assert len(set(run_program(project, setup))) == 6


def test_a_solver_may_use_openmp_and_the_state_of_its_module(project):
    project.write(
        "sum.c",
        "int threads(void) { int n = 0;\n#pragma omp parallel num_threads(2) reduction(+:n)\n"
        "n += 1; return n; }",
    )
    project.call(["gcc", "-fopenmp", "-shared", "-fPIC", "sum.c", "-o", "sum.so"])
    project.write(
        "mine.py",
        "import ctypes\nlibrary, OFFSET = ctypes.CDLL('./sum.so'), 0\n"
        "def solver(grid, k): return k * library.threads() + OFFSET",
    )
    setup = "import mine; from mine import solver; solver(None, 1); mine.OFFSET = 100"
    assert run_program(project, setup) == [100, 102, 104, 106, 108, 110]


def test_a_solver_that_cannot_be_sent_runs_here():
    lock = threading.Lock()

    def solver(grid, k):
        with lock:
            return k

    problem = {"type": "python", "domain": [[0, 1]], "solver": solver}
    with pytest.warns(UserWarning) as caught:
        found = sgct.run_study(problem=problem, sweep={"k": [1, 2]}, grid={"max_level": 0}, cores=2)
    assert "only one is used" in str(caught[0].message)
    assert found.value.values.ravel().tolist() == [1, 2]


@pytest.mark.parametrize("kind", [signal.SIGINT, signal.SIGKILL])
def test_workers_end_with_the_program(project, kind):
    setup = """
def solver(grid, k):
    open(f"{k}.{os.getpid()}.begun", "w").close()
    time.sleep(100)
"""
    project.write("program.py", PROGRAM.format(setup=setup))
    program = subprocess.Popen(
        [sys.executable, "program.py"],
        cwd=project.folder,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_until(lambda: len(list(project.folder.glob("*.begun"))) == 2)
    workers = [
        psutil.Process(int(path.name.split(".")[1])) for path in project.folder.glob("*.begun")
    ]
    (os.killpg if kind == signal.SIGINT else os.kill)(program.pid, kind)
    program.wait(30)

    def is_gone(worker):
        try:
            return worker.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(is_gone, workers)))
    assert len(list(project.folder.glob("*.begun"))) == 2
