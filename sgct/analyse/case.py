"""The analysis of one combined case: its errors, rates, bound and expansion check."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sgct.analyse.bounds import named_bound
from sgct.analyse.expansion import ASYMPTOTIC, NOT_YET, ROUNDING, ExpansionCheck, check_expansion
from sgct.analyse.rates import FIT_NAMES, fit_rates, surplus_and_ratio
from sgct.cases.record import Record
from sgct.config.sections import Bound, Window
from sgct.grids.index_set import FullGrids, IndexSet

_SUMMARY_DIMENSIONS = {"level", "probe", "asset", "parameter", "time", "unknown", "coordinate"}
_MOST_TAIL = 5  # times the last level's surpluses, that all later ones add up to


def convergence(case: Record, window: Window, bound: Bound | None) -> Record:
    """Return a case's part of the summary: its answers, and how its plain values converge."""
    dimensions = set(_SUMMARY_DIMENSIONS)
    for name in case.variables.keys() & {"field", "error_budget"}:
        dimensions.update(case.variables[name].dims)
    if "slice" in case and "field" not in case:  # whose coordinates may have any name
        dimensions -= set(case.variables["slice"].dims) - {"unknown"}
    kept = {
        name: variable
        for name, variable in case.variables.items()
        if set(variable.dims) <= dimensions and name != "slice"
    }
    surplus, ratio = surplus_and_ratio(case["value"])
    by_level = case.variables["value"].dims
    variables: dict[str, Any] = {
        "surplus": (by_level, surplus, "surplus |u_{n+1} - u_n|"),
        "ratio": (by_level, ratio, "ratio (u_{n+1} - u_n) / (u_{n+2} - u_{n+1})"),
    }
    fitted, kind = surplus, "surplus"
    if (exact := _at_the_end(case, "exact_value")) is not None:
        fitted, kind = exact - case["value"], "error"
        variables["error"] = by_level, fitted, "error u - u_n"
    if "exact_value" in case:
        best_error = case["exact_value"] - case["best_value"]
        variables["best_error"] = (
            case.variables["best_value"].dims,
            best_error,
            "error u - best_value",
        )
    last = len(case["level"]) - 1
    first = (
        max(1, int(np.argmax(case["n_solves"] > 0)))
        if window.min_level is None
        else window.min_level
    )
    ends = first, last if window.max_level is None else window.max_level
    fits = np.array([fit_rates(column, case["n_points"], *ends) for column in _columns(fitted)])
    fits = fits.reshape(*fitted.shape[1:], -1)
    variables |= {
        name: (by_level[1:], fits[..., k], text) for k, (name, text) in enumerate(FIT_NAMES.items())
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


def _columns(values: np.ndarray) -> np.ndarray:
    """Turn (n, [unknown], probe) values into a row of n for each unknown and probe."""
    return values.reshape(len(values), math.prod(values.shape[1:])).T


def _at_the_end(case: Record, name: str) -> np.ndarray | None:
    """Return a variable at the end time, or None if the case does not have it then."""
    if name not in case:
        return None
    dims, values, _ = case.variables[name]
    if "time" not in dims:
        return values
    return values.take(-1, dims.index("time")) if case.attrs["ends_at_last_time"] else None


def solved_part(case: Record) -> tuple[IndexSet, np.ndarray]:
    """The grids with a solve, and their values: the others do not show the scheme's error."""
    rows = (case["levels"] >= case.attrs["lowest_solved"]).all(axis=1)
    kind = FullGrids if case.attrs["grid_type"] == "full" else IndexSet
    return kind(case["levels"][rows], case["stage"][rows]), case["subgrid_value"][rows]


def _against_the_answer(check: ExpansionCheck, case: Record, probe: int) -> ExpansionCheck:
    """Surpluses that fall steadily prove nothing if the value is known to be off by far more."""
    at_end = {
        name: _at_the_end(case, name) for name in ("best_value", "error_bar", "error_bar_reason")
    }
    final = {name: one[-1].flat[probe] for name, one in at_end.items() if one is not None}
    if case.attrs.get("is_spectral") and np.isfinite(final.get("error_bar", np.inf)):
        reason = "The solution is resolved, and spectral elements have no order to be checked."
        return replace(check, verdict=ASYMPTOTIC, reason=reason)
    if check.verdict not in (ASYMPTOTIC, ROUNDING) or not final:
        return check
    value, bar = case["value"][-1].flat[probe], final["error_bar"]
    surpluses = _columns(case["hierarchical_surplus"])[probe]
    newest = np.nan_to_num(surpluses[case["stage"] == len(case["level"]) - 1])
    rounding = 1e-9 * np.nanmax(abs(case["subgrid_value"]))
    explained, exact = _MOST_TAIL * abs(newest).sum() + rounding, _at_the_end(case, "exact_value")
    if exact is not None and abs(exact.flat[probe] - value) > explained:
        fault = "they do not explain the known error"
    elif abs(newest.sum()) > max(0.5 * abs(value), rounding):
        fault = "the last one is as large as the value"
    elif np.isinf(bar):
        fault = final["error_bar_reason"]
    elif abs(final["best_value"] - value) > explained or bar > 20 * explained:
        fault = "an error remains that the last level does not refine"
    else:
        return check
    return replace(check, verdict=NOT_YET, reason=f"The surpluses look settled, but {fault}.")


def expansion(case: Record) -> Record:
    index_set, values = solved_part(case)
    whole_layers = case.attrs["grid_type"] in ("sparse", "full")
    checks = [check_expansion(index_set, column, whole_layers) for column in _columns(values)]
    checks = [_against_the_answer(check, case, probe) for probe, check in enumerate(checks)]
    sets = list(checks[0].coefficients)
    coefficients = np.array([[check.coefficients[key] for key in sets] for check in checks])
    places = case.variables["value"].dims[1:]

    def by_place(name: str, text: str, *after: str) -> tuple[tuple[str, ...], np.ndarray, str]:
        entries = (
            coefficients
            if name == "coefficients"
            else np.array([getattr(one, name) for one in checks])
        )
        return (*places, *after), entries.reshape(*values.shape[1:], *entries.shape[1:]), text

    variables = {
        "verdict": by_place("verdict", "verdict of the expansion check"),
        "verdict_reason": by_place("reason", "what the verdict rests on"),
        "direction_order": by_place("orders", "observed order in one direction", "direction"),
        "mixed_order": by_place("mixed_order", "observed order of the mixed surpluses"),
        "superposition_dimension": by_place(
            "superposition_dimension", "most directions that interact, as far as the set shows"
        ),
        "expansion_coefficient": by_place(
            "coefficients", "estimate of the coefficient v_J", "directions"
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
    return Record({**variables, **{name: case.variables[name] for name in places}, **coordinates})
