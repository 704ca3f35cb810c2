"""The answer, with its error bar, against each key that varies."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sgct.analyse.headline import largest_bar
from sgct.analyse.quantities import at_last_time, quantities, time_label, unknown_names
from sgct.config.result_names import ANSWER_TIME
from sgct.config.study import case_name, label
from sgct.grids.arrays import Array
from sgct.report.style import COLOURS, powers_of_ten, shortened

_MOST_ROWS, _MOST_KEYS, _MOST_CURVES, _MOST_MARKERS, _MOST_TICKS = 3, 4, 5, 30, 24
_FEWEST_FOR_A_MAP = 5


@dataclass(frozen=True)
class ResponseSeries:
    """One quantity's final values and error bars, over all the cases."""

    name: str
    values: xr.DataArray
    bars: xr.DataArray


def response_figure(title: str, summary: xr.Dataset) -> Figure | None:
    """Draw the answers against the keys that vary, or return None if nothing does."""
    dims = [str(dim) for dim, size in summary["complete"].sizes.items() if size > 1]
    if not dims or "best_value" not in summary:
        return None
    final = at_last_time(summary)
    if ANSWER_TIME in final:
        times = np.unique(final[ANSWER_TIME].values[final["complete"].values])
        title += (
            f" at {time_label(summary, times[0])}"
            if times.size == 1
            else " at each case's last time"
        )
    most_rows = max(_MOST_ROWS, len(unknown_names(final)))
    responses, keys = list(islice(_responses(final), most_rows)), _keys(final, dims)
    plane = [d for d in dims if _is_numeric(final[d]) and final.sizes[d] >= _FEWEST_FOR_A_MAP]
    plane = sorted((d for d in plane if d != "case"), key=lambda d: -final.sizes[d])[:2]
    count = len(keys) + (len(plane) == 2)
    columns = 2 if count == 4 and len(responses) == 1 else count
    rows = len(responses) * count // columns
    figure = Figure(figsize=(max(7.5, 5.2 * columns), 4.1 * rows + 0.4), layout="constrained")
    figure.suptitle(title, fontweight="bold")
    cells = iter(figure.subfigures(rows, columns, squeeze=False, wspace=0.03, hspace=0.03).flat)
    for response in responses:
        for key in keys:
            top, bottom = next(cells).subplots(2, sharex=True, height_ratios=(3, 1))
            _draw_curves(top, bottom, response, key, dims)
        if len(plane) == 2:
            _draw_map(next(cells).add_subplot(), response, plane, dims)
    return figure


def _responses(final: xr.Dataset) -> Iterator[ResponseSeries]:
    """Yield each quantity at the first probe, then each at the second, and so on."""
    for at_probe in zip_longest(*(quantity.at_probes() for quantity in quantities(final))):
        for one in filter(None, at_probe):
            yield ResponseSeries(shortened(one.name, 32), one.value, one.bar)


def _keys(final: xr.Dataset, dims: list[str]) -> list[str]:
    """Choose the keys to draw against: the swept ones, and a table's columns and its few names."""
    columns = [
        str(name)
        for name, column in final.coords.items()
        if column.dims == ("case",) and name != "case" and len(set(column.values.tolist())) > 1
    ]
    keys = [dim for dim in dims if dim != "case"]
    if "case" in dims:
        is_named = not _is_numeric(final["case"]) and final.sizes["case"] <= _MOST_TICKS
        if is_named or not columns:
            keys.insert(0, "case")
        keys += columns
    return keys[:_MOST_KEYS]


def _is_numeric(coordinate: xr.DataArray) -> bool:
    return coordinate.dtype.kind in "fiu"


