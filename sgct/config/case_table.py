"""The `cases` section: rows of values that vary together, from a list, a CSV file or a workbook."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from sgct.config.carried import as_text, is_listed, may_be_meant_as_key
from sgct.config.places import Place, Places, check_dimension_name
from sgct.config.study import label
from sgct.config.sweep import VariedKey
from sgct.errors import InputError, Mistake, refuse, suggest
from sgct.readers.cells import is_remark
from sgct.readers.encoding import decoded
from sgct.readers.sheet import count_keys, read_sheet
from sgct.readers.workbook import is_workbook, sheet_texts

_LABELS = ("name", "case")


@dataclass(frozen=True)
class CaseTable:
    """A checked table of cases, by column."""

    columns: list[VariedKey]
    names: list[str] | list[int]
    origins: list[str]  # of each row, for messages
    carried: dict[str, list[str]]  # the columns that set no key, as text
    warnings: list[str]


def check_cases(
    written: Any,
    places: Places,
    default: Callable[[Place], Any],
    carry: Sequence[str] = (),
    encoding: str | None = None,
) -> CaseTable:
    """Read and check the `cases` section, a list of mappings or the path of a CSV file.

    `default` gives the problem's own value, or None, for a key that a row leaves out.
    """
    warnings: list[str] = []
    if isinstance(written, str):
        rows = _file_rows(written, places, carry, encoding, warnings)
    elif isinstance(written, list) and all(isinstance(row, dict) for row in written):
        rows = {f"case {number}": row for number, row in enumerate(written)}
    else:
        text = "give a list of mappings, such as [{strike: 90}], or the path of a CSV file"
        raise InputError(("cases", text))
    if not rows:
        raise InputError(("cases", "has no rows; add one, or remove the key"))
    headings = list(dict.fromkeys(heading for row in rows.values() for heading in row))
    naming = [
        heading for heading in headings if _is_label(heading) and not is_listed(heading, carry)
    ][:1]
    names = _names(rows, *naming) if naming else list(range(len(rows)))
    if naming:
        origins = (
            f"{origin} ({name})" if isinstance(written, str) else f"case {name}"
            for origin, name in zip(rows, names, strict=True)
        )
        rows = dict(zip(origins, rows.values(), strict=True))
    others = [heading for heading in headings if heading not in naming]
    carried = _carried_columns(others, rows, places, carry, warnings)
    columns = []
    mistakes = [
        ("carry", f"the cases have no column {name!r}; {suggest(name, headings)}")
        for name in carry
        if not is_listed(name.strip(), headings)
    ]
    for heading in (heading for heading in others if heading not in carried):
        try:
            columns.append(_column(heading, rows, places, default))
        except InputError as error:
            mistakes += error.mistakes
    repeated = [name for name, count in Counter(c.name for c in columns).items() if count > 1]
    refuse(mistakes + [(f"cases.{name}", "is given twice; keep one column") for name in repeated])
    if not columns:
        raise InputError(("cases", "has no key of the problem; add a column for one"))
    return CaseTable(columns, names, list(rows), carried, warnings)


def _is_label(heading: str) -> bool:
    return heading.lower() in _LABELS


def _carried_columns(
    headings: list[str],
    rows: dict[str, dict[str, Any]],
    places: Places,
    carry: Sequence[str],
    warnings: list[str],
) -> dict[str, list[str]]:
    """Pick the columns that are only copied. One that may be a misspelt key is not among them."""
    found = {heading: places.find_heading(heading) for heading in headings}
    given = [place for place in found.values() if place]
    carried = {}
    for heading in headings:
        cells = [row.get(heading) for row in rows.values()]
        if not is_listed(heading, carry):
            if places.is_key(heading) or may_be_meant_as_key(heading, cells, places, given):
                continue
            if not is_remark(heading):
                warnings.append(
                    f"cases: column {heading!r:.60} is no key of the problem, so it is only copied "
                    "to answers.csv; correct its heading, or list it under `carry`"
                )
        carried[heading] = list(map(as_text, cells))
    return carried


def _file_rows(
    name: str, places: Places, carry: Sequence[str], encoding: str | None, warnings: list[str]
) -> dict[str, dict[str, Any]]:
    path = places.folder / name

    @cache
    def is_key(heading: str) -> bool:
        return not is_listed(heading, carry) and places.is_key(heading)

    try:
        content = path.read_bytes()
        if is_workbook(content):
            text = _sheet_of_cases(sheet_texts(content), is_key)
        else:
            text = decoded(content, name, encoding, warnings)
        sheet = read_sheet(text, is_key, _is_label)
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
            raise InputError(
                (f"cases: {name}, column {heading}", "is given twice; rename or delete one")
            )
    warnings += [f"cases: {name}, row {number}: {text}" for number, text in sheet.doubts.items()]
    return {
        f"{name}, row {number}": dict(zip(sheet.columns, values, strict=True))
        for number, values in sheet.rows.items()
    }


def _sheet_of_cases(texts: dict[str, str], is_key: Callable[[str], bool]) -> str:
    found = [name for name, text in texts.items() if count_keys(text, is_key)]
    if found[1:]:
        fault = f"has keys of the problem on the sheets {', '.join(found)}"
        raise InputError(("", f"{fault}; save the one with the cases as a file of its own"))
    return texts[found[0]] if found else next(iter(texts.values()), "")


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
) -> VariedKey:
    try:
        place = places.of_heading(heading)
        check_dimension_name(heading, place.name)
    except InputError as error:
        origin = next(origin for origin, row in rows.items() if heading in row)
        text = error.mistakes[0][1]
        if not places.is_key(heading):
            text += f" (to copy it to answers.csv unused, add carry: [{heading!r}] to the study)"
        raise InputError((_cell(origin, heading), text)) from None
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
    return VariedKey(f"cases.{place.name}", place, values)


def _cell(origin: str, heading: str) -> str:
    return f"cases: {origin}, {'column' if ', row ' in origin else 'key'} {heading}"
