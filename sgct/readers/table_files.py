"""The numbers of a table, from a text file, a workbook or a netCDF file."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np

from sgct.errors import InputError, Mistake, refuse, suggest
from sgct.grids.arrays import Array
from sgct.readers.cells import cell_value, decimal_marks, is_remark
from sgct.readers.clock import Clock, is_clock, is_date, is_time
from sgct.readers.encoding import decoded
from sgct.readers.sheet import PER_CENT
from sgct.readers.table_data import TableData, read_netcdf
from sgct.readers.table_layout import Layout, find_layout, is_datum, is_named
from sgct.readers.workbook import is_workbook, sheet_texts

Columns = Sequence[str | int]
_MOST_MISTAKES = 5


def read_table_file(
    path: Path, columns: Columns, clock: Clock, sheet: str, encoding: str | None, notes: list[str]
) -> TableData:
    """Read a table from a file, in the format that its content shows.

    `columns` selects the arguments and then the value. The key of a mistake is its place in the
    file. A guess of the encoding is added to `notes`.
    """
    content = content_of(path)
    if re.match(rb"CDF[\x01\x02\x05]|\x89HDF", content):
        return read_netcdf(path, list(map(str, columns)), clock)
    layout = layout_of(content, path.name, sheet, encoding, notes)
    if _is_matrix(layout, columns):
        return _read_matrix(layout, columns, clock)
    cells = Cells(layout, [name for name in columns if isinstance(name, str)])
    used = [cells.position(name) for name in columns] or cells.all_columns()
    numbers, headings, has_times = cells.numbers(used, clock)
    points, values = _on_tensor_grid(headings, [number for number, _ in layout.rows], numbers)
    return TableData(points, values, headings, has_times)


def content_of(path: Path) -> bytes:
    """Read a user's file."""
    try:
        return path.read_bytes()
    except OSError as error:
        cure = "a path is relative to the config file, or in Python to the working folder"
        raise InputError(("", f"cannot read {path}: {error.strerror}; {cure}")) from None


def layout_of(
    content: bytes, name: str, sheet: str, encoding: str | None, notes: list[str]
) -> Layout:
    """Find the cells of a text, or of the one sheet of a workbook that is meant."""
    if not is_workbook(content):
        try:
            return find_layout(decoded(content, name, encoding, notes))
        except (UnicodeError, LookupError) as error:
            raise InputError(("", f"cannot be decoded ({error}); save it as UTF-8")) from None
    texts, found = sheet_texts(content), {}
    if sheet and sheet not in texts:
        raise InputError(("", f"has no sheet {sheet!r}; {suggest(sheet, texts)}"))
    for title in () if sheet else texts:
        with suppress(InputError):
            found[title] = find_layout(texts[title])
    if len(found) > 1:
        raise InputError(("", f"has data on the sheets {', '.join(found)}; name one in `sheet`"))
    return found.popitem()[1] if found else find_layout(texts.get(sheet, ""))


