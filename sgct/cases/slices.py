"""The slice of a case's solution that the report draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from sgct.combine.solution import NoSolution, NumberSolution, Solution, SubgridSolution
from sgct.config.study import Case
from sgct.grids.axis import Axis
from sgct.grids.grid import fractions_of

_MOST_SAMPLES = 3e8  # of the boundary data: some ten seconds
_SHOWN_WIDTHS = 8  # of a focus, on each side of it


def slice_of(case: Case, solution: Solution) -> xr.DataArray | None:
    if isinstance(solution, NumberSolution | NoSolution):
        return None
    through = next(iter(case.probes.values()))
    directions = [k - 1 for k in case.slice_directions] if solution.dimension > 1 else [0]
    if not (points := _affordable_points(solution, through, directions)):
        return None
    places: dict[str, Any] = {
        axis.name: np.linspace(*_shown_range(axis, x), points) if k in directions else x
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


def _shown_range(axis: Axis, probe: float) -> tuple[float, float]:
    """The far part of a stretched axis would fill the picture."""
    if axis.stretch is None:
        return axis.low, axis.high
    at = axis.stretch.at
    reach = max(_SHOWN_WIDTHS * axis.stretch.width, 1.5 * abs(probe - at))
    return max(axis.low, at - reach), min(axis.high, at + reach)
