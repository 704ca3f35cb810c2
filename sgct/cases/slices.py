"""The slice of a case's solution that the report draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from sgct.cases.stored import StoredCase
from sgct.combine.solution import NoSolution, NumberSolution, Solution, SubgridSolution
from sgct.config.study import Case
from sgct.grids.axis import Axis
from sgct.grids.grid import fractions_of
from sgct.grids.index_set import IndexSet
from sgct.grids.stretch import Stretch

_MOST_SAMPLES = 3e8  # of the boundary data: some ten seconds
_MOST_FRAMES = 25
_MOST_DIRECTIONS_OF_A_FILM = 6  # in more, only the end is drawn, since boundary nodes abound
_SHOWN_WIDTHS = 8  # of a focus, on each side of it


def drawn_slice(stored: StoredCase, index_set: IndexSet, solution: Solution) -> xr.DataArray | None:
    """Return the slice of each unknown at some of the times, unless the study has a field."""
    case, problem = stored.case, stored.case.problem
    if case.mesh or (cut := slice_of(case, solution)) is None:
        return None
    if not problem.leading_axes or solution.dimension > _MOST_DIRECTIONS_OF_A_FILM:
        return cut
    cut = cut[(slice(None, None, 2),) * cut.ndim]
    frames = np.linspace(0, len(case.times) - 1, min(len(case.times), _MOST_FRAMES)).round()
    times = [case.times[int(k)] for k in frames]
    names = [axis.name for axis in problem.axes]
    measurement = stored.only_field([np.atleast_1d(cut[name]).tolist() for name in names], times)
    weights = index_set.coefficients()
    labels: dict[str, Any] = {"slice_time": times} if times else {}
    labels |= {"unknown": list(problem.unknown_names)} if problem.unknown_names[1:] else {}
    whole = (slice(None),) * len(names)
    values = [
        weights[weights != 0] @ measurement.field(number, index_set.levels[weights != 0], whole)
        for number in range(len(measurement.evaluator.field_outputs))
    ]
    film = cut.transpose(*(name for name in names if name in cut.dims)).expand_dims(labels)
    return film.copy(data=np.reshape(values, film.shape)).transpose(..., *cut.dims)


def slice_of(case: Case, solution: Solution) -> xr.DataArray | None:
    """Return the slice through the first probe, or None if there is nothing to draw."""
    if isinstance(solution, NumberSolution | NoSolution):
        return None
    through = next(iter(case.probes.values()))
    directions = [k - 1 for k in case.slice_directions] if solution.dimension > 1 else [0]
    if not (points := _affordable_points(solution, through, directions)):
        return None
    foci = case.problem.foci(through)
    places: dict[str, Any] = {
        axis.name: np.linspace(*_shown_range(axis, foci.get(axis.name), x), points)
        if k in directions
        else x
        for k, (axis, x) in enumerate(zip(solution.axes, through, strict=True))
    }
    return solution.sample(**places).transpose(*(solution.axes[k].name for k in directions))


def _affordable_points(solution: Solution, through: Sequence[float], directions: list[int]) -> int:
    if solution.dimension == 1:
        return 513
    if not isinstance(solution, SubgridSolution):
        return 129 if solution.dimension == 2 else 65
    for points in (33, 17, 9, 5):
        typical = fractions_of([through], solution.axes)
        typical[:, directions] = 1 / (points - 1)
        if solution.boundary_samples(typical) * points**2 <= _MOST_SAMPLES:
            return points
    return 0


def _shown_range(axis: Axis, focus: Stretch | None, probe: float) -> tuple[float, float]:
    """The part of an axis that is far from its focus would fill the picture."""
    if focus is None:
        return axis.low, axis.high
    reach = max(_SHOWN_WIDTHS * focus.width, 1.5 * abs(probe - focus.at))
    return max(axis.low, focus.at - reach), min(axis.high, focus.at + reach)
