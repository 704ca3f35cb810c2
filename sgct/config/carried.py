"""The columns of a table of cases that set no key, and are only copied to answers.csv."""

from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any

from sgct.config.places import Place, Places
from sgct.config.study import label
from sgct.errors import InputError
from sgct.readers.cells import is_quantity, is_remark, tidied

_LIKENESS_OF_A_MISSPELLING = 0.7  # as difflib measures it; "rtae" and "rate" have 0.75


def is_listed(heading: str, carry: Sequence[str]) -> bool:
    """Tell whether a heading is among the names in `carry`, in any letter case."""
    return heading.casefold() in (name.strip().casefold() for name in carry)


def as_text(cell: Any) -> str:
    """Write a cell as the text that is copied."""
    return "" if cell is None else tidied(label(cell))


def may_be_meant_as_key(
    heading: str, cells: Sequence[Any], places: Places, given: Sequence[Place]
) -> bool:
    """Guess whether a column whose heading is no key was meant to set one. This is a heuristic.

    It was if it holds mostly numbers, or if its heading is close to a key that no other column
    gives and that takes all its cells.
    """
    filled = list(filter(None, map(as_text, cells)))
    if is_remark(heading) or not filled:
        return False
    if 2 * sum(map(is_quantity, filled)) >= len(filled):
        return True
    free = {place.name.lower(): place for place in places.declared if place not in given}
    close = get_close_matches(heading.lower(), free, cutoff=_LIKENESS_OF_A_MISSPELLING)
    return any(_takes(places, free[name], filled) for name in close)


def _takes(places: Places, place: Place, cells: list[str]) -> bool:
    try:
        for cell in cells:
            places.converted(place, cell)
    except InputError:
        return False
    return True
