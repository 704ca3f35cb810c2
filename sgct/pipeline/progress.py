"""What a long run shows in the terminal. Snakemake's log file keeps every job."""

import logging
import os
import threading
import time
from collections.abc import Callable

import numpy as np

from sgct.config.study import case_name
from sgct.digits import duration, with_bar
from sgct.plan.case_plan import CasePlan
from sgct.plan.plan import Plan

_FIRST_NEWS, _JOB_SECONDS = 4.0, 0.05
_PER_JOB_EVENTS = {"job_info", "job_started", "job_finished"}
_PER_JOB_MESSAGES = (
    "Select jobs to execute",
    "Updating checkpoint dependencies",
    "DAG of jobs will be updated",
    "Submitted job ",
)


class ProgressFilter(logging.Filter):
    """A log filter that passes errors and warnings, and progress at growing intervals."""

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
            if not finished and now - self._shown < min(120, 10 + (now - self._started) / 2):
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
    """Drop Snakemake's routine lines about each job from the terminal."""
    for handler in getattr(logger, "handlers", ()):
        if getattr(handler, "name", "") == "DefaultStreamHandler":
            handler.addFilter(ProgressFilter())


class RoundReporter:
    """A callback that shows the error bar after each round, for a study's first few cases."""

    def __init__(self, plan: Plan, show: Callable[[str], None]) -> None:
        self._plan, self._show = plan, show
        unpacked = (cases for name, cases in plan.cases.items() if name not in plan.packs)
        followed = (case for cases in unpacked for case in cases[:4] if case.adaptive)
        self._shown = {id(case): case.progress()[0] for case in followed}

    def __call__(self, case: CasePlan, finished: int) -> None:
        if finished <= self._shown.get(id(case), finished):
            return
        self._shown[id(case)], state = finished, case.finished_rounds()[1] or {}
        if "answer" in state:
            name = ", ".join(filter(None, [case.study.name, case_name(case.case.swept)]))
            if not state["levels"]:
                self._show(f"{name}: starting again on other grids")
                return
            rows = np.array(state["levels"] + state["dropped"], dtype=int)
            solves = int(case.case.grid.solve_counts(rows).sum())
            answer = f"{with_bar(*state['answer'])} from {solves:,} solves"
            if shown := state.get("answer_name"):
                answer += f", for {shown}"
            self._show(f"{name}: round {max(state['stages'])}: {answer}")

    def shared(self, study: str) -> None:
        """Show how many cases are finished, after a round of a study whose cases share jobs."""
        packs = self._plan.packs[study]
        done = sum(key in packs.finished for key in packs.keys)
        number = len(packs.rounds) - bool(packs.pending)
        self._show(f"{study}: round {number}: {done:,} of {len(packs.keys):,} cases are finished")


class WorkMeter(threading.Thread):
    """A thread that shows the share of the estimated work that is done, and the time left."""

    def __init__(self, plan: Plan, show: Callable[[str], None]) -> None:
        super().__init__(daemon=True)
        self._plan, self._show = plan, show
        self._done: set[str] = set()

    def run(self) -> None:
        started, shown = time.monotonic(), 0.0
        while True:
            time.sleep(min(60, _FIRST_NEWS + (time.monotonic() - started) / 8))
            done, total = self._work()
            if shown != done and 0 < done < total:
                shown, elapsed = done, time.monotonic() - started
                self._show(self.news(done / total, elapsed))

    def _work(self) -> tuple[float, float]:
        seconds = self._plan.store.planned_seconds()
        for packs in self._plan.packs.values():
            seconds |= {packs.file(name): pack.seconds for name, pack in dict(packs.packs).items()}
        self._done.update(filter(os.path.exists, seconds.keys() - self._done))
        costs = {file: _JOB_SECONDS + cost for file, cost in seconds.items() if cost}
        return sum(costs.get(file, 0) for file in self._done), sum(costs.values())

    def news(self, share: float, elapsed: float) -> str:
        """Word the progress, with the time that is left at the pace so far."""
        left = duration(elapsed * (1 - share) / share)
        more = ", and more if another round is needed" * any(case.adaptive for case in self._plan)
        return f"{int(100 * share)} % of the work is done; about {left} left{more}."
