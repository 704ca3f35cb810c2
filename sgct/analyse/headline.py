"""A study's final answers, as text."""

import json
from collections.abc import Iterator
from itertools import islice

import numpy as np
import xarray as xr

from sgct.analyse.quantities import (
    at_last_time,
    field_coordinates,
    has_field,
    has_history,
    has_modes,
    quantities,
    time_label,
    with_places_apart,
)
from sgct.analyse.summary import final_answers
from sgct.config.result_names import ANSWER, ANSWER_TIME
from sgct.config.study import case_name
from sgct.digits import with_bar
from sgct.grids.arrays import Array

_MOST_LINES = 12


def title_of(summary: xr.Dataset, position: tuple[int, ...]) -> str:
    """Name the case at a position. A row of a table that has no name is known by its values."""
    labels = {}
    for dim, k in zip(summary["complete"].dims, position, strict=True):
        labels[str(dim)] = summary[dim].values[k]
        if dim == "case" and summary[dim].dtype.kind == "i":
            labels |= {str(n): c.values[k] for n, c in summary.coords.items() if c.dims == (dim,)}
    return case_name(labels)


def timed_title(title: str, case: xr.Dataset) -> str:
    """Add the time to the name of a case that `at_last_time` has taken from a history."""
    if ANSWER_TIME not in case:
        return title
    return ", ".join(filter(None, [title, time_label(case, case[ANSWER_TIME].item())]))


def least_accurate(summary: xr.Dataset, count: int) -> list[tuple[int, ...]]:
    """Find the cases with the largest bars; relative to their values, if the tolerance is."""
    complete = summary["complete"]
    is_relative = bool(json.loads(summary.parameters).get("relative_tolerance"))
    worst = np.zeros(complete.shape)
    for quantity in quantities(summary):
        bars = quantity.bar.values
        if is_relative and not quantity.deviation_of:
            bars = bars / (abs(quantity.value.values) + 1e-300)
        worst = np.fmax(worst, np.fmax.reduce(bars.reshape(*complete.shape, -1), axis=-1))
    order = np.argsort(-np.where(complete.values, worst, -1), axis=None, kind="stable")
    chosen = order[: min(count, int(complete.sum()))]
    return [tuple(map(int, np.unravel_index(k, complete.shape))) for k in chosen]


def largest_bar(bars: Array) -> str:
    """Word the largest of some error bars, and how many are infinite."""
    finite, unbounded = bars[np.isfinite(bars)], int(np.isinf(bars).sum())
    if not finite.size:
        return "with no error bars"
    return f"with bars up to {finite.max():.1e}" + f"; {unbounded:,} without one" * bool(unbounded)


def overview(summary: xr.Dataset) -> list[str]:
    """Give the range of each answer of a large study, and its largest bar."""
    return [
        f"{one.name} from {float(one.value.min()):.4g} to {float(one.value.max()):.4g}, "
        f"{largest_bar(one.bar.values)}"
        for one in quantities(summary)
    ]


def further_results(summary: xr.Dataset) -> list[str]:
    """Say where the history and the field are, which have too many numbers to print."""
    lines = []
    if (
        has_history(summary)
        and not has_modes(summary)
        and (times := summary["time"].values).size > 1
    ):
        bars = np.concatenate([one.bar.values.ravel() for one in quantities(summary)])
        span = f"{times.size:,} times from {times.min():g} to {times.max():g}"
        lines.append(f"answers.csv has {span}, {largest_bar(bars)}")
    if has_field(summary):
        sizes = [summary.sizes[name] for name in field_coordinates(summary)]
        mesh = " × ".join(str(size) for size in sizes if size > 1)
        where = f"{mesh} points" if mesh else "one point"
        bars = summary["field_error_bar"].values
        lines.append(f"summary.nc has the field at {where}, {largest_bar(bars)}")
    return lines


def written_answers(summary: xr.Dataset, carried: dict[str, list[str]]) -> xr.Dataset:
    """For answers.csv: the answer as it may be quoted, the numbers in full, and carried columns.

    A result keeps its name. A parameter or a carried column of the same name gets a prefix.
    """
    final = with_places_apart(final_answers(summary))
    text = xr.apply_ufunc(
        np.vectorize(with_bar, otypes=[object]), final["best_value"], final["error_bar"]
    )
    columns = {ANSWER: text, **final.data_vars}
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
    """Give a line for each answer at the last time, or for the first few."""
    if summary["complete"].size > _MOST_LINES:
        lines = [f"{summary['complete'].size:,} cases: {line}" for line in overview(summary)]
    elif len(lines := list(islice(_lines(summary), _MOST_LINES + 1))) > _MOST_LINES:
        lines[_MOST_LINES - 1 :] = ["… and more in answers.csv"]
    return lines + further_results(summary)


def _lines(summary: xr.Dataset) -> Iterator[str]:
    final, complete = at_last_time(summary), summary["complete"]
    for position in np.argwhere(complete.values):
        chosen = dict(zip(complete.dims, position, strict=True))
        name = title_of(summary, tuple(position))
        if has_modes(summary):
            own = summary.isel(chosen | {"level": -1})
            for mode, *pair in zip(
                *(own[key].values for key in ("time", "eigenvalue", "eigenvalue_error_bar")),
                strict=True,
            ):
                yield f"{name}{': ' * bool(name)}eigenvalue {mode:g} = {with_bar(*pair)}"
            continue
        title = timed_title(name, case := final.isel(chosen))
        start = f"{title}: " if title else ""
        for quantity in quantities(case):
            for one in quantity.at_probes():
                if not np.isnan(value := one.value.item()):
                    yield f"{start}{one.name} = {with_bar(value, one.bar.item())}"
        if "delta_error_bar" in case and not complete.dims:
            deltas = (case[name].values for name in ("asset", "delta", "delta_error_bar"))
            for asset, *pair in zip(*deltas, strict=True):
                yield f"delta({asset}) = {with_bar(*pair)}"
