"""A study's final answers, as text."""

import json
from collections.abc import Iterator
from itertools import islice

import numpy as np
import xarray as xr

from sgct.analyse.summary import final_answers
from sgct.config.study import case_name
from sgct.digits import with_bar

_MOST_LINES = 12


def answer_names(summary: xr.Dataset) -> dict[str, tuple[str, str]]:
    """For each quantity, as a reader calls it: the variables of its value and of its bar."""
    names = {"u": ("best_value", "error_bar")}
    for name in json.loads(summary.attrs.get("derivatives", "[]")):
        names[name] = name, f"{name}_error_bar"
    names["integral"] = "best_integral", "integral_error_bar"
    return {name: pair for name, pair in names.items() if pair[0] in summary}


def written_answers(summary: xr.Dataset) -> xr.Dataset:
    """For answers.csv: first the answer as it may be quoted, and then the numbers in full."""
    final = final_answers(summary)
    text = xr.apply_ufunc(
        np.vectorize(with_bar, otypes=[object]), final["best_value"], final["error_bar"]
    )
    columns = {"answer": text, **final.data_vars}
    for asset in summary["asset"].values if "delta_error_bar" in summary else ():
        for name in ("delta", "delta_error_bar"):
            columns[name.replace("delta", f"delta_{asset}")] = summary[name].sel(
                asset=asset, drop=True
            )
    return xr.Dataset(columns)


def headlines(summary: xr.Dataset) -> list[str]:
    """A line for each answer, or the first few."""
    lines = list(islice(_lines(summary), _MOST_LINES + 1))
    return (
        lines
        if len(lines) <= _MOST_LINES
        else [*lines[: _MOST_LINES - 1], "… and more in answers.csv"]
    )


def _lines(summary: xr.Dataset) -> Iterator[str]:
    final, complete = final_answers(summary), summary["complete"]
    for position in np.argwhere(complete.values):
        case = final.isel(dict(zip(complete.dims, position, strict=True)))
        swept = case_name({str(name): case[name].item() for name in complete.dims})
        for name, (value, bar) in answer_names(summary).items():
            places = [f"({probe})" for probe in case["probe"].values] if case[value].ndim else [""]
            for place, *pair in zip(
                places, case[value].values.flat, case[bar].values.flat, strict=True
            ):
                if not np.isnan(pair[0]):
                    yield f"{swept}{': ' * bool(swept)}{name}{place} = {with_bar(*pair)}"
        if "delta_error_bar" in summary and not complete.dims:
            for asset, *pair in zip(
                *(summary[name].values for name in ("asset", "delta", "delta_error_bar")),
                strict=True,
            ):
                yield f"delta({asset}) = {with_bar(*pair)}"
