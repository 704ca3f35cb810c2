"""Panels as the report's page holds them: one small picture each, which suits a narrow screen.

A field at several times is a picture of its empty axes, with a frame for each time laid over them.
A frame is an SVG path or a map of a few thousand pixels, and so takes a few kilobytes.
"""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import imsave
from scipy.interpolate import RegularGridInterpolator

from sgct.grids.arrays import Array
from sgct.report.field_panels import COLOUR_MAP, FieldPanel
from sgct.report.study_results import spread
from sgct.report.style import PANEL_INCHES, Panel, embedded, png

_MOST_FRAMES, _MOST_PALE_CURVES, _MOST_POINTS = 51, 11, 257
_PIXELS = 64  # along each side of a map, which the browser scales up smoothly
_SIDE = 1000  # of the square in which the page draws a frame


def page_panels(panels: Sequence[Panel]) -> dict[str, Any] | None:
    """Give the pictures of some panels, and the times of the slider that they share."""
    if not panels:
        return None
    animated = [one for one in panels if isinstance(one, FieldPanel) and one.is_animated]
    times = sorted({time for panel in animated for time in panel.times})
    times = [times[k] for k in spread(len(times), _MOST_FRAMES)]
    pictures = []
    for panel in panels:
        figure = Figure(figsize=PANEL_INCHES, layout="constrained")
        if isinstance(panel, FieldPanel) and panel.is_animated:
            picture = _animation(figure, panel, times)
        else:
            panel.draw(figure)
            picture = {"image": embedded(png(figure))}
        pictures.append(picture | {"description": panel.description})
    return {"panels": pictures, "times": [f"{time:.6g}" for time in times]}


def _animation(figure: Figure, panel: FieldPanel, times: list[float]) -> dict[str, Any]:
    """Draw the axes with one scale for all times. A time that the panel lacks has no frame."""
    axes = panel.labelled_axes(figure)
    stills = {time: panel.at(k) for k, time in enumerate(panel.times) if time in times}
    mesh = [panel.values[name].values for name in panel.coordinates]
    extremes = [float(panel.values.min()), float(panel.values.max())]
    axes.set_xlim(mesh[0][0], mesh[0][-1])
    if len(mesh) == 1:
        pale = panel.values.values[spread(len(panel.times), _MOST_PALE_CURVES)]
        axes.plot(mesh[0], pale.T, color="0.82", linewidth=0.8)
        axes.update_datalim([(mesh[0][0], value) for value in extremes])
        frames = {time: _curve_frame(still, axes.get_ylim()) for time, still in stills.items()}
    else:
        axes.set_ylim(mesh[1][0], mesh[1][-1])
        colours = ScalarMappable(Normalize(extremes[0], extremes[1]), COLOUR_MAP)
        figure.colorbar(colours, ax=axes, label=str(panel.values.name))
        frames = {time: _map_frame(still, colours) for time, still in stills.items()}
    image = png(figure)  # which settles the layout
    box = axes.get_position()
    sides = {"left": box.x0, "bottom": box.y0, "width": box.width, "height": box.height}
    return {
        "image": embedded(image),
        "place": "; ".join(f"{side}: {share:.2%}" for side, share in sides.items()),
        "frames": [frames.get(time, {}) for time in times],
    }


def _curve_frame(still: FieldPanel, limits: tuple[float, float]) -> dict[str, str]:
    shown = spread(still.values.size, _MOST_POINTS)
    places, (low, high) = still.values[still.coordinates[0]].values[shown], limits
    x = (places - places[0]) / (places[-1] - places[0])
    y = (high - still.values.values[shown]) / (high - low)
    frame = {"curve": _path(x, y)}
    if still.bars is not None:
        half = np.minimum(still.bars.values[shown] / (high - low), 1)  # an infinite bar fills it
        if (half * _SIDE > 1).any():
            frame["band"] = _path(np.r_[x, x[::-1]], np.r_[y - half, (y + half)[::-1]])
    return frame


def _path(x: Array, y: Array) -> str:
    """Write an SVG path through points of the unit square, with y running down."""
    points = _SIDE * np.column_stack([x, y])[np.isfinite(y)]
    return "M" + " ".join(f"{a:.0f},{b:.0f}" for a, b in points) if len(points) else ""


def _map_frame(still: FieldPanel, colours: ScalarMappable) -> dict[str, str]:
    mesh = [still.values[name].values for name in still.coordinates]
    shares = (np.arange(_PIXELS) + 0.5) / _PIXELS
    centres = np.meshgrid(*(line[0] + shares * (line[-1] - line[0]) for line in mesh))
    pixels = RegularGridInterpolator(mesh, still.values.values)(tuple(centres))
    buffer = io.BytesIO()
    imsave(buffer, colours.to_rgba(pixels[::-1], bytes=True), metadata={"Software": ""})
    return {"image": embedded(buffer.getvalue())}
