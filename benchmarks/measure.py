"""Timing, and the rows of the table."""

import json
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parent.parent
# The kernel's peak for a child starts at its parent's size, so the parent is a bare Python.
_PEAK_OF_COMMAND = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


@dataclass(frozen=True)
class Row:
    work: str
    beside: str
    measured: str
    ratio: float
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self) -> str:
        bounds = {"≥": self.at_least, "≤": self.at_most}
        target = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds.items() if bound)
        met = (self.at_least or 0) <= self.ratio <= (self.at_most or np.inf)
        ratio = f"{self.ratio:,.0f}" if self.ratio >= 100 else f"{self.ratio:.3g}"
        cells = [self.work, self.beside, self.measured, ratio, target + " **missed**" * (not met)]
        return f"| {' | '.join(cells)} |"


def timed(work: Callable[[], Any], budget: float = 1.0) -> tuple[float, Any]:
    """The least seconds of as many calls as fit the budget, and the result."""
    best, deadline = np.inf, time.perf_counter() + budget
    while True:
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
        if time.perf_counter() > deadline:
            return best, result


def seconds(*times: float) -> str:
    return " and ".join(f"{t:.3g} s" if t >= 1 else f"{t * 1e3:.3g} ms" for t in times)


def faster(work: str, beside: str, ours: float, theirs: float, target: float | None = None) -> Row:
    return Row(work, beside, seconds(ours, theirs), theirs / ours, at_least=target)


def check_same(ours: Any, theirs: Any, tolerance: float) -> None:
    np.testing.assert_allclose(np.ravel(ours), np.ravel(theirs), rtol=0, atol=tolerance)


def call(command: list[Any], folder: Path) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return done.stdout


def time_and_peak(command: list[Any], folder: Path) -> tuple[float, float]:
    """Seconds, and the megabytes of the largest process that the command waited for."""
    measuring = [sys.executable, "-I", "-S", "-c", _PEAK_OF_COMMAND, *command]
    elapsed, printed = timed(lambda: call(measuring, folder), budget=0)
    return elapsed, int(printed.split()[-1]) * (1 if sys.platform == "darwin" else 1024) / 1e6


def snakemake(*arguments: Any, snakefile: Path = ROOT / "Snakefile") -> list[Any]:
    return [sys.executable, "-m", "snakemake", "--snakefile", snakefile, "--cores", "2", *arguments]


def study_command(folder: Path, **study: Any) -> list[Any]:
    (folder / "config.json").write_text(json.dumps({"studies": {"study": study}}))
    return snakemake("--configfile", "config.json")