class Cells:
    """The columns of a table with one row for each point. `wanted` names help find its header."""

    def __init__(self, layout: Layout, wanted: Sequence[str] = ()) -> None:
        self.layout = layout
        self._misfit = ""  # why the headings cannot be matched with the columns
        names, self.units = layout.names_and_units(wanted)
        if layout.delimiter == " " and names and len(names) != layout.width:
            if wanted or len(names) > layout.width:
                fault = f"has {len(names)} headings ({', '.join(names)}) for {layout.width} columns"
                cure = "fill any gap, write each heading as one word, or give `columns` by number"
                self._misfit = f"{fault}; {cure}"
            names, self.units = [], []  # or it is a title
        for number, cells in layout.rows if names else ():
            if any(map(is_datum, cells[len(names) :])):
                cure = "name them all, or quote the cells that contain the delimiter"
                raise InputError((f"row {number}", f"has more cells than the header; {cure}"))
        self.names = names + [""] * (layout.width - len(names))
        self.columns = [
            [cells[k] if k < len(cells) else "" for _, cells in layout.rows]
            for k in range(len(self.names))
        ]
        self._twins = self._join_dates_and_clocks()

    def _join_dates_and_clocks(self) -> list[int]:
        """Give a date and the clock time beside it to both columns, and list the second ones."""
        twins = []
        for k in range(1, len(self.columns)):
            dates, clocks = self.columns[k - 1 : k + 1]
            if is_date(dates[0]) and ":" not in dates[0] and is_clock(clocks[0]):
                both = [f"{date} {time}" for date, time in zip(dates, clocks, strict=True)]
                self.columns[k - 1 : k + 1] = both, both
                twins.append(k)
        return twins

    def position(self, name: str | int) -> int:
        """Find a column by its heading, or by its number from 1."""
        names = self.names
        if isinstance(name, int):
            if not 1 <= name <= len(names):
                raise InputError(("", f"has no column {name}; count from 1 to {len(names)}"))
            return name - 1
        found = [k for k, heading in enumerate(names) if heading == name]
        found = found or [k for k, heading in enumerate(names) if is_named(heading, name)]
        if not found and name[1:]:  # t and T differ
            found = [
                k for k, heading in enumerate(names) if is_named(heading.lower(), name.lower())
            ]
        if self._misfit or not found:
            hint = suggest(name, filter(None, names)) if any(names) else "give their numbers"
            raise InputError(("", self._misfit or f"has no column {name!r}; {hint}"))
        if found[1:]:
            raise InputError((f"column {name}", "is given twice; rename one"))
        for k, cells in enumerate(self.columns):
            if not names[k] and any(map(is_datum, cells)) and not self._is_index(k):
                fault = "has data and no heading, so the header may be shifted"
                raise InputError((f"column {k + 1}", f"{fault}; name it, or select by number"))
        return found[0]

    def _is_index(self, k: int) -> bool:
        """Tell whether a column has no heading and counts the rows, as pandas writes it."""
        cells = self.columns[k]
        counts = any(cells == [str(n + first) for n in range(len(cells))] for first in (0, 1))
        return k == 0 and counts and any(self.names) and not self.names[0]

    def all_columns(self) -> list[int]:
        """List the columns of a table that selects none. Only a row count and remarks are left."""
        if self._misfit:
            raise InputError(("", self._misfit))
        used = [
            k
            for k, (name, cells) in enumerate(zip(self.names, self.columns, strict=True))
            if (name or any(cells)) and k not in self._twins and not is_remark(name)
        ]
        for k in used:
            if not any(map(is_datum, self.columns[k])):
                cure = "list the arguments and then the value in `columns`"
                raise InputError((f"column {self.names[k] or k + 1}", f"has no numbers; {cure}"))
        return used[1:] if self._is_index(used[0]) and used[2:] else used

    def numbers(
        self, used: Sequence[int], clock: Clock, with_gaps: bool = False
    ) -> tuple[Array, list[str], bool]:
        """Return the (rows, columns) numbers, their headings, and whether any were times."""
        rows, columns, headings = [number for number, _ in self.layout.rows], [], []
        marks = _marks(self.layout, [cell for k in used for cell in self.columns[k]])
        mistakes: list[Mistake] = []
        has_times = False
        for k in used:
            cells, name = self.columns[k], self.names[k] or str(k + 1)
            places = [f"row {number}, column {name}" for number in rows]
            heading = " ".join(filter(None, [name, *self.units[k : k + 1]]))
            if 2 * sum(map(is_time, cells)) > len(cells):
                columns.append(self._times(clock, cells, places, name, len(used)))
                has_times, heading = (
                    True,
                    f"{name} [{clock.unit} since {cells[np.argmin(columns[-1])]}]",
                )
            else:
                in_percent = bool(PER_CENT.search(name))
                columns.append(_numbers(cells, places, marks, in_percent, mistakes, with_gaps))
                heading += " [as a fraction]" * in_percent
            headings.append(heading)
        refuse(mistakes[:_MOST_MISTAKES])
        return np.column_stack(columns), headings, has_times

    @staticmethod
    def _times(clock: Clock, cells: list[str], places: list[str], name: str, count: int) -> Array:
        try:
            return clock.of_cells(cells, places, f"column {name}")
        except InputError as error:
            key, text = error.mistakes[0]
            more = ", and select the arguments and the value with `columns`"
            raise InputError((key, text + more * (count > 2 and not clock.unit))) from None


def _marks(layout: Layout, cells: list[str]) -> set[str]:
    """Return the decimal marks of the cells, or the point where nothing suggests a comma."""
    has_commas = layout.delimiter != "," and any("," in c for _, row in layout.rows for c in row)
    found = decimal_marks(cell for cell in cells if not is_time(cell))
    return found or (set() if has_commas else {"."})


