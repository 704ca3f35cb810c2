"""The key `tables`: from each form in which data may be given, to checked inline lists.

The data then travel in a problem's settings, and no job reads the user's files.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sgct.errors import InputError, Mistake, refuse, suggest
from sgct.grids.arrays import Array
from sgct.readers.clock import DATE_ORDERS, SECONDS, Clock
from sgct.readers.table_data import TableData, of_data_array
from sgct.readers.table_files import read_table_file
from sgct.settings import is_list

_CHOICES = {"interpolation": ("linear", "cubic", "previous"), "outside": ("refuse", "hold")}
_CLOCK_CHOICES = {"time_unit": tuple(SECONDS), "date_order": DATE_ORDERS}
_KEYS = ("file", "columns", "points", "values", "sheet", *_CHOICES, *_CLOCK_CHOICES)
_FOUND = ("origin", "headings", "order_is_implied")  # what reading adds to the keys
_FORMS = "give the path of a CSV, .xlsx or netCDF file, or {points: [0, 1], values: [20, 25]}"


def inline_tables(
    tables: Any, folder: Path = Path(), encoding: str | None = None, notes: list[str] | None = None
) -> dict[str, dict[str, Any]]:
    """Read and check each table. Paths start at `folder`, and warnings are added to `notes`.

    >>> inline_tables({"k": {"points": [1, 0], "values": [5, 7]}})["k"]["values"]
    [7.0, 5.0]
    """
    if not isinstance(tables, Mapping):
        raise InputError(("tables", "give each table a name, as in {wall: wall.csv}"))
    found = {}
    mistakes: list[Mistake] = []
    for name, given in tables.items():
        try:
            found[name] = _inline(given, folder, encoding, [] if notes is None else notes)
        except InputError as error:
            mistakes += [(f"tables.{name}{key}", text) for key, text in error.mistakes]
    refuse(mistakes)
    return found


def file_of(given: Any) -> str | None:
    """The path from which a table is to be read, if there is one."""
    path = given.get("file") if isinstance(given, Mapping) else given
    return os.fspath(path) if isinstance(path, str | os.PathLike) else None


def _inline(given: Any, folder: Path, encoding: str | None, notes: list[str]) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        given = {"values" if file_of(given) is None else "file": given}
    keys = {key: value for key, value in given.items() if value is not None}
    for key in keys.keys() - {*_KEYS, *_FOUND}:
        raise InputError((f".{key}", f"unknown key; {suggest(str(key), _KEYS)}"))
    options = {key: _choice(keys, key, known) or known[0] for key, known in _CHOICES.items()}
    clock = Clock(*(_choice(keys, key, known) for key, known in _CLOCK_CHOICES.items()))
    path = file_of(keys)
    try:
        if path is None:
            data = _given(keys, clock)
        else:
            data = _read(folder / path, keys, clock, encoding, notes)
        if clock.unit and not data.has_times:
            raise InputError(("time_unit", "no column has dates or clock times; remove the key"))
        points, values = _sorted(data.points, data.values)
        points, values = _without_idle_steps(points, values, **options)
    except InputError as error:
        places = ((", ".join(filter(None, [path, key])), text) for key, text in error.mistakes)
        raise InputError(*((key and f": {key}", text) for key, text in places)) from None
    lists = {"points": [line.tolist() for line in points], "values": values.tolist()}
    is_implied = "columns" not in keys and bool(keys.get("order_is_implied", True))
    found = path or str(keys.get("origin", "")), data.headings, is_implied
    return lists | options | dict(zip(_FOUND, found, strict=True))


def _choice(keys: dict[str, Any], key: str, known: tuple[str, ...]) -> str:
    if (choice := str(keys.get(key, "")).strip().lower()) and choice not in known:
        raise InputError((f".{key}", f"is {choice!r}; {suggest(choice, known)}"))
    return choice


def _read(
    path: Path, keys: dict[str, Any], clock: Clock, encoding: str | None, notes: list[str]
) -> TableData:
    if "points" in keys or "values" in keys:
        raise InputError(("", "give either a file, or points and values"))
    columns = keys.get("columns", [])
    is_valid = is_list(columns) and all(isinstance(name, str | int) for name in columns)
    if not is_valid or len(columns) == 1 or len(set(columns)) < len(columns):
        raise InputError(("columns", "list the arguments and then the value, as in [time, T]"))
    return read_table_file(path, columns, clock, str(keys.get("sheet", "")), encoding, notes)


def _given(keys: dict[str, Any], clock: Clock) -> TableData:
    """The data of a table that has no file, with any times as numbers."""
    data = _in_memory(keys)
    try:
        times = [clock.of_array(line, "points") for line in data.points]
    except InputError:
        raise
    except ValueError:  # lists of unequal length, which are reported later
        return data
    points = [line if t is None else t for line, t in zip(data.points, times, strict=True)]
    return TableData(points, data.values, data.headings, any(t is not None for t in times))


def _in_memory(keys: dict[str, Any]) -> TableData:
    """The points and the values from lists, a pandas Series or an `xarray.DataArray`."""
    points: Any = keys.get("points")
    values: Any = keys.get("values")
    if "columns" in keys:
        raise InputError(("columns", "selects from a file; add `file`, or remove the key"))
    if points is None and hasattr(values, "to_xarray") and np.ndim(values) == 1:
        if values.index.nlevels == 1:
            return TableData([values.index], values, [str(values.index.name or "index")])
        if values.index.has_duplicates:
            repeated = values.index[values.index.duplicated()][0]
            raise InputError(("", f"repeats the point {repeated}; keep one of the two"))
        values = values.to_xarray()
    if points is None and hasattr(values, "coords"):
        return of_data_array(values)
    if values is None or not (is_list(points) or np.ndim(points)):
        raise InputError(("", _FORMS))
    lines = list(points)
    has_several = bool(lines) and all(is_list(line) or np.ndim(line) for line in lines)
    headings = list(map(str, keys["headings"])) if is_list(keys.get("headings")) else []
    return TableData(lines if has_several else [points], values, headings)


def _floats(given: Any, key: str) -> Array:
    try:
        if np.asarray(given).dtype.kind in "mM":
            raise InputError(
                (key, "are dates or durations; convert them to numbers, such as hours")
            )
        if np.iscomplexobj(given):
            raise TypeError
        return np.ma.filled(np.ma.array(given, dtype=float), np.nan) + 0.0
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputError((key, "must be real numbers, in lists of equal length")) from None


def _sorted(given_points: list[Any], given_values: Any) -> tuple[list[Array], Array]:
    """Check the data, and sort them by their points."""
    points = [_floats(line, "points") for line in given_points]
    values = _floats(given_values, "values")
    if not points or any(line.ndim != 1 or len(np.unique(line)) < 2 for line in points):
        raise InputError(("", "needs at least two points for each argument"))
    if values.shape != (shape := tuple(map(len, points))):
        sizes = [" × ".join(map(str, one)) or "1" for one in (shape, values.shape)]
        cure = "give one value for each point, in one list for each point of the first argument"
        cure = cure if points[1:] else cure.partition(",")[0]
        raise InputError(("", f"has {sizes[0]} points and {sizes[1]} values; {cure}"))
    for k, line in enumerate(points):
        for i in np.flatnonzero(~np.isfinite(line))[:1]:
            raise InputError(("", f"point number {i + 1} is missing or infinite; fill it in"))
        is_falling = (np.diff(line) <= 0).all()  # then the lower of two rows lies before a step
        order = np.arange(len(line))[::-1] if is_falling else np.argsort(line, kind="stable")
        points[k], values = line[order], values.take(order, axis=k)
        repeats = np.diff(points[k]) == 0
        is_step = (abs(np.diff(order)) == 1) & ~np.r_[False, repeats[:-1]] & (len(points) == 1)
        for x in points[k][1:][repeats & ~is_step][:1]:
            raise InputError(("", f"repeats the point {x:.10g}; keep one of the two"))
    for index in np.argwhere(~np.isfinite(values))[:1]:
        place = ", ".join(f"{line[i]:.10g}" for line, i in zip(points, index, strict=True))
        raise InputError(("", f"has no finite value at {place}; fill it in, or remove the point"))
    return points, values


def _without_idle_steps(
    points: list[Array], values: Array, interpolation: str, outside: str
) -> tuple[list[Array], Array]:
    """Keep two rows at one point only as a step between two linear pieces."""
    (line, *others), ends = points, points[0][[0, -1]]
    if others or np.diff(line).all():
        return points, values
    if outside == "hold":  # a step at an end then leads to the value that is held
        line = np.r_[2 * ends[0] - ends[1], line, 2 * ends[1] - ends[0]]
        values = np.r_[values[0], values, values[-1]]
    is_first = np.r_[np.diff(line) == 0, False]
    is_idle = is_first & ((np.roll(values, -1) == values) | (interpolation == "previous"))
    is_idle[0] |= is_first[0]
    is_idle[-1] |= is_first[-2] and not is_idle[-2]
    line, values = line[~is_idle], values[~is_idle]
    for x in line[1:][np.diff(line) == 0][:1] if interpolation == "cubic" else ():
        raise InputError(("", f"has a step at {x:.10g}, which no spline can follow; use linear"))
    return [line], values
