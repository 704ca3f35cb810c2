"""A study's final answers, as text."""

import json
from collections.abc import Iterator
from itertools import islice

import numpy as np
import xarray as xr

from sgct.analyse.summary import final_answers
from sgct.config.study import case_name
from sgct.digits import with_bar
from sgct.grids.arrays import Array

_MOST_LINES = 12


def answer_names(summary: xr.Dataset) -> dict[str, tuple[str, str]]:
    """For each quantity, as a reader calls it: the variables of its value and of its bar."""
    names = {"u": ("best_value", "error_bar")}
    for name in json.loads(summary.attrs.get("derivatives", "[]")):
        names[name] = name, f"{name}_error_bar"
    names["integral"] = "best_integral", "integral_error_bar"
    if "sobol_first" in summary:
        names = {f"mean {name}": pair for name, pair in names.items()}
        names["std u"] = "std", "std_error_bar"
        names["std integral"] = "integral_std", "integral_std_error_bar"
    return {name: pair for name, pair in names.items() if pair[0] in summary}


def title_of(summary: xr.Dataset, position: tuple[int, ...]) -> str:
    """Of a case. A row of a table that has no name is known by its values."""
    labels = {}
    for dim, k in zip(summary["complete"].dims, position, strict=True):
        labels[str(dim)] = summary[dim].values[k]
        if dim == "case" and summary[dim].dtype.kind == "i":
            labels |= {str(n): c.values[k] for n, c in summary.coords.items() if c.dims == (dim,)}
    return case_name(labels)


def least_accurate(summary: xr.Dataset, count: int) -> list[tuple[int, ...]]:
    """By the largest bar of each case; relative to its value, if the tolerance is."""
    complete, final = summary["complete"], summary.isel(level=-1)
    is_relative = bool(json.loads(summary.parameters).get("relative_tolerance"))
    worst = np.zeros(complete.shape)
    for name, (value, bar) in answer_names(summary).items():
        bars = final[bar].values
        if is_relative and not name.startswith("std"):
            bars = bars / (abs(final[value].values) + 1e-300)
        worst = np.fmax(worst, bars.reshape(*complete.shape, -1).max(axis=-1))
    order = np.argsort(-np.where(complete.values, worst, -1), axis=None, kind="stable")
    chosen = order[: min(count, int(complete.sum()))]
    return [tuple(map(int, np.unravel_index(k, complete.shape))) for k in chosen]


def largest_bar(bars: Array) -> str:
    finite, unbounded = bars[np.isfinite(bars)], int(np.isinf(bars).sum())
    if not finite.size:
        return "with no error bars"
    return f"with bars up to {finite.max():.1e}" + f"; {unbounded:,} without one" * bool(unbounded)


def overview(summary: xr.Dataset) -> list[str]:
    """Of a large study: the range of each answer, and its largest bar."""
    final = summary.isel(level=-1)
    return [
        f"{name} from {float(final[value].min()):.4g} to {float(final[value].max()):.4g}, "
        f"{largest_bar(final[bar].values)}"
        for name, (value, bar) in answer_names(summary).items()
    ]


def written_answers(summary: xr.Dataset, carried: dict[str, list[str]]) -> xr.Dataset:
    """For answers.csv: the answer as it may be quoted, the numbers in full, and carried columns.

    A result keeps its name. A parameter or a carried column of the same name gets a prefix.
    """
    final = final_answers(summary)
    text = xr.apply_ufunc(
        np.vectorize(with_bar, otypes=[object]), final["best_value"], final["error_bar"]
    )
    columns = {"answer": text, **final.data_vars}
    for name in ("sobol_first", "sobol_total") if "sobol_first" in summary else ():
        for parameter in summary["parameter"].values:
            indices = summary[name].isel(level=-1, drop=True).sel(parameter=parameter, drop=True)
            columns[f"{name}_{parameter}"] = indices
    for asset in summary["asset"].values if "delta_error_bar" in summary else ():
        for name in ("delta", "delta_error_bar"):
            columns[name.replace("delta", f"delta_{asset}")] = summary[name].sel(
                asset=asset, drop=True
            )
    renamed = {name: f"parameters.{name}" for name in summary.coords if name in columns}
    labels = final.drop_vars(final.data_vars).rename(
        {name: new for name, new in renamed.items() if name in final.coords}
    )
    table = labels.assign(
        {
            name: ([renamed.get(dim, dim) for dim in column.dims], column.values)
            for name, column in columns.items()
        }
    )
    for heading, cells in carried.items():
        while heading in table.variables:
            heading = f"cases.{heading}"
        table[heading] = "case", np.array(cells, dtype=object)
    return table


def headlines(summary: xr.Dataset) -> list[str]:
    """A line for each answer, or the first few."""
    if summary["complete"].size > _MOST_LINES:
        return [f"{summary['complete'].size:,} cases: {line}" for line in overview(summary)]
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
        swept = title_of(summary, tuple(position))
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
