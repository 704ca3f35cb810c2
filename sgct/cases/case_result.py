"""One case on every level: values, surpluses δU(l), work, and a slice of the finest solution."""

import math
from typing import Any

import numpy as np
import xarray as xr

from sgct.cases.datasets import described
from sgct.combine.assemble import assemble
from sgct.combine.faults import avoid_failures, surplus_sizes
from sgct.combine.functionals import IntegralRule, PointRule, Reader, TensorRule, subgrid_values
from sgct.combine.solution import NumberSolution, Solution, SubgridSolution
from sgct.config.study import Case
from sgct.errors import SolveError
from sgct.grids.grid import Array, Levels, to_unit_cube
from sgct.grids.index_set import IndexSet
from sgct.plan.estimates import step_counts, unknowns

_MOST_SLICE_SAMPLES = 3e8  # of the boundary data: some ten seconds


def quantities(case: Case, levels: Array, read: Reader, failed: set[Levels]) -> Array:
    """The probes and then the integral on each grid. A failed grid has NaN."""
    points = to_unit_cube(list(case.probes.values()), case.problem.box)
    rules: list[TensorRule] = [PointRule(case.problem, points)]
    rules += [IntegralRule(case.problem)] if case.integral else []
    if not failed:
        return subgrid_values(rules, levels, read)
    usable = np.array([tuple(row) not in failed for row in levels.tolist()])
    values = np.full((len(levels), len(points) + case.integral), np.nan)
    if usable.any():
        values[usable] = subgrid_values(rules, levels[usable], read)
    return values


def combine_case(
    case: Case, index_set: IndexSet, read: Reader, failed: set[Levels]
) -> tuple[xr.Dataset, Solution]:
    problem, count = case.problem, len(case.probes)
    values = quantities(case, index_set.levels, read, failed)
    broken = np.asarray(np.isnan(values).any(axis=1))
    # Summing surpluses avoids the large alternating coefficients. A failed grid's stand-in of 0
    # drops out of the sum, since the kept set gives it the coefficient 0.
    surpluses = index_set.surpluses(np.nan_to_num(values))
    sizes = surplus_sizes(index_set, values) if broken.any() else abs(surpluses)
    levels = np.arange(index_set.max_level + 1)
    combined, lost, dropped = [], [], []
    for level in levels:
        keep = within = index_set.stages <= level
        if broken.any():
            keep = avoid_failures(index_set, within, broken, sizes)
        combined.append(
            [math.fsum(column[keep].tolist()) if keep.any() else np.nan for column in surpluses.T]
        )
        lost.append(sizes[within & ~keep, :count].sum(axis=0))
        dropped.append(np.count_nonzero(within & ~keep))
    if not keep.any():
        raise SolveError("no valid combination avoids the failed subgrids; see their logs")
    final = index_set if keep.all() else index_set.subset(keep)
    solution = assemble(problem, final, read)

    exact = case.exact_at_probes()
    by_probe = ("subgrid", "probe")
    variables: dict[str, Any] = {
        "value": (
            ("level", "probe"),
            np.array(combined)[:, :count],
            "combined solution u_n at the probe",
        ),
        **_work(case, index_set, broken),
        "levels": (("subgrid", "direction"), index_set.levels, "level vector l"),
        "stage": ("subgrid", index_set.stages.astype(np.int16), "level at which the subgrid joins"),
        "coefficient": (
            "subgrid",
            index_set.coefficients(None if keep.all() else keep),
            "coefficient on the finest level",
        ),
        "subgrid_value": (by_probe, values[:, :count], "U(l) at the probe"),
        "hierarchical_surplus": (
            by_probe,
            index_set.surpluses(values[:, :count]),
            "δU(l) at the probe",
        ),
    }
    if case.integral:
        variables["integral"] = (
            "level",
            np.array(combined)[:, count],
            "integral of u_n over the box",
        )
    if exact is not None:
        variables["exact_value"] = "probe", exact, "true solution u at the probe"
    if case.fault_tolerant:
        variables["n_left_out"] = (
            "level",
            np.array(dropped),
            "subgrids left out because of failures",
        )
        variables["left_out_error"] = (
            ("level", "probe"),
            np.array(lost),
            "estimated accuracy lost to failures",
        )
        variables["kept"] = "subgrid", keep, "whether the subgrid is in the finest set"
    result = xr.Dataset(
        described(variables),
        {
            "level": ("level", levels, {"long_name": "sparse grid level n"}),
            "probe": ("probe", list(case.probes), {"long_name": "probe"}),
        },
        {
            "grid_type": case.grid.type_name,
            "lowest_solved": list(problem.lowest_solved),
            "space_dimension": problem.space_dimension,
            "given_directions": problem.directions,
        },
    )
    if (cut := _slice(case, solution)) is not None:
        result["slice"] = cut
    return result, solution


def _work(case: Case, index_set: IndexSet, broken: Array) -> dict[str, Any]:
    problem, stages, count = case.problem, index_set.stages, index_set.max_level + 1
    solved = problem.has_solve(index_set.levels) & ~broken
    levels = index_set.levels[solved]
    sizes = unknowns(problem, levels)

    def cumulative(amounts: Array | None) -> Array:
        totals = np.bincount(stages[solved], amounts, count).cumsum()
        return totals.astype(np.int64) if totals[-1] < 2**53 else totals

    # A grid is in the top layer from its own stage until a finer neighbour joins.
    covered = np.full(len(stages), count)
    for rows, below in index_set.links:
        covered[below] = np.minimum(covered[below], stages[rows])
    cells = 2.0 ** index_set.levels.sum(axis=1)
    points = [cells[(stages <= level) & (level < covered)].sum() for level in range(count)]
    return {
        "n_solves": ("level", cumulative(None), "solves of all subgrids up to this level"),
        "n_unknowns": (
            "level",
            cumulative(sizes),
            "unknowns in space of all subgrids up to this level",
        ),
        "work": (
            "level",
            cumulative(sizes * step_counts(problem, levels)).astype(float),
            "unknowns times time steps, up to this level",
        ),
        "n_points": ("level", np.array(points), "grid points N: the cells of the top layer"),
    }


def _slice(case: Case, solution: Solution) -> xr.DataArray | None:
    if isinstance(solution, NumberSolution):
        return None
    if solution.dimension == 1:
        return solution.sample(513)
    through, directions = next(iter(case.probes.values())), tuple(case.slice_directions)
    if not isinstance(solution, SubgridSolution):
        return solution.slice(directions, through, 129 if solution.dimension == 2 else 65)
    for points in (33, 17, 9, 5):
        typical = to_unit_cube([through], solution.domain)
        typical[:, [k - 1 for k in directions]] = 1 / (points - 1)
        if solution.boundary_samples(typical) * points**2 <= _MOST_SLICE_SAMPLES:
            return solution.slice(directions, through, points)
    return None
