"""A case's best values and error bars on every level, as variables of its dataset."""

from typing import Any

import numpy as np

from sgct.cases.spread_variables import spread_variables
from sgct.combine.answers import Answers, doubts
from sgct.combine.quantities import Table
from sgct.combine.uncertain_answers import UncertainAnswers
from sgct.grids.arrays import Array, Levels
from sgct.grids.index_set import FullGrids, IndexSet
from sgct.problems.problem import Extras

_NAMES = {
    "value": ("best_value", "error_bar", "u at the probe"),
    "integral": ("best_integral", "integral_error_bar", "the integral"),
}


def answer_variables(
    answers: Answers, index_set: IndexSet, table: Table, plain: Array
) -> dict[str, Any]:
    """`plain` has the combination's own values by level, which stand in where nothing is solved."""
    solved, by_level = answers.problem.has_solve(index_set.levels), []
    shares = []
    for level in range(index_set.max_level + 1):
        rows = solved & (index_set.stages <= level)
        parts = index_set.levels[rows], table.accurate[rows], table.magnitudes[rows]
        by_level.append(answers.on(*parts, isinstance(index_set, FullGrids)))
        shares += [] if table.shares is None else [table.shares[rows]]
    columns = answers.quantities.columns
    variables: dict[str, Any] = {}
    for name in dict.fromkeys(column.name for column in columns):
        chosen = [k for k, column in enumerate(columns) if column.name == name]
        values, bars, reasons = (
            np.array([[getattr(found[k], part) for k in chosen] for found in by_level])
            for part in ("value", "bar", "reason")
        )
        if name in _NAMES:
            stand_in = plain[:, -1:] if name == "integral" else plain[:, : len(chosen)]
            values = np.where(np.isnan(values), stand_in, values)
        best, bar, what = _NAMES.get(name, (name, f"{name}_error_bar", f"{name} at the probe"))
        dims, pick = (("level",), 0) if name == "integral" else (("level", "probe"), slice(None))
        variables |= {
            best: (dims, values[:, pick], f"most accurate value of {what}"),
            bar: (dims, bars[:, pick], f"bound on the error of {best}"),
            f"{bar}_reason": (dims, reasons[:, pick], f"why {bar} is infinite, and the cure"),
        }
    if isinstance(answers, UncertainAnswers):
        variables |= spread_variables(answers, by_level, shares)
    quantities = map(answers.mean_column, range(len(by_level[-1])))
    sizes = (answers.size_of(column, table.magnitudes) for column in quantities)
    found = dict.fromkeys(filter(None, map(doubts, by_level[-1], sizes)))
    variables["doubts"] = (), "\n".join(found), "why the final answer needs care, a line each"
    return variables


def extra_variables(
    answers: Answers, about: Extras, index_set: IndexSet, extras: dict[Levels, Array]
) -> dict[str, Any]:
    """On the finest level alone, since there may be a hundred of them."""
    levels = index_set.levels[answers.problem.has_solve(index_set.levels)]
    missing = np.full(about.count, np.nan)
    values = np.array([extras.get(row, missing) for row in map(tuple, levels.tolist())]).reshape(
        -1, about.count
    )
    found = answers.of_extras(about, levels, values, isinstance(index_set, FullGrids))
    return {
        about.name: (about.dimension, [one.value for one in found], about.meaning),
        f"{about.name}_error_bar": (
            about.dimension,
            [one.bar for one in found],
            f"bound on the error of {about.name}",
        ),
    }
