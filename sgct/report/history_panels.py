"""Panels of the answers against time, with their error bands."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from sgct.analyse.quantities import Quantity, has_history, has_modes, quantities
from sgct.grids.arrays import Array
from sgct.report.response_figure import draw_curve, set_up_axis
from sgct.report.study_results import StudyCases
from sgct.report.style import COLOURS, MOST_PANELS, powers_of_ten, shortened

_MOST_CURVES = len(COLOURS)


@dataclass(frozen=True)
class HistoryCurve:
    """One quantity at one probe of one case, at the case's own times."""

    label: str
    times: Array
    values: Array
    bars: Array
    deviations: Array | None  # over the uncertain parameters


@dataclass(frozen=True)
class HistoryPanel:
    """One quantity against time, with a curve for each probe and case."""

    name: str
    curves: list[HistoryCurve]
    count: int  # of all the probes and cases, also those that are not drawn

    @property
    def description(self) -> str:
        """What the panel shows, for a reader who cannot see it."""
        return f"{self.name} and its error bar against time"

    def draw(self, figure: Any) -> None:
        """Draw the curves within their error bands, and the size of the bars below them."""
        top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
        bottom.locator_params(axis="x", nbins=6)
        set_up_axis(bottom, np.concatenate([curve.times for curve in self.curves]))
        for curve, colour in zip(self.curves, COLOURS, strict=False):
            times, values = curve.times, curve.values
            draw_curve(top, bottom, times, values, curve.bars, True, colour, curve.label)
            if curve.deviations is not None:
                low, high = values - curve.deviations, values + curve.deviations
                top.fill_between(times, low, high, color=colour, alpha=0.12, linewidth=0)
        if any(curve.label for curve in self.curves):
            top.legend(fontsize=8, handlelength=1.2, labelspacing=0.25)
        top.set(ylabel=shortened(self.name, 28), title=self._title())
        bottom.set(xlabel="t", ylabel="error bar")
        powers_of_ten(bottom, 3)
        for axes in (top, bottom):
            axes.grid(alpha=0.25)

    def _title(self) -> str:
        notes = []
        if len(self.curves) < self.count:
            notes.append(f"{len(self.curves)} of {self.count:,} curves")
        if self.curves[0].deviations is not None:
            notes.append("pale band: ± one std")
        if any(np.isinf(curve.bars).any() for curve in self.curves):
            notes.append("×: no bar")
        return f"{shortened(self.name, 40)}\n{', '.join(notes)}".strip()


def history_panels(study: StudyCases) -> list[HistoryPanel]:
    """List a panel for each quantity, with a few cases from the first to the last."""
    summary = study.summary
    if not has_history(summary) or has_modes(summary) or summary.sizes["time"] < 2:
        return []
    most_cases = max(2, _MOST_CURVES // study.summary.sizes.get("probe", 1))
    cases = study.spread_cases(most_cases)
    curves: dict[str, list[HistoryCurve]] = {}
    counts = {}
    for name, case in cases:
        found = quantities(case.sortby("time"))
        deviations = {one.deviation_of: one for one in found}
        for one in found:
            if not one.deviation_of:
                own = _curves(name, one, deviations.get(one.name))
                curves.setdefault(one.name, []).extend(islice(own, _MOST_CURVES // len(cases)))
                counts[one.name] = study.computed_count * one.value.sizes.get("probe", 1)
    return [HistoryPanel(name, some, counts[name]) for name, some in curves.items()][:MOST_PANELS]


def _curves(case: str, quantity: Quantity, deviation: Quantity | None) -> Iterator[HistoryCurve]:
    probes = quantity.value["probe"].values if "probe" in quantity.value.dims else [""]
    deviations = [one.value.values for one in deviation.at_probes()] if deviation else []
    for k, (probe, one) in enumerate(zip(probes, quantity.at_probes(), strict=True)):
        own = one.value.notnull().values  # other cases may have other times
        label = ", ".join(filter(None, [case, str(probe) if len(probes) > 1 or not case else ""]))
        yield HistoryCurve(
            shortened(label, 36),
            one.value["time"].values[own],
            one.value.values[own],
            one.bar.values[own],
            deviations[k][own] if deviations else None,
        )
