"""Run the gallery's examples and the README's, and write the page and the pictures."""

import math
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr
from matplotlib import rcParams
from matplotlib.figure import Figure
from ruamel.yaml import YAML

import sgct
from benchmarks.gallery_examples import SECTIONS, Example
from benchmarks.measure import ROOT, call, snakemake, study_command
from sgct.analyse.quantities import unknown_names
from sgct.digits import with_bar
from sgct.report.style import COLOURS, GREY, STYLE, png, powers_of_ten

PICTURES = ROOT / "docs/pictures"
HEAD = """# Gallery

Each example runs with `sgct run FILE`. A picture shows the solution with the probe marked, and
further coordinates are at the probe's values. Of a system, the first unknown is shown. A sweep is
shown against its parameter. Where an example is about the index set or a single number, the picture
shows how its error falls.
`make gallery` writes this page.
"""
TABLE = "| example | reference | sgct | picture |\n| --- | --- | --- | --- |\n"


def _run(study: dict, folder: Path) -> xr.Dataset:
    call(study_command(folder, **study), folder)
    return xr.load_dataset(folder / "results/study/summary.nc")


def _draw(axes, results: Path, probe: xr.Dataset, ranges: dict, place: dict) -> None:
    u, unknown = sgct.open_solution(results), unknown_names(probe)[0]
    point = {  # results give the place of a probe only if the coordinates have names
        axis.name: probe.get(f"probe_{axis.name}", np.array(place.get(axis.name))).item()
        for axis in u.axes
    }
    field = u.sample(**point | {name: np.linspace(*ends, 81) for name, ends in ranges.items()})
    x, y = field.dims[0], field.dims[-1]
    if field.ndim == 1:
        axes.plot(field[x], field, color=COLOURS[0])
        axes.plot(point[x], probe.best_value[-1], "o", color=COLOURS[1])
    else:
        image = axes.contourf(field[x], field[y], field.T, 14)
        axes.figure.colorbar(image, ax=axes, label=unknown)
        axes.plot(point[x], point[y], "o", color=COLOURS[1], markeredgecolor="white")
    axes.set(xlabel=x, ylabel=unknown if field.ndim == 1 else y)
    axes.locator_params(axis="x", nbins=3)


def _draw_history(axes, probe: xr.Dataset) -> None:
    history = probe.best_value.isel(level=-1)
    axes.plot(history.time, history, ".-", color=COLOURS[0])
    axes.plot(history.time[-1], history[-1], "o", color=COLOURS[1])
    axes.set(xlabel="t", ylabel="u at the probe")


def _draw_sweep(axes, cases: xr.Dataset, shown: dict) -> None:
    swept, *others = shown
    values = cases.best_value.isel(level=-1).sel({name: shown[name] for name in others})
    axes.plot(values[swept], values, ".-", color=COLOURS[0])
    axes.plot(shown[swept], values.sel({swept: shown[swept]}), "o", color=COLOURS[1])
    axes.set(xlabel=swept, ylabel="u at the probe")


def _draw_errors(axes, probe: xr.Dataset, reference: float) -> None:
    shown = probe.isel(level=np.flatnonzero(probe.n_solves > 0))
    with np.errstate(divide="ignore"):
        bars, errors = np.log10(shown.error_bar), np.log10(abs(shown.best_value - reference))
    axes.plot(shown.n_solves, bars, "o-", color=COLOURS[0], markersize=4, label="error bar")
    axes.plot(shown.n_solves, errors, "s:", color=COLOURS[1], markersize=4, label="error")
    powers_of_ten(axes, 5)
    axes.set(xlabel="solves")
    axes.locator_params(axis="x", nbins=4, integer=True)
    axes.legend()


def _row(example: Example) -> str:
    path, name = f"config/examples/{example.file}.yaml", example.name
    figure = Figure(figsize=(3.3, 2.3), layout="constrained")
    with TemporaryDirectory() as folder:
        results = Path(folder, "results", name)
        call(snakemake(f"results/{name}/summary.nc", "--configfile", ROOT / path), Path(folder))
        cases = xr.load_dataset(results / "summary.nc").sel(probe=example.probe)
        summary = cases.sel(example.case)
        final = summary.isel(time=-1, mode=-1, unknown=0, missing_dims="ignore")
        if example.ranges:
            _draw(figure.add_subplot(), results, final, example.ranges, example.place)
        elif example.case:
            _draw_sweep(figure.add_subplot(), cases, example.case)
        elif "time" in summary.dims:
            _draw_history(figure.add_subplot(), summary.isel(unknown=0, missing_dims="ignore"))
        else:
            _draw_errors(figure.add_subplot(), final, example.reference)
    (PICTURES / f"{name}.png").write_bytes(png(figure))
    bar = "error_bar" if example.variable == "best_value" else f"{example.variable}_error_bar"
    answer = with_bar(final[example.variable][-1].item(), final[bar][-1].item())
    picture = f'<img src="pictures/{name}.png" width="260" alt="{example.title}">'
    reference = f"{example.reference:.10g} ({example.source})"
    return f"| [{example.title}](../{path}) | {reference} | {answer} | {picture} |\n"


def _first_study(page: str, name: str) -> dict:
    text = re.search(r"```yaml\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)[1]
    return YAML(typ="safe").load(text)["studies"][name]


def _report_picture() -> None:
    result = sgct.run_study(_first_study("docs/report.md", "rod"))
    (PICTURES / "rod.png").write_bytes(png(sgct.plot(result)))


def _readme_picture() -> None:
    """The true error is that against a run with a hundredth of the tolerance."""
    study = _first_study("README.md", "heat")
    figure = Figure(figsize=(7.6, 3), layout="constrained")
    left, right = figure.subplots(1, 2)
    with TemporaryDirectory() as folder:
        summary = _run(study, Path(folder)).isel(probe=0)
        _draw(left, Path(folder, "results/study"), summary, {"x": (0, 1), "z": (0, 1)}, {})
    truth = sgct.run_study(study | {"tolerance": study["tolerance"] / 100}).best_value[-1].item()
    rounds = summary.level
    right.plot(rounds, np.log10(summary.error_bar), "o-", color=COLOURS[0], label="error bar")
    errors = np.log10(abs(summary.best_value - truth))
    right.plot(rounds, errors, "s:", color=COLOURS[1], label="true error")
    right.axhline(math.log10(study["tolerance"]), color=GREY, linestyle="--", label="tolerance")
    powers_of_ten(right)
    right.set(xlabel="round of refinement", xticks=rounds, title="u at the centre")
    right.legend()
    left.set_title("u at y = 0.5 and t = 1")
    (PICTURES / "heat.png").write_bytes(png(figure))


if __name__ == "__main__":
    rcParams.update(STYLE)
    PICTURES.mkdir(exist_ok=True)
    _readme_picture()
    _report_picture()
    tables = (
        f"\n## {title}\n\n{TABLE}{''.join(map(_row, examples))}"
        for title, examples in SECTIONS.items()
    )
    (ROOT / "docs/gallery.md").write_text(HEAD + "".join(tables))
