"""Read one study: check each section, and expand the sweep into cases."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from sgct.config.grid_types import (
    GRID_CLASSES,
    AdaptiveGrid,
    ExplicitGrid,
    GridType,
    SparseGrid,
    ToleranceGrid,
)
from sgct.config.keys import check_keys, choice_name, convert_value, is_required, prefixed
from sgct.config.sections import Bound, Budget, Fit, Resources, Slice, StudyKeys, Window
from sgct.config.study import Case, Study, label
from sgct.config.sweep import Axis, check_sweep
from sgct.errors import InputError, Mistake, refuse, suggest
from sgct.grids.axis import derivative_orders
from sgct.grids.grid import to_unit_cube
from sgct.problems import spelling
from sgct.problems.black_box import BlackBox
from sgct.problems.pde import PDE
from sgct.problems.problem import Problem, Wishes
from sgct.problems.registry import PROBLEM_CLASSES, problem_class
from sgct.problems.scheme import Scheme
from sgct.problems.settings import Vector, config_fields, floats, length_mistakes

_THEOREMS = {"gaussian_poisson": "poisson", "moving_bump": "advection"}


class StudyReader:
    """Goes on past a mistake wherever the rest can still be checked."""

    def __init__(self, name: str, raw: Any, folder: Path, path: str | None = None) -> None:
        self.name, self.raw, self.folder = name, raw, folder
        self.path = f"studies.{name}." if path is None else path
        self.mistakes: list[Mistake] = []

    def read(self) -> Study | None:
        if not isinstance(self.raw, dict):
            self.mistakes.append(
                (self.path[:-1], "expected a mapping with a problem and a tolerance")
            )
            return None
        written = {key: part for key, part in self.raw.items() if not isinstance(part, GridType)}
        if isinstance(written.get("integral"), int | float):
            written["integral"] = str(written["integral"])
        found = check_keys(StudyKeys, written, self.path, self.mistakes, given=["problem"]) or {}
        if self.raw.get("problem") is None:
            self._wrong("problem", "is missing; add it, as in problem: {type: ...}")
        if "integral" in found:
            found["integral"] = _flag_or_weight(self.raw["integral"])
        keys = StudyKeys(**{"problem": {}, **found})
        grid = self._grid(keys, "grid" in found)
        fit = self._section(Fit, keys.fit, "fit") or Fit()
        resources = self._section(Resources, keys.resources, "resources")
        bound = None if keys.bound is None else self._section(Bound, keys.bound, "bound")
        cut = self._section(Slice, keys.slice, "slice") or Slice()
        axes, problems = self._problems(keys) if "problem" in found else ([], [])
        self._check_options(keys, grid)
        windows = self._windows(fit, axes, getattr(grid, "max_level", None))
        cases = []
        labels = product(*(axis.labels for axis in axes))
        for problem, swept in zip(problems, labels, strict=False):
            if problem is not None:
                named = dict(zip((axis.name for axis in axes), swept, strict=True))
                cases.append(self._case(problem, grid, keys, named, cut))
        self.mistakes = list(dict.fromkeys(self.mistakes))
        valid = [case for case in cases if case is not None]
        if self.mistakes:
            return None
        if bound and not bound.theorem:
            bound = replace(bound, theorem=_THEOREMS.get(valid[0].problem.type_name, "general"))
        sweep = {axis.name: axis.labels for axis in axes}
        options = (keys.batch, resources, bound, cut, keys.description, keys.published)
        cut = replace(cut, directions=valid[0].slice_directions)
        return Study(self.name, sweep, valid, windows, *options, self.raw)

    def _wrong(self, key: str, text: str) -> None:
        self.mistakes.append((self.path + key, text))

    def _section(self, cls: Any, raw: dict[str, Any], key: str) -> Any:
        values = check_keys(cls, raw, f"{self.path}{key}.", self.mistakes)
        return None if values is None else cls(**values)

    def _type(self, raw: dict[str, Any], key: str, known: Any, default: str = "") -> str | None:
        name = choice_name(raw.get("type") or default)
        if name not in known:
            fault = f"unknown type {raw['type']!r}" if name else "is missing"
            self._wrong(f"{key}.type", f"{fault}; {suggest(name, known)}")
            return None
        return name

    def _grid(self, keys: StudyKeys, is_written: bool) -> GridType | None:
        given = self.raw.get("grid")
        if any(self.raw.get(key) is not None for key in ("tolerance", "relative_tolerance")):
            if given is not None:
                self._wrong("grid", "sgct chooses the grids for a tolerance; remove one of the two")
            budget = self._section(Budget, keys.budget, "budget") or Budget()
            goals = {"tolerance": keys.tolerance, "relative_tolerance": keys.relative_tolerance}
            return ToleranceGrid(**goals, **vars(budget))  # type: ignore[arg-type]
        if keys.budget:
            self._wrong("budget", "bounds the effort for a tolerance; add one, or remove the key")
        if given is None:
            self._wrong("grid", "is missing; add tolerance: 1e-4, or grid: {max_level: 6}")
        if not is_written:
            return given if isinstance(given, GridType) else None
        name = self._type(keys.grid, "grid", GRID_CLASSES, "sparse")
        return self._section(GRID_CLASSES[name], _without_type(keys.grid), "grid") if name else None

    def _problems(self, keys: StudyKeys) -> tuple[list[Axis], list[Problem | None]]:
        given = keys.problem.get("type")
        name = (
            given
            if isinstance(given, type)
            else self._type(keys.problem, "problem", PROBLEM_CLASSES)
        )
        scheme = check_keys(Scheme, keys.scheme, f"{self.path}scheme.", self.mistakes) or {}
        if name is None:
            return [], []
        cls, raw = (
            problem_class(name) if isinstance(name, str) else name,
            _without_type(keys.problem),
        )
        if scheme and not issubclass(cls, PDE):
            self._wrong("scheme", "your solver has its own scheme; pass it problem.parameters")
        axes = check_sweep(keys.sweep, cls, raw, self.folder, self.path, self.mistakes)
        swept = [key.rpartition(".")[2] for key in keys.sweep]
        base = check_keys(cls, raw, f"{self.path}problem.", self.mistakes, given=swept)
        lost = any(key not in (base or {}) for key in ("parameters", "end_time") if raw.get(key))
        if base is None or lost or (len(axes) < len(swept) and "parameters" in raw):
            return axes, []  # the problem's own checks would only echo these mistakes
        if issubclass(cls, BlackBox):
            base["directory"] = str(self.folder)
        choices = product(*(axis.values for axis in axes))
        return axes, [self._problem(cls, base, scheme, axes, values) for values in choices]

    def _problem(
        self,
        cls: type[Problem],
        base: dict[str, Any],
        scheme: dict[str, Any],
        axes: list[Axis],
        values: Any,
    ) -> Problem | None:
        parts = {
            "problem": dict(base),
            "scheme": dict(scheme),
            "parameters": dict(base.get("parameters", {})),
        }
        for axis, value in zip(axes, values, strict=True):
            parts[axis.section][axis.name] = value
        keys = parts["problem"] | (
            {"parameters": parts["parameters"]} if parts["parameters"] else {}
        )
        if any(is_required(entry) and entry.name not in keys for entry in config_fields(cls)):
            return None  # its sweep was refused
        section = "scheme"
        try:
            if issubclass(cls, PDE):
                keys["scheme"] = Scheme(**parts["scheme"])
            section = "problem"
            return cls(**keys)
        except InputError as error:
            swept = {f"{axis.section}.{axis.name}": f"sweep.{axis.key}" for axis in axes}
            for key, text in error.mistakes:
                place = key if key.startswith("scheme.") else f"{section}.{key}"
                self._wrong(swept.get(place, place), text)
            return None

    def _case(
        self,
        problem: Problem,
        grid: GridType | None,
        keys: StudyKeys,
        swept: dict[str, Any],
        cut: Slice,
    ) -> Case | None:
        asked = keys.probes or {"centre": "centre"}
        off_centre = any(
            choice_name(point) not in ("centre", "center") and np.any(point)
            for point in asked.values()
        )
        wants_field = bool(off_centre or keys.derivatives or keys.integral or self.raw.get("slice"))
        has_levels = grid is not None and (
            grid.min_levels is not None or isinstance(grid, ExplicitGrid)
        )
        try:
            problem = problem.for_study(
                Wishes(isinstance(grid, ToleranceGrid), wants_field, has_levels)
            )
        except InputError as error:
            self.mistakes += prefixed(self.path, error)
            return None
        probes = {
            name: self._probe(problem, f"probes.{name}", point) for name, point in asked.items()
        }
        size, numbers = (
            problem.space_dimension,
            {axis.name: k + 1 for k, axis in enumerate(problem.axes)},
        )
        directions = tuple(
            numbers.get(k, 10**6) if isinstance(k, str) else k for k in cut.directions
        )
        if len(set(directions)) != 2 or len(directions) != 2 or max(directions) > max(size, 2):
            self._wrong(
                "slice.directions", f"give two different directions from 1 to {max(size, 2)}"
            )
        self._check_quantities(problem, keys)
        if grid is None:
            return None
        try:
            fitted = grid.fitted(problem, self.folder)
        except InputError as error:
            self.mistakes += prefixed(f"{self.path}grid.", error)
            return None
        options = (
            keys.integral,
            keys.fault_tolerant,
            directions,
            tuple(dict.fromkeys(keys.derivatives)),
        )
        return Case(problem, fitted, probes, swept, *options)

    def _check_quantities(self, problem: Problem, keys: StudyKeys) -> None:
        checks: list[Callable[[], Any]] = [
            partial(derivative_orders, name, problem.axes) for name in keys.derivatives
        ]
        if isinstance(keys.integral, str):
            checks.append(partial(problem.term, keys.integral, "integral"))
        for check in checks:
            try:
                check()
            except InputError as error:
                self.mistakes += prefixed(self.path, error)

    def _probe(self, problem: Problem, key: str, point: Any) -> tuple[float, ...]:
        named = problem.named_points()
        name = choice_name(point).replace("center", "centre")
        if name in named:
            return named[name]
        try:
            point = convert_value(Vector, _coordinates(problem, point))
            refuse(length_mistakes(problem.space_dimension, point=point))
            coordinates = floats(point, problem.space_dimension)
            to_unit_cube([coordinates], problem.box)
            return coordinates
        except InputError as error:
            self._wrong(key, error.mistakes[0][1])
        except ValueError:
            self._wrong(key, f"give coordinates, or {' or '.join(named)}; not {point!r:.60}")
        return ()

    def _check_options(self, keys: StudyKeys, grid: GridType | None) -> None:
        if keys.batch and keys.fault_tolerant:
            self._wrong(
                "batch", "a fault-tolerant study gives each subgrid its own job; remove batch"
            )
        if isinstance(grid, AdaptiveGrid) and grid.goal == "integral" and not keys.integral:
            self._wrong("grid.goal", "needs integral: true in the study")
        if keys.bound and grid and not (isinstance(grid, SparseGrid) and grid.is_classical):
            self._wrong("bound", "holds only for sparse grids without weights or interaction_order")

    def _windows(self, fit: Fit, axes: list[Axis], finest: int | None) -> list[Window]:
        labels = {axis.name: [label(value) for value in axis.values] for axis in axes}
        special = []
        for entry in fit.cases:
            where = {
                key: label(convert_value(Any, entry[key], numbers=True))
                for key in entry
                if key in labels
            }
            for key in where:
                if where[key] not in labels[key]:
                    self._wrong(f"fit.cases.{key}", f"{where[key]} is not among the swept values")
            rest = {key: value for key, value in entry.items() if key not in labels}
            special.append(
                (where, check_keys(Window, rest, f"{self.path}fit.cases.", self.mistakes))
            )
        windows = []
        for values in product(*labels.values()):
            window = Window(min_level=fit.min_level, max_level=fit.max_level)
            for where, limits in special:
                if where.items() <= dict(zip(labels, values, strict=True)).items():
                    window = replace(window, **(limits or {}))
            top = min((end for end in (window.max_level, finest) if end is not None), default=None)
            if top is not None and (window.min_level or 0) > top:
                self._wrong(
                    "fit.min_level", f"{window.min_level} is above the last level, {top}; lower it"
                )
            windows.append(window)
        return windows


def _flag_or_weight(value: Any) -> bool | str:
    try:
        flag: bool = convert_value(bool, value)
    except ValueError:
        return str(value)
    return flag


def _coordinates(problem: Problem, point: Any) -> Any:
    """In order, and with formulas in the parameters worked out."""
    names = [axis.name for axis in problem.axes]
    if isinstance(point, dict):
        given = {spelling.resolve(name, names): value for name, value in point.items()}
        if given.keys() != set(names):
            raise InputError(("", f"give a value for each of {', '.join(names)}, and no other"))
        point = [given[name] for name in names]
    if not isinstance(point, list):
        return point
    is_formula = [isinstance(x, str) and x.lower() not in ("nan", "inf", "-inf") for x in point]
    return [problem.term(x, "") if it else x for x, it in zip(point, is_formula, strict=True)]


def _without_type(raw: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in raw.items() if key != "type"}
