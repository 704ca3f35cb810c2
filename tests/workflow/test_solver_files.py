"""A user's solver: which edits solve it again, and what its process may do."""

import os
import shutil
import signal
import subprocess

import psutil
import pytest

from tests.projects import wait_until

SLY = """
import os; import helper
import importlib, sys
sys.path.insert(0, "lib")
import far

def solve(grid, folder):
    with open("calls.txt", "a") as calls:
        calls.write("called\\n")
    late = importlib.import_module("la" + "te")
    listed = sum(float(open(f"{folder}/{name}").read()) for name in os.listdir(folder))
    return helper.x + far.x + late.x + float(open("data.txt").read()) + listed
"""
TIDY = """
import atexit, ctypes, multiprocessing, pathlib, time

notes = open("unflushed.txt", "a")

def square(x):
    return x * x

def solve(grid, wait):
    atexit.register(pathlib.Path("at_exit").touch)
    notes.write("kept")
    ctypes.CDLL(None).printf(b"from C\\n")
    try:
        pathlib.Path("started").touch()
        for _ in range(10 * wait):  # a signal just before a sleep does not end it
            time.sleep(0.1)
    finally:
        time.sleep(0.3)
        pathlib.Path("cleaned").touch()
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(square, [3.0])
"""
SLOW_PROGRAM = """
import pathlib, time

try:
    print("begun", flush=True)
    pathlib.Path("began").touch()
    for _ in range(990):
        time.sleep(0.1)
except KeyboardInterrupt:
    time.sleep(0.5)
    print("tidied")
"""


def study(**problem):
    return {"problem": {"domain": [[0, 1]], **problem}, "grid": {"max_level": 0}}


def python(solver="solver.py:solve", **parameters):
    return study(type="python", solver=solver, parameters=parameters)


def test_every_file_that_a_python_solver_reads_is_tracked(project):
    """Each study has a copy of the solver's files, of which one is edited."""
    edits = {"helper.py": "x = 11", "lib/far.py": "x = 11", "late.py": "x = 11"}
    edits |= {"data.txt": "11", "table/a": "11", "table/new": "10", "other.txt": "11"}
    for number in range(len(edits)):
        for folder in ("lib", "table"):
            (project.folder / f"{number}/{folder}").mkdir(parents=True)
        head = f"import os; os.chdir('{number}')"
        project.write(f"{number}/solver.py", head + SLY)
        for name, text in edits.items():
            if name != "table/new":
                project.write(f"{number}/{name}", text.replace("11", "1"))
    studies = {f"s{k}": python(f"{k}/solver.py:solve", folder="table") for k in range(len(edits))}
    assert project.configure(**studies).solves("solve_all") == len(edits)
    assert project.solves("solve_all") == 0
    for number, (name, text) in enumerate(edits.items()):
        project.write(f"{number}/{name}", text)
    assert project.solves("solve_all") == len(edits) - 1
    project.configure(s3=studies["s3"]).run()
    assert project.summary("s3").value.item() == 15
    project.write("3/data.txt", "1")
    assert project.solves() == 0
    assert project.summary("s3").value.item() == 5


def test_what_a_command_names_is_tracked_unless_it_writes_it(project):
    project.write("helper.py", "x = 1")
    project.write(
        "mod.py", "import sys; import helper\nopen('out.txt', 'a').write('x'); print(helper.x)"
    )
    for name in ("in.txt", "listed.txt", "out.txt"):
        project.write(name, "1")
    start = ["{python}", "-B", "-m", "mod", "{levels}", "out.txt"]
    project.configure(
        a=study(type="command", command=start),
        b=study(type="command", command=[*start, "--input=in.txt"]),
        c=study(type="command", command=[*start, "{files}"], parameters={"files": ["listed.txt"]}),
    )
    assert project.solves("solve_all") == 3
    project.write("in.txt", "2")
    project.write("listed.txt", "2")
    assert project.solves("solve_all") == 2
    project.write("helper.py", "x = 2")
    assert project.solves("solve_all") == 3


@pytest.mark.parametrize("keys", [{"fault_tolerant": True}, {"grid": None, "tolerance": 0.1}])
@pytest.mark.slow
def test_forcing_and_deleting_leave_no_old_subgrid(project, keys):
    project.write("solver.py", "import os\ndef solve(grid):\n    return float(os.environ['VALUE'])")
    project.configure(a=python() | keys).run(env=os.environ | {"VALUE": "1"})
    project.run("--forceall", env=os.environ | {"VALUE": "2"})
    assert (project.summary().value == 2).all()
    project.run("--delete-all-output")
    assert not project.subgrid_files()
    assert not list(project.results.glob("subgrids/*/rounds/*/*.json"))


def test_a_warm_job_ends_as_a_cold_one_does(project):
    project.write("solver.py", TIDY)
    project.configure(a=python(wait=0)).run("solve_all")
    assert (project.folder / "at_exit").exists()
    assert (project.folder / "unflushed.txt").read_text() == "kept"
    assert "from C" in next(project.results.glob("subgrids/*/logs/*.log")).read_text()


def test_ctrl_z_pauses_solvers_and_ctrl_c_lets_them_clean_up(project):
    project.write("solver.py", TIDY)
    project.write("slow.py", SLOW_PROGRAM)
    project.configure(
        a=python(wait=99), b=study(type="command", command=["{python}", "slow.py", "{levels}"])
    )
    with (project.folder / "printed").open("w") as printed:
        run = subprocess.Popen(
            project.command("solve_all"),
            cwd=project.folder,
            stderr=printed,
            process_group=0,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    wait_until(lambda: all((project.folder / name).exists() for name in ("started", "began")))
    family = [psutil.Process(run.pid), *psutil.Process(run.pid).children(recursive=True)]
    os.killpg(run.pid, signal.SIGTSTP)
    wait_until(lambda: all(process.status() == psutil.STATUS_STOPPED for process in family))
    os.killpg(run.pid, signal.SIGCONT)
    wait_until(lambda: all(process.status() == psutil.STATUS_SLEEPING for process in family))
    os.killpg(run.pid, signal.SIGINT)
    assert run.wait(60)
    assert "Terminating processes" in (project.folder / "printed").read_text()
    log = next(project.results.glob("subgrids/command-*/logs/*.log"))
    wait_until(lambda: (project.folder / "cleaned").exists() and "begun\ntidied" in log.read_text())


def test_solves_without_a_ledger_are_adopted_with_their_inputs(project):
    """As release 0.1 left them. All the cases write to one file that they name."""
    project.write("in.txt", "1")
    command = ["sh", "-c", "echo {n} >> calls.txt; cat in.txt", "{levels}"]
    keys = study(type="command", command=command, parameters={"n": 0})
    assert project.configure(a=keys | {"sweep": {"n": [1, 2]}}).solves("solve_all") == 2
    shutil.rmtree(project.results / "subgrids/inputs")
    assert project.configure(a=keys | {"sweep": {"n": [1, 2, 3]}}).solves("solve_all") == 1
    assert project.solves("solve_all") == 0
    project.write("in.txt", "2")
    assert project.solves("solve_all") == 3
