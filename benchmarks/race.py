"""Time to a given accuracy: sgct from a tolerance, beside a peer's ladders of resolutions."""

import json
import math
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from matplotlib import rc_context
from matplotlib.figure import Figure

import sgct
from benchmarks.measure import ROOT, Row, call, seconds
from sgct.report.style import COLOURS, GREY, STYLE, png

FIGURES = ROOT / "results/benchmarks"
_FIRST_CALL = (
    "import json, sys, time; from sgct import run_study; started = time.process_time();"
    "run_study(json.loads(sys.argv[1])); print(time.process_time() - started)"
)


@dataclass(frozen=True)
class Rung:
    """One resolution of a solver, with its CPU time and its relative error."""

    name: str
    seconds: float
    error: float
    is_extrapolated: bool = False


def cpu_timed(work: Callable[[], float], budget: float = 1) -> tuple[float, float]:
    """The least CPU seconds of up to five calls within the budget, and the result."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < budget:
        started = time.process_time()
        value = work()
        times.append(time.process_time() - started)
    return min(times), value


def climb(
    steps: Iterable[tuple[str, Callable[[], float]]], truth: float, goal: float, most: float
) -> list[Rung]:
    """Refine until two rungs in a row meet the goal, or one takes `most` seconds."""
    rungs: list[Rung] = []
    for name, solve in steps:
        elapsed, value = cpu_timed(solve)
        rungs.append(Rung(name, elapsed, abs(value / truth - 1)))
        if elapsed > most or sum(rung.error <= goal for rung in rungs[-2:]) == 2:
            break
    return rungs


def first_within(ladders: list[list[Rung]], goal: float) -> Rung | None:
    """The quickest rung from which its ladder's error stays below the goal."""
    good = [
        rung
        for ladder in ladders
        for k, rung in enumerate(ladder)
        if all(later.error <= goal for later in ladder[k:])
    ]
    return min(good, key=lambda rung: rung.seconds, default=None)


def race(
    title: str,
    study: dict,
    truth: float,
    peer: str,
    ladders: list[list[Rung]],
    targets: dict[float, float | None],
) -> Iterator[Row]:
    """Time `run_study` from each relative tolerance, beside the peer's quickest rung that meets it.

    `targets` has, for each tolerance, how many times faster sgct is to be.
    """
    assert "grid" not in study and "focus" not in study["problem"]
    ours = []
    for goal, target in targets.items():
        keys = study | {"relative_tolerance": goal}
        first_call = float(call([sys.executable, "-c", _FIRST_CALL, json.dumps(keys)], ROOT))
        mine, bar = _from_tolerance(keys, truth)
        ours.append(mine)
        assert mine.error <= goal and bar <= goal, f"{title}: error {mine.error:g}, bar {bar:g}"
        other = first_within(ladders, goal)
        if other is None:
            other = max((ladder[-1] for ladder in ladders), key=lambda rung: rung.seconds)
            beside = f"{peer} ({other.name}), still {other.error:.0e} off"
        else:
            beside = f"{peer} ({other.name})" + ", extrapolated" * other.is_extrapolated
        work = f"{title}, {goal:.0e} (error {mine.error:.0e}, bar {bar:.0e})"
        times = f"{seconds(mine.seconds)} [{seconds(first_call)}] and {seconds(other.seconds)}"
        yield Row(work, beside, times, other.seconds / mine.seconds, at_least=target)
    _draw(title, peer, ladders, ours, list(targets))


def _from_tolerance(study: dict, truth: float) -> tuple[Rung, float]:
    """sgct's time and error, and its relative error bar, for the first unknown at the probe."""
    results = []

    def solve() -> float:
        with warnings.catch_warnings(action="ignore"):
            results.append(sgct.run_study(study).isel(level=-1))
        return results[-1].best_value.values.flat[0]

    elapsed, value = cpu_timed(solve, budget=8)
    bar = results[-1].error_bar.values.flat[0]
    return Rung("sgct", elapsed, abs(value / truth - 1)), bar / abs(value)


@rc_context(STYLE)
def _draw(
    title: str, peer: str, ladders: list[list[Rung]], ours: list[Rung], goals: list[float]
) -> None:
    figure = Figure(figsize=(4.2, 3.2), layout="constrained")
    axes = figure.add_subplot()
    axes.set(title=title, xlabel="CPU seconds", ylabel="relative error")

    def places(rungs: list[Rung]) -> tuple[list[float], list[float]]:
        return [math.log10(r.seconds) for r in rungs], [math.log10(r.error + 1e-16) for r in rungs]

    axes.plot(*places(ours), "*", color=COLOURS[0], markersize=12, label="sgct", zorder=3)
    for k, ladder in enumerate(ladders):
        run = [rung for rung in ladder if not rung.is_extrapolated]
        axes.plot(*places(run), "o-", color=COLOURS[1], markersize=3, label=None if k else peer)
        axes.plot(*places(ladder[len(run) - 1 :]), ":", color=COLOURS[1])
    for k, goal in enumerate(goals):
        axes.axhline(math.log10(goal), color=GREY, linestyle="--", label=None if k else "tolerance")
    low, high = axes.get_xlim()
    axes.set_xlim(math.floor(low), math.ceil(high))  # so that two powers of ten can be marked
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_major_locator().set_params(integer=True)
        axis.set_major_formatter(
            lambda power, _: f"{10**power:.0e}" if power < -2 else f"{10**power:.5g}"
        )
    axes.grid(alpha=0.25)
    figure.legend(loc="outside lower center", ncols=3, fontsize=9)
    FIGURES.mkdir(parents=True, exist_ok=True)
    (FIGURES / f"{re.sub(r'[^a-z0-9]+', '_', title.lower())}.png").write_bytes(png(figure))
