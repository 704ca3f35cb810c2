"""The solve job, for one subgrid or a batch. It imports only what a solve needs."""

import time
from pathlib import Path

from sgct.errors import SgctError, SolveError
from sgct.grids.grid import Levels
from sgct.plan import layout
from sgct.plan.fingerprint import code_digest, file_state, folder_name
from sgct.problems.problem import Problem
from sgct.problems.registry import rebuild_problem
from sgct.solvers.equation import Solved
from sgct.subgrids.subgrid_file import write_subgrids


def solve(output: str) -> None:
    path = Path(output).absolute()
    problem = _load_problem(path.parent)
    solves: dict[Levels, Solved] = {}
    for levels in layout.members_of(path.parent, path.stem):
        print(f"Solving subgrid {list(levels)}", flush=True)
        started = time.perf_counter()
        try:
            solves[levels] = problem.solve(levels)
        except SolveError:
            _keep_finished(path.parent, problem, solves)
            raise
        print(f"  {solves[levels].method}, {time.perf_counter() - started:.3f} s")
    write_subgrids(path, problem, solves)


def _keep_finished(folder: Path, problem: Problem, solves: dict[Levels, Solved]) -> None:
    """The start of a failed batch becomes a batch of its own, which the next plan finds."""
    if solves:
        stem = layout.file_stem(list(solves))
        layout.write_members(folder, stem, list(solves))
        write_subgrids(folder / f"{stem}.nc", problem, solves)


def _load_problem(folder: Path) -> Problem:
    """The folder's problem, unless its code or files have changed since the run was planned."""
    spec = layout.read_json(folder / layout.PROBLEM_FILE)
    problem = rebuild_problem(spec["problem"])
    files = [list(file_state(path)) for path in problem.user_files()]
    untouched = files == spec["files"] and code_digest(type(problem).__module__) == spec["code"]
    if not untouched and folder_name(problem) != folder.name:
        changed = [str(state[0]) for state in files if state not in spec["files"]]
        culprit = ", ".join(changed) or "sgct's code"
        raise SgctError(f"{culprit} changed during the run; start the run again")
    return problem
