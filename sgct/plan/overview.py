"""The table that `sgct plan` prints."""

from collections.abc import Iterator

import numpy as np

from sgct.config.study import Case, Study, case_name
from sgct.digits import duration
from sgct.grids.arrays import Array
from sgct.grids.basis import Uniform
from sgct.plan.estimates import BASE_MB, Estimates, estimate, field_bytes, field_values
from sgct.plan.plan import Plan
from sgct.plan.store import Need
from sgct.symbolic.table import Table

_HEADINGS = [
    "study",
    "cases",
    "solves",
    "jobs",
    "unknowns",
    "CPU time",
    "peak memory",
    "disk",
    "solved",
]
_FILE_BYTES = 13_000  # of netCDF headers and coordinates
_DISK_MARGIN = 1.1
_STUDY_BYTES = 1.2e6  # of the summary, the figures and the report
_PACKED_CASE_BYTES, _ROW_BYTES, _SOLVE_BYTES, _POINT_BYTES = 9000, 60, 150, 700


def overview(plan: Plan) -> str:
    """Tabulate each study's size and cost, and say how its problem was understood."""
    rows = [_HEADINGS, *(_row(plan, study) for study in plan.config.studies)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]
    if any(case.adaptive for case in plan):
        lines.append("An adaptive study is counted as far as its rounds have run.")
    for study in plan.config.studies:
        first = study.cases[0]
        tables = (table for case in study.cases for table in case.problem.named_tables.values())
        if described := [*first.problem.described(), *map(Table.described, dict.fromkeys(tables))]:
            lines += ["", ", for ".join(filter(None, [study.name, case_name(first.swept)])) + ":"]
            lines += [f"  {line}" for line in described]
    return "\n".join(lines)


def _parts(plan: Plan, study: Study) -> Iterator[tuple[Case, Array, Estimates, list[Need]]]:
    """Yield each case with its known levels, their costs, and the solves that it first needs."""
    packs, seen = plan.packs.get(study.name), set[tuple[str, int]]()
    for planned in plan.cases[study.name]:
        state = packs.state_of(planned) if packs else planned.last_state()
        if len(levels := planned.levels_of(state)):
            case, name = planned.after(state)
            costs = estimate(case.problem, case.meshes(levels), study.resources)
            yield (
                case,
                levels,
                costs,
                [] if (name, len(levels)) in seen else list(planned.needs(state)),
            )
            seen.add((name, len(levels)))


def planned_bytes(plan: Plan, study: Study) -> float:
    """Estimate the disk space that a study's results will take."""
    total = len(plan.files_of(study.name)) * _FILE_BYTES + _STUDY_BYTES
    total += 2 * 16 * field_values(study.cases)  # with their bars, by case and in the summary
    for case, levels, costs, needs in _parts(plan, study):
        total += _PACKED_CASE_BYTES + _ROW_BYTES * len(levels)
        if study.name not in plan.packs:
            total += _own_results(case, levels, costs.disk_bytes)
        each = costs.disk_bytes + _SOLVE_BYTES + _POINT_BYTES * bool(case.ensemble)
        total += bool(needs) * case.grid.solve_counts(levels) @ each
    return float(_DISK_MARGIN * total)


def _row(plan: Plan, study: Study) -> list[str]:
    solves = stored = 0
    total, memory, seconds = 0.0, BASE_MB * 1e6 + field_bytes(study.cases), 0.0
    for case, levels, costs, needs in _parts(plan, study):
        if needs:
            counts = case.grid.solve_counts(levels)
            solves += int(counts.sum())
            stored += sum(len(plan.store.holders(one, planned=False)) for one in needs)
            total += counts @ case.problem.unknown_counts(case.meshes(levels))
            seconds += counts @ costs.seconds
            memory = max(memory, costs.memory_mb.max() * 1e6)
    jobs = len(plan.files_of(study.name))
    sizes = [
        f"~{duration(seconds)}",
        format_bytes(memory),
        format_bytes(planned_bytes(plan, study)),
    ]
    numbers = [
        f"{count:,.0f}" if count < 1e12 else f"{count:.1e}"
        for count in (len(study.cases), solves, jobs, total)
    ]
    return [study.name, *numbers, *sizes, f"{stored:,} of {solves:,}"]


def _own_results(case: Case, levels: Array, sizes: Array) -> float:
    """Estimate the bytes of a case's file, with its slice, and of its solution."""
    size = case.problem.space_dimension
    if sizes.max() <= 8 * (size + 1):
        return 4 * _FILE_BYTES
    if case.problem.axes[0].kind is not Uniform:
        return float(8 * _FILE_BYTES + 8 * 129**2 + sizes.sum())
    meshes = np.unique(levels[:, :size], axis=0)
    coarsest = np.array(case.grid.given_coarsest[:size])
    # A grid adds the nodes that no coarser one has, and the coarsest add the boundary too.
    new = np.where(meshes == meshes.min(axis=0), 2.0**meshes + 1, 2.0 ** (meshes - 1))
    surpluses = new.prod(axis=1).sum() * (1.5 if (coarsest < meshes.min(axis=0)).any() else 1)
    return float(
        8 * _FILE_BYTES + 8 * (129**2 if size == 2 else 65**2) + 8 * surpluses * (surpluses < 2**22)
    )


def format_bytes(count: float) -> str:
    """Write a size with three digits and a decimal unit.

    >>> format_bytes(2_500_000)
    '2.5 MB'
    """
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"
