"""Error and surplus against level, grid points and work."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from sgct.analyse.rates import curve
from sgct.grids.grid import Array
from sgct.report.style import line_style, shortened

_Y_LABELS = {"error": "log₂ error |u − uₙ|", "surplus": "log₂ surplus |uₙ₊₁ − uₙ|"}
_X_LABELS = {"n_points": "log₂ grid points N", "work": "log₂ work (unknowns × time steps)"}
_FIT_KEYS = {
    "level": ("fit_p", "fit_q", "fit_r"),
    "n_points": ("fit_p_tilde", "fit_q_tilde", "fit_r_tilde"),
}


def convergence_figure(title: str, series: list[tuple[str, xr.Dataset]], note: str = "") -> Figure:
    rows = [name for name in _Y_LABELS if any(name in data for _, data in series)]
    columns = ["level", "n_points"]
    if any((data["work"].values != data["n_unknowns"].values).any() for _, data in series):
        columns.append("work")
    figure = Figure(
        figsize=(max(4.1 * len(columns), 9.5), 3.2 * len(rows) + 1 + len(series) / 12),
        layout="constrained",
    )
    figure.suptitle(title, fontweight="bold")
    grid = figure.subplots(len(rows), len(columns), sharey="row", squeeze=False)
    level_label = ", or ".join(dict.fromkeys(data["level"].long_name for _, data in series))
    keys: dict[str, Any] = {}
    for quantity, row in zip(rows, grid, strict=True):
        for against, axes in zip(columns, row, strict=True):
            for number, (_, data) in enumerate(series):
                if quantity in data:
                    keys |= _draw(axes, data, quantity, against, line_style(number))
            axes.set_xlabel(_X_LABELS.get(against, level_label))
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            axes.grid(alpha=0.25)
        row[0].set_ylabel(_Y_LABELS[quantity])
    handles = [Line2D([], [], linestyle="", **line_style(number)) for number in range(len(series))]
    handles += [Line2D([], [], color="#555555", linestyle=style) for style in keys.values()]
    names = [shortened(name, 60) for name, _ in series] + list(keys)
    width = max(1, min(5, math.floor(10.5 * figure.get_figwidth() / (max(map(len, names)) + 6))))
    figure.legend(handles, names, loc="outside lower center", ncols=width, title=note or None)
    return figure


def _draw(
    axes: Any, data: xr.Dataset, quantity: str, against: str, style: dict[str, Any]
) -> dict[str, str]:
    """Draw one series, and return the legend's entries for the kinds of line that it used."""
    levels = data["level"].values
    x = levels if against == "level" else _log2(data[against].values)
    axes.plot(x, _log2(data[quantity].values), linestyle=":", linewidth=0.8, **style)
    keys = {}
    if against in _FIT_KEYS and data["fit_of"].item() == quantity:
        p, q, r = (float(data[key]) for key in _FIT_KEYS[against])
        if np.isfinite(p):
            window = (levels >= data["fit_min_level"].item()) & (
                levels <= data["fit_max_level"].item()
            )
            fine = np.linspace(x[window & (x > 0)].min(), x[window].max(), 50)
            axes.plot(fine, curve(fine, p, q, r), color=style["color"], linewidth=1.3)
            keys["fitted curve"] = "-"
    extras = {
        "error_bound": ("error bound", "--", "error"),
        "error_estimate": ("error estimate", "-.", data["fit_of"].item()),
    }
    for name, (text, dashes, beside) in extras.items():
        if name in data and quantity == beside:
            axes.plot(x, _log2(data[name].values), color=style["color"], linestyle=dashes)
            keys[text] = dashes
    return keys


def _log2(values: Array) -> Array:
    return np.log2(np.where(values != 0, abs(values), np.nan))
