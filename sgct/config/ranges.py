"""A range of swept values, as the decimals that a user would type."""

import math
from fractions import Fraction
from typing import Any

from sgct.config.keys import check_keys
from sgct.config.sections import MAX_CASES, Range
from sgct.errors import InputError, Mistake, refuse

_DIGITS = 12


def range_values(key: str, written: dict[str, Any]) -> list[int] | list[float]:
    """List the values of a range, as integers if all are whole.

    >>> range_values("x", {"from": 0.1, "to": 0.35, "step": 0.1})
    [0.1, 0.2, 0.3]
    >>> range_values("x", {"from": 1, "to": 1000, "count": 4, "scale": "log"})
    [1, 10, 100, 1000]
    """
    mistakes: list[Mistake] = []
    keys = check_keys(Range, written, f"{key}.", mistakes)
    refuse(mistakes)
    given = Range(**(keys or {}))
    try:
        values = _values(given)
    except ValueError as error:
        raise InputError((key, str(error))) from None
    if all(value.is_integer() and abs(value) < 1e15 for value in values):
        return list(map(int, values))
    return values


def _values(given: Range) -> list[float]:
    if (given.count is None) == (given.step is None):
        raise ValueError("give either count or step, as in {from: 80, to: 120, count: 21}")
    if given.count == 1 and given.from_ != given.to:
        raise ValueError("one value cannot span the range; raise count, or write a list")
    if given.scale == "linear":
        return list(map(float, _evenly(_typed(given.from_), _typed(given.to), given)))
    if min(given.from_, given.to, given.step or 1) <= 0:
        raise ValueError("a log scale needs from, to and step above 0; step is then a factor")
    ratio = given.to / given.from_
    if given.count is not None:
        powers = [ratio ** (k / max(given.count - 1, 1)) for k in range(given.count)]
    else:
        factor = given.step or 1
        count = _count(math.log(ratio), math.log(factor))
        powers = [factor ** (k if (ratio >= 1) == (factor > 1) else -k) for k in range(count)]
    return [float(f"{given.from_ * power:.{_DIGITS}g}") for power in powers]


def _evenly(start: Fraction, end: Fraction, given: Range) -> list[Fraction]:
    if given.count is not None:
        return [start + (end - start) * k / max(given.count - 1, 1) for k in range(given.count)]
    step = abs(_typed(given.step or 0.0)) * (1 if end >= start else -1)
    return [start + k * step for k in range(_count(float(end - start), float(step)))]


def _count(length: float, step: float) -> int:
    if not step or abs(length / step) >= MAX_CASES:
        raise ValueError(f"has more than the limit of {MAX_CASES:,} values; take a longer step")
    return math.floor(abs(length / step) + 1e-9) + 1


def _typed(number: float) -> Fraction:
    """Recover the short fraction behind a float, such as 1/12, or else its decimal."""
    simple = Fraction(number).limit_denominator(10_000)
    return simple if float(simple) == number else Fraction(repr(number))
