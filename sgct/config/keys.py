"""Check one section's keys against the fields of its dataclass, collecting every mistake."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import MISSING, Field
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from pydantic import TypeAdapter, ValidationError

from sgct.errors import InputError, Mistake, suggest
from sgct.settings import Formula, config_fields, range_mistakes
from sgct.symbolic.expression import Expression

# Text with a leading zero, such as "007", is a name and not a number.
_NUMBER = re.compile(r"[+-]?((0|[1-9]\d{0,300})(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# A date is no sum or quotient, least of all as a maturity.
_DATE = re.compile(r"(19|20)\d\d([-/])\d\d?\2\d\d?|\d\d?([-/])\d\d?\3(19|20)\d\d")
_WORDS = {float: "number", int: "whole number", str: "text", bool: "true or false", Any: "value"}


def check_keys(
    cls: Any, raw: dict[str, Any], path: str, mistakes: list[Mistake], given: Iterable[str] = ()
) -> dict[str, Any] | None:
    """Return the valid keys of `raw`, converted, or None if a needed one is missing or wrong.

    What is wrong is added to `mistakes`. Keys in `given` come from elsewhere, and are not missed.
    """
    fields = {key_of(entry): entry for entry in config_fields(cls)}
    values = {}
    for key, value in raw.items():
        if key not in fields:
            mistakes.append((f"{path}{key}", f"unknown key; {suggest(key, fields)}"))
        elif value is not None:
            try:
                values[fields[key].name] = convert(fields[key], value)
            except InputError as error:
                mistakes += prefixed(path, error)
    present = {*values, *given}
    absent = [
        key for key, entry in fields.items() if is_required(entry) and entry.name not in present
    ]
    for name in absent:
        if raw.get(name) is None:
            mistakes.append(
                (f"{path}{name}", f"is missing. {fields[name].metadata['description']}")
            )
    return None if absent else values


def key_of(entry: Field[Any]) -> str:
    """Return a field's config key, without the underscore that ends a keyword of Python."""
    return entry.name.removesuffix("_")


def prefixed(path: str, error: InputError) -> list[Mistake]:
    return [(f"{path}{key}", text) for key, text in error.mistakes]


def is_required(entry: Field[Any]) -> bool:
    return entry.default is MISSING and entry.default_factory is MISSING


def convert(entry: Field[Any], value: Any) -> Any:
    """Convert the value of one key to its field's type."""
    if callable(value) and entry.name == "solver":  # from a notebook
        return value
    if entry.name == "parameters" and entry.type == dict[str, Formula] and isinstance(value, dict):
        value = {name: _number_if_constant(one) for name, one in value.items()}
    try:
        result = convert_value(entry.type, value, numbers=entry.name == "parameters")
    except ValueError:
        if get_origin(entry.type) is dict and isinstance(value, dict) and len(value) > 0:
            raise InputError(*_entry_mistakes(entry, value)) from None
        raise InputError((key_of(entry), expected(entry.type, value))) from None
    if entry.name == "parameters" or get_origin(entry.type) is not dict:
        for mistake in range_mistakes(entry, result):
            raise InputError(mistake)
    return result


def _number_if_constant(value: Any) -> Any:
    """Work out a parameter, unless it is a formula of others."""
    try:
        return convert_value(float, value)
    except ValueError:
        return value


def _entry_mistakes(entry: Field[Any], mapping: dict[str, Any]) -> Iterable[Mistake]:
    kind = get_args(entry.type)[1]
    for name, value in mapping.items():
        try:
            convert_value(kind, value)
        except ValueError:
            yield f"{entry.name}.{name}", expected(kind, value)


def convert_value(kind: Any, value: Any, numbers: bool = False) -> Any:
    """Convert a value to a type, or raise a ValueError.

    With `numbers`, quoted numbers are converted even where any value may stand.
    """
    leaves = _leaf_types(kind)
    try:
        return _adapter(kind).validate_python(
            _tidied(value, leaves | {float} if numbers else leaves)
        )
    except (ValidationError, OverflowError) as error:
        raise ValueError from error


def _tidied(value: Any, leaves: frozenset[Any]) -> Any:
    if isinstance(value, list):
        return [_tidied(part, leaves) for part in value]
    if isinstance(value, dict):
        if str in leaves:  # a choice stands for the whole mapping, and formulas keep their case
            leaves -= {Literal}
        return {key: _tidied(part, leaves) for key, part in value.items()}
    if leaves == {str}:
        return str(value).lower() if isinstance(value, int | float) else value
    if isinstance(value, bool) and not leaves & {bool, Any}:
        raise ValueError
    if isinstance(value, str):
        text = value.strip().replace("−", "-")
        if leaves & {float, int} and _NUMBER.fullmatch(text):
            return int(text) if text.lstrip("+-").isdigit() else float(text)
        takes_only_numbers = leaves & {float, int} and not leaves & {str, Any}
        if takes_only_numbers and (number := _constant(text)) is not None:
            return int(number) if int in leaves and number.is_integer() else number
        if leaves & {Literal, bool}:
            return choice_name(value)
    return value


def _constant(text: str) -> float | None:
    """Evaluate a formula such as 30/365, or return None unless it gives a finite number."""
    try:
        number = float(Expression(text).evaluate())
    except InputError:
        return None
    return number if math.isfinite(number) and not _DATE.fullmatch(text) else None


def choice_name(text: Any) -> str:
    """Normalise the spelling of a choice, so that 'Gaussian-Poisson' is gaussian_poisson."""
    return re.sub(r"[\s-]+", "_", str(text).strip().lower())


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


@cache
def _leaf_types(kind: Any) -> frozenset[Any]:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is None or origin is Literal:
        return frozenset({origin or kind}) - {NoneType}
    return frozenset().union(*map(_leaf_types, parts[1:] if origin is dict else parts))


def expected(kind: Any, value: Any) -> str:
    return f"expected {describe(kind)}, not {value!r:.60}"


def describe(kind: Any, many: bool = False) -> str:
    """Describe a type in words.

    >>> describe(float | Sequence[float] | None), describe(Sequence[int | str])
    ('number, or list of numbers', 'list of whole numbers or texts')
    """
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Literal:
        return " or ".join(parts)
    if origin in (Union, UnionType):
        is_formula = float in parts and str in parts
        words = (
            "formula" + "s" * many if is_formula and part in (float, str) else describe(part, many)
            for part in parts
            if part is not NoneType
        )
        return (" or " if many else ", or ").join(dict.fromkeys(words))
    if origin is Sequence:
        return f"list{'s' * many} of {describe(parts[0], many=True)}"
    if origin is dict:
        return "mapping" + "s" * many
    return _WORDS[kind] + "s" * many
