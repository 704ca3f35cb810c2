"""What all figures share."""

import base64
import io
import math
import warnings
from collections.abc import Sequence
from typing import Any, Protocol

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

# Okabe and Ito's palette, which colour-blind readers can tell apart, without its pale yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888")
GREY = "#555555"
_MARKERS = "osD^vPX*<>h"
MOST_LINES = 16
MOST_PANELS = 9
PANEL_INCHES = (4.7, 3.8)

Keys = dict[str, dict[str, Any]]  # the legend's texts, and the style of the line for each

# Figures are drawn within `matplotlib.rc_context(STYLE)`, which leaves a notebook's settings alone.
STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # users' names may hold dollar signs
    "figure.dpi": 110,
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


def line_style(number: int) -> dict[str, Any]:
    """Return the colour and the marker of the series with this number."""
    marker = _MARKERS[number % len(_MARKERS)]
    return {"color": COLOURS[number % len(COLOURS)], "marker": marker, "markersize": 4}


def panels(count: int, title: str, **options: Any) -> tuple[Figure, list[Any]]:
    """Make a figure with a grid of `count` panels. The options go to `add_subplot`."""
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = Figure(
        figsize=(max(4.1 * columns, 6.4), 3.4 * rows + 0.4 + (count == 1)), layout="constrained"
    )
    figure.suptitle(title, fontweight="bold")
    return figure, [figure.add_subplot(rows, columns, k + 1, **options) for k in range(count)]


class Panel(Protocol):
    """A picture that can fill a figure of its own, or a part of a larger one."""

    @property
    def description(self) -> str:
        """What it shows, for a reader who cannot see it."""

    def draw(self, figure: Any) -> None:
        """Draw it in a figure or a subfigure."""


def panel_figure(title: str, parts: Sequence[Panel]) -> Figure | None:
    """Draw panels in a grid, or return None if there are none."""
    if not parts:
        return None
    columns = 2 if len(parts) == 4 else min(len(parts), 3)
    rows, (width, height) = math.ceil(len(parts) / columns), PANEL_INCHES
    figure = Figure(figsize=(max(width * columns, 6.4), height * rows + 0.4), layout="constrained")
    figure.suptitle(title, fontweight="bold")
    cells = figure.subfigures(rows, columns, squeeze=False, wspace=0.03, hspace=0.03)
    for part, cell in zip(parts, cells.flat, strict=False):
        part.draw(cell)
    return figure


def powers_of_ten(axes: Any, most_ticks: int = 7) -> None:
    """Label a linear y axis that holds log₁₀ values. It draws much faster than a log axis."""
    low, high = axes.get_ylim()
    if high - low < 2:  # so that two powers show
        axes.set_ylim((low + high) / 2 - 1, (low + high) / 2 + 1)
    axes.yaxis.set_major_locator(MaxNLocator(most_ticks, integer=True))
    axes.yaxis.set_major_formatter(lambda power, _: f"1e{power:.0f}" if power else "1")


def shortened(text: str, most: int = 48) -> str:
    """Cut the middle out of a text that is longer than `most` characters."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-most // 2 :]}"


def png(figure: Figure) -> bytes:
    """Render a figure as the content of a PNG file."""
    buffer = io.BytesIO()
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # glyphs of other scripts
        # savefig would draw the figure twice.
        FigureCanvasAgg(figure).print_png(buffer, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def embedded(image: bytes) -> str:
    """Write the content of a PNG file as an address, so that a page can hold it."""
    return "data:image/png;base64," + base64.b64encode(image).decode()
