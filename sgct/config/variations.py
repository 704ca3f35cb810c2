"""All that varies in a study, and the problem of each of its cases."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import MISSING, dataclass
from itertools import product
from pathlib import Path
from typing import Any

from sgct.config import uncertain
from sgct.config.case_table import CaseTable, check_cases
from sgct.config.ensemble import Parameter
from sgct.config.keys import check_keys, is_required, prefixed
from sgct.config.places import Place, Places
from sgct.config.result_names import ADDED_BY
from sgct.config.sections import MAX_CASES, StudyKeys
from sgct.config.study import Label, case_name
from sgct.config.sweep import VariedKey, check_sweep
from sgct.errors import InputError, Mistake
from sgct.problems.external.black_box import BlackBox
from sgct.problems.external.imports import file_state
from sgct.problems.pde import SystemProblem
from sgct.problems.problem import Problem
from sgct.problems.scheme import Scheme
from sgct.readers.tables import file_of, inline_tables
from sgct.settings import config_fields


@dataclass(frozen=True)
class Variation:
    """The values that one case gives to the keys that vary."""

    values: dict[Place, Any]
    labels: dict[str, Label]
    title: str  # for messages


class Variations:
    """The cases of a study: each row of its table, with each point of its sweep.

    `is_sound` is false where the problem's own checks would only repeat mistakes already found.
    """

    def __init__(
        self,
        cls: type[Problem],
        keys: StudyKeys,
        folder: Path,
        encoding: str | None,
        path: str,
        mistakes: list[Mistake],
    ) -> None:
        written = {key: value for key, value in keys.problem.items() if key != "type"}
        self.cls, self.path, self.mistakes = cls, path, mistakes
        self.folder, self.encoding = folder, encoding
        self.files: list[tuple[str, int, int]] = []  # the states of those that tables came from
        self.notes: list[str] = []
        self._tables: dict[int, dict[str, Any]] = {}
        self.scheme = check_keys(Scheme, keys.scheme, f"{path}scheme.", mistakes) or {}
        if self.scheme and not issubclass(cls, SystemProblem):
            self._wrong("scheme", "your solver has its own scheme; pass it problem.parameters")
        places, known = Places(cls, written, folder), len(mistakes)
        self.swept = check_sweep(keys.sweep, places, path, mistakes)
        optional = [entry.name for entry in config_fields(cls)]
        self.base = check_keys(cls, written, "", [], given=optional) or {}
        self.table: CaseTable | None = None
        self.uncertain: tuple[Parameter, ...] = ()
        try:
            self.uncertain = uncertain.check_uncertain(keys.uncertain, places)
            if keys.cases is not None:
                self.table = check_cases(keys.cases, places, self._default, keys.carry, encoding)
            elif keys.carry:
                self._wrong("carry", "names columns of `cases`; add a table, or remove the key")
            self._check_together(keys.derivatives)
            lost_keys = len(mistakes) > known and "parameters" in optional
            given = [key.rpartition(".")[2] for key in [*keys.sweep, *keys.uncertain]]
            given += [column.name for column in self.columns]
        except InputError as error:
            mistakes += prefixed(path, error)
            lost_keys, given = True, optional
        complete = check_keys(cls, written, f"{path}problem.", mistakes, given) is not None
        lost = [key for key in ("parameters", "end_time") if written.get(key)] - self.base.keys()
        self.is_sound = complete and not lost and not lost_keys
        if issubclass(cls, BlackBox):
            self.base["directory"] = str(folder)

    def _wrong(self, key: str, text: str) -> None:
        self.mistakes.append((self.path + key, text))

    @property
    def columns(self) -> list[VariedKey]:
        """The keys that the table of cases sets."""
        return self.table.columns if self.table else []

    def _default(self, place: Place) -> Any:
        if place.section == "parameters":
            return self.base.get("parameters", {}).get(place.name)
        given, cls = (self.base, self.cls) if place.section == "problem" else (self.scheme, Scheme)
        default = next(entry.default for entry in config_fields(cls) if entry.name == place.name)
        return given.get(place.name, None if default is MISSING else default)

    def _check_together(self, derivatives: Sequence[str]) -> None:
        taken = {"case": "`cases`"} if self.table else {}
        taken |= dict.fromkeys(ADDED_BY["uncertain"] if self.uncertain else (), "`uncertain`")
        for ending in ("", "_error_bar", "_error_bar_reason"):
            taken |= {name + ending: "`derivatives`" for name in derivatives}
        origins = {parameter.name: f"uncertain.{parameter.name}" for parameter in self.uncertain}
        for varied in (*self.columns, *self.swept):
            if varied.name in taken:
                raise InputError(
                    (varied.key, f"{taken[varied.name]} uses this name; rename the key")
                )
            if origins.setdefault(varied.name, varied.key) != varied.key:
                raise InputError((varied.key, f"is also set by {origins[varied.name]}; keep one"))
        if (count := math.prod(map(len, self.dimensions.values()))) > MAX_CASES:
            key = "sweep" if self.swept else "cases"
            raise InputError((key, f"has {count:,} cases; the limit is {MAX_CASES:,} a study"))

    @property
    def dimensions(self) -> dict[str, list[Any]]:
        """The summary's dimensions for the cases, each with its labels."""
        rows: dict[str, list[Any]] = {"case": self.table.names} if self.table else {}
        return rows | {varied.name: varied.labels for varied in self.swept}

    def __iter__(self) -> Iterator[Variation]:
        choices = [list(zip(varied.values, varied.labels, strict=True)) for varied in self.swept]
        for row in self._rows() if self.is_sound else ():
            for choice in product(*choices):
                pairs = list(zip(self.swept, choice, strict=True))
                labels = {varied.name: name for varied, (_, name) in pairs}
                yield Variation(
                    row.values | {varied.place: value for varied, (value, _) in pairs},
                    row.labels | labels,
                    ", ".join(filter(None, [row.title, case_name(labels)])),
                )

    def _rows(self) -> Iterator[Variation]:
        typical = {Place(p.section, p.name): p.typical(k) for k, p in enumerate(self.uncertain)}
        if not self.table:
            yield Variation(typical, {}, "")
            return
        labels = {column.name: column.labels for column in self.columns}
        for row, name in enumerate(self.table.names):
            # A row's number is no label, so that a new row above it changes nothing.
            named: dict[str, Label] = {"case": name} if isinstance(name, str) else {}
            yield Variation(
                typical | {column.place: column.values[row] for column in self.columns},
                named | {key: values[row] for key, values in labels.items()},
                self.table.origins[row],
            )

    def problem(self, variation: Variation) -> Problem | None:
        """Build a case's problem, or return None if a key that it needs was refused.

        The keys of an `InputError` are paths in the study.
        """
        parts = {
            "problem": dict(self.base),
            "scheme": dict(self.scheme),
            "parameters": dict(self.base.get("parameters", {})),
        }
        for (section, name), value in variation.values.items():
            parts[section][name] = value
        keys = parts["problem"]
        if parts["parameters"]:
            keys["parameters"] = parts["parameters"]
        if any(is_required(entry) and entry.name not in keys for entry in config_fields(self.cls)):
            return None
        section = "scheme"
        try:
            if issubclass(self.cls, SystemProblem):
                keys["scheme"] = Scheme(**parts["scheme"])
            section = "problem"
            if "tables" in keys:
                keys["tables"] = self._inline(keys["tables"])
            return self.cls(**keys)
        except InputError as error:
            found = ((self._origin(section, key), text) for key, text in error.mistakes)
            raise InputError(*found) from None

    def _inline(self, tables: dict[str, Any]) -> dict[str, Any]:
        """Read the problem's tables, once for all the cases that share them."""
        if id(tables) not in self._tables:
            paths = (self.folder / name for name in map(file_of, tables.values()) if name)
            self.files += [file_state(path) for path in paths if os.path.isfile(path)]
            self._tables[id(tables)] = inline_tables(tables, self.folder, self.encoding, self.notes)
        return self._tables[id(tables)]

    def _origin(self, section: str, key: str) -> str:
        """Return the path in the study at which the user wrote this key."""
        path = key if key.startswith("scheme.") else f"{section}.{key}"
        origins = {".".join(varied.place): varied.key for varied in (*self.columns, *self.swept)}
        return origins.get(path, path)
