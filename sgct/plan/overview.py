"""The table that `sgct plan` prints."""

import numpy as np

from sgct.config.study import Study, case_name
from sgct.plan.estimates import estimate, unknowns
from sgct.plan.plan import Plan

_FILE_OVERHEAD = 12_000  # bytes of netCDF headers and coordinates


def overview(plan: Plan) -> str:
    rows = [["study", "cases", "solves", "jobs", "unknowns", "peak memory", "disk", "solved"]]
    rows += [_row(plan, study) for study in plan.config.studies]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]
    if any(case.adaptive for case in plan):
        lines.append("An adaptive study is counted as far as its rounds have run.")
    for study in plan.config.studies:
        if described := (first := study.cases[0]).problem.described():
            lines += ["", ", for ".join(filter(None, [study.name, case_name(first.swept)])) + ":"]
            lines += [f"  {line}" for line in described]
    return "\n".join(lines)


def _row(plan: Plan, study: Study) -> list[str]:
    solves = stored = 0
    total = memory = disk = 0.0
    for case in {id(case.folder): case for case in plan.cases[study.name]}.values():
        levels, problem = case.known_levels(), case.case.problem
        if len(levels):
            costs = estimate(problem, np.asarray(levels), case.folder.stated)
            solves += len(levels)
            stored += sum(map(case.folder.is_stored, map(tuple, levels.tolist())))
            total += unknowns(problem, levels).sum()
            memory, disk = max(memory, costs.memory_mb.max() * 1e6), disk + costs.disk_bytes.sum()
    jobs = len(plan.files_of(study))
    sizes = [format_bytes(memory), format_bytes(disk + jobs * _FILE_OVERHEAD)]
    counts = [
        f"{count:,.0f}" if count < 1e12 else f"{count:.1e}"
        for count in (len(study.cases), solves, jobs, total)
    ]
    return [study.name, *counts, *sizes, f"{stored:,} of {solves:,}"]


def format_bytes(count: float) -> str:
    """
    >>> format_bytes(2_500_000)
    '2.5 MB'
    """
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"
