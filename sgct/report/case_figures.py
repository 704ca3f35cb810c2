"""Figures with one panel for each case: slices, surplus maps and index sets."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sgct.analyse.case import solved_part
from sgct.cases.record import Record
from sgct.grids.arrays import Array
from sgct.report.study_results import direction_names
from sgct.report.style import COLOURS, line_style, panels, shortened

Cases = list[tuple[str, xr.Dataset]]  # names, and the content of case files
_MOST_NAMES = 10


def slice_figure(title: str, fields: list[tuple[str, xr.DataArray]], style: str) -> Figure:
    """Draw solutions on a line or a plane, each named after its unknown, as curves or maps."""
    if not fields:
        figure, (axes,) = panels(1, title)
        axes.set_axis_off()
        text = "No slice: the study has a field or gives one number,\nor sampling is too costly."
        axes.text(0.5, 0.5, text, ha="center")
        return figure
    surface = style == "surface" and all(field.ndim == 2 for _, field in fields)
    figure, all_axes = panels(len(fields), title, projection="3d" if surface else None)
    for axes, (name, field) in zip(all_axes, fields, strict=True):
        x, y, unknown = field.dims[0], field.dims[-1], f"{field.name}ₙ"
        if field.ndim == 1:
            axes.plot(field[x], field, color=COLOURS[0])
        elif surface:
            mesh = np.meshgrid(field[x], field[y], indexing="ij")
            axes.plot_surface(
                *mesh, field.values, cmap="viridis", rcount=65, ccount=65, antialiased=False
            )
            axes.set_zlabel(unknown, labelpad=9)
            axes.set_box_aspect(None, zoom=0.88)
        else:
            image = axes.pcolormesh(
                field[x], field[y], field.values.T, cmap="viridis", shading="gouraud"
            )
            figure.colorbar(image, ax=axes, label=unknown)
        axes.set(xlabel=x, ylabel=unknown if field.ndim == 1 else y)
        fixed = [
            f"{key} = {field[key].item():.3g}" for key in field.coords if key not in field.dims
        ]
        axes.set_title("\n".join(filter(None, [shortened(name), shortened(", ".join(fixed), 40)])))
    return figure


def surplus_figure(title: str, cases: Cases, verdicts: list[str], directions: list[int]) -> Figure:
    """Map the surpluses at the first probe, with all but two directions at their coarsest."""
    figure, all_axes = panels(len(cases), title)
    for axes, (name, case), verdict in zip(all_axes, cases, verdicts, strict=True):
        axes.set_title(f"{shortened(name)}\n{verdict}".strip())
        index_set, values = solved_part(Record.of(case))
        sizes = abs(index_set.surpluses(values[:, 0])) if len(index_set) else np.empty(0)
        logs = np.log2(np.where(sizes > 0, sizes, np.nan))
        if not np.isfinite(logs).any():
            axes.set_axis_off()
            axes.text(0.5, 0.5, "No surplus differs from 0 yet.", ha="center")
        elif index_set.dimension == 1 or case.grid_type == "full":
            # With a tolerance the stages count rounds, each of which may add several levels.
            levels = index_set.levels[:, 0] if "stop_reason" in case else index_set.stages
            axes.plot(levels[1:], logs[1:], **line_style(0))
            axes.set(xlabel="level n", ylabel="log₂ |δU|")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        else:
            plane = _plane(directions)
            others = np.delete(index_set.levels - index_set.levels[0], plane, axis=1)
            rows = ~others.any(axis=1)
            image = _level_map(
                axes, index_set.levels[rows][:, plane], logs[rows], _names(case, plane)
            )
            figure.colorbar(image, ax=axes, label="log₂ |δU(l)|")
    return figure


def index_set_figure(title: str, case: xr.Dataset, directions: list[int]) -> Figure:
    """Draw a case's index set in two directions, and the range of its levels in each."""
    levels, stages = case["levels"].values, case["stage"].values
    size = levels.shape[1]
    figure, all_axes = panels(1 if size == 1 else 2, title)
    bars = all_axes[-1]
    numbers = np.arange(1, size + 1)
    bars.bar(numbers, levels.max(axis=0), color=COLOURS[0], label="finest")
    if levels.min(axis=0).any():
        bars.bar(numbers, levels.min(axis=0), color=COLOURS[4], label="coarsest")
    bars.set(xlabel="direction", ylabel="level", title=f"Levels of the {len(levels):,} subgrids")
    bars.set_ylim(0, 1.2 * levels.max() + 0.5)
    bars.legend(ncols=2, loc="upper right")
    bars.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    every = math.ceil(size / _MOST_NAMES)
    bars.set_xticks(
        numbers[::every], [shortened(name, 12) for name in direction_names(case)[::every]]
    )
    if size > 1:
        axes, late_first = all_axes[0], np.argsort(-stages, kind="stable")
        plane = _plane(directions)
        pairs = levels[:, plane]
        image = _level_map(axes, pairs[late_first], stages[late_first], _names(case, plane))
        image.set_clim(stages.min(), max(stages.max(), stages.min() + 1))
        if stages.min() < stages.max():
            label = f"joins on {case['level'].long_name}"
            figure.colorbar(image, ax=axes, label=label, ticks=MaxNLocator(integer=True))
        axes.set_title("Coefficients" if size == 2 else "Seen along the other directions")
        if size == 2:
            _write_coefficients(axes, pairs, case)
    return figure


def _plane(directions: list[int]) -> list[int]:
    """Choose the two directions of an index set to draw. With one in space, time is the other."""
    return [k - 1 for k in directions] if len(set(directions)) == 2 else [0, 1]


def _names(case: xr.Dataset, plane: list[int]) -> list[str]:
    return [direction_names(case)[k] for k in plane]


def _write_coefficients(axes: Any, pairs: Array, case: xr.Dataset) -> None:
    box = {"facecolor": "white", "edgecolor": "none", "pad": 0.4}
    kept = case["kept"].values if "kept" in case else np.ones(len(pairs), bool)
    for (x, y), coefficient, used in zip(pairs, case["coefficient"].values, kept, strict=True):
        if coefficient or not used:
            text = f"{coefficient:+d}" if used else "left\nout"
            axes.text(x, y, text, ha="center", va="center", fontsize=7, bbox=box)


def _level_map(axes: Any, pairs: Array, values: Array, names: list[str]) -> Any:
    """Draw one square for each pair of levels. Where a pair repeats, its last value shows."""
    low, high = pairs.min(axis=0), pairs.max(axis=0)
    table = np.full(high - low + 1, np.nan)
    table[tuple((pairs - low).T)] = values
    edges = [np.arange(first, last + 2) - 0.5 for first, last in zip(low, high, strict=True)]
    axes.set(xlabel=f"level in {names[0]}", ylabel=f"level in {names[1]}")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return axes.pcolormesh(*edges, table.T, cmap="cividis", edgecolors="white", linewidth=0.4)
