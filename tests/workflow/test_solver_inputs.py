"""Which files count as a solver's inputs, however it opens them and whatever their dates."""

import os
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import sgct
from sgct.plan.names import Names
from sgct.subgrids import watch

HEAD = "import mmap, os, sqlite3, subprocess, netCDF4, numpy as np\nkept = []\n"
HOUR = 3600 * 10**9


def save(name, value):
    """Files of one kind have one size."""
    if name.endswith(".npy"):
        np.save(name, [value])
    elif name.endswith(".nc"):
        with netCDF4.Dataset(name, "w") as file:
            file.createVariable("a", "f8")[...] = value
    elif name.endswith(".store"):
        with closing(sqlite3.connect(name)) as base, base:
            base.executescript(f"drop table if exists t; create table t as select {value} as a")
    else:
        Path(name).write_text(str(value))


@pytest.fixture
def solver(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "subgrids").mkdir()

    class Solver:
        def __init__(self, body, **keys):
            Path("solver.py").write_text(f"{HEAD}def solve(grid, **_):\n    {body}\n")
            self.keys = {"domain": [[0, 1]], "solver": "solver.py:solve", **keys}

        def problem(self):
            return sgct.PythonSolver(**self.keys, directory=str(tmp_path))

        def folder(self):
            """That of the subgrids, as a new run would plan it."""
            return Names(tmp_path / "subgrids").of_problem(self.problem())

        def solve(self, *levels):
            name = self.folder()
            for level in levels:
                time.sleep(0.03)  # a tick of the file system's clock
                watch._watcher.cache_clear()  # each job has its own process
                watch._ledger.cache_clear()
                with watch.watching(problem := self.problem(), name, tmp_path / "subgrids"):
                    problem.solve((level,))
            return name

    return Solver


@pytest.mark.parametrize(
    ("name", "body"),
    [
        ("a.txt", "return float(open('a.txt', 'r+').read())"),
        ("a.txt", "f = open('a.txt', 'a+'); f.seek(0); return float(f.read())"),
        ("a.txt", "return float(os.read(os.open('a.txt', os.O_RDWR), 9))"),
        ("a.txt", "f = open('a.txt', 'r+b'); return float(mmap.mmap(f.fileno(), 0)[:])"),
        ("a.txt", "return float(np.memmap('a.txt')[0])"),
        ("a.npy", "return np.load('a.npy', mmap_mode='r')[0]"),
        ("a.npy", "return np.load('a.npy', mmap_mode='r+')[0]"),
        ("a.nc", "with netCDF4.Dataset('a.nc', 'a') as f: return float(f['a'][...])"),
        ("a.store", "return sqlite3.connect('a.store').execute('select a from t').fetchone()[0]"),
        ("a.store", "sqlite3.connect('file:a.store?mode=ro', uri=True).close(); return 1"),
    ],
)
def test_a_file_that_is_left_as_it_was_is_an_input(solver, name, body):
    save(name, 1.0)
    one = solver(body)
    first = one.solve(1, 2)
    assert one.folder() == first
    save(name, 2.0)
    assert one.folder() != first


@pytest.mark.parametrize("shift", [HOUR, -HOUR])
@pytest.mark.parametrize("keys", [{}, {"parameters": {"f": "a.txt"}}])
def test_an_edit_is_seen_that_keeps_the_size_and_any_date(solver, shift, keys):
    one, date, folders = solver("return float(open('a.txt').read())", **keys), time.time_ns(), []
    for value in (1, 2, 1):
        save("a.txt", value)
        os.utime("a.txt", ns=(date + shift, date + shift))
        folders.append(one.solve(1))
    assert folders[0] == folders[2] != folders[1]


@pytest.mark.parametrize("shift", [HOUR, -HOUR])
def test_a_file_server_s_clock_may_differ_from_the_job_s(solver, monkeypatch, shift):
    save("a.txt", 1)
    clock = time.time_ns
    monkeypatch.setattr(time, "time_ns", lambda: clock() + shift)
    one = solver(
        "subprocess.run(['cp', 'a.txt', 'b.txt']); "
        "return float(open('a.txt').read() + open('b.txt').read())"
    )
    first = one.solve(1)
    os.remove("b.txt")
    assert one.folder() == first
    save("a.txt", 2)
    assert one.folder() != first


@pytest.mark.parametrize(
    ("name", "body"),
    [
        ("a.txt", "open('a.txt', 'w+').write('1.0')"),
        ("a.txt", "kept.append(open('a.txt', 'a+')); kept[-1].write('not flushed')"),
        ("a.txt", "open('a.txt', 'r+').write(str(grid.levels[0]))"),
        ("a.log", "open('a.log', 'a+').close()"),
        ("a.npy", "np.load('a.npy', mmap_mode='r+')[0] = grid.levels[0]"),
        ("a.nc", "f = netCDF4.Dataset('a.nc', 'a'); f['a'][...] = grid.levels[0]; f.close()"),
        ("a.store", "sqlite3.connect('a.store').executescript('insert into t values (1)')"),
        ("a.txt", "os.close(os.open('lock', os.O_RDWR | os.O_CREAT))"),
    ],
)
def test_scratch_files_and_logs_are_no_inputs(solver, name, body):
    """Some of them are changed by only one of the solves."""
    save(name, 1.0)
    one = solver(f"{body}; return 1")
    first = one.solve(1, 2, 2)
    assert one.folder() == first
    for path in (name, "lock"):
        Path(path).unlink(missing_ok=True)
    assert one.folder() == first
