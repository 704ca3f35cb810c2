"""Run a study in this process, with no files."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import is_dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sgct.analyse.cautions import cautions
from sgct.analyse.quantities import with_modes_named
from sgct.analyse.summary import summary_and_expansion
from sgct.cases.case_result import case_record, unanswered_record
from sgct.cases.measurement import FreshSolves, measurement_of
from sgct.cases.record import Record
from sgct.cases.rounds import advance, state_of
from sgct.cases.solves_ahead import SolvesAhead, timed_solve
from sgct.cases.workers import Workers
from sgct.config.grid_types import GivenGrid, GridType
from sgct.config.study import Case, Study
from sgct.config.study_reader import StudyReader
from sgct.digits import with_bar
from sgct.errors import InputError, OutOfTime, refuse
from sgct.grids.index_set import IndexSet
from sgct.plan.limits import study_mistakes
from sgct.problems.external.surroundings import absolute
from sgct.problems.problem import Problem
from sgct.readers.tables import file_of, inline_tables
from sgct.refine.state import RefinementState
from sgct.refine.tolerance import ToleranceState
from sgct.settings import config_fields

_QUIET_SECONDS = 5
_MOST_LINES = 20  # about finished cases


def run_study(
    study: Mapping[str, Any] | None = None,
    /,
    *,
    cores: int = 1,
    progress: bool | None = None,
    **keys: Any,
) -> xr.Dataset:
    """Run one study in this process, and return its answers with their error bars.

    Parameters
    ----------
    study : mapping, optional
        The keys of one study, as under ``studies`` in a config file (see docs/config.md). A
        section may also be an object, such as a `PDE` for ``problem`` or an `IndexSet` for
        ``grid``.
    cores : int, optional
        The processes that share the cases, or the subgrids of a single case without uncertain
        parameters. The numbers do not depend on it, unless ``budget.seconds`` ends a case.
    progress : bool, optional
        Whether to print each round, or each finished case, to standard error. By default that
        starts after a few seconds, in a terminal or a notebook.
    **keys
        More keys, which take precedence over those in `study`.

    Returns
    -------
    xarray.Dataset
        What the workflow writes to summary.nc (see docs/results.md). The answer is
        ``best_value`` ± ``error_bar`` on the last ``level``.

    Raises
    ------
    InputError
        If the keys have mistakes.

    Warns
    -----
    UserWarning
        If a tolerance was not met, or an answer has no finite error bar.

    Examples
    --------
    >>> problem = {"type": "linear_pde", "domain": [[0, 1]], "diffusion": 1, "source": "exp(x1)"}
    >>> answer = run_study({"problem": problem, "tolerance": 1e-8}).isel(level=-1, probe=0)
    >>> round(float(answer.best_value), 7), bool(answer.error_bar <= 1e-8)
    (0.2104196, True)
    """
    if isinstance(cores, bool) or not isinstance(cores, int | np.integer) or cores < 1:
        raise InputError(("cores", f"give a whole number from 1 on, not {cores!r:.40}"))
    show = _printer(progress)
    checked = read_study({**(study or {}), **keys})
    for note in checked.warnings():
        warnings.warn(note, stacklevel=2)
    files = [("", "")] * len(checked.cases)
    summary, _ = summary_and_expansion(
        _run_cases(checked.cases, int(cores), show), files, checked.outline(), "study"
    )
    for caution in cautions(summary):
        warnings.warn(caution, stacklevel=2)
    return with_modes_named(summary.to_dataset())


def read_study(given: Mapping[str, Any]) -> Study:
    """Check the keys of one study, given as plain values or as objects, and build it."""
    if "studies" in given:
        raise InputError(("studies", "give the keys of one study, such as problem and tolerance"))
    raw, problem, grid = dict(given), given.get("problem"), given.get("grid")
    folder = absolute(getattr(problem, "directory", "."))
    if isinstance(problem, Problem) and hasattr(problem, "scheme"):
        raw["scheme"] = {**_plain(problem.scheme), **_plain(raw.get("scheme") or {})}
    if isinstance(problem, Mapping) and isinstance(tables := problem.get("tables"), Mapping):
        in_memory = {name: data for name, data in tables.items() if file_of(data) is None}
        raw["problem"] = {**problem, "tables": {**tables, **inline_tables(in_memory)}}
    if isinstance(grid, IndexSet):
        raw["grid"] = GivenGrid.of(grid)
    reader = StudyReader("study", _plain(raw), folder, path="")
    checked = reader.read()
    refuse(reader.mistakes)
    assert checked is not None
    refuse(study_mistakes(checked, in_process=True))
    return checked


def _plain(value: Any) -> Any:
    """Convert a value to what a config file would give. Functions and grids stay as they are."""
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


def _printer(progress: bool | None) -> Callable[[str], None]:
    started, is_watched = time.monotonic(), "ipykernel" in sys.modules or sys.stderr.isatty()

    def show(line: str) -> None:
        is_long = is_watched and time.monotonic() - started > _QUIET_SECONDS
        if is_long if progress is None else progress:
            print(line, file=sys.stderr, flush=True)

    return show


def _run_cases(cases: list[Case], cores: int, show: Callable[[str], None]) -> Iterator[Record]:
    if len(cases) == 1:
        yield run_case(cases[0], cores, show)
        return
    with Workers(partial(_run_one_of, cases), cores, _is_foreign(cases[0].problem)) as workers:
        for done, record in enumerate(workers.map(range(len(cases))), start=1):
            if done * _MOST_LINES // len(cases) > (done - 1) * _MOST_LINES // len(cases):
                show(f"{done:,} of {len(cases):,} cases are finished")
            yield record


def _run_one_of(cases: list[Case], number: int) -> Record:
    return run_case(cases[number])


def _is_foreign(problem: Problem) -> bool:
    return bool(problem.contract) or not type(problem).__module__.startswith("sgct.")


def run_case(case: Case, cores: int = 1, show: Callable[[str], None] | None = None) -> Record:
    """Solve one case, refining its index set if that is adaptive, and return its results."""
    state = state_of(case) if case.has_rounds else None
    while not (record := _run_rounds(case, state, cores, show)):
        assert state is not None
        case = case.revised(state.changes)
    return record


def _run_rounds(
    case: Case, state: RefinementState | None, cores: int, show: Callable[[str], None] | None
) -> Record | None:
    """Return a case's results, or None if it must start again with a changed problem."""
    with Workers(partial(timed_solve, case.problem), cores, _is_foreign(case.problem)) as workers:
        ahead = SolvesAhead(case.problem, workers) if cores > 1 and not case.ensemble else None
        measurement = measurement_of(case, (lambda *_: ahead) if ahead else FreshSolves)
        if ahead and not state:
            ahead.prepare(case.grid.index_set().levels)
        while state and not state.stop_reason:
            changes = state.changes
            try:
                advance(measurement, state, ahead.prepare if ahead else None)
            except OutOfTime as error:
                return unanswered_record(case, str(error))
            if state.changes != changes:
                return None
            if show and isinstance(state, ToleranceState) and state.levels:
                show(_round_line(case, state))
    return case_record(measurement, state)[0]


def _round_line(case: Case, state: ToleranceState) -> str:
    solves = int(case.grid.solve_counts(np.array(state.levels + state.dropped)).sum())
    answer = f"{with_bar(*state.answer)} from {solves:,} solves, for {state.answer_name}"
    return f"round {max(state.stages)}: {answer}"