def _numbers(
    cells: list[str],
    places: list[str],
    marks: set[str],
    in_percent: bool,
    mistakes: list[Mistake],
    with_gaps: bool = False,
) -> Array:
    numbers = np.full(len(cells), np.nan)
    for k, cell in enumerate(cells):
        if with_gaps and re.fullmatch(r"|#?n/?a|nan", cell, re.IGNORECASE):
            continue
        try:
            value = cell_value(re.sub(r"^0+(?=\d+$)", "", cell), marks, in_percent)
            if not isinstance(value, int | float) or not abs(value) < 1e308:
                raise ValueError(f"{cell!r:.40} is no number; correct it, or delete the row")
            numbers[k] = value
        except ValueError as error:
            mistakes.append((places[k], str(error)))
    return numbers


def _is_matrix(layout: Layout, columns: Columns) -> bool:
    """Tell whether the first row has a label or nothing, and then the points of an argument."""
    corner, *across = layout.rows[0][1][: layout.width]
    has_header = any(len(cells) >= layout.width for cells in layout.headers)
    is_labelled = not is_datum(corner) and len(across) > 1 and all(map(is_datum, across))
    below = all(is_datum(cells[0]) for _, cells in layout.rows[1:2])
    return is_labelled and below and not has_header and all(isinstance(c, str) for c in columns)


def _read_matrix(layout: Layout, columns: Columns, clock: Clock) -> TableData:
    r"""Read a table with one argument down and one across, which a corner `T\K` names."""
    (top, (corner, *across)), *rows = layout.rows
    across = across[: layout.width - 1]
    names = [name.strip() for name in corner.split("\\")] if "\\" in corner else [corner]
    names = [names[0] or "down", names[1] if names[1:] else "across"]
    if columns and sorted(columns[:2], key=str) != sorted(names):
        fault = f"is a matrix with the arguments {' and '.join(names)}"
        raise InputError(("", f"{fault}; list those first in `columns`, or remove that key"))
    numbered = [str(k + 2) for k in range(len(across))]
    body = Cells(Layout(layout.delimiter, [[names[0], *numbered]], rows))
    numbers, headings, has_times = body.numbers(range(layout.width), clock)
    places = [f"row {top}, column {k + 2}" for k in range(len(across))]
    mistakes: list[Mistake] = []
    if is_time(across[0]):
        points, has_times = clock.of_cells(across, places, f"row {top}"), True
    else:
        marks = _marks(layout, [cell for _, cells in layout.rows for cell in cells])
        points = _numbers(across, places, marks, False, mistakes)
    refuse(mistakes)
    values = numbers[:, 1:]
    if columns and columns[0] == names[1]:
        return TableData([points, numbers[:, 0]], values.T, [names[1], headings[0]], has_times)
    return TableData([numbers[:, 0], points], values, [headings[0], names[1]], has_times)


def _on_tensor_grid(
    headings: list[str], numbers: list[int], rows: Array
) -> tuple[list[Array], Array]:
    """Arrange rows of arguments and a value, which must give each point of a grid just once.

    With one argument, the row right below may repeat a point, which makes a step.
    """

    def place(point: Sequence[float]) -> str:
        return ", ".join(f"{name} = {x:.10g}" for name, x in zip(headings, point, strict=False))

    if rows.shape[1] < 2:
        raise InputError(("", "has one column; give the arguments and then the value"))
    seen: dict[tuple[float, ...], int] = {}
    for k, point in enumerate(map(tuple, rows[:, :-1].tolist())):
        if k - seen.setdefault(point, k) > (len(point) == 1):
            fault = f"repeats the point of row {numbers[seen[point]]} ({place(point)})"
            raise InputError((f"row {numbers[k]}", f"{fault}; keep one of the two"))
    if rows.shape[1] == 2:
        return [rows[:, 0]], rows[:, 1]
    points = [np.unique(column) for column in rows.T[:-1]]
    for point in product(*(line.tolist() for line in points)):
        if point not in seen:
            cure = "give each combination of the arguments, or select fewer with `columns`"
            raise InputError(("", f"has no row for {place(point)}; {cure}"))
    order = np.lexsort(rows.T[-2::-1])
    return points, rows[order, -1].reshape([len(line) for line in points])
