"""Thin out Snakemake's terminal output in long runs. Its log file keeps every job."""

import logging
import time
from collections.abc import Callable

from sgct.config.study import case_name
from sgct.digits import with_bar
from sgct.plan.plan import CasePlan, Plan

_PER_JOB_EVENTS = {"job_info", "job_started", "job_finished"}
_PER_JOB_MESSAGES = (
    "Select jobs to execute",
    "Updating checkpoint dependencies",
    "DAG of jobs will be updated",
    "Submitted job ",
)


class ProgressFilter(logging.Filter):
    """Passes errors and warnings, and a line of progress at growing intervals."""

    def __init__(self) -> None:
        super().__init__()
        self._started = self._shown = time.monotonic()

    def filter(self, record: logging.LogRecord) -> bool:
        if len(inputs := list(getattr(record, "input", ()))) > 4:
            record.input = [*inputs[:3], f"and {len(inputs) - 3} more"]
        if record.levelno != logging.INFO:
            return True
        event, text = str(getattr(record, "event", "")), str(record.msg)
        if event == "progress":
            now = time.monotonic()
            finished = getattr(record, "done", 0) == getattr(record, "total", 0)
            if not finished and now - self._shown < min(60, 2 + (now - self._started) / 10):
                return False
            self._shown = now
            return True
        routine = (
            not text.strip()
            or text.startswith(_PER_JOB_MESSAGES)
            or "has been submitted with" in text
        )
        return not (routine or event in _PER_JOB_EVENTS)


def thin_out(logger: logging.Logger) -> None:
    for handler in logger.handlers:
        if handler.name == "DefaultStreamHandler":
            handler.addFilter(ProgressFilter())


class RoundReporter:
    """Shows the error bar after each round, for the first few cases of each study."""

    def __init__(self, plan: Plan, show: Callable[[str], None]) -> None:
        self._show = show
        followed = (case for cases in plan.cases.values() for case in cases[:4] if case.adaptive)
        self._shown = {id(case): case.progress()[0] for case in followed}

    def __call__(self, case: CasePlan, finished: int) -> None:
        if finished <= self._shown.get(id(case), finished):
            return
        self._shown[id(case)], state = finished, case.finished_rounds()[1] or {}
        if "answer" in state:
            name = ", ".join(filter(None, [case.study.name, case_name(case.case.swept)]))
            news = with_bar(*state["answer"]) if state["levels"] else "starting from finer grids"
            solves = len(state["levels"]) + len(state["dropped"])
            self._show(
                f"{name}: round {finished}: {news}"
                + f" from {solves:,} solves" * bool(state["levels"])
            )
