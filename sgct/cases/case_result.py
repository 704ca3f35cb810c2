"""One case on every level: values, error bars, surpluses δU(l) and work."""

import json
import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sgct.cases.answer_variables import answer_variables, extra_variables
from sgct.cases.measurement import Measurement
from sgct.cases.record import Record
from sgct.cases.rounds import State
from sgct.combine.faults import avoid_failures, surplus_sizes
from sgct.combine.quantities import Table
from sgct.config.study import Case
from sgct.errors import SolveError
from sgct.grids.arrays import Array, Levels
from sgct.grids.index_set import FullGrids, IndexSet
from sgct.plan.estimates import step_counts
from sgct.refine.adaptive import Refinement


@dataclass(frozen=True)
class Sums:
    """The plain combination on each level, over the grids that failures leave."""

    values: Array
    lost: Array  # the estimated size of what was left out
    left_out: Array  # how many grids
    kept: Array  # the rows of the finest level's set


def plain_sums(index_set: IndexSet, values: Array) -> Sums:
    broken = np.asarray(np.isnan(values).any(axis=1))
    # Summing surpluses avoids the large alternating coefficients. A failed grid's stand-in of 0
    # drops out of the sum, since the kept set gives it the coefficient 0.
    surpluses = index_set.surpluses(np.nan_to_num(values))
    sizes = surplus_sizes(index_set, values) if broken.any() else abs(surpluses)
    sums, lost, left_out = [], [], []
    for level in range(index_set.max_level + 1):
        keep = within = index_set.stages <= level
        if broken.any():
            keep = avoid_failures(index_set, within, broken, sizes)
        sums.append(
            [math.fsum(part[keep].tolist()) if keep.any() else np.nan for part in surpluses.T]
        )
        lost.append(sizes[within & ~keep].sum(axis=0))
        left_out.append(np.count_nonzero(within & ~keep))
    if not keep.any():
        raise SolveError("no valid combination avoids the failed subgrids; see their logs")
    return Sums(np.array(sums), np.array(lost), np.array(left_out), keep)


def case_record(measurement: Measurement, state: State | None) -> tuple[Record, IndexSet]:
    """The results, and the finest set that was combined."""
    case, answers = measurement.case, measurement.answers
    index_set = state.index_set()[0] if state else case.grid.index_set()
    table = measurement.table(index_set.levels, case.fault_tolerant)
    problem, count, sums = case.problem, len(case.probes), plain_sums(index_set, table.plain)
    variables: dict[str, Any] = {
        **answer_variables(answers, index_set, table, sums.values),
        "value": (("level", "probe"), sums.values[:, :count], "combined solution u_n at the probe"),
        **_work(case, index_set, table, getattr(state, "dropped", [])),
        **_subgrids(index_set, table.plain[:, :count], sums.kept),
    }
    if case.integral:
        variables["integral"] = "level", sums.values[:, count], "integral of u_n over the box"
    if (exact := case.exact_at_probes()) is not None:
        variables["exact_value"] = "probe", exact, "true solution u at the probe"
    if any(axis.name != f"x{k + 1}" for k, axis in enumerate(problem.axes)):
        for axis, x in zip(problem.axes, answers.quantities.probes.T, strict=True):
            variables[f"probe_{axis.name}"] = "probe", x, f"coordinate {axis.name} of the probe"
    level_name = "refinement round" if state else "sparse grid level n"
    coordinates: dict[str, Any] = {
        "level": ("level", np.arange(len(sums.values)), level_name),
        "probe": ("probe", list(case.probes), "probe"),
    }
    attributes = {
        "grid_type": "full" if isinstance(index_set, FullGrids) else case.grid.type_name,
        "lowest_solved": [*problem.lowest_solved, *[0] * case.grid.uncertain],
        "space_dimension": problem.space_dimension,
        "given_directions": problem.directions,
        "direction_names": json.dumps([trait.name for trait in answers.error_model.directions]),
        "parameters": json.dumps(problem.identity(), default=str),
        "swept": json.dumps(case.swept),
    }
    if case.ensemble:
        attributes["uncertain"] = json.dumps(list(map(asdict, case.ensemble.parameters)))
    if about := problem.extras:
        variables |= extra_variables(answers, about, index_set, measurement.extras)
        coordinates[about.dimension] = (
            about.dimension,
            np.arange(1, about.count + 1),
            about.dimension,
        )
    if state:
        variables |= _rounds(state, len(sums.values))
    if case.fault_tolerant:
        inside = set(map(tuple, state.failed)) if state else set(index_set)
        failed = {key: text for key, text in sorted(measurement.failures.items()) if key in inside}
        variables |= _losses(index_set, sums, count, failed, state)
        attributes["failures"] = json.dumps(list(failed.items()))
    result = Record(variables | coordinates, attributes)
    return result, index_set if sums.kept.all() else index_set.subset(sums.kept)


