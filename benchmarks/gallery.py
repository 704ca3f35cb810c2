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
from benchmarks.measure import ROOT, call, study_command
from sgct.analyse.quantities import unknown_names
from sgct.digits import with_bar
from sgct.report.style import COLOURS, GREY, STYLE, png, powers_of_ten

PICTURES = ROOT / "docs/pictures"
_DECAY = (math.exp(-0.1 * math.pi**2) - math.exp(-0.3 * math.pi**2)) / (0.2 * math.pi**2)
_QUENCHED = sum(
    4 / (k * math.pi) * math.sin(k * math.pi / 2) * math.exp(-0.25 * (k * math.pi) ** 2)
    for k in (1, 3, 5)
)
# The file, the study, the probe, the title, the reference and its source, and the picture's ranges.
# Without ranges, the picture is the history at the probe.
EXAMPLES = [
    (
        "heston",
        "heston",
        "today",
        "Heston call",
        7.379832496,
        "BENCHOP",
        {"S": (60, 140), "v": (0, 0.3)},
    ),
    (
        "barrier_and_sabr",
        "barrier",
        "today",
        "Up-and-out call",
        3.294086516,
        "BENCHOP",
        {"S": (60, 125)},
    ),
    (
        "early_exercise",
        "american_put",
        "today",
        "American put",
        4.820608,
        "BENCHOP",
        {"S": (70, 140)},
    ),
    (
        "early_exercise",
        "max_call",
        "centre",
        "Bermudan max-call on two assets",
        13.902,
        "Becker, Cheridito and Jentzen",
        {"x": (-0.5, 0.5), "y": (-0.5, 0.5)},
    ),
    (
        "fokker_planck",
        "four",
        "centre",
        "Fokker–Planck in four dimensions",
        (2 * math.pi - math.pi / math.e**2) ** -2,
        "exact",
        {"w": (-3, 3), "x": (-3, 3)},
    ),
    (
        "nonlinear",
        "fisher_kpp",
        "centre",
        "Fisher–KPP wave in three dimensions",
        (1 + math.exp(-5 / 6)) ** -2,
        "exact",
        {"x": (-4, 4), "y": (-4, 4)},
    ),
    (
        "quenched_rod",
        "quenched_rod",
        "centre",
        "History of a quenched rod",
        _QUENCHED,
        "series, at t = 0.25",
        {},
    ),
    (
        "boundaries",
        "two_layers",
        "centre",
        "Conduction through two layers",
        10 / 11,
        "exact",
        {"x": (0, 1)},
    ),
    (
        "uncertain",
        "plate",
        "centre",
        "Mean of an uncertain plate",
        _DECAY,
        "exact",
        {"x": (0, 1), "y": (0, 1)},
    ),
    (
        "measured_wall",
        "measured_wall",
        "sensor",
        "Wall with a measured temperature",
        42.718571477,
        "Fourier series",
        {},
    ),
    (
        "local_volatility",
        "local_volatility",
        "today",
        "Call under a tabulated local volatility",
        7.492091,
        "Dupire's equation",
        {"S": (70, 140)},
    ),
    (
        "turing",
        "turing",
        "centre",
        "Turing pattern",
        1.880705791,
        "spectral collocation",
        {"x": (0, 1), "y": (0, 1)},
    ),
    (
        "membrane",
        "membrane",
        "pickup",
        "Vibrating membrane",
        math.cos(math.pi * 2**0.5) / 2**0.5 - math.cos(math.pi * 13**0.5) / 2,
        "exact",
        {"x": (0, 1), "y": (0, 1)},
    ),
    (
        "soliton",
        "soliton",
        "crest",
        "Soliton of the nonlinear Schrödinger equation",
        math.cos(2),
        "exact",
        {"x": (-4, 8)},
    ),
    (
        "cahn_hilliard",
        "cahn_hilliard",
        "inside",
        "Cahn–Hilliard equation",
        0.4019162973,
        "spectral collocation",
        {"x": (0, 1)},
    ),
    (
        "radiating_slab",
        "radiating_slab",
        "front",
        "Radiating slab",
        0.7255620646,
        "spectral collocation",
        {"x": (0, 1)},
    ),
]
HEAD = """# Gallery

Each example runs with `sgct run FILE`, from its tolerance alone, and the
[folder](../config/examples/) has more. The mark in a picture is the probe, and further coordinates
are at its values. Of a system, the first unknown is shown. `make gallery` writes this page.

| example | reference | sgct | solution |
| --- | --- | --- | --- |
"""


def _run(study: dict, folder: Path) -> xr.Dataset:
    call(study_command(folder, **study), folder)
    return xr.load_dataset(folder / "results/study/summary.nc")


def _draw(axes, folder: Path, probe: xr.Dataset, ranges: dict) -> None:
    u, unknown = sgct.open_solution(folder / "results/study"), unknown_names(probe)[0]
    point = {axis.name: probe[f"probe_{axis.name}"].item() for axis in u.axes}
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


def _row(
    file: str, name: str, probe: str, title: str, value: float, source: str, ranges: dict
) -> str:
    path = f"config/examples/{file}.yaml"
    figure = Figure(figsize=(3.3, 2.3), layout="constrained")
    with TemporaryDirectory() as folder:
        study = YAML(typ="safe").load(ROOT / path)["studies"][name]
        tables = study["problem"].get("tables", {})
        tables.update({key: str((ROOT / path).parent / table) for key, table in tables.items()})
        summary = _run(study, Path(folder)).sel(probe=probe)
        final = summary.isel(time=-1, unknown=0, missing_dims="ignore")
        if ranges:
            _draw(figure.add_subplot(), Path(folder), final, ranges)
        else:
            _draw_history(figure.add_subplot(), summary)
    (PICTURES / f"{name}.png").write_bytes(png(figure))
    answer = with_bar(final.best_value[-1].item(), final.error_bar[-1].item())
    picture = f'<img src="pictures/{name}.png" width="260" alt="{title}">'
    return f"| [{title}](../{path}) | {value:.10g} ({source}) | {answer} | {picture} |\n"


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
        _draw(left, Path(folder), summary, {"x": (0, 1), "z": (0, 1)})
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
    (ROOT / "docs/gallery.md").write_text(HEAD + "".join(_row(*one) for one in EXAMPLES))
