"""The slice of a case's solution that the report draws."""

import xarray as xr

from sgct.combine.solution import NoSolution, NumberSolution, Solution, SubgridSolution
from sgct.config.study import Case
from sgct.grids.grid import fractions_of

_MOST_SAMPLES = 3e8  # of the boundary data: some ten seconds


def slice_of(case: Case, solution: Solution) -> xr.DataArray | None:
    if isinstance(solution, NumberSolution | NoSolution):
        return None
    if solution.dimension == 1:
        return solution.sample(513)
    through, directions = next(iter(case.probes.values())), tuple(case.slice_directions)
    if not isinstance(solution, SubgridSolution):
        return solution.slice(directions, through, 129 if solution.dimension == 2 else 65)
    for points in (33, 17, 9, 5):
        typical = fractions_of([through], solution.axes)
        typical[:, [k - 1 for k in directions]] = 1 / (points - 1)
        if solution.boundary_samples(typical) * points**2 <= _MOST_SAMPLES:
            return solution.slice(directions, through, points)
    return None
