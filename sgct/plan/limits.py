"""Refuse, before any job starts, what cannot be run."""

from collections.abc import Iterator
from functools import lru_cache

from sgct.config.case_mistakes import CaseMistakes, first_few
from sgct.config.grid_types import GridType
from sgct.config.study import Case, Config, Study, case_name
from sgct.errors import InputError, Mistake
from sgct.grids.arrays import Array, Levels
from sgct.plan.estimates import estimate, field_bytes

MAX_MEMORY_MB = 1_000_000
MAX_JOBS = 200_000
MAX_SOLVES = 5_000_000
MAX_RESULT_MB = 16_000  # of a study's fields, which its summary holds in memory
MAX_SUBGRID_MB = 100_000  # of the times in one subgrid's file
MAX_NUMBERS = 200_000  # with an error bar of their own, in one case
BATCH_HINT_JOBS = 1000


def solved_levels(case: Case) -> Array:
    """List the subgrids of a case that need a solve; if it is adaptive, in its first round."""
    return _levels_to_solve(case.grid, case.problem.lowest_solved)


@lru_cache(maxsize=64)
def _levels_to_solve(grid: GridType, lowest: Levels) -> Array:
    return grid.levels_to_solve(lowest)


def check_limits(config: Config) -> None:
    """Raise the config's own mistakes, together with those of its size."""
    mistakes = list(config.mistakes)
    for study in config.studies:
        mistakes += [(f"studies.{study.name}.{key}", text) for key, text in study_mistakes(study)]
    if mistakes:
        raise InputError(*mistakes)


def study_mistakes(study: Study, in_process: bool = False) -> list[Mistake]:
    """List the ways in which a study exceeds the limits, or is known to fail on its subgrids."""
    solves, most = 0.0, MAX_SOLVES if study.batch or in_process else MAX_JOBS
    if oversized := list(_size_mistakes(study)):
        return oversized
    found = CaseMistakes()
    for case in study.cases:
        try:
            levels = solved_levels(case)
        except InputError as error:
            return [(f"grid.{key}", text) for key, text in error.mistakes]
        solves += case.grid.solve_counts(levels).sum()
        if solves > most:
            what = "solves;" if study.batch else "jobs; set batch: true, or"
            return [(_size_key(case), f"gives more than the limit of {most:,} {what} lower it")]
        found.add(case_name(case.swept), _case_mistakes(study, case, levels) if len(levels) else [])
    return first_few(list(found), "sweep")


def _size_mistakes(study: Study) -> Iterator[Mistake]:
    """Find the histories and the fields that are too large to store."""
    first = study.cases[0]
    snapshots = max(len(first.times), 1) * len(first.problem.unknown_names)
    if (megabytes := field_bytes(study.cases) / 1e6) > MAX_RESULT_MB:
        need = f"its values with their bars need {megabytes / 1e3:,.1f} GB of memory"
        is_shared = all(case.mesh == first.mesh for case in study.cases)
        cure = "take fewer points or times" if is_shared else "give all cases the same positions"
        yield "field", f"{need}; the limit is {MAX_RESULT_MB // 1000} GB, so {cure}"
    count = snapshots * len(first.probes) * (1 + len(first.derivatives) + len(first.outputs))
    if first.times and count > MAX_NUMBERS:
        cure = "take fewer times or probes, or a `field` in place of many probes"
        yield "times", f"asks for {count:,} numbers; the limit is {MAX_NUMBERS:,}, so {cure}"


def _size_key(case: Case) -> str:
    return "grid.max_level" if hasattr(case.grid, "max_level") else "grid"


def _case_mistakes(study: Study, case: Case, levels: Array) -> Iterator[Mistake]:
    meshes = case.meshes(levels)
    try:
        yield from case.problem.subgrid_mistakes(meshes)
        costs = estimate(case.problem, meshes, study.resources)
    except InputError as error:
        yield from error.mistakes
        return
    memory, stored = costs.memory_mb, costs.disk_bytes.max() / 1e6
    if case.times and stored > MAX_SUBGRID_MB:
        need = f"{len(case.times):,} times of one subgrid need {stored / 1e3:,.0f} GB"
        yield "times", f"{need}; the limit is {MAX_SUBGRID_MB // 1000} GB, so take fewer"
    elif memory.max() > MAX_MEMORY_MB and study.resources.mem_mb is None:
        need = (
            f"subgrid {meshes[memory.argmax()].tolist()} needs about {memory.max() / 1e3:,.0f} GB"
        )
        limit = f"the limit is {MAX_MEMORY_MB // 1000:,} GB, so lower the levels"
        yield _size_key(case), f"{need}; {limit}"
    for k, level in enumerate(levels.max(axis=0)[meshes.shape[1] :].tolist()):
        if case.ensemble and (obstacle := case.ensemble.obstacle(k, level)):
            yield "uncertain", obstacle
