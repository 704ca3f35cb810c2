"""The cells of a spreadsheet as values. What could be read in two ways is refused."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from ruamel.yaml import YAML, YAMLError

_NUMBER = re.compile(r"([+-]?)((?:\d|[.,]\d)[\d.,' ]*)([eE][+-]?\d+)?", re.ASCII)
_THREE_DECIMALS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # or is it a thousand?
_NO_VALUE = re.compile(r"#.*[!?]|#?n[./]?a\.?|nan|null|none|[-–—?]+", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{2,4}|\d\d?[- ]\s*[A-Za-z]{3}([- ]\d+)?")
_TYPOGRAPHY = str.maketrans("−–’\xa0\u202f\u2009", "--'   ")
_MARK_NAMES = {".": "point", ",": "comma"}
_REMARKS = {
    *("remark", "remarks", "comment", "comments", "note", "notes", "description", "bemerkung"),
    *("bemerkungen", "anmerkung", "anmerkungen", "kommentar", "notiz", "beschreibung", "remarque"),
    *("remarques", "commentaire", "commentaires", "comentario", "comentarios", "observaciones"),
}


def is_remark(heading: str) -> bool:
    """Tell whether a heading is a common word for remarks."""
    return heading.casefold() in _REMARKS


def tidied(cell: str) -> str:
    """Strip a cell of control characters, and of the marks that keep it text in a spreadsheet."""
    text = re.sub(r"[\x00-\x1f]+", " ", re.sub("[\u200b\ufeff]", "", cell)).strip()
    return match[1] if (match := re.fullmatch(r'="(.*)"', text)) else text


def _number_parts(cell: str) -> re.Match[str] | None:
    text = cell.translate(_TYPOGRAPHY).removeprefix("'").removesuffix("%")
    return _NUMBER.fullmatch(re.sub(r"(?<=^[+-])[$€£]|^[$€£]|[$€£]$", "", text.strip()).strip())


def is_number(cell: str) -> bool:
    """Tell whether a cell looks like a number, perhaps with a currency or per cent sign."""
    return _number_parts(cell) is not None


def is_quantity(cell: str) -> bool:
    """Tell a number, a fraction, a list or a truth value from text and dates."""
    if (cell.startswith("[") and cell.endswith("]")) or cell.lower() in ("true", "false"):
        return True
    return not _DATE.fullmatch(cell) and all(map(is_number, cell.split("/")))


def _clear_mark(match: re.Match[str]) -> str | None:
    """Return a number's decimal mark: "" if it has none, and None if it is unclear."""
    digits = match[2]
    marks = re.findall(r"[.,]", digits)
    if not marks:
        return ""
    if marks.count(marks[-1]) > 1:
        return "." if marks[-1] == "," else ","
    return None if _THREE_DECIMALS.fullmatch(digits) and not match[3] else marks[-1]


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks, point or comma, that the cells show beyond doubt."""
    matches = (_number_parts(cell) for cell in cells if not _DATE.fullmatch(cell))
    return {mark for match in matches if match and (mark := _clear_mark(match))}


def cell_value(cell: str, marks: set[str], in_percent: bool = False) -> Any:
    """Convert a cell to a number, a list or text, or raise a ValueError that gives the cure.

    `marks` are the decimal marks of the whole file.

    >>> cell_value("1.234,5", set()), cell_value("2,5 %", set()), cell_value("1,250", {","})
    (1234.5, 0.025, 1.25)
    """
    if not cell or _NO_VALUE.fullmatch(cell):
        raise ValueError(f"{cell!r} is no value; fill it in" if cell else "is empty; fill it in")
    if _DATE.fullmatch(cell):
        raise ValueError(f"{cell!r} looks like a date; write a number, such as 0.5 for half a year")
    if cell.startswith("(") and cell.endswith(")") and is_number(cell[1:-1]):
        raise ValueError(f"{cell!r} may or may not be negative; write it with a sign")
    if cell.startswith(("[", "{")):
        return _collection(cell, marks)
    if not (match := _number_parts(cell)) or re.fullmatch(r"0\d+", cell):
        if in_percent:
            raise ValueError(f"{cell!r} is no number, and the column is in per cent")
        return cell
    mark = _clear_mark(match)
    if mark is None:
        (mark,) = re.findall(r"[.,]", match[2])
        if marks != {mark}:
            whole = match[2].replace(mark, "")
            text = f"{cell!r} may have a decimal {_MARK_NAMES[mark]}, or mean {whole}"
            raise ValueError(f"{text}; write {match[2]}0 or {whole}")
    whole, _, decimals = match[2].partition(mark or "#")
    if not re.fullmatch(r"\d*|\d{1,3}([.,' ])\d{3}(\1\d{3})*", whole) or re.search(r"\D", decimals):
        raise ValueError(f"{cell!r} is no number; for a list, write it as [1, 2]")
    number = Decimal(f"{match[1]}{re.sub('[^0-9]', '', whole) or 0}.{decimals}{match[3] or ''}")
    if in_percent or cell.endswith("%"):
        return float(number / 100)
    return float(number) if decimals or match[3] else int(number)


def _collection(cell: str, marks: set[str]) -> Any:
    if "," in marks and re.search(r"\d,\d", cell):
        raise ValueError(f"{cell!r} may have decimal commas; write a list as [0.2, 0.3]")
    try:
        return YAML(typ="safe", pure=True).load(cell)
    except (YAMLError, ValueError, RecursionError):
        raise ValueError(f"{cell!r:.60} is no list; write one as [0.2, 0.3]") from None
