"""A study's numbers as tables of text, for the report and the terminal."""

import json
import math
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import xarray as xr

from sgct.analyse.headline import timed_title
from sgct.analyse.quantities import has_history, has_modes, quantities
from sgct.digits import with_bar
from sgct.report.budget import budgets
from sgct.report.study_results import (
    MOST_SERIES,
    StudyCases,
    StudyResults,
    direction_names,
    levels_with_solves,
    spread,
)

TEXT_WIDTH = 100
_COLUMNS = {
    "n_solves": ("solves", ",.0f"),
    "n_unknowns": ("unknowns", ",.0f"),
    "value": ("plain value", ".12g"),
    "error": ("plain error", ".3e"),
    "surplus": ("surplus", ".3e"),
    "ratio": ("ratio", ".4f"),
    "integral": ("plain integral", ".12g"),
    "error_bound": ("bound", ".2e"),
    "error_estimate": ("error estimate", ".2e"),
    "n_left_out": ("left out", ".0f"),
    "left_out_error": ("accuracy lost", ".2e"),
}


@dataclass
class TextTable:
    """A table whose cells are already formatted as text."""

    title: str
    header: list[str]
    rows: list[list[str]]
    text_columns: tuple[int, ...] = (0,)
    marks: dict[tuple[int, int], str] = field(default_factory=dict)  # the note for a cell

    def extend(self, other: "TextTable") -> None:
        """Append the rows of another table, with their marks."""
        self.marks |= {
            (len(self.rows) + row, column): mark for (row, column), mark in other.marks.items()
        }
        self.rows += other.rows

    def as_text(self) -> str:
        """Lay the table out for a terminal. Columns that do not fit go below, after the first."""
        first, *others = (
            [cell.rjust(max(map(len, column))) for cell in column]
            for column in zip(self.header, *self.rows, strict=True)
        )
        blocks = [first]
        for column in others:
            if blocks[-1] is not first and len(f"{blocks[-1][0]}  {column[0]}") > TEXT_WIDTH:
                blocks.append(first)
            blocks[-1] = [f"{line}  {cell}" for line, cell in zip(blocks[-1], column, strict=True)]
        texts = ("\n".join(map(str.rstrip, block)) for block in blocks)
        return f"{self.title}\n" + "\n\n".join(texts)


def number(value: Any, form: str) -> str:
    """Format a number, or leave the cell empty for NaN."""
    return "" if math.isnan(value) else format(float(value), form)


def convergence_table(title: str, series: xr.Dataset) -> TextTable:
    """Tabulate one case and probe, with a row for each level or round."""
    series = levels_with_solves(series)
    step = "round" if "final_level" in series else "level"
    columns = {step: [str(level) for level in series["level"].values]}
    for name, (heading, form) in _COLUMNS.items():
        if name == "value" and "best_value" in series:
            pairs = series["best_value"].values, series["error_bar"].values
            columns[timed_title("answer", series)] = list(map(with_bar, *pairs))
        if name in series:
            columns[heading] = [number(value, form) for value in series[name].values]
    columns = {heading: cells for heading, cells in columns.items() if any(cells)}
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return TextTable(title, list(columns), rows, ())


def history_table(
    title: str, case: xr.Dataset, most_rows: int, most_columns: int = MOST_SERIES
) -> TextTable | None:
    """Tabulate a case's answers with a row for each time, or for `most_rows` at even steps."""
    if not has_history(case):
        return None
    answers = [one for quantity in quantities(case) for one in quantity.at_probes()]
    if len(answers) > most_columns:
        title = f"{title}: the first {most_columns} of {len(answers):,} answers"
        answers = answers[:most_columns]
    times = case["time"].values
    own = [k for k in times.argsort() if not math.isnan(answers[0].value.values[k])]
    if len(own) < 2:
        return None
    shown = [own[k] for k in spread(len(own), most_rows)]
    columns = [[f"{time:.10g}" for time in times[shown]]]
    columns += [
        list(map(with_bar, one.value.values[shown], one.bar.values[shown])) for one in answers
    ]
    some = f"{len(shown)} of its {len(own):,}" if len(shown) < len(own) else f"its {len(own)}"
    rows = [list(row) for row in zip(*columns, strict=True)]
    heading, plural = ("mode", "modes") if has_modes(case) else ("t", "times")
    headings = [heading, *(one.name for one in answers)]
    return TextTable(f"{title} at {some} {plural}", headings, rows, ())


def budget_table(study: StudyCases) -> TextTable:
    """Tabulate each source's share of the error bar, for each case, unknown and probe."""
    named = ((name, budget) for name, case in study.cases() for budget in budgets(case))
    shown = list(islice(named, MOST_SERIES))
    sources = list(dict.fromkeys(source for _, budget in shown for source in budget.shares))
    rows = [
        [
            f"{name}: {budget.name}" if name else budget.name,
            f"{budget.bar:.1e}",
            *(number(budget.shares.get(source, math.nan), ".1%") for source in sources),
        ]
        for name, budget in shown
    ]
    when = ", each at the time when it is largest" if has_history(study.summary) else ""
    return TextTable(f"Sources of the error bars{when}", ["answer", "error bar", *sources], rows)


def _row_title(study: StudyResults) -> str:
    return "case" if study.case_count > 1 else "probe"


