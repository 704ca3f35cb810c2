"""Studies with independent answers, against which the error bar is calibrated."""

from calibration.corpus import (
    baskets,
    black_boxes,
    diffusions,
    faces,
    finance,
    index_sets,
    interfaces,
    layers,
    long_runs,
    nonlinear,
    own_solvers,
    rough,
    seams,
    sources,
    steady,
    systems,
    tables,
    timed,
    whole_solution,
)
from calibration.corpus.entry import Entry

__all__ = ["ENTRIES", "Entry"]

_GROUPS = (
    steady,
    timed,
    rough,
    layers,
    index_sets,
    baskets,
    black_boxes,
    own_solvers,
    faces,
    seams,
    interfaces,
    sources,
    finance,
    diffusions,
    nonlinear,
    long_runs,
    tables,
    whole_solution,
    systems,
)
ENTRIES: list[Entry] = [entry for group in _GROUPS for entry in group.entries()]
