"""The reference tables, and sgct's values for a study without any files."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from sgct.combine.functionals import PointRule, nodal_values, solved_in_order
from sgct.grids.grid import to_unit_cube

ROOT = Path(__file__).parent.parent
VOLATILITIES = [0.2, 0.25, 0.3, 0.35, 0.22, 0.28]


@cache
def table(name):
    folder = "sgct/report/data" if name.startswith("published") else "tests/reference"
    return pd.read_csv(ROOT / folder / f"{name}.csv")


def basket_price(assets):
    return table("basket_put").set_index("assets").price[assets]


def field(problem, levels):
    """One subgrid's values at all nodes, and the method that gave them."""
    solved = problem.solve(levels)
    return nodal_values(problem, levels, solved.values), solved.method


def subgrid_values(rules, levels, read):
    """All the rules on each grid: one row for each grid."""
    result = np.hstack([rule.of_boundary(levels) for rule in rules])
    for row, vector in solved_in_order(rules[0].problem, levels):
        values = read(vector)
        result[row] += np.concatenate([rule.of_unknowns(vector, values) for rule in rules])
    return result


def point_values(problem, index_set, point="centre"):
    """U(l) at a point, for each grid of the set."""
    points = to_unit_cube([problem.named_points()[point]], problem.box)
    rules = [PointRule(problem, points)]
    return subgrid_values(rules, index_set.levels, lambda row: problem.solve(row).values)[:, 0]


def by_level(problem, index_set, point="centre"):
    """u_n at a point, for n = 0, 1, …."""
    surpluses = index_set.surpluses(point_values(problem, index_set, point))
    return np.bincount(index_set.stages, surpluses).cumsum()
