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
from sgct.readers.table_files import TableData, of_data_array, read_table_file
from sgct.settings import is_list

_CHOICES = {"interpolation": ("linear", "cubic", "previous"), "outside": ("refuse", "hold")}
_KEYS = ("file", "columns", "points", "values", *_CHOICES)
_FORMS = "give the path of a CSV or netCDF file, or {points: [0, 1], values: [20, 25]}"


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
    for key in keys.keys() - {*_KEYS, "origin", "headings"}:
        raise InputError((f".{key}", f"unknown key; {suggest(str(key), _KEYS)}"))
    options = {key: str(keys.get(key, known[0])).strip().lower() for key, known in _CHOICES.items()}
    for key, choice in options.items():
        if choice not in _CHOICES[key]:
            raise InputError((f".{key}", f"is {choice!r}; {suggest(choice, _CHOICES[key])}"))
    path = file_of(keys)
    try:
        data = _given(keys) if path is None else _read(folder / path, keys, encoding, notes)
        points, values = _sorted(data.points, data.values)
    except InputError as error:
        places = ((", ".join(filter(None, [path, key])), text) for key, text in error.mistakes)
        raise InputError(*((key and f": {key}", text) for key, text in places)) from None
    lists = {"points": [line.tolist() for line in points], "values": values.tolist()}
    headings = [] if "columns" in keys else data.headings  # to check an order that is only implied
    return lists | options | {"origin": path or str(keys.get("origin", "")), "headings": headings}


def _read(path: Path, keys: dict[str, Any], encoding: str | None, notes: list[str]) -> TableData:
    if "points" in keys or "values" in keys:
        raise InputError(("", "give either a file, or points and values"))
    columns = keys.get("columns", [])
    is_valid = is_list(columns) and all(isinstance(name, str | int) for name in columns)
    if not is_valid or len(columns) == 1 or len(set(columns)) < len(columns):
        raise InputError(("columns", "list the arguments and then the value, as in [time, T]"))
    return read_table_file(path, columns, encoding, notes)


def _given(keys: dict[str, Any]) -> TableData:
    """The points and the values from lists, a pandas Series or an `xarray.DataArray`."""
    points: Any = keys.get("points")
    values: Any = keys.get("values")
    if "columns" in keys:
        raise InputError(("columns", "selects from a file; add `file`, or remove the key"))
    if points is None and hasattr(values, "to_xarray") and np.ndim(values) == 1:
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
        return np.array(given, dtype=float) + 0.0
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError):
        raise InputError((key, "must be real numbers, in lists of equal length")) from None


def _sorted(given_points: list[Any], given_values: Any) -> tuple[list[Array], Array]:
    """Check the data, and sort them by their points."""
    points = [_floats(line, "points") for line in given_points]
    values = _floats(given_values, "values")
    if not points or any(line.ndim != 1 or len(line) < 2 for line in points):
        raise InputError(("", "needs at least two points for each argument"))
    if values.shape != (shape := tuple(map(len, points))):
        sizes = [" × ".join(map(str, one)) or "1" for one in (shape, values.shape)]
        cure = "give one value for each point, in one list for each point of the first argument"
        cure = cure if points[1:] else cure.partition(",")[0]
        raise InputError(("", f"has {sizes[0]} points and {sizes[1]} values; {cure}"))
    for k, line in enumerate(points):
        for i in np.flatnonzero(~np.isfinite(line))[:1]:
            raise InputError(("", f"point number {i + 1} is missing or infinite; fill it in"))
        order = np.argsort(line)
        points[k], values = line[order], values.take(order, axis=k)
        for x in points[k][1:][np.diff(points[k]) == 0][:1]:
            raise InputError(("", f"repeats the point {x:.10g}; keep one of the two"))
    for index in np.argwhere(~np.isfinite(values))[:1]:
        place = ", ".join(f"{line[i]:.10g}" for line, i in zip(points, index, strict=True))
        raise InputError(("", f"has no finite value at {place}; fill it in, or remove the point"))
    return points, values
