"""The solve jobs, for one subgrid or many. They import only what a solve needs."""

import time
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sgct import deadline
from sgct.errors import FailedSubgrid, OutOfTime, SgctError, SolveError
from sgct.grids.arrays import Levels
from sgct.grids.solved import Solved
from sgct.plan import layout
from sgct.plan.allowance import Allowance, most_generous
from sgct.plan.fingerprint import changed_inputs, digest
from sgct.problems.problem import Problem
from sgct.problems.registry import rebuild_problem
from sgct.subgrids.pool_file import write_pool
from sgct.subgrids.subgrid_file import FAILED, STOPPED, write_part, write_subgrids


def solve(output: str, may_keep_failure: bool = True) -> None:
    """Solve the subgrid or the batch that the file name `output` stands for, and write it."""
    path = Path(output).absolute()
    spec = layout.read_json(path.parent / layout.PROBLEM_FILE)
    problem = _load_problem(spec)
    solves: dict[Levels, Solved] = {}
    try:
        with _watched(problem, path.parent.name, path.parent.parent):
            for levels in layout.members_of(path.parent, path.stem):
                keeps_failure = spec["keeps_failures"] and may_keep_failure
                solves[levels] = _timed(problem, levels, keeps_failure, spec)
    except SolveError:
        write_part(path.parent, problem, solves)
        raise
    finished = {levels: one for levels, one in solves.items() if one.method != STOPPED}
    if len(finished) < len(solves):
        write_part(path.parent, problem, finished)
        path.with_suffix(layout.STOPPED).touch()
    write_subgrids(path, problem, solves)


def pool(output: str) -> None:
    """Solve subgrids of many problems, and write them to one file of the pool.

    A failure is kept as a result, so that it costs only the cases that need it.
    """
    path = Path(output).absolute()
    todo = layout.read_json(path.with_suffix(layout.TODO))
    solves: dict[str, dict[Levels, Solved]] = {}
    try:
        for name, members in layout.read_json(path.with_suffix(".json")).items():
            problem = _load_problem(spec := todo["specs"][name])
            with _watched(problem, name, path.parent.parent):
                some = {row: _timed(problem, row, True, spec) for row in map(tuple, members)}
            solves[name] = some
    except SgctError:
        if solves:  # what is good becomes a file of its own, which the next plan finds
            members = {name: list(some) for name, some in solves.items()}
            part = path.with_stem(digest(members))
            layout.write_json(part.with_suffix(".json"), members)
            layout.write_json(part.with_suffix(layout.TODO), todo)
            _write_with_failures(part, solves)
        raise
    _write_with_failures(path, solves)


def _write_with_failures(path: Path, solves: dict[str, dict[Levels, Solved]]) -> None:
    failed = {
        name: rows
        for name, some in solves.items()
        if (rows := [row for row, solved in some.items() if solved.method.startswith(FAILED)])
    }
    path.with_suffix(layout.FAILURES).unlink(missing_ok=True)
    if failed:
        layout.write_json(path.with_suffix(layout.FAILURES), failed)
    if any(one.method == STOPPED for some in solves.values() for one in some.values()):
        for marker in (layout.RETRY, layout.STOPPED):
            path.with_suffix(marker).touch()
    write_pool(path, solves)


def _watched(problem: Problem, name: str, subgrids: Path) -> AbstractContextManager[None]:
    if not problem.contract:
        return nullcontext()
    from sgct.subgrids.watch import watching

    return watching(problem, name, subgrids)


def _timed(problem: Problem, levels: Levels, keeps_failure: bool, spec: dict[str, Any]) -> Solved:
    print(f"Solving subgrid {list(levels)}", flush=True)
    started = time.perf_counter()
    allowances = [Allowance(*one) for one in spec.get("allowances", [])]
    try:
        with deadline.within(most_generous(allowances)):
            solved = problem.solve(levels)
    except OutOfTime:
        solved = Solved(np.array(np.nan), STOPPED)
    except FailedSubgrid as error:
        if not keeps_failure:
            raise
        solved = Solved(np.array(np.nan), f"{FAILED}{error}")
    solved = replace(solved, seconds=time.perf_counter() - started)
    for allowance in allowances:
        allowance.charge(solved.seconds)
    print(f"  {solved.method}, {solved.seconds:.3f} s")
    return solved


def _load_problem(spec: dict[str, Any]) -> Problem:
    """Rebuild a problem, unless its code or files have changed since the run was planned."""
    problem = rebuild_problem(spec["problem"])
    if changed := changed_inputs(problem, spec):
        raise SgctError(f"{changed} changed during the run; start the run again")
    return problem