def _subgrids(index_set: IndexSet, values: Array, kept: Array) -> dict[str, Any]:
    coefficients = index_set.coefficients(None if kept.all() else kept)
    by_probe = ("subgrid", "probe")
    return {
        "levels": (("subgrid", "direction"), index_set.levels, "level vector l"),
        "stage": ("subgrid", index_set.stages.astype(np.int16), "level at which the subgrid joins"),
        "coefficient": ("subgrid", coefficients, "coefficient on the finest level"),
        "subgrid_value": (by_probe, values, "U(l) at the probe"),
        "hierarchical_surplus": (by_probe, index_set.surpluses(values), "δU(l) at the probe"),
    }


def _by_round(series: list[float], count: int) -> Array:
    """A last round in which every solve failed adds no level, only to the estimate."""
    return np.array([*series[: count - 1], series[-1]])


def _rounds(state: State, count: int) -> dict[str, Any]:
    variables: dict[str, Any] = {
        "stop_reason": ((), state.stop_reason, "what ended the refinement")
    }
    if isinstance(state, Refinement):
        estimates = _by_round(state.estimates, count)
        return variables | {"error_estimate": ("level", estimates, "sum of the active surpluses")}
    return variables | {"stop_advice": ((), state.advice, "what to do if the tolerance is not met")}


def _losses(
    index_set: IndexSet, sums: Sums, probes: int, failed: dict[Levels, str], state: State | None
) -> dict[str, Any]:
    lost, count = sums.lost[:, :probes], sums.left_out.copy()
    if isinstance(state, Refinement):
        lost = lost + _by_round(state.lost, len(lost))[:, None]
    count[-1] += len(state.failed) if state else 0
    gone = sorted({*map(tuple, index_set.levels[~sums.kept].tolist()), *failed})
    text = "; ".join(f"{list(levels)}{' failed' * (levels in failed)}" for levels in gone)
    return {
        "n_left_out": ("level", count, "subgrids left out because of failures"),
        "left_out_error": (("level", "probe"), lost, "estimated accuracy lost to failures"),
        "kept": ("subgrid", sums.kept, "whether the subgrid is in the finest set"),
        "left_out": ((), text, "subgrids that failed, or went with them"),
    }


def _work(case: Case, index_set: IndexSet, table: Table, dropped: list[Any]) -> dict[str, Any]:
    """Solves that were `dropped` below a floor count from the start."""
    problem, count = case.problem, index_set.max_level + 1
    solved = problem.has_solve(index_set.levels) & ~np.isnan(table.plain).any(axis=1)
    levels = np.array([*index_set.levels[solved], *dropped], dtype=int).reshape(
        -1, index_set.dimension
    )
    stages = np.concatenate([index_set.stages[solved], np.zeros(len(dropped), dtype=int)])
    solves, levels = case.grid.solve_counts(levels), case.meshes(levels)
    sizes = problem.unknown_counts(levels)

    def cumulative(amounts: Array | int) -> Array:
        totals = np.bincount(stages, solves * amounts, count).cumsum()
        return totals.astype(np.int64) if totals[-1] < 2**53 else totals

    work = cumulative(sizes * step_counts(problem, levels)).astype(float)
    return {
        "n_solves": ("level", cumulative(1), "solves of all subgrids up to this level"),
        "n_unknowns": (
            "level",
            cumulative(sizes),
            "unknowns in space of all subgrids up to this level",
        ),
        "work": ("level", work, "unknowns times time steps, up to this level"),
        "n_points": (
            "level",
            _top_cells(case, index_set),
            "grid points N: the cells of the top layer",
        ),
    }


def _top_cells(case: Case, index_set: IndexSet) -> Array:
    """A grid is in the top layer from its own stage until a finer neighbour joins."""
    stages, count = index_set.stages, index_set.max_level + 1
    covered = np.full(len(stages), count)
    for rows, below in index_set.links:
        covered[below] = np.minimum(covered[below], stages[rows])
    cells = 2.0 ** case.meshes(index_set.levels).sum(axis=1)
    cells *= case.grid.solve_counts(index_set.levels)
    return np.array([cells[(stages <= level) & (level < covered)].sum() for level in range(count)])
