"""The solve job, for one subgrid or a batch. It imports only what a solve needs."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sgct.errors import FailedSubgrid, SgctError, SolveError
from sgct.grids.grid import Levels
from sgct.plan import layout
from sgct.plan.fingerprint import code_digest, file_state, folder_name
from sgct.problems.problem import Problem
from sgct.problems.registry import rebuild_problem
from sgct.solvers.equation import Solved
from sgct.subgrids.subgrid_file import FAILED, write_part, write_subgrids


def solve(output: str, may_keep_failure: bool = True) -> None:
    path = Path(output).absolute()
    spec = layout.read_json(path.parent / layout.PROBLEM_FILE)
    problem = _load_problem(path.parent, spec)
    solves: dict[Levels, Solved] = {}
    for levels in layout.members_of(path.parent, path.stem):
        print(f"Solving subgrid {list(levels)}", flush=True)
        started = time.perf_counter()
        try:
            solved = problem.solve(levels)
        except SolveError as error:
            if not (
                isinstance(error, FailedSubgrid) and spec["keeps_failures"] and may_keep_failure
            ):
                write_part(path.parent, problem, solves)
                raise
            solved = Solved(np.array(np.nan), f"{FAILED}{error}")
        solves[levels] = replace(solved, seconds=time.perf_counter() - started)
        print(f"  {solved.method}, {solves[levels].seconds:.3f} s")
    write_subgrids(path, problem, solves)


def _load_problem(folder: Path, spec: dict[str, Any]) -> Problem:
    """The folder's problem, unless its code or files have changed since the run was planned."""
    problem = rebuild_problem(spec["problem"])
    files = [list(file_state(path)) for path in problem.user_files()]
    untouched = files == spec["files"] and code_digest(type(problem).__module__) == spec["code"]
    if not untouched and folder_name(problem) != folder.name:
        changed = [str(state[0]) for state in files if state not in spec["files"]]
        culprit = ", ".join(changed) or "sgct's code"
        raise SgctError(f"{culprit} changed during the run; start the run again")
    return problem