def result_table(study: StudyResults, title: str) -> TextTable:
    """Tabulate the finest level of each case and probe, with its verdict."""
    shown = [
        name
        for name in ("value", "error", "integral", "error_estimate", "n_solves")
        if name in study.summary
    ]
    header = [_row_title(study), *(_COLUMNS[name][0] for name in shown), "last surplus"]
    adaptive = "stop_reason" in study.summary
    rows = []
    for name, series in islice(study.series(), MOST_SERIES):
        if not (series := levels_with_solves(series)).sizes["level"]:
            continue
        cells = [number(series[key].values[-1], _COLUMNS[key][1]) for key in shown]
        cells.append(number(series["surplus"].values[-2:][0], ".3e"))
        rows.append(
            [
                name,
                *cells,
                *([series["stop_reason"].item()] if adaptive else []),
                series["verdict"].item(),
            ]
        )
    words = ["ended by", "verdict"] if adaptive else ["verdict"]
    return TextTable(title, header + words, rows, (0, len(header), len(header) + 1))


def sobol_table(study: StudyResults) -> TextTable:
    """Tabulate the first-order and total Sobol' indices of each uncertain parameter."""
    rows = []
    for name, series in islice(study.series(), MOST_SERIES):
        final = series.isel(level=-1)
        indices = zip(
            *(final[key].values for key in ("parameter", "sobol_first", "sobol_total")), strict=True
        )
        rows += [
            [timed_title(name, final), key, number(a, ".4f"), number(b, ".4f")]
            for key, a, b in indices
        ]
    header = ["at", "parameter", "alone", "with interactions"]
    return TextTable(f"{study.name}: shares of the variance (Sobol' indices)", header, rows, (0, 1))


def fit_table(study: StudyResults) -> TextTable:
    """Tabulate the fitted rates of convergence of each case and probe."""
    keys = ["fit_p", "fit_q", "fit_r", "fit_p_tilde", "fit_q_tilde", "fit_r_tilde", "fit_slope"]
    rows = []
    for name, series in islice(study.series(), MOST_SERIES):
        if all(math.isnan(series[key].item()) for key in keys):
            continue
        window = "–".join(
            number(series[f"fit_{end}_level"].item(), ".0f") for end in ("min", "max")
        )
        rows.append(
            [
                name,
                series["fit_of"].item(),
                window,
                *(number(series[key].item(), ".3f") for key in keys),
            ]
        )
    header = [_row_title(study), "fit of", "levels", "p", "q", "r", "p̃", "q̃", "r̃", "slope in N"]
    return TextTable(
        "Fitted rates: −r + q log₂n − p n, and −r̃ + q̃ log₂log₂N − p̃ log₂N", header, rows, (0, 1)
    )


def expansion_table(study: StudyResults) -> TextTable:
    """Tabulate the check of the error expansion: its orders, coefficients and verdict."""
    rows = []
    names: dict[str, list[str]] = {}  # by case file, since the probes of a case share them
    both = zip(study.series(), study.series(study.expansion), strict=True)
    for (name, series), (_, check) in islice(both, MOST_SERIES):
        if (file := series["case_file"].item()) not in names:
            names[file] = direction_names(study.details(series))
        # A sweep pads the orders to its highest dimension.
        named = zip(names[file], check["direction_order"].values, strict=False)
        orders = ", ".join(
            f"{direction}:\N{NO-BREAK SPACE}{order:.2f}"
            for direction, order in named
            if not math.isnan(order)
        )
        sizes: dict[int, float] = {}
        for directions, value in zip(
            check["directions"].values, check["expansion_coefficient"].values, strict=True
        ):
            if not math.isnan(value):
                size = str(directions).count(",") + 1
                sizes[size] = max(sizes.get(size, 0), abs(value))
        # A browser would break the line at a hyphen.
        largest = " ".join(f"{sizes[size]:.1e}" for size in sorted(sizes)).replace("-", "−")
        summary = [
            number(check["mixed_order"].item(), ".2f"),
            number(check["superposition_dimension"].item(), ".0f"),
        ]
        rows.append(
            [
                name,
                orders,
                *summary,
                largest,
                f"{check['verdict'].item().capitalize()}. {check['verdict_reason'].item()}",
            ]
        )
    header = [
        _row_title(study),
        "order by direction",
        "mixed order",
        "directions that interact",
        "largest coefficient of 1, 2, … directions",
        "verdict",
    ]
    return TextTable("Expansion check", header, rows, (0, 1, 4, 5))


def failure_table(study: StudyResults) -> TextTable | None:
    """Tabulate the subgrids that failed and were left out, or return None if none were."""
    if "left_out" not in study.summary:
        return None
    rows = []
    for name, case in islice(study.cases_where(study.summary["left_out"] != ""), MOST_SERIES):
        if left_out := case["left_out"].item():
            failures = json.loads(study.details(case).failures)
            lost = number(case["left_out_error"].values[-1].max(), ".2e")
            rows.append(
                [
                    name or study.name,
                    left_out,
                    lost,
                    "\n".join(message for _, message in failures[:5]),
                ]
            )
    header = ["case", "left out", "estimated accuracy lost", "cause"]
    return TextTable("Subgrids that were left out", header, rows, (0, 1, 3)) if rows else None
