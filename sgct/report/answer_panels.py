"""The convergence figure's panels of the error bar, and of the error that it must cover."""

from typing import Any

import numpy as np
import xarray as xr

from sgct.grids.arrays import Array
from sgct.report.answers import short, tolerance
from sgct.report.style import COLOURS, GREY, Keys, line_style, powers_of_ten

_MOST_SHADED = 3
_HOLLOW = {"markerfacecolor": "white", "markeredgewidth": 0.9}
_NO_BAR: dict[str, Any] = {"marker": "2", "markersize": 8, "linestyle": ""}


def draw_bars(axes: Any, series: list[xr.Dataset], places: list[Array]) -> Keys:
    """Plot each series' error bar at the x values `places`, and return the legend's entries."""
    keys: Keys = {}
    few = len(series) <= _MOST_SHADED
    for number, (data, x) in enumerate(zip(series, places, strict=True)):
        if "error_bar" not in data:
            continue
        style, bars = line_style(number), _log10(data["error_bar"].values)
        colour = style["color"]
        if np.isfinite(bars).any():
            axes.plot(x, bars, linewidth=1.8, **style)
            keys["error bar"] = {"linewidth": 1.8, "marker": "o", "markersize": 4}
        if (unbounded := np.isinf(data["error_bar"].values)).any():
            top = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            axes.plot(x[unbounded], np.ones(unbounded.sum()), color=colour, **top, **_NO_BAR)
            keys["infinite bar"] = _NO_BAR
        # With many series the errors would hide the bars; the panel of shares has them.
        if "best_error" in data and few:
            errors = _log10(data["best_error"].values)
            axes.plot(x, errors, linestyle=":", linewidth=0.8, **style, **_HOLLOW)
            axes.fill_between(x, errors, bars, color=colour, alpha=0.13, linewidth=0)
            if np.isfinite(bars).sum() == 1:  # a single round has no area to shade
                axes.vlines(x, errors, bars, color=colour, alpha=0.13, linewidth=12)
            keys |= _error_key()
    drawn = keys.keys() - {"infinite bar"}
    for size in {size for data in series if (size := tolerance(data))}:
        axes.axhline(np.log10(size), color=GREY, linestyle=(0, (6, 2)), linewidth=1)
        keys[f"tolerance {short(size)}"] = {"linestyle": (0, (6, 2)), "linewidth": 1}
    powers_of_ten(axes)
    if not drawn:
        text = "No level has a finite error bar."
        axes.text(0.5, 0.6, text, ha="center", transform=axes.transAxes)
        axes.set_yticks([])
    return keys


def draw_shares(axes: Any, series: list[xr.Dataset]) -> Keys:
    """Plot the true error as a share of its bar, which is below 1 wherever the bar holds."""
    for number, data in enumerate(series):
        if "best_error" in data:
            shares = _log10(data["best_error"].values) - _log10(data["error_bar"].values)
            style = line_style(number) | _HOLLOW
            axes.plot(data["level"].values, shares, linestyle=":", linewidth=0.8, **style)
    axes.axhline(0, color=GREY, linewidth=1.8)
    low, high = axes.get_ylim()
    low, high = min(low, -2.1), max(high, -0.15 * min(low, -2.1))
    axes.axhspan(0, high, color=COLOURS[1], alpha=0.08, linewidth=0)
    where = {"transform": axes.get_yaxis_transform(), "ha": "center", "va": "center"}
    axes.text(0.5, high / 2, "above this line the bar would fail", color=GREY, size=9, **where)
    axes.set(ylim=(low, high), ylabel="true error ÷ error bar")
    powers_of_ten(axes)
    return _error_key()


def has_shares(data: xr.Dataset) -> bool:
    """Tell whether any level has both a known error and a finite bar."""
    if "best_error" not in data:
        return False
    logs = _log10(data["best_error"].values) - _log10(data["error_bar"].values)
    return bool(np.isfinite(logs).any())


def _error_key() -> Keys:
    dotted = {"linestyle": ":", "linewidth": 0.8, "marker": "o", "markersize": 4}
    return {"answer's true error": dotted | _HOLLOW}


def _log10(values: Array) -> Array:
    return np.log10(np.where((values != 0) & np.isfinite(values), abs(values), np.nan))
