"""Run a study in this process, with no files."""

import time
import warnings
from collections.abc import Mapping
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sgct.analyse.cautions import cautions
from sgct.analyse.summary import summary_and_expansion
from sgct.cases.case_result import case_dataset
from sgct.cases.rounds import advance, answers_of, state_of
from sgct.config.grid_types import GivenGrid, GridType
from sgct.config.study import Case, Study
from sgct.config.study_reader import StudyReader
from sgct.errors import FailedSubgrid, InputError, refuse
from sgct.grids.arrays import Array, Levels
from sgct.grids.index_set import IndexSet
from sgct.plan.limits import study_mistakes
from sgct.problems.problem import Problem
from sgct.problems.settings import config_fields


def run_study(study: Mapping[str, Any] | None = None, /, **keys: Any) -> xr.Dataset:
    """The summary of one study, from its config keys. A section may also be an object.

    >>> problem = {"type": "linear_pde", "domain": [[0, 1]], "diffusion": 1, "source": "exp(x1)"}
    >>> answer = run_study({"problem": problem, "tolerance": 1e-8}).isel(level=-1, probe=0)
    >>> round(float(answer.best_value), 7), bool(answer.error_bar <= 1e-8)
    (0.2104196, True)
    """
    checked = read_study({**(study or {}), **keys})
    for note in dict.fromkeys(note for case in checked.cases for note in case.problem.warnings()):
        warnings.warn(note, stacklevel=2)
    files = [("", "")] * len(checked.cases)
    summary, _ = summary_and_expansion(
        map(run_case, checked.cases), files, checked.outline(), "study"
    )
    for caution in cautions(summary):
        warnings.warn(caution, stacklevel=2)
    return summary


def read_study(given: Mapping[str, Any]) -> Study:
    if "studies" in given:
        raise InputError(("studies", "give the keys of one study, such as problem and tolerance"))
    raw, problem, grid = dict(given), given.get("problem"), given.get("grid")
    folder = Path(getattr(problem, "directory", ".")).absolute()
    if isinstance(problem, Problem) and hasattr(problem, "scheme"):
        raw["scheme"] = {**_plain(problem.scheme), **_plain(raw.get("scheme") or {})}
    if isinstance(grid, IndexSet):
        raw["grid"] = GivenGrid.of(grid)
    reader = StudyReader("study", _plain(raw), folder, path="")
    checked = reader.read()
    refuse(reader.mistakes)
    assert checked is not None
    refuse(study_mistakes(checked, in_process=True))
    return checked


def _plain(value: Any) -> Any:
    """As a config file would give it. Functions and grids stay what they are."""
    if isinstance(value, Mapping):
        return {str(key): _plain(part) for key, part in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(part) for part in value]
    if isinstance(value, Path):
        return str(value)
    if is_dataclass(value) and not isinstance(value, GridType | type) and not callable(value):
        keys = {entry.name: getattr(value, entry.name) for entry in config_fields(value)}
        keys = {name: part for name, part in keys.items() if part is not None and part is not False}
        return _plain(keys) | ({"type": type(value)} if isinstance(value, Problem) else {})
    return value


class _Solves:
    """Solves a subgrid when it is read."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.seconds: dict[Levels, float] = {}
        self.extras: dict[Levels, Array] = {}
        self.failures: dict[Levels, str] = {}

    def __call__(self, levels: Levels) -> Array:
        started = time.perf_counter()
        try:
            solved = self.problem.solve(levels)
            self.extras[levels] = solved.extras
            return solved.values
        except FailedSubgrid as error:
            self.failures[levels] = str(error)
            raise
        finally:
            self.seconds[levels] = time.perf_counter() - started


def run_case(case: Case) -> xr.Dataset:
    answers, solves, state = answers_of(case), _Solves(case.problem), None
    if case.grid.grows:
        state = state_of(case)
        while not state.stop_reason:
            advance(case, state, answers, solves, solves.seconds.__getitem__)
    index_set = state.index_set()[0] if state else case.grid.index_set()
    table = answers.quantities.table(index_set.levels, solves, case.fault_tolerant)
    return case_dataset(case, answers, index_set, table, state, solves.failures, solves.extras)[0]
