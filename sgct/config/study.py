"""Validated studies: what the later stages work from."""

import json
from collections.abc import Sequence
from dataclasses import asdict, astuple, dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from sgct.config.ensemble import Ensemble, Parameter
from sgct.config.grid_types import GRID_CLASSES, GridType, ToleranceGrid
from sgct.config.sections import Bound, Resources, Slice, Window
from sgct.config.uncertain import with_common_steps
from sgct.errors import Mistake
from sgct.grids.arrays import Array
from sgct.problems.problem import Problem
from sgct.problems.registry import rebuild_problem

Label = bool | int | float | str
_MOST_WARNINGS = 10


@dataclass(frozen=True)
class Case:
    """One problem to answer: a point of a study's sweep, or a row of its table of cases."""

    problem: Problem
    grid: GridType
    probes: dict[str, tuple[float, ...]]
    swept: dict[str, Label] = field(default_factory=dict)
    integral: bool | str = False
    fault_tolerant: bool = False
    slice_directions: tuple[int, ...] = (1, 2)
    derivatives: tuple[str, ...] = ()
    ensemble: Ensemble | None = None  # with uncertain parameters; `problem` is then a typical one
    times: Sequence[float] = ()
    outputs: dict[str, str] = field(default_factory=dict)  # formulas, by name
    mesh: Sequence[Sequence[float]] = ()  # of the field: the positions in each direction

    def meshes(self, levels: Array) -> Array:
        """Drop the levels of any uncertain parameters from (m, directions) level vectors."""
        return levels[:, : levels.shape[1] - self.grid.uncertain]

    @property
    def has_rounds(self) -> bool:
        """Whether its solves decide what is solved next: finer grids, or by another method."""
        return self.grid.grows or self.problem.may_start_again

    def revised(self, changes: dict[str, Any]) -> "Case":
        """Return the case that starts again with these keys of its problem changed."""
        if not changes:
            return self
        problem, grid = self.problem.changed(**changes), self.grid
        if self.ensemble and "elements" in changes:
            problem = with_common_steps(replace(self.ensemble, typical=problem))
        if isinstance(grid, ToleranceGrid):
            grid = grid.fitted(problem, Path())
        ensemble = self.ensemble and replace(self.ensemble, typical=problem)
        grid = replace(grid, adds_time=problem.adds_time)
        return replace(self, problem=problem, grid=grid, ensemble=ensemble)

    def exact_at_probes(self) -> Array | None:
        """Return the exact solution at each time, unknown and probe, or None if it is not known."""
        if self.ensemble:
            return None
        points, unknowns = np.array(list(self.probes.values())), self.problem.unknown_names
        times: Sequence[float | None] = [*map(self.problem.elapsed, self.times)] or [None]
        pairs = product(times, range(len(unknowns)))
        found = [self.problem.exact_at(points, time, unknown) for time, unknown in pairs]
        return None if any(one is None for one in found) else np.ravel(np.array(found))

    def to_json(self) -> dict[str, Any]:
        """Write the case as plain values, for job requests and result files."""
        grid = {"type": self.grid.type_name, **asdict(self.grid)}
        ensemble = self.ensemble and [
            list(map(astuple, self.ensemble.parameters)),
            self.ensemble.probes,
        ]
        parts = {"problem": self.problem.settings(), "grid": grid, "ensemble": ensemble}
        return vars(self) | parts

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Case":
        """Rebuild a case from the result of `to_json`."""
        keys = dict(data["grid"])
        grid = GRID_CLASSES.get(keys.pop("type"), ToleranceGrid)(**keys)
        parts: dict[str, Any] = {**data, "problem": rebuild_problem(data["problem"]), "grid": grid}
        if data.get("ensemble"):
            parameters, probes = data["ensemble"]
            parts["ensemble"] = Ensemble(
                parts["problem"], tuple(Parameter(*one) for one in parameters), probes
            )
        return cls(**parts)


@dataclass(frozen=True)
class Study:
    """A study of the config, checked and expanded into its cases."""

    name: str
    sweep: dict[str, list[Label]]  # the dimensions: `case` if there is a table, then the swept keys
    cases: list[Case]  # the product of the sweep; its last key runs fastest
    windows: list[Window]  # one for each case
    batch: bool
    resources: Resources
    bound: Bound | None
    slice: Slice
    description: str
    published: str | None
    keys: dict[str, Any]  # as written, for the report
    columns: dict[str, list[Label]]  # of the table
    carried: dict[str, list[str]]  # its columns that are only copied to answers.csv
    files: list[tuple[str, int, int]]  # the states of those that its keys were read from
    notes: list[str]

    def warnings(self) -> list[str]:
        """List the first few distinct warnings about the study and its problems."""
        found = (note for case in self.cases for note in case.problem.warnings())
        return list(dict.fromkeys([*self.notes, *found]))[:_MOST_WARNINGS]

    def outline(self) -> dict[str, Any]:
        """Collect all that the study's summary needs, beside the results of its cases."""
        first = self.cases[0]
        names = first.problem.unknown_names
        optional = {
            "outputs": first.outputs and json.dumps(list(first.outputs)),
            "history": first.times and "true",
            "has_modes": first.problem.has_modes and "true",
            "has_field": first.mesh and "true",
            "unknowns": tuple(names) != ("u",) and json.dumps(names),
        }
        return {
            "sweep": self.sweep,
            "columns": self.columns,
            "carried": self.carried,
            "windows": [asdict(window) for window in self.windows],
            "bound": self.bound and asdict(self.bound),
            "keys": self.keys,
            "about": {
                "problem_type": self.cases[0].problem.type_name,
                "bound_theorem": self.bound.theorem if self.bound else "",
                "derivatives": json.dumps(first.derivatives),
                **{key: text for key, text in optional.items() if text},
            },
        }


@dataclass(frozen=True)
class Config:
    """The studies that are valid, and the mistakes in the rest."""

    results_dir: Path
    batch_seconds: float
    studies: list[Study]
    comparisons: dict[str, list[str]]
    mistakes: list[Mistake]
    warnings: list[str]
    notes: dict[str, list[str]]  # the warnings of each study, in the config's order


def label(value: Any) -> str:
    """Write a swept value as text, which is the same for 1 and 1.0.

    >>> label([1.0, 0.5, "x1"])
    '[1, 0.5, x1]'
    """
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(label, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {label(part)}" for key, part in value.items()) + "}"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def case_name(swept: dict[str, Any]) -> str:
    """Name a case by its swept values.

    >>> case_name({"case": "spring", "strike": 90.0})
    'spring, strike = 90'
    """
    return ", ".join(
        value if key == "case" and isinstance(value, str) else f"{key} = {label(value)}"
        for key, value in swept.items()
    )
