"""What limits an answer: the sources of its error bar, from the variable `error_budget`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from sgct.analyse.quantities import by_unknown, has_history, time_label

_LEAST_SHARE = 0.05  # of the bar, for a source to be named in a sentence
_MOST_SENTENCES = 4


@dataclass(frozen=True)
class Budget:
    """One error bar, split by its sources."""

    name: str  # such as "u(centre) at t = 0.1"
    parts: dict[str, float]

    @property
    def bar(self) -> float:
        """The sum of the parts."""
        return sum(self.parts.values())

    @property
    def shares(self) -> dict[str, float]:
        """Each source's share of the bar, with the largest first."""
        ranked = sorted(self.parts.items(), key=lambda item: -item[1])
        return {source: part / self.bar for source, part in ranked if part > 0}

    @property
    def sentence(self) -> str:
        """The main sources and their shares, in words."""
        first, *others = self.shares.items()
        main = [first, *(item for item in others if item[1] >= _LEAST_SHARE)]
        listed = ", ".join(f"{source} ({share:.0%})" for source, share in main)
        return f"The error bar of {self.name} comes from: {listed}"


def budgets(case: xr.Dataset) -> Iterator[Budget]:
    """Yield a case's budget for each unknown and probe, at the time of its largest finite bar.

    A bar that is zero has no sources, and one that is infinite has `error_bar_reason` instead.
    """
    if "error_budget" not in case.data_vars:
        return
    (source,) = set(case["error_budget"].dims) - set(case["error_bar"].dims)
    sources = [str(label) for label in case[source].values]
    mean = "mean " if "sobol_first" in case else ""
    for unknown, own in by_unknown(case):
        for k, probe in enumerate(own["probe"].values):
            parts = own["error_budget"].isel(probe=k).transpose(..., source).values
            parts = np.where(np.isnan(parts), 0, parts)  # the sources and times of other cases
            by_time = parts.reshape(-1, len(sources))
            bars = np.nan_to_num(by_time.sum(axis=1), posinf=0)
            if bars.any():
                worst = bars.argmax()
                when = (
                    f" at {time_label(case, case['time'].values[worst])}"
                    if has_history(case)
                    else ""
                )
                named = dict(zip(sources, by_time[worst].tolist(), strict=True))
                yield Budget(f"{mean}{unknown}({probe}){when}", named)


def limit_texts(cases: Sequence[xr.Dataset]) -> list[str]:
    """Name the main sources of each case's largest finite bar, or give "" if there are none.

    Of many cases, only the one with the largest bar gets a text.
    """
    largest = [max(budgets(case), key=_bar, default=None) for case in cases]
    if len(cases) > _MOST_SENTENCES:
        worst = max(largest, key=_bar)
        largest = [budget if budget is worst else None for budget in largest]
    return [budget.sentence if budget else "" for budget in largest]


def _bar(budget: Budget | None) -> float:
    return budget.bar if budget else 0
