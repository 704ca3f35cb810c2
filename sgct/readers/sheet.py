"""A CSV file as spreadsheets save it: find its delimiter and its header, and read its values."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from sgct.errors import InputError, Mistake, refuse
from sgct.readers.cells import cell_value, decimal_marks, is_number, tidied
from sgct.readers.totals import total_rows

_DELIMITERS = (";", "\t", ",", "|")
_STATED_DELIMITER = re.compile(r'"?sep=(.)"?\s*?\r?\n', re.IGNORECASE)
_MOST_TITLE_ROWS = 40
PER_CENT = re.compile(r"\s*(\((in )?%\)|\[(in )?%\]|(in )?%)$")

Row = tuple[int, list[str]]  # its number, as a spreadsheet shows it, and its cells


@dataclass(frozen=True)
class Sheet:
    """The headings and the values of a CSV file."""

    columns: list[str]
    rows: dict[int, list[Any]]  # by their numbers
    doubts: dict[int, str]  # about rows that may not be what the user meant


def read_sheet(text: str, is_key: Callable[[str], bool], is_label: Callable[[str], bool]) -> Sheet:
    """Read a CSV text whose header is the row with the most keys. Other columns stay text.

    The key of each mistake is its row and its column.
    """
    delimiter, rows, start = _layout(text, lambda cell: is_key(cell) or is_label(cell))
    (_, header), rows, above = rows[start], rows[start + 1 :], rows[:start]
    rows = [row for row in rows if not (row[1][0].startswith("#") and not any(row[1][1:]))]
    mistakes = [
        (f"row {number}", "has numbers above the header; move it below, or delete it")
        for number, cells in above
        if all(map(is_number, filter(None, cells))) and len(list(filter(None, cells))) > 1
    ]
    used = _used_columns(header, rows, mistakes)
    refuse(mistakes)
    rows = [(number, cells + [""] * (len(header) - len(cells))) for number, cells in rows]
    headings = {k: PER_CENT.sub("", header[k]) or header[k] for k in used}
    keys = [k for k in used if is_key(headings[k]) and not is_label(headings[k])]
    naming = [k for k in used if is_label(headings[k])]
    totals = total_rows(
        {n: [*(cells[k] for k in naming), next(filter(None, cells))] for n, cells in rows}
    )
    marks = decimal_marks(cells[k] for _, cells in rows for k in keys)
    is_plain = delimiter == "," or (len(header) == 1 and "," not in text)
    marks = marks or ({"."} if is_plain else set())
    values: dict[int, list[Any]] = {}
    for number, cells in rows:
        row: list[Any] = list(cells)
        for k in keys:
            try:
                row[k] = cell_value(cells[k], marks, bool(PER_CENT.search(header[k])))
            except ValueError as error:
                cure = ", or delete the row if it is a total" if number in totals else ""
                mistakes.append((f"row {number}, column {header[k]}", f"{error}{cure}"))
        values[number] = [row[k] for k in used]
    refuse(mistakes)
    doubts = {
        number: f"{name!r:.40} looks like a total or a mean, but is solved as a case; "
        "delete the row, or rename it"
        for number, name in totals.items()
    }
    for number in _rows_that_hide_others(text, delimiter, len(used)):
        doubts[number] = "a quoted cell runs on over lines that look like cases; close its quote"
    return Sheet([headings[k] if k in keys + naming else header[k] for k in used], values, doubts)


def _rows_that_hide_others(text: str, delimiter: str, width: int) -> list[int]:
    """Find the rows in which a remark opens a quotation mark and takes in the lines below."""

    def is_like_a_row(line: str) -> bool:
        cells = line.split(delimiter)
        return len(cells) >= width - 1 and any(map(is_number, cells))

    body = text[stated.end() :] if (stated := _STATED_DELIMITER.match(text)) else text
    reader = csv.reader(io.StringIO(body, newline=""), delimiter=delimiter, skipinitialspace=True)
    return [
        number
        for number, cells in enumerate(reader, start=1)
        if any(is_like_a_row(line) for cell in cells for line in cell.splitlines()[1:])
    ]


def layouts(text: str) -> Iterator[tuple[str, list[Row]]]:
    """Yield each delimiter that a text may have, with the rows that are then not empty."""
    stated = _STATED_DELIMITER.match(text)
    for delimiter in stated[1] if stated else _DELIMITERS:
        yield delimiter, _split(text[stated.end() :] if stated else text, delimiter)


def count_keys(text: str, is_key: Callable[[str], bool]) -> int:
    """Count the keys in the top rows of a text."""
    rows = [cells for _, some in layouts(text) for _, cells in some[:_MOST_TITLE_ROWS]]
    names = (PER_CENT.sub("", cell) for cells in rows for cell in cells if not is_number(cell))
    return sum(map(is_key, filter(None, names)))


def _layout(text: str, is_known: Callable[[str], bool]) -> tuple[str, list[Row], int]:
    """Find the delimiter, the rows that are not empty, and which of them is the header."""
    best: tuple[int, str, list[Row], int] = (-1, "", [], 0)
    for delimiter, rows in layouts(text):
        for position, (_, cells) in enumerate(rows[:_MOST_TITLE_ROWS]):
            names = [PER_CENT.sub("", cell) for cell in cells if cell and not is_number(cell)]
            if (count := sum(map(is_known, names))) > best[0]:
                best = count, delimiter, rows, position
    if not best[2]:
        raise InputError(("", "is empty; give a header with the keys, and a row for each case"))
    return best[1:]


def _split(text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(number, list(map(tidied, cells))) for number, cells in enumerate(reader, start=1)]
    except csv.Error as error:
        raise InputError(("", f"is not CSV ({error}); save it as CSV")) from None
    return [(number, cells) for number, cells in rows if "".join(cells).strip(";,\t")]


def _used_columns(header: list[str], rows: list[Row], mistakes: list[Mistake]) -> list[int]:
    counted = [cells[0] for _, cells in rows]
    is_index = any(counted == [str(k + first) for k in range(len(rows))] for first in (0, 1))
    for number, cells in rows:
        for k, cell in enumerate(cells):
            if cell and not "".join(header[k : k + 1]) and not (k == 0 and is_index):
                cure = "name it, or quote the cells that contain the delimiter"
                mistakes.append((f"row {number}, column {k + 1}", f"has no heading; {cure}"))
                break
    return [k for k, name in enumerate(header) if name]
