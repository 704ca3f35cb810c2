"""The jobs of one case: a round of refinement, and its results."""

from dataclasses import asdict
from pathlib import Path

import xarray as xr

from sgct.cases.case_result import case_dataset
from sgct.cases.datasets import write_dataset
from sgct.cases.rounds import advance, answers_of, state_of
from sgct.cases.solution_file import save_solution
from sgct.combine.assemble import assemble
from sgct.combine.solution import NumberSolution, Solution, SubgridSolution
from sgct.config.study import Case
from sgct.errors import SolveError
from sgct.grids.grid import fractions_of
from sgct.plan import layout
from sgct.subgrids.subgrid_file import SubgridReader

_MOST_SLICE_SAMPLES = 3e8  # of the boundary data: some ten seconds


def refine(request: str, output: str) -> None:
    (case, read), path = _open(request), Path(output)
    number = int(path.stem)
    state = state_of(case, layout.read_json(path.with_stem(str(number - 1))) if number else None)
    try:
        advance(case, state, answers_of(case), read, read.seconds)
    except SolveError:
        read.forget_failures(case.problem)
        raise
    layout.write_json(path, asdict(state))


def combine(request: str, case_file: str, solution_file: str) -> None:
    case, read = _open(request)
    state = None
    if case.grid.grows:
        rounds = Path(layout.read_json(Path(request))["rounds"])
        state = state_of(case, layout.read_json(rounds / f"{layout.count_rounds(rounds) - 1}.json"))
    index_set, answers = state.index_set()[0] if state else case.grid.index_set(), answers_of(case)
    table = answers.quantities.table(index_set.levels, read, case.fault_tolerant)
    result, final = case_dataset(case, answers, index_set, table, state, read.failures, read.extras)
    solution = assemble(case.problem, final, read)
    if (cut := _slice(case, solution)) is not None:
        result["slice"] = cut
    save_solution(solution, solution_file, parameters=result.parameters, swept=result.swept)
    write_dataset(result, Path(case_file))


def _open(request: str) -> tuple[Case, SubgridReader]:
    content = layout.read_json(Path(request))
    case = Case.from_json(content["case"])
    return case, SubgridReader(Path(content["folder"]), repair=True, attempts=case.fault_tolerant)


def _slice(case: Case, solution: Solution) -> xr.DataArray | None:
    if isinstance(solution, NumberSolution):
        return None
    if solution.dimension == 1:
        return solution.sample(513)
    through, directions = next(iter(case.probes.values())), tuple(case.slice_directions)
    if not isinstance(solution, SubgridSolution):
        return solution.slice(directions, through, 129 if solution.dimension == 2 else 65)
    for points in (33, 17, 9, 5):
        typical = fractions_of([through], solution.axes)
        typical[:, [k - 1 for k in directions]] = 1 / (points - 1)
        if solution.boundary_samples(typical) * points**2 <= _MOST_SLICE_SAMPLES:
            return solution.slice(directions, through, points)
    return None
