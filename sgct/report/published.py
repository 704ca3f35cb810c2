"""The paper's published values beside the computed ones.

The files in data/ are the tables of C. Reisinger, "Analysis of Linear Difference Schemes in the
Sparse Grid Combination Technique", as printed.
"""

import csv
import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sgct.analyse.rates import curve
from sgct.grids.families import explicit_set, sparse_set
from sgct.report.study_results import StudyResults
from sgct.report.style import COLOURS
from sgct.report.tables import TextTable, number

NOTES = {
    "a": (
        "The printed r = 11.43 belongs to levels that are three off; 5.43 is right. The printed r̃"
        " is not reproduced either."
    ),
    "b": "The minus sign of the printed p̃ is a misprint.",
    "c": (
        "The paper does not give its window of levels. The triples depend on it, and the curves"
        " still agree."
    ),
    "d": (
        "These two ratios differ from the printed ones, for a reason that is not known. The"
        " computed ones continue the trend of the rows above."
    ),
    "e": "The paper does not give its levels. These reproduce its slopes against N = 2^(nd).",
}
MISPRINTS = [
    "The combination formula sums S(l), and its coefficients have the sign (−1)^i.",
    "In the Gaussian's source term, y_i stands for x_i − p_i.",
    "For λ = 1 the Gaussian's derivative norm is 3^d, and not 1.",
    "The second fit is −r̃ + q̃ log₂log₂N − p̃ log₂N, where N counts the cells of the top layer.",
    "The bump's printed profile jumps at both radii. The continuous one is used.",
    (
        "In the error bounds, the paper's n is sgct's n − (d − 1), and the asymptotic term lacks"
        " the sign (−1)^(d−1)."
    ),
    (
        "The constant e^(384/27) is 1,501,871 and not 150,188, so that of the Poisson theorem is"
        " about 1.21e6."
    ),
    "In the bump's tables and figures, the paper's n is sgct's n + 2.",
]
_SLOPES = {1: -2.0, 3: -0.65, 5: -0.34}


def _rows(name: str) -> list[dict[str, float]]:
    with open(Path(__file__).parent / "data" / name, newline="") as file:
        return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]


def published_tables(study: StudyResults, kind: str | None) -> list[TextTable]:
    """Compare a study with the paper's fits, slopes or ratios, for the cases that both have."""
    if kind is None:
        return []
    given = json.loads(study.summary.parameters)["problem"]
    cases = []
    for _, case in study.cases_where(study.summary["complete"]):
        keys = given | {name: case[name].item() for name in study.swept}
        cases.append((keys, case.isel(probe=0)))
    tables = {"fits": _fits, "slopes": _slopes, "ratios": _ratios}[kind](cases)
    return [table for table in tables if table.rows]


def _fits(cases: list) -> list[TextTable]:
    published = {row["dimension"]: row for row in _rows("published_fits.csv")}
    tables = []
    for suffix, letters, against in [
        ("", "pqr", "level"),
        ("_tilde", ["p̃", "q̃", "r̃"], "grid points"),
    ]:
        header = [
            "d",
            "levels",
            *(f"{letter} {side}" for letter in letters for side in ("paper", "sgct")),
        ]
        table = TextTable(
            f"Fits against {against}", header + ["curves differ by"] * (not suffix), [], ()
        )
        for keys, case in cases:
            if (d := float(keys.get("dimension", 0))) not in published:
                continue
            theirs = [published[d][name + suffix] for name in "pqr"]
            ours = [case[f"fit_{name}{suffix}"].item() for name in "pqr"]
            ends = [case[f"fit_{end}_level"].item() for end in ("min", "max")]
            cells = [
                text
                for a, b in zip(theirs, ours, strict=True)
                for text in (f"{a:g}", number(b, ".3f"))
            ]
            if not suffix:
                levels = np.linspace(ends[0], ends[1], 50)
                cells.append(
                    number(abs(curve(levels, *theirs) - curve(levels, *ours)).max(), ".3f")
                )
            row = len(table.rows)
            table.rows.append([f"{d:.0f}", "–".join(number(end, ".0f") for end in ends), *cells])
            if d == 1:
                table.marks[row, 6] = "a"
            elif d == 2 and suffix:
                table.marks[row, 2] = "b"
            elif 4 <= d <= 7:
                table.marks[row, 1] = "c"
        tables.append(table)
    return tables


def _slopes(cases: list) -> list[TextTable]:
    table = TextTable(
        "Slopes of the full grid's error against N",
        ["d", "levels", "paper", "sgct", "limit −2/d"],
        [],
        (),
    )
    for keys, case in cases:
        if (d := int(float(keys.get("dimension", 0)))) in _SLOPES:
            window = "–".join(
                number(case[f"fit_{end}_level"].item(), ".0f") for end in ("min", "max")
            )
            table.marks[len(table.rows), 1] = "e"
            table.rows.append(
                [
                    str(d),
                    window,
                    f"{_SLOPES[d]:g}",
                    number(case["fit_slope"].item(), ".3f"),
                    f"{-2 / d:.3f}",
                ]
            )
    return [table]


def _ratios(cases: list) -> list[TextTable]:
    tables = []
    for keys, case in cases:
        nu, epsilon = (float(keys.get(name, "nan")) for name in ("nu", "epsilon"))
        header = ["paper's n", "level", "paper", "sgct", "relative difference"]
        table = TextTable(f"Ratios for ν = {nu:g}, ε = {epsilon:g}", header, [], ())
        for row in _rows("published_ratios.csv"):
            level = int(row["level"])
            if (row["nu"], row["epsilon"]) == (nu, epsilon) and level < case.sizes["level"] - 2:
                ours = case["ratio"].values[level]
                if nu > 0 and row["printed_n"] >= 17:
                    table.marks[len(table.rows), 2] = "d"
                cells = [
                    f"{row['ratio']:g}",
                    number(ours, ".6g"),
                    number(abs(ours / row["ratio"] - 1), ".1e"),
                ]
                table.rows.append([f"{row['printed_n']:.0f}", str(level), *cells])
        tables.append(table)
    return tables


def index_set_diagram() -> Figure:
    """Redraw the paper's first figure: a full, a sparse and an adaptive set of level 4."""
    sets = {
        "an adaptive set": (set(explicit_set([(2, 0), (1, 1), (0, 3)])), COLOURS[4]),
        "the sparse grid also has": (set(sparse_set(2, 4)), COLOURS[5]),
        "the full grid also has": (set(explicit_set([(4, 4)])), "#eeeeee"),
    }
    figure = Figure(figsize=(6.4, 6.6), layout="constrained")
    axes = figure.add_subplot(aspect="equal", xticks=range(5), yticks=range(5))
    axes.set(xlabel="level l1", ylabel="level l2", title="Index sets of level 4, and their grids")
    for x, y in explicit_set([(4, 4)]):
        colour = next(colour for members, colour in sets.values() if (x, y) in members)
        axes.fill_between([x - 0.4, x + 0.4], y - 0.4, y + 0.4, color=colour)
        axes.vlines(x + np.linspace(-0.4, 0.4, 2**x + 1), y - 0.4, y + 0.4, "black", linewidth=0.5)
        axes.hlines(y + np.linspace(-0.4, 0.4, 2**y + 1), x - 0.4, x + 0.4, "black", linewidth=0.5)
    patches = [
        Patch(facecolor=colour, edgecolor="black", label=name) for name, (_, colour) in sets.items()
    ]
    figure.legend(handles=patches, loc="outside lower center", ncols=3, fontsize=9)
    return figure
