"""The `sweep` section: the values of each key, and their labels."""

import unicodedata
from dataclasses import dataclass
from typing import Any

from sgct.config.keys import prefixed
from sgct.config.places import Place, Places, check_dimension_name
from sgct.config.ranges import range_values
from sgct.config.study import Label, label
from sgct.errors import InputError, Mistake, refuse


@dataclass(frozen=True)
class VariedKey:
    """One swept key, or one column of the cases."""

    key: str  # its path in the study
    place: Place
    values: list[Any]

    @property
    def name(self) -> str:
        """The name of the key, and of its dimension or column in the results."""
        return self.place.name

    @property
    def labels(self) -> list[Label]:
        """The values as coordinates of one type: truth values, numbers, or else text."""
        kinds = set(map(type, self.values))
        if kinds == {bool} or (kinds == {int} and max(map(abs, self.values)) < 2**63):
            return self.values
        if kinds <= {int, float}:
            return [float(value) for value in self.values]
        return [label(value) for value in self.values]


def check_sweep(
    sweep: dict[str, Any], places: Places, path: str, mistakes: list[Mistake]
) -> list[VariedKey]:
    """Return the valid keys of a sweep, and add what is wrong with the others to `mistakes`."""
    swept: list[VariedKey] = []
    for key, values in sweep.items():
        try:
            varied = _swept_key(key, values, places)
            check_dimension_name(key, varied.name)
            if (composed := unicodedata.normalize("NFC", varied.name)) != varied.name:
                text = "has an accent as a separate character, which a netCDF dimension cannot have"
                raise InputError((key, f"{text}; write it as {composed!r}"))
            if any(other.name == varied.name for other in swept):
                raise InputError((key, "two swept keys have this name; rename the parameter"))
            swept.append(varied)
        except InputError as error:
            mistakes += prefixed(f"{path}sweep.", error)
    return swept


def _swept_key(key: str, values: Any, places: Places) -> VariedKey:
    place = places.of(key)
    if isinstance(values, dict) and values:
        values = range_values(key, values)
    if not isinstance(values, list) or not values:
        forms = "a list of at least one value, or a range such as {from: 1, to: 2, count: 5}"
        raise InputError((key, f"give {forms}; not {values!r:.60}"))
    converted, wrong = [], []
    for value in values:
        try:
            converted.append(places.converted(place, value))
        except InputError as error:
            wrong += [(key, text) for _, text in error.mistakes]
    refuse(wrong[:5])
    if len(set(map(label, converted))) < len(converted):
        raise InputError((key, "has a value twice; keep one"))
    return VariedKey(f"sweep.{key}", place, converted)
