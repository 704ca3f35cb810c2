"""What the trials say of the error bar."""

import statistics
from collections.abc import Sequence

from calibration.trials import Trial


def figures(trials: Sequence[Trial]) -> dict[str, float]:
    finite = [trial for trial in trials if trial.is_finite]
    asked = [trial for trial in trials if trial.stop_reason and trial.is_final]
    stops = [trial for trial in asked if trial.stop_reason == "tolerance"]
    smooth = [
        trial for trial in trials if trial.smooth and trial.is_final and not trial.stop_reason
    ]
    measurable = [trial for trial in smooth if trial.is_finite and trial.error > trial.trust]
    return {
        "studies": len({trial.entry for trial in trials}),
        "finite bars, on all levels": len(finite),
        "% of them that cover the error": _percent([trial.miss <= 1 for trial in finite]),
        "their worst error / bar": max(trial.miss for trial in finite),
        "% of tolerances that are met": _percent([t.stop_reason == "tolerance" for t in asked]),
        "answers that stop on their tolerance": len(stops),
        "% of those that cover the error": _percent([trial.miss <= 1 for trial in stops]),
        "the worst error / bar of those": max(trial.miss for trial in stops),
        "% of smooth, resolved answers with a finite bar": _percent([t.is_finite for t in smooth]),
        "their median bar / error": statistics.median(t.bar / t.error for t in measurable),
    }


def _percent(flags: Sequence[bool]) -> float:
    return 100 * sum(flags) / len(flags)
