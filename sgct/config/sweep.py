"""The `sweep` section: where each key belongs, and the labels of its values."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sgct.config.keys import convert, prefixed
from sgct.config.study import Label, label
from sgct.errors import InputError, Mistake, suggest
from sgct.problems.pde import PDE
from sgct.problems.problem import Problem
from sgct.problems.scheme import Scheme
from sgct.problems.settings import config_fields

MAX_CASES = 20_000
# The dimensions and variables of summary.nc and expansion.nc.
RESERVED_NAMES = {
    *("level", "probe", "value", "error", "exact_value", "surplus", "ratio", "integral", "work"),
    *("n_solves", "n_unknowns", "n_points", "error_bound", "error_estimate", "stop_reason"),
    *("n_left_out", "left_out", "left_out_error", "final_level", "complete", "verdict"),
    *("case_file", "solution_file", "direction", "directions", "direction_order", "mixed_order"),
    *("expansion_coefficient", "superposition_dimension", "verdict_reason"),
    *(
        "best_value",
        "error_bar",
        "error_bar_reason",
        "best_error",
        "doubts",
        "delta_error_bar",
        "asset",
        "stop_advice",
    ),
    *("best_integral", "integral_error_bar", "integral_error_bar_reason"),
}


@dataclass(frozen=True)
class Axis:
    """One swept key."""

    key: str  # as written
    section: str  # problem, parameters or scheme
    name: str
    values: list[Any]

    @property
    def labels(self) -> list[Label]:
        """Coordinates of one type: truth values, numbers, or else text."""
        kinds = set(map(type, self.values))
        if kinds == {bool} or (kinds == {int} and max(map(abs, self.values)) < 2**63):
            return self.values
        if kinds <= {int, float}:
            return [float(value) for value in self.values]
        return [label(value) for value in self.values]


def check_sweep(
    sweep: dict[str, Any],
    cls: type[Problem],
    problem: dict[str, Any],
    folder: Path,
    path: str,
    mistakes: list[Mistake],
) -> list[Axis]:
    axes: list[Axis] = []
    for key, values in sweep.items():
        try:
            axis = _axis(key, values, cls, _place(key, cls, problem, folder))
            if (
                axis.name in RESERVED_NAMES
                or axis.name.startswith("fit_")
                or not axis.name.isidentifier()
            ):
                raise InputError(
                    (key, "cannot name a dimension of the summary; rename the parameter")
                )
            if any(other.name == axis.name for other in axes):
                raise InputError((key, "two swept keys have this name; rename the parameter"))
            axes.append(axis)
        except InputError as error:
            mistakes += prefixed(f"{path}sweep.", error)
    if (count := math.prod(len(axis.values) for axis in axes)) > MAX_CASES:
        mistakes.append(
            (f"{path}sweep", f"has {count:,} cases; the limit is {MAX_CASES:,} a study")
        )
        return [Axis(axis.key, axis.section, axis.name, axis.values[:1]) for axis in axes]
    return axes


def _axis(key: str, values: Any, cls: type[Problem], place: tuple[str, str]) -> Axis:
    section, name = place
    if not isinstance(values, list) or not values:
        raise InputError((key, f"give a list of at least one value, not {values!r:.60}"))
    fields = {entry.name: entry for entry in config_fields(Scheme if section == "scheme" else cls)}
    converted, wrong = [], []
    for value in values:
        try:
            if section == "parameters":
                converted.append(convert(fields["parameters"], {name: value})[name])
            else:
                converted.append(convert(fields[name], value))
        except InputError as error:
            wrong += [(key, text) for _, text in error.mistakes]
    if wrong:
        raise InputError(*wrong)
    if len(set(map(label, converted))) < len(converted):
        raise InputError((key, "has a value twice; keep one"))
    return Axis(key, section, name, converted)


def _place(key: str, cls: type[Problem], problem: dict[str, Any], folder: Path) -> tuple[str, str]:
    own = [entry.name for entry in config_fields(cls)]
    declared = problem.get("parameters")
    names = {
        "problem": [name for name in own if name != "parameters"],
        "scheme": [entry.name for entry in config_fields(Scheme)] if issubclass(cls, PDE) else [],
        "parameters": list(declared) if isinstance(declared, dict) else [],
    }
    *prefix, name = key.split(".")
    places = [place for place in names if name in names[place] and prefix[-1:] in ([], [place])]
    if len(places) > 1:
        raise InputError((key, f"is ambiguous; write {' or '.join(f'{p}.{name}' for p in places)}"))
    if places:
        return places[0], name
    if "parameters" in own and (
        prefix[-1:] == ["parameters"] or cls.may_use(name, problem, folder)
    ):
        return "parameters", name
    hint = suggest(name, [known for group in names.values() for known in group])
    raise InputError((key, f"is no key of the problem, its parameters or its scheme; {hint}"))
