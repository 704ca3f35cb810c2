"""The numbers of a table, from a CSV file or from a netCDF file."""

import re
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sgct.errors import InputError, Mistake, refuse, suggest
from sgct.grids.arrays import Array
from sgct.readers.cells import cell_value, decimal_marks, is_number
from sgct.readers.encoding import decoded
from sgct.readers.sheet import PER_CENT, Row, layouts

_MOST_MISTAKES = 5


class TableData(NamedTuple):
    """The points of each argument, the values on their tensor grid, and the names of both."""

    points: list[Any]
    values: Any
    headings: list[str]


def read_table_file(
    path: Path, columns: Sequence[str | int], encoding: str | None, notes: list[str]
) -> TableData:
    """Read a table from a CSV file or a netCDF file, whichever the content shows.

    `columns` selects the arguments and then the value. The key of a mistake is its place in the
    file. A guess of the encoding is added to `notes`.
    """
    try:
        content = path.read_bytes()
        if re.match(rb"CDF[\x01\x02\x05]|\x89HDF", content):
            return _read_netcdf(path, list(map(str, columns)))
        if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise InputError(("", "is a workbook; save its sheet as CSV"))
        text = decoded(content, path.name, encoding, notes)
    except OSError as error:
        cure = "a path is relative to the config file, or in Python to the working folder"
        raise InputError(("", f"cannot read {path}: {error.strerror}; {cure}")) from None
    except (UnicodeError, LookupError) as error:
        raise InputError(("", f"cannot be decoded ({error}); save it as UTF-8")) from None
    return _on_tensor_grid(*_read_csv(text, columns))


def _read_netcdf(path: Path, columns: list[str]) -> TableData:
    import xarray as xr

    try:
        data = xr.load_dataset(path, decode_times=False, decode_timedelta=False)
    except (OSError, ValueError, RuntimeError, IndexError):
        raise InputError(("", "is a damaged netCDF file; write it again")) from None
    names = list(map(str, data.data_vars))
    if not columns and len(names) != 1:
        cure = "name the arguments and then the variable in `columns`"
        raise InputError(("", f"has {len(names)} variables ({', '.join(names)}); {cure}"))
    *arguments, name = columns or names
    if name not in names:
        raise InputError(("", f"has no variable {name!r}; {suggest(name, names)}"))
    array = data[name]
    dimensions = list(map(str, array.dims))
    if arguments and sorted(arguments) != sorted(dimensions):
        fault = f"{name} has the dimensions {', '.join(dimensions)}"
        raise InputError(("", f"{fault}; list those in `columns`, and then {name}"))
    return of_data_array(array.transpose(*arguments or dimensions))


def of_data_array(array: Any) -> TableData:
    """Return the points and the values of an `xarray.DataArray`."""
    for name in array.dims:
        if name not in array.coords:
            raise InputError(("", f"its dimension {name} has no coordinate; add the points"))
    points = [array[name].values for name in array.dims]
    return TableData(points, array.values, list(map(str, array.dims)))


def _count_numbers(cells: list[str]) -> int:
    return sum(map(is_number, cells))


def _read_csv(text: str, columns: Sequence[str | int]) -> tuple[list[str], list[int], Array]:
    """Return the headings, the numbers of the rows, and the (rows, columns) values."""
    delimiter, rows = _delimited(text)
    headers, rows = _split_off_headers(rows)
    rows = [row for row in rows if not re.match(r"#(?!N/A|\S*[!?]$)", row[1][0])]  # comments
    header, used = _chosen_columns(headers, rows, columns)
    picked = [(n, [cells[k] if k < len(cells) else "" for k in used]) for n, cells in rows]
    marks = decimal_marks(cell for _, cells in picked for cell in cells)
    marks = marks or ({"."} if delimiter == "," or "," not in text else set())
    headings = [header[k] or str(k + 1) for k in used]
    values = np.empty((len(rows), len(used)))
    mistakes: list[Mistake] = []
    for i, (number, cells) in enumerate(picked):
        for k, (heading, cell) in enumerate(zip(headings, cells, strict=True)):
            try:
                values[i, k] = _number(cell, marks, bool(PER_CENT.search(heading)))
            except ValueError as error:
                mistakes.append((f"row {number}, column {heading}", str(error)))
    refuse(mistakes[:_MOST_MISTAKES])
    return headings, [number for number, _ in rows], values


def _number(cell: str, marks: set[str], in_percent: bool) -> float:
    value = cell_value(re.sub(r"^0+(?=\d+$)", "", cell), marks, in_percent)
    if not isinstance(value, int | float) or not abs(value) < 1e308:
        raise ValueError(f"{cell!r:.40} is no number; correct it, or delete the row")
    return float(value)


