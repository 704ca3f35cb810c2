"""A table as it was read, from xarray or netCDF."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sgct.errors import InputError, suggest
from sgct.grids.arrays import Array
from sgct.readers.clock import Clock
from sgct.readers.netcdf import opened

_UNWRITTEN = 9.969209968386869e36  # netCDF's default fill value, which xarray does not mask
_DURATIONS = {
    r"ns|nanoseconds?": 1e-9,
    r"us|microseconds?": 1e-6,
    r"ms|msec|milliseconds?": 1e-3,
    r"s|secs?|seconds?": 1.0,
    r"mins?|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
    r"d|days?": 86400.0,
}


class TableData(NamedTuple):
    """The points of each argument, the values on their tensor grid, and the names of both."""

    points: list[Any]
    values: Any
    headings: list[str]
    has_times: bool = False  # whether `time_unit` was used


def of_data_array(array: Any) -> TableData:
    """Return the points and the values of an `xarray.DataArray`."""
    for name in array.dims:
        if name not in array.coords:
            raise InputError(("", f"its dimension {name} has no coordinate; add the points"))
    *points, values = (
        np.where(abs(x) == _UNWRITTEN, np.nan, x) if x.dtype.kind == "f" else x
        for x in (*(array[name].values for name in array.dims), array.values)
    )
    return TableData(points, values, list(map(str, array.dims)))


def read_netcdf(path: Path, columns: Sequence[str], clock: Clock) -> TableData:
    """Read one variable on its coordinates. Entries that were never written are masked."""
    try:
        with opened(path) as file:
            return _of_variable(file, _chosen_variable(file, columns), columns[:-1], clock)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, IndexError):
        raise InputError(("", "is a damaged netCDF file; write it again")) from None


def _chosen_variable(file: Any, columns: Sequence[str]) -> Any:
    labels = " ".join(getattr(one, "coordinates", "") for one in (file, *file.variables.values()))
    names = [name for name in file.variables if name not in (*file.dimensions, *labels.split())]
    if not columns and len(names) != 1:
        cure = "name the arguments and then the variable in `columns`"
        raise InputError(("", f"has {len(names)} variables ({', '.join(names)}); {cure}"))
    if (name := (columns or names)[-1]) not in names:
        raise InputError(("", f"has no variable {name!r}; {suggest(name, names)}"))
    return file[name]


def _of_variable(file: Any, variable: Any, arguments: Sequence[str], clock: Clock) -> TableData:
    dimensions = list(variable.dimensions)
    if arguments and sorted(arguments) != sorted(dimensions):
        fault = f"{variable.name} has the dimensions {', '.join(dimensions)}"
        raise InputError(("", f"{fault}; list those in `columns`, and then {variable.name}"))
    for name in set(dimensions) - set(file.variables):
        raise InputError(("", f"its dimension {name} has no coordinate; add the points"))
    lines = [file[name] for name in arguments or dimensions]
    times = [_times(line, clock) for line in lines]
    points, headings = [], []
    for line, time in zip([*lines, variable], [*times, None], strict=True):
        points.append(line[...] if time is None else time)
        unit = getattr(line, "units", "") if time is None else clock.unit
        headings.append(f"{line.name} [{unit}]" if unit else line.name)
    values = points.pop().transpose([dimensions.index(line.name) for line in lines])
    return TableData(points, values, headings, any(time is not None for time in times))


def _times(line: Any, clock: Clock) -> Array | None:
    """Convert a coordinate of dates or durations, which a writer may store in any unit."""
    unit, since, _ = str(getattr(line, "units", "")).lower().partition(" since ")
    seconds = next((s for name, s in _DURATIONS.items() if re.fullmatch(name, unit.strip())), 0.0)
    is_duration = "timedelta" in str(line.__dict__.get("dtype", ""))
    if not (since or is_duration or (seconds and clock.unit)):
        return None
    if not seconds:
        raise InputError((line.name, f"counts {unit}, which have no fixed length; store days"))
    counts = np.ma.masked_equal(line[...], np.iinfo(np.int64).min)  # which is xarray's NaT
    elapsed = counts - counts.min() if since else counts
    return clock.in_units(np.ma.filled(elapsed * seconds, np.nan), line.name)
