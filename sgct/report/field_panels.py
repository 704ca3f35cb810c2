"""Panels of the solution in space: a study's field, or else the slices of its cases."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import matplotlib
import numpy as np
import xarray as xr

from sgct.analyse.headline import largest_bar
from sgct.analyse.quantities import (
    by_unknown,
    field_coordinates,
    has_field,
    has_history,
    has_modes,
    unknown_names,
)
from sgct.digits import with_bar
from sgct.report.study_results import StudyCases, StudyResults, spread
from sgct.report.style import COLOURS, MOST_PANELS, shortened

COLOUR_MAP = "viridis"
_MOST_FIELDS, _MOST_CURVES = 6, 6
_TIME = "output time"  # no coordinate of a problem can have this name


@dataclass(frozen=True)
class FieldPanel:
    """One unknown of one case on a line or a plane, at one time or at several."""

    case: str
    values: xr.DataArray  # ([time], x, [y]), named as the unknown, with any fixed coordinates
    bars: xr.DataArray | None = None  # a slice has none

    @property
    def times(self) -> list[float]:
        """The output times, in order. There are none without a history."""
        return self.values[_TIME].values.tolist() if _TIME in self.values.dims else []

    @property
    def is_animated(self) -> bool:
        """Whether there are several times."""
        return len(self.times) > 1

    @property
    def coordinates(self) -> list[str]:
        """The names of the one or two coordinates that vary."""
        return [str(dim) for dim in self.values.dims if dim != _TIME]

    @property
    def description(self) -> str:
        """What the panel shows, for a reader who cannot see it."""
        return f"{self.case} {self.values.name} against {' and '.join(self.coordinates)}".strip()

    def at(self, number: int) -> "FieldPanel":
        """Take the panel at the time with this number."""
        if not self.times:
            return self
        bars = None if self.bars is None else self.bars.isel({_TIME: number}, drop=True)
        values = self.values.isel({_TIME: number}, drop=True).assign_coords(t=self.times[number])
        return FieldPanel(self.case, values, bars)

    def last_frame(self) -> xr.DataArray:
        """Return the values at the last time."""
        return self.at(-1).values

    def draw(self, figure: Any) -> None:
        """Draw a curve for each of a few times, or a map of the last time."""
        if len(self.coordinates) == 2 or not self.is_animated:
            self.at(-1).draw_still(figure)
            return
        axes = self.labelled_axes(figure)
        shown = spread(len(self.times), _MOST_CURVES)
        colours = matplotlib.colormaps[COLOUR_MAP](np.linspace(0, 0.85, len(shown)))
        for k, colour in zip(shown, colours, strict=True):
            self.at(k).draw_curve(axes, colour, f"{self.times[k]:.4g}")
        axes.legend(title="t", fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), handlelength=1)

    def draw_still(self, figure: Any) -> None:
        """Draw a panel that has one time, as a curve or as a map."""
        axes = self.labelled_axes(figure)
        if len(self.coordinates) == 1:
            self.draw_curve(axes, COLOURS[0])
            return
        x, y = (self.values[name].values for name in self.coordinates)
        image = axes.pcolormesh(x, y, self.values.values.T, cmap=COLOUR_MAP, shading="gouraud")
        figure.colorbar(image, ax=axes, label=self.values.name)

    def draw_curve(self, axes: Any, colour: Any, label: str = "") -> None:
        """Draw the values on a line at one time, within the band of their error bar."""
        x, y = self.values[self.coordinates[0]].values, self.values.values
        if self.bars is not None and np.isinf(self.bars).any():  # no band would look like no error
            axes.plot(x, y, "--", color=colour, label=f"{label}, no bar")
        else:
            axes.plot(x, y, color=colour, label=label)
        if self.bars is not None:
            half = np.where(np.isfinite(self.bars), self.bars, np.nan)
            axes.fill_between(x, y - half, y + half, color=colour, alpha=0.25, linewidth=0)

    def labelled_axes(self, figure: Any) -> Any:
        """Add empty axes, whose title has the case, the fixed coordinates and the largest bar."""
        fixed = {key: one.item() for key, one in self.values.coords.items() if not one.ndim}
        place = ", ".join(f"{key} = {value:.4g}" for key, value in fixed.items())
        lines = [self.case, f"{self.values.name} at {place}" if place else str(self.values.name)]
        if self.bars is not None:
            lines.append(largest_bar(self.bars.values))
        axes = figure.add_subplot()
        axes.set_title("\n".join(shortened(line, 44) for line in lines if line))
        x, y = [*self.coordinates, self.values.name][:2]
        axes.set(xlabel=x, ylabel=y)
        return axes


def field_panels(study: StudyCases) -> list[FieldPanel]:
    """List a panel of the field for each unknown, in a few cases from the first to the last."""
    if not has_field(study.summary):
        return []
    most_cases = max(1, _MOST_FIELDS // len(unknown_names(study.summary)))
    swept = [str(key) for key, one in study.summary["complete"].coords.items() if one.ndim]
    cases = study.spread_cases(most_cases)
    found = (panel for name, case in cases for panel in _field_panels(name, case, swept))
    return list(islice(found, MOST_PANELS))


def _field_panels(name: str, case: xr.Dataset, swept: list[str]) -> Iterator[FieldPanel]:
    coordinates = field_coordinates(case)
    for unknown, part in by_unknown(case):
        field = part[["field", "field_error_bar"]]
        # Only the place and the time stay, also where a user has selected one with `sel`.
        labels = [key for key, one in field.coords.items() if one.dtype.kind not in "fi"]
        field = field.drop_vars([*labels, *swept, "level"], errors="ignore")
        if has_history(case):
            field = field.rename(time=_TIME)
        for dim in list(field.dims):  # other cases may have other meshes and times
            field = field.dropna(dim, how="all", subset=["field"]).sortby(dim)
        varying = [key for key in coordinates if field.sizes[key] > 1]
        varying = sorted(varying, key=lambda key: -field.sizes[key])[:2]  # the finest plane
        if not varying or not field["field"].size:
            continue
        nearest = {key: _through(case, field[key]) for key in coordinates if key not in varying}
        field = field.sel(nearest, method="nearest")
        title = f"mean {unknown}" if "sobol_first" in case else unknown
        panel = FieldPanel(name, field["field"].rename(title), field["field_error_bar"])
        yield from _by_mode(panel, case)


def _by_mode(panel: FieldPanel, case: xr.Dataset) -> Iterator[FieldPanel]:
    """Give each mode a panel of its own. Any other panel stays whole."""
    if not has_modes(case):
        yield panel
        return
    final = case.isel(level=-1, missing_dims="ignore")
    for k, number in enumerate(panel.times):
        own, still = final.sel(time=number), panel.at(k)
        value = with_bar(own["eigenvalue"].item(), own["eigenvalue_error_bar"].item())
        title = ", ".join(filter(None, [panel.case, f"mode {number:g}: {value}"]))
        yield FieldPanel(title, still.values.drop_vars("t"), still.bars)


def _through(case: xr.Dataset, coordinate: xr.DataArray) -> float:
    """Give the first probe's value of a coordinate, or else the middle of its range."""
    probes = case.get(f"probe_{coordinate.name}")
    return float(coordinate.median() if probes is None else probes.values.flat[0])


def slice_panels(study: StudyResults, cases: list[tuple[str, xr.Dataset]]) -> list[FieldPanel]:
    """List a panel of the slice for each unknown, in the first of these cases that have one."""
    return list(islice(_slice_panels(study, cases), MOST_PANELS))


def _slice_panels(study: StudyResults, cases: list[tuple[str, xr.Dataset]]) -> Iterator[FieldPanel]:
    for name, case in cases:
        if (cut := study.slice(case)) is None:
            continue
        if "slice_time" in cut.dims:
            cut = cut.rename(slice_time=_TIME)
        # In many dimensions only the first unknown has a slice.
        parts = [cut]
        if len(unknowns := unknown_names(case)) > 1 and "unknown" in cut.dims:
            parts = [cut.sel(unknown=unknown, drop=True) for unknown in unknowns]
        for unknown, part in zip(unknowns, parts, strict=False):
            yield from _by_mode(FieldPanel(name, part.rename(unknown)), case)
