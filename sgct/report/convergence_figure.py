"""Error bar, error and surplus against level, grid points and work."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from sgct.analyse.rates import curve
from sgct.grids.arrays import Array
from sgct.report.answer_panels import draw_bars, draw_shares, has_shares
from sgct.report.answers import has_tolerance
from sgct.report.study_results import levels_with_solves
from sgct.report.style import GREY, Keys, line_style, panels, shortened

_Y_LABELS = {"error": "log₂ plain error |u − uₙ|", "surplus": "log₂ surplus |uₙ₊₁ − uₙ|"}
_X_LABELS = {"n_points": "log₂ grid points N", "work": "log₂ work (unknowns × time steps)"}
_FIT_KEYS = {
    "level": ("fit_p", "fit_q", "fit_r"),
    "n_points": ("fit_p_tilde", "fit_q_tilde", "fit_r_tilde"),
}


def convergence_figure(title: str, series: list[tuple[str, xr.Dataset]], note: str = "") -> Figure:
    """Draw named series, with a row for each quantity and a column for each measure of cost."""
    solved = [levels_with_solves(data) for _, data in series]
    if not any(data.sizes["level"] for data in solved):
        figure, (axes,) = panels(1, title)
        axes.set_axis_off()
        axes.text(0.5, 0.5, "No level has a solve yet.", ha="center")
        return figure
    rows = ["error_bar"] if any("error_bar" in data for data in solved) else []
    rows += [name for name in _Y_LABELS if any(_has_numbers(data, name) for data in solved)]
    rows = rows or ["surplus"]
    columns = _columns(solved)
    figure = Figure(
        figsize=(max(4.1 * len(columns), 9.5), 2.8 * len(rows) + 1.3 + len(series) / 12),
        layout="constrained",
    )
    figure.suptitle(title, fontweight="bold")
    grid = figure.subplots(len(rows), len(columns), squeeze=False)
    keys: Keys = {}
    for quantity, row in zip(rows, grid, strict=True):
        if quantity == "error_bar":
            keys |= _answer_row(row, solved, columns)
        else:
            keys |= _plain_row(row, solved, columns, quantity)
    handles = [Line2D([], [], linestyle="", **line_style(number)) for number in range(len(series))]
    handles += [Line2D([], [], color=GREY, **style) for style in keys.values()]
    names = [shortened(name, 60) for name, _ in series] + list(keys)
    width = max(1, min(5, math.floor(10.5 * figure.get_figwidth() / (max(map(len, names)) + 6))))
    figure.legend(handles, names, loc="outside lower center", ncols=width, title=note or None)
    return figure


def _has_numbers(data: xr.Dataset, name: str) -> bool:
    """Tell whether a quantity has enough values to draw. A single surplus shows nothing."""
    fewest = 2 if name == "surplus" else 1
    return name in data and int(data[name].count()) >= fewest


def _columns(series: list[xr.Dataset]) -> list[str]:
    if all(map(has_tolerance, series)):  # a round has no top layer, whose points could be counted
        return ["level", "work"]
    timed = any((data["work"].values != data["n_unknowns"].values).any() for data in series)
    return ["level", "n_points", "work"] if timed else ["level", "n_points"]


def _answer_row(row: Any, series: list[xr.Dataset], columns: list[str]) -> Keys:
    keys: Keys = {}
    for axes, against in zip(row, columns, strict=True):
        if axes is row[1] and any(map(has_shares, series)):
            keys |= draw_shares(axes, series)
            _label_x(axes, series, "level")
        else:
            keys |= draw_bars(axes, series, [_places(data, against) for data in series])
            _label_x(axes, series, against)
    row[0].set_ylabel("error bar of the answer")
    return keys


def _plain_row(row: Any, series: list[xr.Dataset], columns: list[str], quantity: str) -> Keys:
    keys: Keys = {}
    for axes, against in zip(row, columns, strict=True):
        if axes is not row[0]:
            axes.sharey(row[0])
            axes.tick_params(labelleft=False)
        for number, data in enumerate(series):
            if quantity in data:
                keys |= _draw(axes, data, quantity, against, line_style(number))
        _label_x(axes, series, against)
    row[0].set_ylabel(_Y_LABELS[quantity])
    return keys


def _label_x(axes: Any, series: list[xr.Dataset], against: str) -> None:
    """Label an x axis, and give it the range of all the series, even if it has few points."""
    places = np.concatenate([_places(data, against) for data in series])
    low, high = np.nanmin(places), np.nanmax(places)
    margin = max(0.05 * (high - low), 0.55 - (high - low) / 2)  # so that a whole number shows
    level_label = ", or ".join(dict.fromkeys(data["level"].long_name for data in series))
    axes.set(xlabel=_X_LABELS.get(against, level_label), xlim=(low - margin, high + margin))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(alpha=0.25)


def _places(data: xr.Dataset, against: str) -> Array:
    return data["level"].values if against == "level" else _log2(data[against].values)


def _draw(axes: Any, data: xr.Dataset, quantity: str, against: str, style: dict[str, Any]) -> Keys:
    """Draw one series, and return the legend's entries for the kinds of line that it used."""
    levels, x = data["level"].values, _places(data, against)
    axes.plot(x, _log2(data[quantity].values), linestyle=":", linewidth=0.8, **style)
    keys: Keys = {}
    if against in _FIT_KEYS and data["fit_of"].item() == quantity:
        p, q, r = (float(data[key]) for key in _FIT_KEYS[against])
        window = (levels >= data["fit_min_level"].item()) & (levels <= data["fit_max_level"].item())
        if np.isfinite(p) and (window & (x > 0)).any():
            fine = np.linspace(x[window & (x > 0)].min(), x[window].max(), 50)
            axes.plot(fine, curve(fine, p, q, r), color=style["color"], linewidth=1.3)
            keys["fitted curve"] = {"linewidth": 1.3}
    extras = {
        "error_bound": ("error bound", "--", "error"),
        "error_estimate": ("error estimate", "-.", data["fit_of"].item()),
    }
    for name, (text, dashes, beside) in extras.items():
        if name in data and quantity == beside:
            axes.plot(x, _log2(data[name].values), color=style["color"], linestyle=dashes)
            keys[text] = {"linestyle": dashes}
    return keys


def _log2(values: Array) -> Array:
    return np.log2(np.where(values != 0, abs(values), np.nan))
