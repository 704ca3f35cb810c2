"""The `cases` section: rows of values that vary together, from a list or a CSV file."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from sgct.config.places import Place, Places, check_dimension_name
from sgct.config.read import decoded
from sgct.config.sheet import read_sheet
from sgct.config.study import label
from sgct.config.sweep import Axis
from sgct.errors import InputError, Mistake, refuse

_LABELS = ("name", "case")


@dataclass(frozen=True)
class CaseTable:
    columns: list[Axis]
    names: list[str] | list[int]
    origins: list[str]  # of each row, for messages
    warnings: list[str]


def check_cases(
    written: Any, places: Places, default: Callable[[Place], Any], encoding: str | None = None
) -> CaseTable:
    """`default` gives the problem's own value, or None, for a key that a row leaves out."""
    warnings: list[str] = []
    if isinstance(written, str):
        rows = _file_rows(written, places, encoding, warnings)
    elif isinstance(written, list) and all(isinstance(row, dict) for row in written):
        rows = {f"case {number}": row for number, row in enumerate(written)}
    else:
        text = "give a list of mappings, such as [{strike: 90}], or the path of a CSV file"
        raise InputError(("cases", text))
    if not rows:
        raise InputError(("cases", "has no rows; add one, or remove the key"))
    headings = list(dict.fromkeys(heading for row in rows.values() for heading in row))
    naming = [heading for heading in headings if _is_label(heading)][:1]
    names = _names(rows, *naming) if naming else list(range(len(rows)))
    if naming:
        origins = (
            f"{origin} ({name})" if isinstance(written, str) else f"case {name}"
            for origin, name in zip(rows, names, strict=True)
        )
        rows = dict(zip(origins, rows.values(), strict=True))
    columns, mistakes = [], []
    for heading in (heading for heading in headings if heading not in naming):
        try:
            columns.append(_column(heading, rows, places, default))
        except InputError as error:
            mistakes += error.mistakes
    repeated = [name for name, count in Counter(c.name for c in columns).items() if count > 1]
    refuse(mistakes + [(f"cases.{name}", "is given twice; keep one column") for name in repeated])
    if not columns:
        raise InputError(("cases", "has no key of the problem; add a column for one"))
    return CaseTable(columns, names, list(rows), warnings)


def _is_label(heading: str) -> bool:
    return heading.lower() in _LABELS


def _file_rows(
    name: str, places: Places, encoding: str | None, warnings: list[str]
) -> dict[str, dict[str, Any]]:
    path = places.folder / name

    @cache
    def is_key(heading: str) -> bool:
        try:
            return bool(places.of_heading(heading))
        except InputError:
            return False

    try:
        content = path.read_bytes()
        if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise InputError(("", "is a workbook; save its sheet as CSV"))
        sheet = read_sheet(decoded(content, name, encoding, warnings), is_key, _is_label)
    except OSError as error:
        text = f"cannot read {path}: {error.strerror}; the path is relative to the config file"
        raise InputError(("cases", text)) from None
    except (UnicodeError, LookupError) as error:
        raise InputError(("cases", f"cannot decode {name} ({error}); save it as UTF-8")) from None
    except InputError as error:
        found = ((f"cases: {name}, {key}".rstrip(", "), text) for key, text in error.mistakes)
        raise InputError(*found) from None
    for heading, count in Counter(sheet.columns).items():
        if count > 1:
            raise InputError((f"cases: {name}, column {heading}", "is given twice; keep one"))
    return {
        f"{name}, row {number}": dict(zip(sheet.columns, values, strict=True))
        for number, values in sheet.rows.items()
    }


def _names(rows: dict[str, dict[str, Any]], heading: str) -> list[str]:
    first: dict[str, str] = {}
    mistakes: list[Mistake] = []
    for origin, row in rows.items():
        name = "" if row.get(heading) is None else label(row[heading])
        if not name or first.setdefault(name, origin) != origin:
            fault = f"{name!r} also names {first[name]}" if name else "is empty"
            mistakes.append((_cell(origin, heading), f"{fault}; give each case its own name"))
    refuse(mistakes)
    return list(first)


def _column(
    heading: str, rows: dict[str, dict[str, Any]], places: Places, default: Callable[[Place], Any]
) -> Axis:
    try:
        place = places.of_heading(heading)
        check_dimension_name(heading, place.name)
    except InputError as error:
        origin = next(origin for origin, row in rows.items() if heading in row)
        raise InputError((_cell(origin, heading), error.mistakes[0][1])) from None
    values, mistakes = [], []
    for origin, row in rows.items():
        try:
            if row.get(heading) is not None:
                values.append(places.converted(place, row[heading]))
            elif (value := default(place)) is not None:
                values.append(value)
            else:
                raise InputError(("", "is missing; give it in this case, or in the problem"))
        except InputError as error:
            mistakes += [(_cell(origin, heading), text) for _, text in error.mistakes]
    refuse(mistakes)
    return Axis(f"cases.{place.name}", place, values)


def _cell(origin: str, heading: str) -> str:
    return f"cases: {origin}, {'column' if ', row ' in origin else 'key'} {heading}"
