"""The analysis of one combined case: its errors, rates, bound and expansion check."""

from typing import Any

import numpy as np
import xarray as xr

from sgct.analyse.bounds import named_bound
from sgct.analyse.expansion import check_expansion
from sgct.analyse.rates import FIT_NAMES, fit_rates, surplus_and_ratio
from sgct.cases.datasets import described
from sgct.config.sections import Bound, Window
from sgct.grids.index_set import FullGrids, IndexSet


def convergence(case: xr.Dataset, window: Window, bound: Bound | None) -> xr.Dataset:
    result = case[
        [
            name
            for name in case.data_vars
            if set(case[name].dims) <= {"level", "probe"} and name != "slice"
        ]
    ]
    result = result.reset_coords(drop=True)
    surplus, ratio = surplus_and_ratio(case["value"].values)
    by_level = ("level", "probe")
    variables: dict[str, Any] = {
        "surplus": (by_level, surplus, "surplus |u_{n+1} - u_n|"),
        "ratio": (by_level, ratio, "ratio (u_{n+1} - u_n) / (u_{n+2} - u_{n+1})"),
    }
    fitted, kind = surplus, "surplus"
    if "exact_value" in case:
        fitted, kind = case["exact_value"].values - case["value"].values, "error"
        variables["error"] = by_level, fitted, "error u - u_n"
    last = case.sizes["level"] - 1
    first = (
        max(1, int(np.argmax(case["n_solves"].values > 0)))
        if window.min_level is None
        else window.min_level
    )
    ends = first, last if window.max_level is None else window.max_level
    fits = np.array([fit_rates(column, case["n_points"].values, *ends) for column in fitted.T])
    variables |= {
        name: ("probe", fits[:, k], text) for k, (name, text) in enumerate(FIT_NAMES.items())
    }
    variables["fit_of"] = (), kind, "the quantity that is fitted"
    if case.grid_type == "adaptive":
        variables["final_level"] = (), last, "last round; later levels repeat its value"
    if bound is not None:
        values = named_bound(
            str(bound.theorem), case["level"].values, case.sizes["direction"], bound.order, bound.K
        )
        variables["error_bound"] = (
            "level",
            values,
            f"{bound.theorem} bound on |u - u_n| with K = {bound.K:g}",
        )
    return result.assign(described(variables))


def solved_part(case: xr.Dataset) -> tuple[IndexSet, np.ndarray]:
    """The grids with a solve, and their values: the others do not show the scheme's error."""
    rows = (case["levels"].values >= case.lowest_solved).all(axis=1)
    kind = FullGrids if case.grid_type == "full" else IndexSet
    return kind(case["levels"].values[rows], case["stage"].values[rows]), case[
        "subgrid_value"
    ].values[rows]


def expansion(case: xr.Dataset) -> xr.Dataset:
    index_set, values = solved_part(case)
    whole_layers = case.grid_type in ("sparse", "full")
    checks = [check_expansion(index_set, column, whole_layers) for column in values.T]
    sets = list(checks[0].coefficients)
    coefficients = np.array([[check.coefficients[key] for key in sets] for check in checks])
    variables = {
        "verdict": ("probe", [check.verdict for check in checks], "verdict of the expansion check"),
        "verdict_reason": (
            "probe",
            [check.reason for check in checks],
            "what the verdict rests on",
        ),
        "direction_order": (
            ("probe", "direction"),
            np.array([check.orders for check in checks]),
            "observed order in one direction",
        ),
        "mixed_order": (
            "probe",
            [check.mixed_order for check in checks],
            "observed order of the mixed surpluses",
        ),
        "superposition_dimension": (
            "probe",
            [check.superposition_dimension for check in checks],
            "most directions that interact, as far as the set shows",
        ),
        "expansion_coefficient": (
            ("probe", "directions"),
            coefficients.reshape(len(checks), len(sets)),
            "estimate of the coefficient v_J",
        ),
    }
    coordinates = {
        "direction": ("direction", np.arange(1, index_set.dimension + 1), "direction"),
        "directions": (
            "directions",
            np.array([",".join(map(str, key)) for key in sets], dtype=str),
            "set J of directions",
        ),
    }
    return xr.Dataset(
        described(variables), {"probe": case["probe"].variable, **described(coordinates)}
    )
