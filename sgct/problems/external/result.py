"""Check what a user's solver gave, and arrange it as ([time], [unknown], *space)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.grid import Grid
from sgct.problems.external.solver_file import oriented, wanted_names


def checked_result(
    result: Any, grid: Grid, names: Sequence[str] = ("u",), times: Sequence[float] = ()
) -> Array:
    """Convert a solver's result to floats of shape ([time], [unknown], *space), or refuse it.

    There are no axes of space if every unknown is one number. Beside a nodal array, a number is
    stored as a constant field.
    """
    if isinstance(result, Mapping):
        found = wanted_names(list(result), names)
        parts = [_checked_unknown(result[name], f" for {name}", grid, times) for name in found]
    elif len(names) == 1:
        parts = [_checked_unknown(result, "", grid, times)]
    else:
        raise SolveError(
            f"the solver gave a result without names; it must give {', '.join(names)} by name, "
            "as a mapping or as the variables of a netCDF, JSON or .npz file"
        )
    if len(parts) == 1:
        return parts[0]
    most = max(part.ndim for part in parts)
    padded = (part.reshape(part.shape + (1,) * (most - part.ndim)) for part in parts)
    return np.stack(np.broadcast_arrays(*padded), axis=1 if times else 0)


def _checked_unknown(result: Any, which: str, grid: Grid, times: Sequence[float]) -> Array:
    """Convert one unknown to floats of shape ([time], *space) or ([time],)."""
    if hasattr(result, "dims") and hasattr(result, "coords"):  # from xarray
        lines = {dim: result.coords[dim].values for dim in result.dims if dim in result.coords}
        result = oriented(result.values, list(map(str, result.dims)), lines, grid, times)
    is_series = bool(times) and isinstance(result, list | tuple)
    if is_series and all(hasattr(state, "dims") or np.ma.isMA(state) for state in result):
        result = [_checked_unknown(state, which, grid, ()) for state in result]
    if np.ma.is_masked(result):
        raise SolveError(f"the solver's result{which} has missing values")
    try:
        values = np.asarray(result)
    except ValueError:
        raise SolveError(f"the solver gave lists of unequal lengths{which}") from None
    if values.dtype.kind not in "fiu":
        raise SolveError(f"the solver gave {result!r:.60}{which}; it must give real numbers")
    leading = (len(times),) if times else ()
    if values.shape in [(*leading, 1), leading] or (values.shape, leading) == ((), (1,)):
        values = values.reshape(leading)
    elif values.shape != (*leading, *grid.shape):
        raise SolveError(f"the solver gave shape {values.shape}{which}; {_shapes(grid, times)}")
    if not np.isfinite(values).all():
        raise SolveError(f"the solver gave NaN or infinite values{which}")
    return values.astype(float)


def _shapes(grid: Grid, times: Sequence[float]) -> str:
    """Say which shapes a result may have."""
    if not times:
        return (
            f"it must give one number, or the nodal array of shape {grid.shape}, boundary included"
        )
    return (
        f"with times, it must give one number for each, in shape {(len(times),)}, or the nodal "
        f"arrays in shape {(len(times), *grid.shape)}, with time first and the boundary included"
    )
