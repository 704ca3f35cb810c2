"""A study's final answers with their error bars, for the report and the terminal."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import xarray as xr

from sgct.analyse.cautions import cautions
from sgct.analyse.headline import timed_title
from sgct.analyse.quantities import at_last_time, quantities
from sgct.cases.record import Record
from sgct.digits import with_bar
from sgct.report.budget import limit_texts
from sgct.report.study_results import MOST_SERIES, StudyCases, StudyResults


@dataclass(frozen=True)
class AnswerText:
    """One quantity's final value and error bar, as text."""

    quantity: str
    text: str
    reason: str  # why the bar is infinite, and the cure


@dataclass(frozen=True)
class CaseAnswers:
    """All the answers of one case, and whether they met its tolerance."""

    name: str
    answers: list[AnswerText]
    met: bool | None  # None without a tolerance
    outcome: str  # the same in words, with any advice
    limit: str  # the main sources of the largest bar


def case_answers(study: StudyCases) -> list[CaseAnswers]:
    """List the answers of the shown cases at their last time. Results without bars have none."""
    if "best_value" not in study.summary:
        return []
    shown = list(islice(study.cases(), max(1, MOST_SERIES // study.series_per_case)))
    found = []
    for (name, case), limit in zip(shown, limit_texts([case for _, case in shown]), strict=True):
        last = at_last_time(case)
        title, answers = timed_title(name, last), list(_answers(last))
        found.append(CaseAnswers(title, answers, *_outcome(case), limit))
    return found


def further_cautions(study: StudyResults, shown: list[CaseAnswers]) -> list[str]:
    """List the study's cautions that do not just repeat what stands beside the answers."""
    found = cautions(Record.of(study.summary))
    if len(shown) < study.computed_count:
        return found
    said = {answer.reason for case in shown for answer in case.answers}
    said |= {case.outcome.partition(": ")[2] for case in shown}
    return [text for text in found if not any(part and part in text for part in said)]


def tolerance(case: xr.Dataset, key: str = "tolerance") -> float | None:
    """Return a case's absolute or relative tolerance, as `key` says, or None if it has none."""
    given = json.loads(case.attrs["parameters"]).get(key)  # a parameter may have the same name
    return float(given) if given and has_tolerance(case) else None


def has_tolerance(case: xr.Dataset) -> bool:
    """Tell whether a case was refined until its error bar met a tolerance, or tried to be.

    An adaptive grid has a `stop_reason` too, but that is not about the error bar.
    """
    return "stop_advice" in case


def short(number: float) -> str:
    """Write a number in scientific notation with no needless digits.

    >>> short(1e-6), short(2.5e-4)
    ('1e-6', '2.5e-4')
    """
    digits, power = f"{number:e}".split("e")
    return f"{float(digits):g}e{int(power)}"


def _answers(case: xr.Dataset) -> Iterator[AnswerText]:
    for quantity in quantities(case):
        for one in quantity.at_probes():
            text = with_bar(one.value.item(), one.bar.item()) or "unknown"
            yield AnswerText(one.name, text, str(one.reason.item()))


def _outcome(case: xr.Dataset) -> tuple[bool | None, str]:
    if not has_tolerance(case):
        return None, ""
    asked = " or ".join(
        f"{key.replace('_', ' ')} {short(size)}"
        for key in ("tolerance", "relative_tolerance")
        if (size := tolerance(case, key))
    )
    if case["stop_reason"].item() == "tolerance":
        return True, f"The {asked} was met"
    return False, f"The {asked} was not met: {case['stop_advice'].item()}"
