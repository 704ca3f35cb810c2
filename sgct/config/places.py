"""Where a key of `sweep`, `cases` or `uncertain` belongs: the problem, its parameters or scheme."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from sgct.config import result_names
from sgct.config.keys import convert
from sgct.errors import InputError, suggest
from sgct.problems.pde import SystemProblem
from sgct.problems.problem import Problem
from sgct.problems.scheme import Scheme
from sgct.settings import config_fields
from sgct.symbolic.spelling import words_in

# Older configs may have parameters of these names, so the keys are varied as `problem.order`.
_ONLY_BY_PATH = ("order", "unknowns")


class Place(NamedTuple):
    """The section and the name of the setting that a key stands for."""

    section: str  # problem, parameters or scheme
    name: str


class AmbiguousKeyError(InputError):
    """A name has several meanings."""


@dataclass(frozen=True)
class Places:
    """The settings that may vary in one problem, whose keys are not yet checked."""

    cls: type[Problem]
    written: dict[str, Any]
    folder: Path

    @cached_property
    def _names(self) -> dict[str, list[str]]:
        own, declared = config_fields(self.cls), self.written.get("parameters")
        return {
            "problem": [e.name for e in own if e.name not in ("parameters", *_ONLY_BY_PATH)],
            "scheme": [e.name for e in config_fields(Scheme)] * issubclass(self.cls, SystemProblem),
            "parameters": list(declared) if isinstance(declared, dict) else [],
        }

    @property
    def declared(self) -> list[Place]:
        """All settings of the problem and its scheme, and the parameters that it lists."""
        return [Place(section, name) for section, names in self._names.items() for name in names]

    def of(self, key: str) -> Place:
        """Find the setting that a key such as `strike` or `scheme.theta` stands for."""
        *prefix, name = key.split(".")
        names = self._names
        if prefix[-1:] == ["problem"] and name in _ONLY_BY_PATH and name in self._fields:
            return Place("problem", name)
        found = [part for part in names if name in names[part] and prefix[-1:] in ([], [part])]
        if len(found) > 1:
            cure = " or ".join(f"{part}.{name}" for part in found)
            raise AmbiguousKeyError((key, f"is ambiguous; write {cure}"))
        if found:
            return Place(found[0], name)
        if "parameters" in self._fields and (
            prefix[-1:] == ["parameters"]
            or (name.isidentifier() and self.cls.may_use(name, self.written, self.folder))
        ):
            return Place("parameters", name)
        hint = suggest(name, [known for group in names.values() for known in group])
        raise InputError((key, f"is no key of the problem, its parameters or its scheme; {hint}"))

    def of_heading(self, heading: str) -> Place:
        """Place a heading, whatever its letter case and Unicode form. A space is an underscore."""
        key = re.sub(r"[\s-]+", "_", heading.strip())
        declared = [name for group in self._names.values() for name in group]
        used = words_in(str(list(self.written.values())))
        for spellings in ([key] * (key in declared), declared, [key], [*used, key.lower()]):
            alike = {
                word for word in spellings if _folded(word) == _folded(key) and self._has(word)
            }
            if len(alike) > 1:
                cure = f"write {' or '.join(sorted(alike))}"
                raise AmbiguousKeyError((heading, f"is ambiguous in this letter case; {cure}"))
            if alike:
                return self.of(alike.pop())
        return self.of(key)

    def find_heading(self, heading: str) -> Place | None:
        """Place a heading as `of_heading` does, or return None if that fails."""
        try:
            return self.of_heading(heading)
        except InputError:
            return None

    def is_key(self, heading: str) -> bool:
        """Tell whether a column's heading names a key, even if ambiguously."""
        try:
            self.of_heading(heading)
        except InputError as error:
            return isinstance(error, AmbiguousKeyError)
        return True

    def _has(self, key: str) -> bool:
        try:
            return bool(self.of(key))
        except InputError:
            return False

    @cached_property
    def _fields(self) -> dict[str, Any]:
        return {entry.name: entry for entry in config_fields(self.cls)}

    def converted(self, place: Place, value: Any) -> Any:
        """Convert a value to the type of a setting."""
        if place.section == "parameters":
            return convert(self._fields["parameters"], {place.name: value})[place.name]
        if place.section == "problem":
            return convert(self._fields[place.name], value)
        return convert(next(e for e in config_fields(Scheme) if e.name == place.name), value)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).lower()


def check_dimension_name(key: str, name: str) -> None:
    """Refuse a name that cannot be a dimension of the summary."""
    is_taken = name in result_names.ALWAYS or name.startswith(result_names.PREFIXES)
    if is_taken or not name.isidentifier():
        raise InputError((key, "cannot name a dimension of the summary; rename the parameter"))
