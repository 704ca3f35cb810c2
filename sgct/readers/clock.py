"""Dates and clock times as numbers. What could be read in two ways is refused."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from sgct.errors import InputError
from sgct.grids.arrays import Array

SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0, "y": 365 * 86400.0}
DATE_ORDERS = ("dmy", "mdy", "ymd")

_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d))?([.,]\d+)? ?([ap]m)?", re.IGNORECASE)
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})(?![\d.])")
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_NAMED_DATE = re.compile(
    rf"(\w+,? )?({_MONTH}[- ]+\d\d?,?|\d{{1,4}}[-. ]*{_MONTH})[-, ]+\d{{1,4}}", re.IGNORECASE
)
_COMPACT = re.compile(r"\d{8}T\d{4}")
_DAY = SECONDS["d"]


def is_clock(cell: str) -> bool:
    """Tell whether a cell is a time of day, or a duration such as 36:00:00."""
    return bool(_CLOCK.fullmatch(cell))


def is_date(cell: str) -> bool:
    """Tell whether a cell starts with a date."""
    return any(pattern.match(cell) for pattern in (_NUMERIC_DATE, _NAMED_DATE, _COMPACT))


def is_time(cell: str) -> bool:
    """Tell whether a cell is a date, a clock time, or both."""
    return is_clock(cell) or is_date(cell)


@dataclass(frozen=True)
class Clock:
    """How a table's times become numbers: its keys `time_unit` and `date_order`."""

    unit: str = ""
    date_order: str = ""

    def in_units(self, seconds: Array, key: str) -> Array:
        """Convert seconds to the unit, which must have been given."""
        if not self.unit:
            cure = f"add `time_unit`, one of {', '.join(SECONDS)}, to count from the first"
            raise InputError((key, f"has dates or durations; {cure}"))
        return np.asarray(seconds / SECONDS[self.unit])

    def of_array(self, given: Any, key: str) -> Array | None:
        """Convert NumPy's, pandas' or Python's times. Return None if these are none."""
        array = np.asarray(given)
        if array.dtype.kind in "OU" and array.ndim == 1 and len(array):
            if all(hasattr(one, "total_seconds") for one in array):
                return self.in_units(np.array([one.total_seconds() for one in array]), key)
            if is_time(str(array[0])):
                places = [f"{key}, number {k + 1}" for k in range(len(array))]
                return self.of_cells(list(map(str, array)), places, key)
        if array.dtype.kind not in "mM":
            return None
        elapsed = array - np.fmin.reduce(array, axis=None) if array.dtype.kind == "M" else array
        return self.in_units(elapsed / np.timedelta64(1, "s"), key)

    def of_cells(self, cells: Sequence[str], places: Sequence[str], key: str) -> Array:
        """Return the time since the earliest cell. `places` name the cells in a message.

        >>> Clock("h").of_cells(["23:30", "00:15"], ["", ""], "").tolist()
        [0.0, 0.75]
        """
        self.in_units(np.zeros(0), key)
        is_alike = is_clock if is_clock(cells[0]) else is_date
        for cell, place in zip(cells, places, strict=True):
            if not is_alike(cell):
                fault = f"{cell!r:.40} is not a time like {cells[0]!r:.40}" if cell else "is empty"
                raise InputError((place, f"{fault}; correct it, or delete the row"))
        seconds = _of_clocks(cells, places) if is_alike is is_clock else self._dates(cells, places)
        return self.in_units(seconds - seconds.min(), key)

    def _dates(self, cells: Sequence[str], places: Sequence[str]) -> Array:
        readings, errors = {}, []
        for order in [self.date_order] if self.date_order else _possible_orders(cells[0]):
            try:
                readings[order] = _of_dates(cells, places, order)
            except InputError as error:
                errors.append(error)
        if not readings:
            raise errors[0]
        first, *others = readings.values()
        if any((other != first).any() for other in others):
            fault = f"{cells[0]!r} may have the day, the month and the year in several orders"
            raise InputError((places[0], f"{fault}; add `date_order`: {' or '.join(readings)}"))
        return first


def _of_clocks(cells: Sequence[str], places: Sequence[str]) -> Array:
    """Return seconds. A fall by over half a day is the passing of midnight."""
    seconds = np.array([_seconds_of(*pair) for pair in zip(cells, places, strict=True)])
    steps = np.diff(seconds, prepend=seconds[0])
    wraps = (steps < -_DAY / 2) & (seconds.max() < _DAY)
    is_newest_first = (steps <= 0).all() and not wraps.any()
    for row in () if is_newest_first else np.flatnonzero((steps < 0) & ~wraps).tolist():
        fault = f"{cells[row]!r} lies before the row above, or on another day"
        raise InputError((places[row], f"{fault}; add the dates, or sort the rows"))
    return np.asarray(seconds + _DAY * wraps.cumsum())


def _seconds_of(cell: str, place: str) -> float:
    match = _CLOCK.fullmatch(cell)
    assert match
    hours, minutes, seconds = (int(part or 0) for part in match.groups()[:3])
    fraction, half = float((match[4] or "0").replace(",", ".")), (match[5] or "").lower()
    if max(minutes, seconds) > 60 or (half and hours > 12):
        raise InputError((place, f"{cell!r} is no time; correct it"))
    if match[4] and not match[3]:  # a stopwatch's 12:30.5
        hours, minutes, seconds = 0, hours, minutes
    if half:
        hours = hours % 12 + 12 * (half == "pm")
    return 3600 * hours + 60 * minutes + seconds + fraction


def _possible_orders(cell: str) -> Sequence[str]:
    if not (match := _NUMERIC_DATE.match(cell)) or len(match[1]) > 2:
        return ["ymd"]
    return ["dmy"] if match[2] == "." else DATE_ORDERS[: 2 if len(match[4]) > 2 else 3]


def _of_dates(cells: Sequence[str], places: Sequence[str], order: str) -> Array:
    """Return the seconds since the first cell."""
    zones: set[str] = set()
    seconds, start = [], None
    for cell, place in zip(cells, places, strict=True):
        try:
            moment = _moment(cell, order, zones)
            start = start or moment
            seconds.append((moment - start).total_seconds())
        except (ValueError, OverflowError, TypeError):
            cure = "write all dates as in 2024-01-31 13:45, all with a UTC offset or all without"
            raise InputError((place, f"cannot read the date {cell!r:.50}; {cure}")) from None
        if len(zones) > 1:
            raise InputError((place, "changes the time zone; write UTC offsets, as in +01:00"))
    return np.array(seconds)


def _moment(cell: str, order: str, zones: set[str]) -> datetime:
    """Parse a date with its time. The name of a zone without an offset is added to `zones`."""
    if match := _NUMERIC_DATE.match(cell):
        parts = dict(zip(order, map(int, match.group(1, 3, 4)), strict=True))
        year = parts["y"] + (0 if parts["y"] > 99 else 2000 if parts["y"] < 69 else 1900)
        cell = f"{year:04}-{parts['m']:02}-{parts['d']:02}"
        datetime.fromisoformat(cell)  # since dateutil would swap a month above 12 with the day
        cell += match.string[match.end() :]
    with suppress(ValueError):
        return datetime.fromisoformat(cell)
    from dateutil.parser import parse

    def zone(name: str | None, offset: int | None) -> int | None:
        zones.update([name] if name and offset is None else [])
        return offset

    first, second = (
        parse(cell, default=datetime(year, 1, 1), tzinfos=zone) for year in (2000, 2004)
    )
    if first != second:
        raise ValueError("it has no year")
    return first
