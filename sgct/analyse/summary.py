"""A study's summary, from the results of its cases."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from sgct.analyse.aggregate import aggregate
from sgct.analyse.case import convergence, expansion
from sgct.analyse.quantities import named_outputs
from sgct.cases.record import Record
from sgct.config.sections import Bound, Window


def summary_and_expansion(
    cases: Iterable[Record | None],
    files: Sequence[tuple[str, str]],
    outline: dict[str, Any],
    name: str,
) -> tuple[Record, Record]:
    """`outline` is that of the study. A case that is None gets NaN, and `complete` marks it."""
    bound = outline["bound"] and Bound(**outline["bound"])
    summaries: list[Record | None] = []
    expansions: list[Record | None] = []
    for case, names, window in zip(cases, files, outline["windows"], strict=True):
        expansions.append(None if case is None else (check := expansion(case)))
        if case is None:
            summaries.append(None)
            continue
        about = {
            "case_file": ((), names[0], "file with the case's subgrid values"),
            "solution_file": ((), names[1], "file with the case's finest solution"),
        }
        result = convergence(case, Window(**window), bound)
        result.update({"verdict": check.variables["verdict"], **about})
        summaries.append(result)
    summary, expansions_joined = aggregate(summaries, outline), aggregate(expansions, outline)
    complete = ~np.isnan(summary["n_solves"]).all(axis=-1)
    summary.update({"complete": (outline["sweep"], complete, "whether the case was computed")})
    summary.attrs = expansions_joined.attrs = {
        "study": name,
        "parameters": json.dumps(outline["keys"], default=str),
        **outline["about"],
    }
    return summary, expansions_joined


def final_answers(summary: xr.Dataset) -> xr.Dataset:
    """The last level's answers alone, each followed by its bar."""
    names = ["best_value", "error_bar"]
    names += [str(name) for name in summary.data_vars if str(name).startswith("probe_")]
    for output in named_outputs(summary):
        names += [output, f"{output}_error_bar", f"{output}_place", f"{output}_place_error_bar"]
        names += [f"{output}_std", f"{output}_std_error_bar"] * ("sobol_first" in summary)
    names += ["std", "std_error_bar"] * ("std_error_bar" in summary)
    names += ["best_integral", "integral_error_bar"]
    names += ["integral_std", "integral_std_error_bar", "stop_reason", "error_bar_reason"]
    return summary[[name for name in dict.fromkeys(names) if name in summary]].isel(
        level=-1, drop=True
    )
