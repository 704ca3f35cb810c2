"""Read one study: check each section, and make its cases."""

import os
import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from sgct.config.asked import field_extent, field_mesh, name_mistakes, output_times
from sgct.config.case_mistakes import CaseMistakes, first_few
from sgct.config.ensemble import Ensemble, Parameter
from sgct.config.grid_types import (
    GRID_CLASSES,
    AdaptiveGrid,
    ExplicitGrid,
    GridType,
    SparseGrid,
    ToleranceGrid,
)
from sgct.config.keys import check_keys, choice_name, convert_value, prefixed
from sgct.config.probes import probe_points, valid_probes
from sgct.config.sections import Bound, Budget, Fit, ModeKeys, Resources, Slice, StudyKeys
from sgct.config.study import Case, Study
from sgct.config.uncertain import with_common_steps
from sgct.config.variations import Variations
from sgct.config.windows import fit_windows
from sgct.errors import InputError, Mistake, refuse, suggest
from sgct.problems.external.imports import file_state
from sgct.problems.problem import Problem, Wishes
from sgct.problems.registry import PROBLEM_CLASSES, problem_class
from sgct.problems.scheme import Scheme
from sgct.settings import config_fields
from sgct.symbolic.output_formula import asked_derivative
from sgct.symbolic.table_ranges import output_mistakes

_THEOREMS = {"gaussian_poisson": "poisson", "moving_bump": "advection"}
_DEFAULT_SOLVES = {False: 5000, True: 50_000}  # by whether parameters are uncertain


