"""The Sobol' indices of the uncertain parameters."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sgct.analyse.headline import timed_title
from sgct.analyse.quantities import at_last_time, by_unknown, unknown_names
from sgct.report.style import COLOURS, panels, shortened

_MOST_PANELS, _MOST_PARAMETERS = 6, 14


def sensitivity_figure(title: str, cases: list[tuple[str, xr.Dataset]]) -> Figure | None:
    """Draw the Sobol' indices as bars, or return None if no parameter is uncertain."""
    if "sobol_first" not in cases[0][1]:
        return None
    shown = list(islice((one for pair in cases for one in _quantities(*pair)), _MOST_PANELS))
    figure, all_axes = panels(len(shown), title)
    for axes, (name, first, total) in zip(all_axes, shown, strict=True):
        order = np.argsort(-np.nan_to_num(total.values), kind="stable")[:_MOST_PARAMETERS]
        rows = np.arange(len(order))
        bars = axes.barh(rows, total.values[order], color=COLOURS[5], label="with interactions")
        axes.barh(rows, first.values[order], height=0.45, color=COLOURS[0], label="alone")
        axes.bar_label(bars, fmt="%.2g", padding=3, fontsize=8)
        axes.set_yticks(rows, [shortened(str(n), 16) for n in total["parameter"].values[order]])
        axes.set(xlim=(0, 1.12), ylim=(len(rows) - 0.4, -0.6), xlabel="share of the variance")
        axes.set_title(name + "\nnothing varies, or it was sampled" * bool(total.isnull().all()))
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _quantities(name: str, case: xr.Dataset) -> Iterator[tuple[str, xr.DataArray, xr.DataArray]]:
    final = at_last_time(case).isel(level=-1, missing_dims="ignore")
    name, parts = timed_title(name, final), []
    for unknown, own in by_unknown(final):
        if "integral_std" in own:
            of = f" of {unknown}" if len(unknown_names(final)) > 1 else ""
            parts.append((f"integral{of}", "integral_", own))
        probes = own["probe"].values.ravel()
        parts += [
            (f"{unknown}({probe})", "", own.isel(probe=k, missing_dims="ignore"))
            for k, probe in enumerate(probes)
        ]
    for what, prefix, part in parts:
        mean = part["best_integral" if prefix else "best_value"].item()
        numbers = f"mean {mean:.4g}, standard deviation {part[f'{prefix}std'].item():.3g}"
        heading = shortened(", ".join(filter(None, [name, what])), 40)
        yield f"{heading}\n{numbers}", part[f"{prefix}sobol_first"], part[f"{prefix}sobol_total"]
