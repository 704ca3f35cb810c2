"""What all figures share."""

import io
import math
import warnings
from typing import Any

import matplotlib
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

# Okabe and Ito's palette, which colour-blind readers can tell apart, without its pale yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888")
GREY = "#555555"
_MARKERS = "osD^vPX*<>h"
MOST_LINES = 16
MOST_PANELS = 9

Keys = dict[str, dict[str, Any]]  # the legend's texts, and the style of the line for each

matplotlib.rcParams.update(
    {
        "text.parse_math": False,  # users' names may hold dollar signs
        "figure.dpi": 110,
        "font.size": 10,
        "axes.titlesize": 10,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
    }
)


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