class StudyReader:
    """The reader of one study's keys. It goes on past a mistake where it can check the rest."""

    def __init__(
        self,
        name: str,
        raw: Any,
        folder: Path,
        path: str | None = None,
        encoding: str | None = None,
    ) -> None:
        self.name, self.raw, self.folder, self.encoding = name, raw, folder, encoding
        self.path = f"studies.{name}." if path is None else path
        self.mistakes: list[Mistake] = []
        self.times: tuple[float, ...] = ()

    def read(self) -> Study | None:
        """Return the study, or None if it has `mistakes`."""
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
        try:
            self.times = output_times(keys.times)
        except InputError as error:
            self.mistakes += prefixed(self.path, error)
        grid = self._grid(keys, "grid" in found)
        fit = self._section(Fit, keys.fit, "fit") or Fit()
        resources = self._section(Resources, keys.resources, "resources")
        bound = None if keys.bound is None else self._section(Bound, keys.bound, "bound")
        cut = self._section(Slice, keys.slice, "slice") or Slice()
        self._check_options(keys, grid)
        named = (keys.cases, getattr(grid, "file", None))
        paths = (self.folder / name for name in named if isinstance(name, str))
        states = [file_state(path) for path in paths if os.path.isfile(path)]
        variations = self._variations(keys) if "problem" in found else None
        cases = self._cases(variations, grid, keys, cut) if variations else []
        notes = self._check_probe_variables(variations, cases) if variations else []
        if variations and cases:
            varied = [one.name for one in (*variations.columns, *variations.swept)]
            for key, text in name_mistakes(keys, cases[0].problem, varied):
                self._wrong(key, text)
        if keys.field and len({tuple(a.name for a in case.problem.axes) for case in cases}) > 1:
            cure = "give each its own study, or remove the key"
            self._wrong("field", f"the cases differ in their dimension or coordinates; {cure}")
        finest = getattr(grid, "max_level", None)
        windows = fit_windows(fit, variations, finest, self.path, self.mistakes)
        self.mistakes = first_few(self.mistakes, self.path[:-1])
        if self.mistakes or not variations:
            return None
        if bound and not bound.theorem:
            bound = replace(bound, theorem=_THEOREMS.get(cases[0].problem.type_name, "general"))
        return Study(
            self.name,
            variations.dimensions,
            cases,
            windows,
            batch=keys.batch,
            resources=resources,
            bound=bound,
            slice=replace(cut, directions=cases[0].slice_directions),
            description=keys.description,
            published=keys.published,
            keys=self.raw,
            columns={column.name: column.labels for column in variations.columns},
            carried=variations.table.carried if variations.table else {},
            files=states + variations.files,
            notes=notes
            + variations.notes
            + (variations.table.warnings if variations.table else []),
        )

    def _wrong(self, key: str, text: str) -> None:
        self.mistakes.append((self.path + key, text))

    def _check_probe_variables(self, variations: Variations, cases: list[Case]) -> list[str]:
        """Refuse a swept key named like a probe's coordinate, and give a warning for a column."""
        notes = []
        for varied in (*variations.columns, *variations.swept):
            if varied.name.startswith("probe_") and any(
                varied.name in _probe_variables(case.problem) for case in cases
            ):
                text = "the results give the probes' coordinates under this name"
                if varied in variations.swept:
                    self._wrong(varied.key, f"{text}; rename the parameter")
                else:
                    notes.append(f"{varied.key}: {text}, and the column replaces them; rename it")
        return notes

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
            most = budget.max_solves or _DEFAULT_SOLVES[bool(keys.uncertain)]
            return ToleranceGrid(**goals, max_solves=most, seconds=budget.seconds)  # type: ignore[arg-type]
        if keys.budget:
            self._wrong("budget", "bounds the effort for a tolerance; add one, or remove the key")
        if given is None:
            self._wrong("grid", "is missing; add tolerance: 1e-4, or grid: {max_level: 6}")
        if not is_written:
            return given if isinstance(given, GridType) else None
        name = self._type(keys.grid, "grid", GRID_CLASSES, "sparse")
        return self._section(GRID_CLASSES[name], _without_type(keys.grid), "grid") if name else None

    def _variations(self, keys: StudyKeys) -> Variations | None:
        cls = keys.problem.get("type")
        if not isinstance(cls, type):
            if not (name := self._type(keys.problem, "problem", PROBLEM_CLASSES)):
                check_keys(Scheme, keys.scheme, f"{self.path}scheme.", self.mistakes)
                return None
            cls = problem_class(name)
        has_end = any(entry.name == "end_time" for entry in config_fields(cls))
        has_end &= all(keys.problem.get(key) is None for key in ("final", "eigenvalue"))
        if self.times and has_end and keys.problem.get("end_time") is None:
            keys = replace(keys, problem={**keys.problem, "end_time": self.times[-1]})
        return Variations(cls, keys, self.folder, self.encoding, self.path, self.mistakes)

    def _cases(
        self, variations: Variations, grid: GridType | None, keys: StudyKeys, cut: Slice
    ) -> list[Case]:
        cases, found = [], CaseMistakes()
        for variation in variations:
            try:
                problem = variations.problem(variation)
                if problem and (case := self._case(problem, variations.uncertain, grid, keys, cut)):
                    cases.append(replace(case, swept=variation.labels))
                found.add(variation.title, [])
            except InputError as error:
                found.add(variation.title, prefixed(self.path, error))
        self.mistakes += found
        return cases

    def _case(
        self,
        problem: Problem,
        uncertain: tuple[Parameter, ...],
        grid: GridType | None,
        keys: StudyKeys,
        cut: Slice,
    ) -> Case | None:
        asked, mistakes, times = keys.probes or {"centre": "centre"}, [], self.times
        if problem.has_modes:
            problem, keys = self._with_modes(problem, keys)
            times = problem.stored_times
        elif keys.modes is not None:
            raise InputError(("modes", "needs a `pde` with the key `eigenvalue`"))
        if self.times:
            problem = problem.at_times(self.times)
        wishes = replace(
            self._wishes(grid, keys),
            probes=cache(partial(valid_probes, problem, asked)),
            uncertain=tuple(parameter.name for parameter in uncertain),
            integrals=_integrals(keys),
            extent=partial(field_extent, problem, keys.field),
        )
        problem = problem.for_study(wishes)

        def checked(step: Callable[[], Any], path: str = "") -> Any:
            try:
                return step()
            except InputError as error:
                mistakes.extend(prefixed(path, error))

        probes = checked(partial(probe_points, problem, asked))
        directions = checked(partial(_slice_directions, problem, cut))
        for name in keys.derivatives:
            checked(partial(asked_derivative, name, problem.unknown_names, problem.axes))
        for name, formula in keys.outputs.items():
            if read := checked(partial(problem.output, formula, key := f"outputs.{name}")):
                points = (probes or {}).values()
                due = sorted(map(problem.elapsed, self.times)) or [problem.time_of(None)]
                mistakes.extend(output_mistakes(key, read, problem.axes, points, due))
        if isinstance(keys.integral, str):
            checked(partial(problem.term, keys.integral, "integral"))
        if uncertain and not mistakes:
            problem = with_common_steps(Ensemble(problem, uncertain, asked))
        if grid:
            grid = replace(grid, uncertain=len(uncertain))
            grid = checked(partial(grid.fitted, problem, self.folder), "grid.")
        refuse(mistakes)
        ensemble = None
        if uncertain:
            ensemble = Ensemble(problem, uncertain, asked)
            is_followed = problem.stored_names != problem.unknown_names and not problem.has_modes
            centre = ensemble.at(ensemble.centre)[1]
            if is_followed and any((at != centre).any() for _, at in ensemble.samples()):
                cure = "fix the place with at(…) in the output"
                raise InputError(
                    ("probes", f"a reduction over t cannot follow a probe that moves; {cure}")
                )
            probes = probe_points(ensemble.at(ensemble.centre)[0], asked)
        if grid is None:
            return None
        return Case(
            problem,
            grid,
            probes,
            integral=keys.integral,
            fault_tolerant=keys.fault_tolerant,
            slice_directions=directions,
            derivatives=tuple(dict.fromkeys(keys.derivatives)),
            ensemble=ensemble,
            times=times,
            outputs=keys.outputs,
            mesh=field_mesh(problem, keys.field, next(iter(probes.values())), directions),
        )

    def _with_modes(self, problem: Problem, keys: StudyKeys) -> tuple[Problem, StudyKeys]:
        """Tell the problem which modes are sought, and add their eigenvalues to the outputs."""
        given = (
            keys.modes
            if isinstance(keys.modes, dict)
            else {"count": 1 if keys.modes is None else keys.modes}
        )
        found = check_keys(ModeKeys, given, "modes.", mistakes := list[Mistake]())
        refuse(
            mistakes
            + [("outputs.eigenvalue", "the results already use this name; rename the output")]
            * ("eigenvalue" in keys.outputs)
        )
        modes, name = ModeKeys(**found or {}), getattr(problem, "eigenvalue")  # noqa: B009
        outputs = {"eigenvalue": name, **keys.outputs}
        return problem.changed(modes=[modes.count, modes.near]), replace(keys, outputs=outputs)

    def _wishes(self, grid: GridType | None, keys: StudyKeys) -> Wishes:
        off_centre = any(
            choice_name(point) not in ("centre", "center") and np.any(point)
            for point in keys.probes.values()
        )
        asked = keys.derivatives, keys.integral, keys.outputs, keys.field, self.raw.get("slice")
        return Wishes(
            tolerance=isinstance(grid, ToleranceGrid),
            field=off_centre or any(asked),
            levels=bool(grid and (grid.min_levels is not None or isinstance(grid, ExplicitGrid))),
            absolute_error=keys.tolerance or 0.0,
            relative_error=keys.relative_tolerance or 0.0,
        )

    def _check_options(self, keys: StudyKeys, grid: GridType | None) -> None:
        if keys.batch and keys.fault_tolerant:
            self._wrong(
                "batch", "a fault-tolerant study gives each subgrid its own job; remove batch"
            )
        if isinstance(grid, AdaptiveGrid) and grid.goal == "integral" and not keys.integral:
            self._wrong("grid.goal", "needs integral: true in the study")
        if keys.bound and grid and not (isinstance(grid, SparseGrid) and grid.is_classical):
            self._wrong("bound", "holds only for sparse grids without weights or interaction_order")
        if keys.bound and keys.uncertain:
            self._wrong("bound", "does not cover the error of uncertain parameters; remove it")


