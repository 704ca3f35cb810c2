"""The jobs of the combine stage: one round of refinement, and one case."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import xarray as xr

from sgct.cases.case_result import combine_case, quantities
from sgct.cases.datasets import write_dataset
from sgct.cases.solution_file import save_solution
from sgct.combine.adaptive import Refinement, Refiner
from sgct.config.grid_types import AdaptiveGrid
from sgct.config.study import Case
from sgct.grids.grid import Array, Levels
from sgct.plan import layout
from sgct.subgrids.subgrid_file import SubgridReader

_JOB_COST = 1e5  # a job's fixed cost, in cells


def refine(request: str, output: str) -> None:
    case, read = _open(request)
    grid, path = case.grid, Path(output)
    assert isinstance(grid, AdaptiveGrid)
    state = Refinement(grid.index_set().levels.tolist())
    if number := int(path.stem):
        state = Refinement(**layout.read_json(path.with_stem(str(number - 1))))
    values = quantities(case, np.array(state.pending), read, set(_failures(case, read)))
    probes = len(case.probes)
    goal = {"all": slice(None), "probes": slice(probes), "integral": slice(probes, None)}[grid.goal]
    Refiner(grid, state, solve_cost).advance(values[:, goal])
    layout.write_json(path, asdict(state))
    print(f"{len(state.levels)} solves, estimated error {state.estimates[-1]:.2e}")


def solve_cost(levels: Array) -> Array:
    return np.asarray(_JOB_COST + 2.0 ** levels.sum(axis=1))


def combine(request: str, case_file: str, solution_file: str) -> None:
    case, read = _open(request)
    failures = _failures(case, read)
    state = None
    if isinstance(case.grid, AdaptiveGrid):
        rounds = Path(layout.read_json(Path(request))["rounds"])
        state = Refinement(**layout.read_json(rounds / f"{layout.count_rounds(rounds) - 1}.json"))
    index_set = state.index_set()[0] if state else case.grid.index_set()
    result, solution = combine_case(case, index_set, read, set(failures))
    if state:
        _add_rounds(result, state, case)
    if case.fault_tolerant:
        inside = set(map(tuple, state.failed)) if state else set(index_set)
        failed = [
            [levels, message] for levels, message in sorted(failures.items()) if levels in inside
        ]
        dropped = index_set.levels[~result["kept"].values].tolist()
        gone = sorted({*map(tuple, dropped), *(inside & failures.keys())})
        text = "; ".join(f"{list(levels)}{' failed' * (levels in failures)}" for levels in gone)
        result["left_out"] = (), text, {"long_name": "subgrids that failed, or went with them"}
        result.attrs["failures"] = json.dumps(failed)
    about = {"parameters": json.dumps(case.problem.identity()), "swept": json.dumps(case.swept)}
    save_solution(solution, solution_file, **about)
    write_dataset(result.assign_attrs(about), Path(case_file))


def _add_rounds(result: xr.Dataset, state: Refinement, case: Case) -> None:
    count = result.sizes["level"]
    # A last round in which every solve failed adds no level, only to the estimate.
    estimates, lost = (
        [*series[: count - 1], series[-1]] for series in (state.estimates, state.lost)
    )
    result["level"].attrs["long_name"] = "refinement round"
    result["error_estimate"] = "level", estimates, {"long_name": "sum of the active surpluses"}
    result["stop_reason"] = (), state.stop_reason, {"long_name": "what ended the refinement"}
    if case.fault_tolerant:
        result["left_out_error"].values += np.array(lost)[:, None]
        result["n_left_out"].values[-1] += len(state.failed)


def _open(request: str) -> tuple[Case, SubgridReader]:
    content = layout.read_json(Path(request))
    return Case.from_json(content["case"]), SubgridReader(Path(content["folder"]), repair=True)


def _failures(case: Case, read: SubgridReader) -> dict[Levels, str]:
    """The subgrids whose solve was tried and failed, with the message of each."""
    if not case.fault_tolerant:
        return {}
    outcomes = map(layout.read_json, (read.folder / layout.ATTEMPTS).glob("l*.json"))
    failed = {tuple(o["levels"]): o["message"] for o in outcomes if o["outcome"] == "failed"}
    return {levels: message for levels, message in failed.items() if levels not in read.holders}
