"""Dataclass fields that double as config keys, without pydantic's import in every job."""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import MISSING, Field, field, fields
from typing import Any

import numpy as np

from sgct.errors import Mistake

Vector = float | Sequence[float]  # one number stands for equal entries
Formula = float | str
_BOUNDS = {
    "ge": (operator.ge, "at least"),
    "gt": (operator.gt, "above"),
    "le": (operator.le, "at most"),
}


def setting(description: str, default: Any = MISSING, **bounds: float) -> Any:
    """Declare a dataclass field as a config key.

    Parameters
    ----------
    description : str
        What the key means. It appears in the docs and in the JSON schema.
    default : optional
        Without one, the key is required.
    **bounds : float
        Any of `ge`, `gt` and `le`. They hold for each number in the key's value.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> @dataclass
    ... class Rod:
    ...     length: float = setting("The length of the rod.", 1.0, gt=0)
    >>> list(all_range_mistakes(Rod(length=-2)))
    [('length', 'must be above 0, not -2')]
    """
    metadata = {"description": description, "bounds": bounds}
    if isinstance(default, dict):
        return field(default_factory=default.copy, metadata=metadata)
    return field(default=default, metadata=metadata)


def config_fields(cls: Any) -> list[Field[Any]]:
    """List the fields of a dataclass that were declared with `setting`."""
    return [entry for entry in fields(cls) if "description" in entry.metadata]


def range_mistakes(entry: Field[Any], value: Any) -> Iterator[Mistake]:
    """Yield a mistake for the first number in a value that is not finite or is out of bounds."""
    for number in _numbers(value):
        if not -np.inf < number < np.inf:
            yield entry.name, f"must be a finite number, not {number}"
            return
        for kind, bound in entry.metadata["bounds"].items():
            holds, words = _BOUNDS[kind]
            if not holds(number, bound):
                yield entry.name, f"must be {words} {bound:,}, not {number}"
                return


def all_range_mistakes(settings: Any) -> Iterator[Mistake]:
    """Yield the `range_mistakes` of every config key of a dataclass."""
    for entry in config_fields(settings):
        yield from range_mistakes(entry, getattr(settings, entry.name))


def _numbers(value: Any) -> Iterator[Any]:
    if isinstance(value, int | float | np.number):
        yield value
    elif isinstance(value, dict) or is_list(value):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _numbers(part)


def is_list(value: Any) -> bool:
    """Tell whether a value is a list, a tuple or an array."""
    return isinstance(value, list | tuple | np.ndarray)


def entries(value: Any, length: int) -> list[Any]:
    """Return a list's entries, or a single value repeated `length` times."""
    return list(value) if is_list(value) else [value] * length


def floats(value: Any, length: int) -> tuple[float, ...]:
    """Return a list's entries, or a single number repeated `length` times, as floats."""
    return tuple(float(entry) for entry in entries(value, length))


def length_mistakes(length: int, **vectors: Any) -> Iterator[Mistake]:
    """Yield a mistake for each keyword whose value is a list of another length."""
    for key, value in vectors.items():
        if is_list(value) and len(value) != length:
            yield key, f"has {len(value)} entries; give {length}, or one value for all"


def box_mistakes(domain: Sequence[Sequence[float]], most: int) -> Iterator[Mistake]:
    """Yield a mistake unless `domain` has from 1 to `most` intervals [low, high]."""
    if not 1 <= len(domain) <= most:
        yield "domain", f"has {len(domain)} directions; give from 1 to the limit of {most}"
    elif not all(is_list(pair) and len(pair) == 2 and pair[0] < pair[1] for pair in domain):
        yield (
            "domain",
            "give [low, high] with low < high for each direction, as in [[0, 1], [0, 2]]",
        )