def _middle(
    response: ResponseSeries, dims: list[str], free: list[str]
) -> tuple[ResponseSeries, str]:
    """Fix all but the `free` keys at their middle values, and say which values those are."""
    values = response.values
    fixed = {str(dim): values.sizes[dim] // 2 for dim in values.dims if dim not in free}
    words = case_name({dim: values[dim].values[k] for dim, k in fixed.items() if dim in dims})
    return ResponseSeries(response.name, values.isel(fixed), response.bars.isel(fixed)), shortened(
        words
    )


def _draw_curves(
    top: Any, bottom: Any, response: ResponseSeries, key: str, dims: list[str]
) -> None:
    along = str(response.values[key].dims[0])
    others = [dim for dim in dims if dim != along]
    family = max(others, key=lambda dim: response.values.sizes[dim], default=None)
    response, fixed = _middle(response, dims, [along, family or ""])
    x = _places(bottom, response.values[key])
    order = np.argsort(x, kind="stable")
    # Rows of a table differ in other keys too, so a line between them would mean nothing.
    joined = along != "case" and _is_numeric(response.values[key])
    count, is_unbounded = response.values.sizes[family] if family else 1, False
    for number, k in enumerate(
        np.unique(np.linspace(0, count - 1, _MOST_CURVES).round()).astype(int)
    ):
        choice = {family: k} if family else {}
        y, bars = (part.isel(choice).values[order] for part in (response.values, response.bars))
        name = shortened(label(response.values[family].values[k]), 18) if family else None
        draw_curve(top, bottom, x[order], y, bars, joined, COLOURS[number], name)
        is_unbounded |= bool(np.isinf(bars).any())
    if family:
        top.legend(
            title=shortened(family, 18),
            fontsize=8,
            title_fontsize=9,
            loc="upper left",
            bbox_to_anchor=(1, 1),
        )
    top.set(
        ylabel=response.name,
        title=", ".join(filter(None, [fixed, "×: no bar" * is_unbounded])),
    )
    bottom.set(xlabel=shortened(key, 30), ylabel="error bar")
    powers_of_ten(bottom, 3)
    for axes in (top, bottom):
        axes.grid(alpha=0.25)


def draw_curve(
    top: Any,
    bottom: Any,
    x: Array,
    y: Array,
    bars: Array,
    joined: bool,
    colour: str,
    name: str | None,
) -> None:
    """Draw values within their error bars in the `top` axes, and the bars alone in `bottom`."""
    finite, few = np.isfinite(bars), len(x) <= _MOST_MARKERS
    style = {
        "color": colour,
        "linestyle": "-" if joined else "",
        "marker": "o" if few or not joined else "",
        "markersize": 3.5 if few else 2,
    }
    top.plot(x, y, label=name, **style)
    half = np.where(finite, bars, np.nan)
    if joined:
        top.fill_between(x, y - half, y + half, color=colour, alpha=0.25, linewidth=0)
    else:
        top.vlines(x, y - half, y + half, color=colour, linewidth=1)
    top.plot(x[np.isinf(bars)], y[np.isinf(bars)], "x", color=colour, markersize=8)
    bottom.plot(x, np.log10(np.where(half > 0, half, np.nan)), linewidth=1, **style)


def _places(axes: Any, coordinate: xr.DataArray) -> Array:
    """Set an axis up for a coordinate, and return where its values lie on it."""
    values = coordinate.values
    if not _is_numeric(coordinate):
        names = list(dict.fromkeys(map(label, values)))
        every = -(-len(names) // _MOST_TICKS)
        slant = {"rotation": 40, "ha": "right"} if len("".join(names)) > 36 else {}
        axes.set_xticks(
            range(0, len(names), every), [shortened(n, 18) for n in names[::every]], **slant
        )
        return np.array([names.index(label(value)) for value in values])
    set_up_axis(axes, values)
    return values.astype(float)


def set_up_axis(axes: Any, values: Array) -> None:
    """Make an x axis logarithmic if its values call for that, or give integers whole ticks."""
    if _is_geometric(values):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter(lambda x, _: f"{x:g}")
        axes.xaxis.set_minor_formatter(lambda x, _: "")
    elif values.dtype.kind != "f":
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _is_geometric(values: Array) -> bool:
    low, high = values.min(), values.max()
    return bool(low > 0 and high >= 50 * low and np.median(values) < 0.25 * high)


def _draw_map(axes: Any, response: ResponseSeries, plane: list[str], dims: list[str]) -> None:
    response, fixed = _middle(response, dims, plane)
    values = response.values.sortby(plane).transpose(*plane[::-1])
    x, y = (values[dim].values for dim in plane)
    image = axes.pcolormesh(x, y, values.values, cmap="viridis", shading="gouraud")
    axes.figure.colorbar(image, ax=axes, label=response.name)
    for axis, set_scale, coordinate in (
        (axes.xaxis, axes.set_xscale, x),
        (axes.yaxis, axes.set_yscale, y),
    ):
        if _is_geometric(coordinate):
            set_scale("log")
            axis.set_major_formatter(lambda x, _: f"{x:g}")
    title = "\n".join(filter(None, [fixed, largest_bar(response.bars.values)]))
    axes.set(xlabel=plane[0], ylabel=plane[1], title=title)