def _delimited(text: str) -> tuple[str, list[Row]]:
    """Split a text at the first delimiter that gives rows of numbers, or else at spaces."""
    found = dict(layouts(text))
    found[" "] = dict(layouts(re.sub(r"(?<=\S) +(?=\S)", "\t", text))).get("\t", [])
    counts = {
        delimiter: sum(_count_numbers(cells) > 1 for _, cells in rows[:200])
        for delimiter, rows in found.items()
    }
    if not (most := max(counts.values())):
        cure = "give the arguments and then the value in each row, and write a date as a number"
        raise InputError(("", f"has no row with two numbers; {cure}"))
    # Decimal commas also split a row into numbers, so the comma comes after the others.
    delimiter = next(d for d in sorted(found, key=lambda d: d in ", ") if 2 * counts[d] > most)
    return delimiter, found[delimiter]


def _split_off_headers(rows: list[Row]) -> tuple[list[list[str]], list[Row]]:
    """Separate the rows that may be headers, such as names and units, from the data below them.

    A row with a gap stays with the data, so that it is reported.
    """
    first = next(i for i, (_, cells) in enumerate(rows) if _count_numbers(cells) > 1)
    texts = [
        i
        for i, (_, cells) in enumerate(rows[:first])
        if not _count_numbers(cells) and any(cells[1:])
    ]
    numeric = (i for i, (_, cells) in enumerate(rows) if i == first or any(map(is_number, cells)))
    start = texts[-1] + 1 if texts else next(numeric)
    if not texts and rows[start][1][1:] == ["0"] and not is_number(rows[start][1][0]):
        start += 1  # the header that pandas writes for a Series without a name
    return [rows[i][1] for i in texts], rows[start:]


def _chosen_columns(
    headers: list[list[str]], rows: list[Row], columns: Sequence[str | int]
) -> tuple[list[str], list[int]]:
    """Return the header, and the positions of the arguments and of the value in a row."""
    width = max(k + 1 for _, cells in rows for k, cell in enumerate(cells) if cell or not k)
    names = [name for name in columns if isinstance(name, str)]
    header = max(reversed(headers), key=lambda cells: len(set(names) & set(cells)), default=[])
    for number, cells in rows if header else ():
        if any(map(is_number, cells[len(header) :])):
            cure = "name them all, or quote the cells that contain the delimiter"
            raise InputError((f"row {number}", f"has more cells than the header; {cure}"))
    header = header + [""] * (width - len(header))
    if columns:
        return header, [_position(name, header) for name in columns]
    used = [
        k
        for k in range(width)
        if any(re.match(r"\W*\d", cells[k]) for _, cells in rows if k < len(cells))
    ]
    counted = [cells[0] for _, cells in rows]
    is_index = any(counted == [str(k + first) for k in range(len(rows))] for first in (0, 1))
    return header, used[1:] if is_index and any(header) and not header[0] and used[2:] else used


def _position(name: str | int, header: list[str]) -> int:
    if isinstance(name, int):
        if not 1 <= name <= len(header):
            raise InputError(("", f"has no column {name}; count from 1 to {len(header)}"))
        return name - 1
    if header.count(name) > 1:
        raise InputError((f"column {name}", "is given twice; rename one"))
    if name not in header:
        raise InputError(("", f"has no column {name!r}; {suggest(name, filter(None, header))}"))
    return header.index(name)


def _on_tensor_grid(headings: list[str], numbers: list[int], rows: Array) -> TableData:
    """Arrange rows of arguments and a value, which must give each point of a grid just once."""

    def place(point: Sequence[float]) -> str:
        return ", ".join(f"{name} = {x:.10g}" for name, x in zip(headings, point, strict=False))

    seen: dict[tuple[float, ...], int] = {}
    for number, point in zip(numbers, map(tuple, rows[:, :-1].tolist()), strict=True):
        if seen.setdefault(point, number) != number:
            fault = f"repeats the point of row {seen[point]} ({place(point)})"
            raise InputError((f"row {number}", f"{fault}; keep one of the two"))
    points = [np.unique(column) for column in rows.T[:-1]]
    for point in product(*(line.tolist() for line in points)):
        if point not in seen:
            cure = "give each combination of the arguments, or select fewer with `columns`"
            raise InputError(("", f"has no row for {place(point)}; {cure}"))
    order = np.lexsort(rows.T[-2::-1])
    return TableData(points, rows[order, -1].reshape([len(line) for line in points]), headings)
