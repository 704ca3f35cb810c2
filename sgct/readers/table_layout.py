"""Find the headings and the rows of data in a table's text, as loggers and spreadsheets save it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from sgct.errors import InputError
from sgct.readers.cells import is_number
from sgct.readers.clock import is_clock, is_date, is_time
from sgct.readers.sheet import Row, layouts

_COMMENT = re.compile(r"(#(?!N/A|[A-Z/0]+[!?])|%|//|!)+\s*")
_BRACKETED = r"\(.*\)|\[.*\]"
_UNIT = re.compile(
    rf"|-|{_BRACKETED}|.*[%°/²³^].*|[kmµμunMGhc]?(s|m|g|K|W|J|Pa|V|A|N|Hz|bar|mol|l)"
    r"|sec|seconds?|min|minutes?|hr?|hours?|d|days?|yr|years?|[Dd]eg ?[CF]|TS|RN|Avg|Smp"
)
_MOST_TITLE_ROWS = 200


@dataclass(frozen=True)
class Layout:
    """The cells of a table."""

    delimiter: str
    headers: list[list[str]]  # the rows of text above the data, such as titles, names and units
    rows: list[Row]

    @property
    def width(self) -> int:
        """The number of columns of the data."""
        return max(len(_trimmed(cells)) for _, cells in self.rows)

    def names_and_units(self, wanted: Sequence[str] = ()) -> tuple[list[str], list[str]]:
        """Return the row of headings, and what stands above or below it that may be of use.

        The headings are the lowest row with the `wanted` names, or else that is not one of units.
        """
        headers = self.headers or [[]]
        ranks = [
            (sum(any(is_named(cell, name) for cell in cells) for name in wanted), k)
            for k, cells in enumerate(headers)
        ]
        best, k = max(ranks)
        while not best and k and all(map(_UNIT.fullmatch, headers[k])):
            if len(headers[k - 1]) < len(headers[k]):
                break
            k -= 1
        if headers[k + 1 :]:
            return headers[k], [cell and f"[{cell.strip('[]()')}]" for cell in headers[k + 1]]
        is_part = k and len(headers[k - 1]) == len(headers[k])
        return headers[k], [f"(below {cell})" for cell in headers[k - 1]] if is_part else []


def is_named(heading: str, name: str) -> bool:
    """Tell whether a heading is this name, with or without a unit."""
    return name in (heading, re.sub(rf"\s*({_BRACKETED}|%| / .*)$", "", heading))


def is_datum(cell: str) -> bool:
    """Tell whether a cell looks like a number or a time."""
    return is_number(cell) or is_time(cell)


def find_layout(text: str) -> Layout:
    """Split a text into its headers and its data, and leave out its comments."""
    delimiter, every = _delimited(text)
    rows = [row for row in every if not _COMMENT.match(row[1][0])]
    start = _start_of_data(rows)
    headers = [_trimmed(cells) for _, cells in rows[:start] if _is_text(cells)]
    layout = Layout(delimiter, headers, rows[start:])
    if not headers:
        above = [cells for n, cells in every if n < rows[start][0] and _COMMENT.match(cells[0])]
        layout = Layout(delimiter, _commented_headers(above, layout), layout.rows)
    return _aligned(layout) if delimiter == " " else layout


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max((k + 1 for k, cell in enumerate(cells) if cell), default=0)]


def _is_text(cells: list[str]) -> bool:
    return any(cells[1:]) and not any(map(is_datum, cells))


def _count_data(cells: list[str]) -> int:
    return sum(map(is_datum, cells))


def _delimited(text: str) -> tuple[str, list[Row]]:
    """Split a text at the first delimiter that gives rows of data, or else at spaces."""
    found = dict(layouts(text))
    if len(found) > 1:
        bare = re.sub(r"(?m)(?<=\d) +# .*", "", text.expandtabs(1))
        spaced = dict(layouts(re.sub(r"(?<=\S) +(?=\S)", "\t", bare)))["\t"]
        found[" "] = [(number, _rejoined(cells)) for number, cells in spaced]

    def is_data(cells: list[str], delimiter: str) -> bool:
        # "0 250,5" is two numbers and a decimal comma.
        is_split = delimiter == "," and any(re.fullmatch(r"[-\d]+ +[-\d]+", c) for c in cells)
        return _count_data(cells) > 1 and not is_split and not _COMMENT.match(cells[0])

    counts = {}
    for delimiter, rows in found.items():
        plain = [cells for _, cells in rows if not _COMMENT.match(cells[0])]
        counts[delimiter] = sum(is_data(cells, delimiter) for cells in plain[:_MOST_TITLE_ROWS])
    if not (most := max(counts.values())):
        cure = "give the arguments and then the value in each row, and not in comments"
        raise InputError(("", f"has no row with two numbers; {cure}"))
    # Decimal commas also split a row into numbers, so the comma comes after the others.
    delimiter = next(d for d in sorted(found, key=lambda d: d in ", ") if 2 * counts[d] > most)
    return delimiter, found[delimiter]


def _rejoined(words: list[str]) -> list[str]:
    """Join to each word the unit, the rest of a date, or the AM or PM that a space has cut off."""
    cells: list[str] = []
    for word in words:
        last = cells[-1] if cells else ""
        is_open = last.count("(") + last.count("[") > last.count(")") + last.count("]")
        is_unit = word.startswith(("(", "[", "°")) or word in ("/", "%") or last.endswith(" /")
        is_half_day = word.lower() in ("am", "pm") and is_clock(last)
        if last and not _COMMENT.fullmatch(last) and (is_open or is_unit or is_half_day):
            is_own = last.startswith(("(", "[")) and not is_open  # in a row of units
            cells[-1:] = [last, word] if is_own else [f"{last} {word}"]
        elif (
            cells[1:] and not is_date(cells[-2]) and is_date(date := " ".join([*cells[-2:], word]))
        ):
            cells[-2:] = [date]
        else:
            cells.append(word)
    return cells


def _start_of_data(rows: list[Row]) -> int:
    """Find the first row of data. One with a gap counts as data, so that it is reported."""
    first = next(i for i, (_, cells) in enumerate(rows) if _count_data(cells) > 1)
    # A logger's settings, such as "gain, 1, 0", may stand above the header.
    top = next((i for i, (_, cells) in enumerate(rows) if is_datum(cells[0])), 0)
    if top > first and any(_is_text(cells) for _, cells in rows[first:top]):
        first = top
    if texts := [i for i, (_, cells) in enumerate(rows[:first]) if _is_text(cells)]:
        return texts[-1] + 1
    start = next(i for i, (_, cells) in enumerate(rows) if _count_data(cells))
    cells = rows[start][1]
    # That is the header which pandas writes for a Series without a name.
    return start + (cells[1:] == ["0"] and not is_datum(cells[0]))


def _commented_headers(comments: list[list[str]], layout: Layout) -> list[list[str]]:
    """Take the last comments for headers, as from `numpy.savetxt`, if they fit the columns."""
    headers: list[list[str]] = []
    for cells in reversed(comments):
        bare = _trimmed([_COMMENT.sub("", cells[0], count=1), *cells[1:]])
        ways = bare, _rejoined(" ".join(bare).split())
        fitting = [way for way in ways if _is_text(way) and len(way) == layout.width]
        if not fitting and (headers or re.search(r"\w", "".join(bare))):
            break
        headers[:0] = fitting[:1]
    return headers


def _aligned(layout: Layout) -> Layout:
    """Check columns that only spaces separate, where a gap would shift all cells after it."""
    rows, headers, width = layout.rows, layout.headers, layout.width
    for number, cells in rows:
        if len(cells) < width:
            fault = f"has a gap: {len(cells)} cells, where other rows have {width}"
            raise InputError((f"row {number}", f"{fault}; fill it in, or delete the row"))
    first = rows[0][1]
    stamps = [k for k in range(1, width) if is_date(first[k - 1]) and is_clock(first[k])]
    if stamps and headers and len(headers[-1]) == width - 1:  # one heading for a date and its time
        k = stamps[0]
        rows = [(n, [*c[: k - 1], f"{c[k - 1]} {c[k]}", *c[k + 1 :]]) for n, c in rows]
    return Layout(" ", headers, rows)
