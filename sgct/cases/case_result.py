"""One case on every level: values, error bars, surpluses δU(l) and work."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from sgct.cases.answer_variables import (
    Variables,
    answer_variables,
    solver_variables,
    variable,
    with_fitting_cure,
)
from sgct.cases.measurement import FreshSolves, Measurement, measurement_of
from sgct.cases.record import Record
from sgct.combine.evaluator import stacked
from sgct.combine.faults import avoid_failures, surplus_sizes
from sgct.config.study import Case
from sgct.errors import FailedSubgrid, SolveError
from sgct.grids.arrays import Array, Levels
from sgct.grids.axis import node_counts
from sgct.grids.index_set import FullGrids, IndexSet
from sgct.plan.estimates import step_counts
from sgct.refine.adaptive import AdaptiveState
from sgct.refine.state import RefinementState
from sgct.refine.tolerance import ToleranceState
from sgct.symbolic.output import Output, by_name

_PLAIN_MEANINGS = {
    "value": "combined solution u_n at the probe",
    "integral": "integral of u_n over the box",
}


@dataclass(frozen=True)
class PlainSums:
    """The plain combination on each level, over the grids that failures leave."""

    values: dict[Output, Array]  # by level
    lost: dict[Output, Array]  # by level: the estimated size of what was left out
    left_out: Array  # by level: how many grids
    kept: Array  # a mask of the grids in the finest level's set
    broken: Array  # a mask of the grids whose solve failed


def plain_sums(index_set: IndexSet, plain: dict[Output, Array]) -> PlainSums:
    """Combine each output's (n,) values on every level. They are NaN where a solve failed."""
    values = stacked(plain, plain)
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
    totals, losses = (dict(zip(plain, np.array(rows).T, strict=True)) for rows in (sums, lost))
    return PlainSums(totals, losses, np.array(left_out), keep, broken)


def case_record(measurement: Measurement, state: RefinementState | None) -> tuple[Record, IndexSet]:
    """Return all results of a case, and the finest set that was combined.

    `state` is that after the last round, or None for an index set that does not grow.
    """
    case, answers = measurement.case, measurement.answers
    earlier, state = state.earlier_solves if state else 0, state if case.grid.grows else None
    index_set = state.index_set()[0] if state else case.grid.index_set()
    values = measurement.values(index_set.levels, case.fault_tolerant)
    sums, primary = plain_sums(index_set, values.plain), by_name(values.plain)
    if not (sums.kept.any() or answers.is_rough):
        raise SolveError("no valid combination avoids the failed subgrids; see their logs")
    plain = {
        name: variable(group, sums.values.get, _PLAIN_MEANINGS[name])
        for name, group in primary.items()
    }
    misfits = state.misfits if isinstance(state, ToleranceState) else []
    variables = {
        **answer_variables(measurement, index_set, values, sums.values, misfits),
        "value": plain.pop("value"),
        **_work(case, index_set, sums.broken, state, earlier),
        **_subgrids(index_set, primary["value"], values.plain, sums.kept),
        **plain,
        **_probes(case),
        **solver_variables(answers, index_set, values),
        **(_rounds(case, state, index_set.max_level + 1) if state else {}),
    }
    attributes = _attributes(measurement, index_set)
    if case.fault_tolerant:
        inside = set(map(tuple, state.failed)) if state else set(index_set)
        failed = {key: text for key, text in sorted(measurement.failures.items()) if key in inside}
        variables |= _losses(index_set, sums, primary["value"], failed, state)
        attributes["failures"] = json.dumps(list(failed.items()))
    labels = _coordinates(case, index_set, bool(state), measurement.evaluator.formula_outputs)
    result = Record(variables | labels, attributes)
    return result, index_set.subset(sums.kept) if 0 < sums.kept.mean() < 1 else index_set


class _NoSolves(FreshSolves):
    def __call__(self, levels: Levels) -> Array:
        raise FailedSubgrid("there was no time")


def unanswered_record(case: Case, advice: str) -> Record:
    """Return the results of a case whose budget has left it without a solve: NaN ± inf."""
    measurement = measurement_of(replace(case, fault_tolerant=True), _NoSolves)
    measurement.answers.is_rough = True
    state = ToleranceState([], [list(case.grid.coarsest)], [0], stop_reason="budget", advice=advice)
    record = case_record(measurement, state)[0]
    for name, (dims, texts, meaning) in list(record.variables.items()):
        if name.endswith("error_bar_reason") or name in ("doubts", "left_out"):
            record.update({name: (dims, np.full(texts.shape, advice * bool(dims)), meaning)})
    return record


def _attributes(measurement: Measurement, index_set: IndexSet) -> dict[str, Any]:
    case, problem = measurement.case, measurement.case.problem
    attributes = {
        "grid_type": "full" if isinstance(index_set, FullGrids) else case.grid.type_name,
        "is_spectral": int(measurement.answers.is_spectral),
        "lowest_solved": [*problem.lowest_solved, *[0] * case.grid.uncertain],
        "space_dimension": problem.space_dimension,
        "given_directions": problem.directions,
        "direction_names": json.dumps([model.name for model in measurement.answers.directions]),
        "parameters": json.dumps(problem.identity(), default=str),
        "swept": json.dumps(case.swept),
    }
    if case.times:
        last = problem.elapsed(case.times[-1])
        attributes["ends_at_last_time"] = int(
            problem.time_index(last) == -1 or last == problem.stored_times[-1]
        )
    if case.ensemble:
        attributes["uncertain"] = json.dumps(list(map(asdict, case.ensemble.parameters)))
    return attributes


