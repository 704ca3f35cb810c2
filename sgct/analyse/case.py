"""The analysis of one combined case: its errors, rates, bound and expansion check."""

from dataclasses import replace
from typing import Any

import numpy as np

from sgct.analyse.bounds import named_bound
from sgct.analyse.expansion import ASYMPTOTIC, NOT_YET, ROUNDING, ExpansionCheck, check_expansion
from sgct.analyse.rates import FIT_NAMES, fit_rates, surplus_and_ratio
from sgct.cases.record import Record
from sgct.config.sections import Bound, Window
from sgct.grids.index_set import FullGrids, IndexSet

_SUMMARY_DIMENSIONS = {"level", "probe", "asset", "parameter"}
_MOST_TAIL = 5  # times the last level's surpluses, that all later ones add up to


def convergence(case: Record, window: Window, bound: Bound | None) -> Record:
    kept = {
        name: variable
        for name, variable in case.variables.items()
        if set(variable.dims) <= _SUMMARY_DIMENSIONS
    }
    surplus, ratio = surplus_and_ratio(case["value"])
    by_level = ("level", "probe")
    variables: dict[str, Any] = {
        "surplus": (by_level, surplus, "surplus |u_{n+1} - u_n|"),
        "ratio": (by_level, ratio, "ratio (u_{n+1} - u_n) / (u_{n+2} - u_{n+1})"),
    }
    fitted, kind = surplus, "surplus"
    if "exact_value" in case:
        fitted, kind = case["exact_value"] - case["value"], "error"
        variables["error"] = by_level, fitted, "error u - u_n"
        best_error = case["exact_value"] - case["best_value"]
        variables["best_error"] = by_level, best_error, "error u - best_value"
    last = len(case["level"]) - 1
    first = (
        max(1, int(np.argmax(case["n_solves"] > 0)))
        if window.min_level is None
        else window.min_level
    )
    ends = first, last if window.max_level is None else window.max_level
    fits = np.array([fit_rates(column, case["n_points"], *ends) for column in fitted.T])
    variables |= {
        name: ("probe", fits[:, k], text) for k, (name, text) in enumerate(FIT_NAMES.items())
    }
    variables["fit_of"] = (), kind, "the quantity that is fitted"
    if "stop_reason" in case:
        variables["final_level"] = (), last, "last round; later levels repeat its value"
    if bound is not None:
        values = named_bound(
            str(bound.theorem), case["level"], case["levels"].shape[1], bound.order, bound.K
        )
        variables["error_bound"] = (
            "level",
            values,
            f"{bound.theorem} bound on |u - u_n| with K = {bound.K:g}",
        )
    return Record(kept | variables)


def solved_part(case: Record) -> tuple[IndexSet, np.ndarray]:
    """The grids with a solve, and their values: the others do not show the scheme's error."""
    rows = (case["levels"] >= case.attrs["lowest_solved"]).all(axis=1)
    kind = FullGrids if case.attrs["grid_type"] == "full" else IndexSet
    return kind(case["levels"][rows], case["stage"][rows]), case["subgrid_value"][rows]


def _against_the_answer(check: ExpansionCheck, case: Record, probe: int) -> ExpansionCheck:
    """Surpluses that fall steadily prove nothing if the value is known to be off by far more."""
    if check.verdict not in (ASYMPTOTIC, ROUNDING):
        return check
    value, bar = (case[name][-1, probe] for name in ("value", "error_bar"))
    newest = np.nan_to_num(
        case["hierarchical_surplus"][case["stage"] == len(case["level"]) - 1, probe]
    )
    rounding = 1e-9 * np.nanmax(abs(case["subgrid_value"]))
    explained = _MOST_TAIL * abs(newest).sum() + rounding
    if "exact_value" in case and abs(case["exact_value"][probe] - value) > explained:
        fault = "they do not explain the known error"
    elif abs(newest.sum()) > max(0.5 * abs(value), rounding):
        fault = "the last one is as large as the value"
    elif np.isinf(bar):
        fault = case["error_bar_reason"][-1, probe]
    elif abs(case["best_value"][-1, probe] - value) > explained or bar > 20 * explained:
        fault = "an error remains that the last level does not refine"
    else:
        return check
    return replace(check, verdict=NOT_YET, reason=f"The surpluses look settled, but {fault}.")


def expansion(case: Record) -> Record:
    index_set, values = solved_part(case)
    whole_layers = case.attrs["grid_type"] in ("sparse", "full")
    checks = [check_expansion(index_set, column, whole_layers) for column in values.T]
    checks = [_against_the_answer(check, case, probe) for probe, check in enumerate(checks)]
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
    return Record({**variables, "probe": case.variables["probe"], **coordinates})