def _integrals(keys: StudyKeys) -> tuple[str, ...]:
    """List the formulas of all that is integrated with a weight, or otherwise reduced."""
    reducing = re.compile(r"\b(integral|at|maximum|minimum|time_when)\s*\(")
    formulas = list(filter(reducing.search, map(str, keys.outputs.values())))
    if isinstance(keys.integral, str):
        formulas.append(f"integral({keys.integral})")
    return tuple(formulas)


def _probe_variables(problem: Problem) -> list[str]:
    """List the results' variables for the probes' coordinates. Only named ones get any."""
    is_named = any(axis.name != f"x{k + 1}" for k, axis in enumerate(problem.axes))
    return [f"probe_{axis.name}" for axis in problem.axes if is_named]


def _slice_directions(problem: Problem, cut: Slice) -> tuple[int, ...]:
    numbers = {axis.name: k + 1 for k, axis in enumerate(problem.axes)}
    directions = tuple(numbers.get(k, 10**6) if isinstance(k, str) else k for k in cut.directions)
    most = max(problem.space_dimension, 2)
    if len(set(directions)) != 2 or len(directions) != 2 or max(directions) > most:
        raise InputError(("slice.directions", f"give two different directions from 1 to {most}"))
    return directions


def _flag_or_weight(value: Any) -> bool | str:
    try:
        flag: bool = convert_value(bool, value)
    except ValueError:
        return str(value)
    return flag


def _without_type(raw: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in raw.items() if key != "type"}
