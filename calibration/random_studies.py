"""Run random studies from the families, and set each error bar beside the true error."""

import math
import statistics
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

import sgct
from calibration.families.draw import Draw, Family

BUDGET_SECONDS = 10
_BARS = {"best_value": "error_bar", "best_integral": "integral_error_bar"}


@dataclass(frozen=True)
class Outcome:
    """One study. Of its numbers, the one whose error is the largest share of its bar counts."""

    family: str
    number: int
    tolerance: float  # relative
    stop_reason: str  # or the message, if it was refused
    miss: float  # error over bar, less what the reference may be off by; NaN with no finite bar
    slack: float  # the median of bar over error; NaN if the reference cannot tell the error
    seconds: float


def run(family: Family, seed: int, number: int) -> Outcome:
    return replace(outcome_of(*family.drawn(seed, number)), family=family.name, number=number)


def outcome_of(draw: Draw, tolerance: dict) -> Outcome:
    largest = max(np.abs(values).max() for values in draw.answers.values())
    share = tolerance.get("relative_tolerance") or tolerance["tolerance"] / largest
    started = time.process_time()
    try:
        with warnings.catch_warnings(action="ignore"):
            summary = sgct.run_study(draw.study, **tolerance, budget={"seconds": BUDGET_SECONDS})
    except sgct.SgctError as error:
        return Outcome("", 0, share, str(error), math.nan, math.nan, 0.0)
    final, misses, slacks = summary.isel(level=-1), [], []
    for name, truth in draw.answers.items():
        errors = abs(final[name].values.ravel() - np.ravel(truth))
        bars = final[_BARS.get(name, f"{name}_error_bar")].values.ravel()
        trust, is_finite = draw.trust * np.abs(truth).max(), np.isfinite(bars)
        misses += (np.maximum(errors - trust, 0) / np.maximum(bars, 1e-300))[is_finite].tolist()
        is_known = is_finite & (errors > trust)
        slacks += (bars[is_known] / errors[is_known]).tolist()
    return Outcome(
        "",
        0,
        share,
        final.stop_reason.item(),
        max(misses, default=math.nan),
        statistics.median(slacks) if slacks else math.nan,
        time.process_time() - started,
    )


def figures(outcomes: Sequence[Outcome]) -> dict[str, float]:
    finite = [one for one in outcomes if not math.isnan(one.miss)]
    slacks = [one.slack for one in outcomes if not math.isnan(one.slack)]

    def holding(some: list[Outcome]) -> float:
        return 100 * statistics.mean(one.miss <= 1 for one in some) if some else math.nan

    return {
        "families": len({one.family for one in outcomes}),
        "studies": len(outcomes),
        "% that reach their tolerance": 100
        * statistics.mean(one.stop_reason == "tolerance" for one in outcomes),
        "% in which all finite bars hold": holding(finite),
        "the same, for tolerances above 1e-3": holding([o for o in finite if o.tolerance > 1e-3]),
        "the same, for tighter ones": holding([o for o in finite if o.tolerance <= 1e-3]),
        "worst error / bar": max((one.miss for one in finite), default=math.nan),
        "median bar / error": statistics.median(slacks) if slacks else math.nan,
    }