def _coordinates(
    case: Case, index_set: IndexSet, has_rounds: bool, formulas: Sequence[Output]
) -> Variables:
    level_name = "refinement round" if has_rounds else "sparse grid level n"
    coordinates: Variables = {
        "level": ("level", np.arange(index_set.max_level + 1), level_name),
        "probe": ("probe", list(case.probes), "probe"),
    }
    if case.times:
        coordinates["time"] = "time", np.array(case.times, dtype=float), "time"
    if len(names := case.problem.unknown_names) > 1:
        coordinates["unknown"] = "unknown", list(names), "unknown"
    if any("coordinate" in one.index for one in formulas):
        coordinates["coordinate"] = "coordinate", [a.name for a in case.problem.axes], "coordinate"
    if about := case.problem.extras:
        name = about.dimension
        coordinates[name] = name, np.arange(1, about.count + 1), name
    return coordinates


def _probes(case: Case) -> Variables:
    """Return the probes' coordinates, if they have names."""
    variables: Variables = {}
    names = [axis.name for axis in case.problem.axes]
    if any(name != f"x{k + 1}" for k, name in enumerate(names)):
        for name, x in zip(names, np.array(list(case.probes.values())).T, strict=True):
            variables[f"probe_{name}"] = "probe", x, f"coordinate {name} of the probe"
    return variables


def _subgrids(
    index_set: IndexSet, at_probes: list[Output], plain: dict[Output, Array], kept: Array
) -> Variables:
    """Return the variables of the single grids, from their plain values at the probes."""
    coefficients = index_set.coefficients(None if kept.all() else kept)
    by_probe, values, text = variable(at_probes, plain.get, "U(l) at the probe", ("subgrid",))
    return {
        "levels": (("subgrid", "direction"), index_set.levels, "level vector l"),
        "stage": ("subgrid", index_set.stages.astype(np.int16), "level at which the subgrid joins"),
        "coefficient": ("subgrid", coefficients, "coefficient on the finest level"),
        "subgrid_value": (by_probe, values, text),
        "hierarchical_surplus": (by_probe, index_set.surpluses(values), "δU(l) at the probe"),
    }


def _by_level(by_round: list[float], count: int) -> Array:
    """Keep `count` entries, since a last round in which every solve failed adds no level."""
    return np.array([*by_round[: count - 1], by_round[-1]])


def _rounds(case: Case, state: RefinementState, count: int) -> Variables:
    variables: Variables = {"stop_reason": ((), state.stop_reason, "what ended the refinement")}
    if isinstance(state, AdaptiveState):
        estimates = _by_level(state.estimates, count)
        variables["error_estimate"] = "level", estimates, "sum of the active surpluses"
    elif isinstance(state, ToleranceState):
        advice = with_fitting_cure(state.full_advice, case)
        variables["stop_advice"] = (), advice, "what to do if the tolerance is not met"
    return variables


def _losses(
    index_set: IndexSet,
    sums: PlainSums,
    at_probes: list[Output],
    failed: dict[Levels, str],
    state: RefinementState | None,
) -> Variables:
    """Return the variables that say what the failed solves have cost."""
    lost, count = stacked(sums.lost, at_probes), sums.left_out.copy()
    if isinstance(state, AdaptiveState):
        lost = lost + _by_level(state.lost, len(lost))[:, None]
    by_output = dict(zip(at_probes, lost.T, strict=True))
    count[-1] += len(state.failed) if state else 0
    gone = sorted({*map(tuple, index_set.levels[~sums.kept].tolist()), *failed})
    text = "; ".join(f"{list(one)} failed" if one in failed else str(list(one)) for one in gone)
    return {
        "n_left_out": ("level", count, "subgrids left out because of failures"),
        "left_out_error": variable(at_probes, by_output.get, "estimated accuracy lost to failures"),
        "kept": ("subgrid", sums.kept, "whether the subgrid is in the finest set"),
        "left_out": ((), text, "subgrids that failed, or went with them"),
    }


def _work(
    case: Case, index_set: IndexSet, broken: Array, state: RefinementState | None, earlier: int
) -> Variables:
    """Count the work up to each level. Solves that a restart dropped count from the first on."""
    problem, count = case.problem, index_set.max_level + 1
    dropped = state.dropped if isinstance(state, ToleranceState) else []
    solved = problem.has_solve(index_set.levels) & ~broken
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
        "n_solves": ("level", earlier + cumulative(1), "solves of all subgrids up to this level"),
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
    """Count the cells, on each level, of the grids that have no finer neighbour yet."""
    stages, count = index_set.stages, index_set.max_level + 1
    covered = np.full(len(stages), count)
    for rows, below in index_set.links:
        covered[below] = np.minimum(covered[below], stages[rows])
    axes, meshes = case.problem.axes, case.meshes(index_set.levels)
    cells = (node_counts(axes, meshes) - 1).prod(axis=1) * 2.0 ** meshes[:, len(axes) :].sum(axis=1)
    cells *= case.grid.solve_counts(index_set.levels)
    return np.array([cells[(stages <= level) & (level < covered)].sum() for level in range(count)])
