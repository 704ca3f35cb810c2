"""`plot`: one call that draws a result."""

from collections.abc import Callable
from functools import partial
from itertools import islice
from os import PathLike
from pathlib import Path

import matplotlib
import xarray as xr
from matplotlib.figure import Figure

from sgct.analyse.headline import headlines
from sgct.errors import InputError
from sgct.readers.netcdf import LOCK
from sgct.report.convergence_figure import convergence_figure
from sgct.report.field_panels import field_panels
from sgct.report.history_panels import history_panels
from sgct.report.response_figure import response_figure
from sgct.report.sensitivity_figure import sensitivity_figure
from sgct.report.study_results import StudyCases
from sgct.report.style import MOST_LINES, MOST_PANELS, STYLE, Panel, panel_figure, png

_MOST_TITLE_LINES = 3


def plot(result: xr.Dataset | str | PathLike[str], kind: str | None = None) -> Figure:
    """Draw the result of a study, with its error bars.

    Parameters
    ----------
    result : xarray.Dataset or path
        What `run_study` returns, or a study's summary.nc or its folder. To draw a part of it,
        select that first, as in ``result.sel(unknown="v", time=[0.1, 0.2])``.
    kind : {"solution", "response", "sensitivity", "convergence"}, optional
        What to draw: the field and the histories, the answer against what is swept, the Sobol'
        indices, or the error bar on each level. The default is the first that the result has.

    Returns
    -------
    matplotlib.figure.Figure
        A notebook shows it, and its ``savefig`` writes it to a file.

    Raises
    ------
    InputError
        If `result` is not that of a study, or lacks what `kind` asks for.

    Examples
    --------
    >>> import sgct
    >>> problem = {"type": "linear_pde", "domain": [[0, 1]], "diffusion": 1, "source": "exp(x1)"}
    >>> sgct.plot(sgct.run_study(problem=problem, tolerance=1e-6)).get_suptitle()[:18]
    'u(centre) = 0.2104'
    """
    if kind is not None and kind not in _KINDS:
        raise InputError(("kind", f"must be one of {', '.join(_KINDS)}, and not {kind!r}"))
    study = StudyCases("", _summary(result))
    with matplotlib.rc_context(STYLE):
        for name in [kind] if kind else _KINDS:
            draw, needs = _KINDS[name]
            if figure := draw(study):
                # Without pyplot, a notebook has no other way to show a figure.
                figure._repr_png_ = partial(png, figure)  # type: ignore[attr-defined]
                return figure
    raise InputError(("kind" if kind else "result", f"a plot of the {name} needs {needs}"))


def _summary(result: xr.Dataset | str | PathLike[str]) -> xr.Dataset:
    if isinstance(result, str | PathLike):
        path = Path(result) / "summary.nc" if Path(result).is_dir() else Path(result)
        if not path.is_file():
            raise InputError(("result", f"there is no file {path}; run the study first"))
        try:  # a dataset that a user has saved need not have sgct's format version
            with LOCK:
                result = xr.load_dataset(path, engine="netcdf4")
        except (OSError, ValueError):
            raise InputError(("result", f"{path} is no netCDF file; give a summary.nc")) from None
    if not isinstance(result, xr.Dataset) or "complete" not in result:
        raise InputError(("result", "give the dataset from run_study, or a study's summary.nc"))
    if not result["complete"].any():
        raise InputError(("result", "none of its cases was computed"))
    return result


def _solution(study: StudyCases) -> Figure | None:
    parts: list[Panel] = [*field_panels(study), *history_panels(study)]
    return panel_figure("The solution and its error bar", parts)


def _response(study: StudyCases) -> Figure | None:
    return response_figure("The answer and its error bar", study.summary)


def _sensitivity(study: StudyCases) -> Figure | None:
    return sensitivity_figure("Sobol' indices", list(islice(study.cases(), MOST_PANELS)))


def _convergence(study: StudyCases) -> Figure | None:
    if not {"level", "probe"} <= set(study.summary.dims):
        return None
    title = "\n".join(headlines(study.summary)[:_MOST_TITLE_LINES])
    return convergence_figure(title, list(islice(study.series(), MOST_LINES)))


# What draws each kind of plot, and what it needs.
_KINDS: dict[str, tuple[Callable[[StudyCases], Figure | None], str]] = {
    "solution": (_solution, "a study with `field` or `times`"),
    "response": (_response, "a study with `sweep` or `cases`"),
    "sensitivity": (_sensitivity, "a study with `uncertain`"),
    "convergence": (_convergence, "the dimensions level and probe, so do not select from those"),
}
