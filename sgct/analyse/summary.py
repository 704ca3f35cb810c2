"""A study's summary, from the results of its cases."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import xarray as xr

from sgct.analyse.aggregate import aggregate
from sgct.analyse.case import convergence, expansion
from sgct.cases.datasets import described
from sgct.config.sections import Bound, Window


def summary_and_expansion(
    cases: Iterable[xr.Dataset | None],
    files: Sequence[tuple[str, str]],
    outline: dict[str, Any],
    name: str,
) -> tuple[xr.Dataset, xr.Dataset]:
    """`outline` is that of the study. A case that is None gets NaN, and `complete` marks it."""
    bound = outline["bound"] and Bound(**outline["bound"])
    summaries: list[xr.Dataset | None] = []
    expansions: list[xr.Dataset | None] = []
    for case, names, window in zip(cases, files, outline["windows"], strict=True):
        expansions.append(None if case is None else (check := expansion(case)))
        if case is None:
            summaries.append(None)
            continue
        about = {
            "case_file": ((), names[0], "file with the case's subgrid values"),
            "solution_file": ((), names[1], "file with the case's finest solution"),
        }
        summary = convergence(case, Window(**window), bound)
        summaries.append(summary.assign(verdict=check["verdict"], **described(about)))
    summary = aggregate(summaries, outline["sweep"])
    complete = summary["n_solves"].notnull().any("level")
    summary["complete"] = complete.assign_attrs(long_name="whether the case was computed")
    summary.attrs = {
        "study": name,
        "parameters": json.dumps(outline["keys"], default=str),
        **outline["about"],
    }
    return summary, aggregate(expansions, outline["sweep"]).assign_attrs(summary.attrs)


def final_answers(summary: xr.Dataset) -> xr.Dataset:
    """The last level's answers alone, each followed by its bar."""
    names = ["best_value", "error_bar"]
    names += [str(name) for name in summary.data_vars if str(name).startswith("probe_")]
    for derivative in json.loads(summary.attrs.get("derivatives", "[]")):
        names += [derivative, f"{derivative}_error_bar"]
    names += ["best_integral", "integral_error_bar", "stop_reason", "error_bar_reason"]
    return summary[[name for name in names if name in summary]].isel(level=-1, drop=True)
