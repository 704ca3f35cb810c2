"""What a reader must know before trusting a study's numbers."""

from collections import Counter

import numpy as np

from sgct.cases.record import Record
from sgct.estimate.error_bar import NO_SOLVE
from sgct.grids.arrays import Array


def cautions(summary: Record) -> list[str]:
    found, cases = [], summary["complete"].size
    if missing := int((~summary["complete"]).sum()):
        found.append(f"{missing} of {cases} cases failed, and are NaN in the summary.")
    if "left_out" in summary and (summary["left_out"] != "").any():
        dims, errors, _ = summary.variables["left_out_error"]
        lost = float(np.nanmax(errors.take(-1, dims.index("level"))))
        found.append(
            f"Failed subgrids were left out, at an estimated cost of {lost:.1e} in accuracy. "
            "After `sgct retry`, the next run tries them again."
        )
    if "stop_advice" in summary:
        for advice, count in _counted(summary["stop_advice"]).items():
            found.append(f"{_share(count, cases)} tolerance was not met: {advice}.")
    elif "stop_reason" in summary and (count := int((summary["stop_reason"] == "budget").sum())):
        found.append(
            f"In {count} of {cases} cases the budget ended the refinement, not the tolerance."
        )
    for doubt, count in _counted(summary["doubts"]).items() if "doubts" in summary else ():
        if doubt != NO_SOLVE:
            found.append(f"{_share(count, cases)} answer cannot be trusted: {doubt}.")
    for doubt in _counted(summary["order_doubts"]) if "order_doubts" in summary else ():
        found.append(f"The key {doubt}. The error bar does not rely on it; check the solver.")
    unsolved = int((summary["n_solves"][..., -1] == 0).sum())
    if unsolved and "stop_advice" not in summary:
        found.append(
            f"In {unsolved} of {cases} cases no subgrid has an interior node, so the values only "
            "interpolate the boundary data. Raise grid.max_level, or set grid.min_levels to 1."
        )
    return found


def _counted(texts: Array) -> dict[str, int]:
    """The most common lines."""
    lines = Counter(line for text in texts.flat for line in str(text).splitlines())
    return dict(lines.most_common(5))


def _share(count: int, cases: int) -> str:
    return "The" if cases == 1 else f"In {count} of {cases} cases the"
