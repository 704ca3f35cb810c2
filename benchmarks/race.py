"""Time to a given accuracy: ladders of resolutions, the rows that compare them, and a figure."""

import math
import time
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

from matplotlib import rc_context
from matplotlib.figure import Figure

import sgct
from benchmarks.measure import ROOT, Row, seconds
from sgct.report.style import COLOURS, GREY, STYLE, png

FIGURES = ROOT / "results/benchmarks"


@dataclass(frozen=True)
class Rung:
    name: str
    seconds: float
    error: float  # relative


def measured(name: str, price: Callable[[], float], truth: float) -> Rung:
    """CPU seconds: the least of up to three calls, within a second."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < 1:
        started = time.process_time()
        value = price()
        times.append(time.process_time() - started)
    return Rung(name, min(times), abs(value / truth - 1))


def climb(
    steps: Iterable[tuple[str, Callable[[], float]]], truth: float, goal: float, most: float
) -> list[Rung]:
    """Until two rungs in a row meet the goal, or one takes `most` seconds."""
    rungs: list[Rung] = []
    for name, price in steps:
        rungs.append(measured(name, price, truth))
        if rungs[-1].seconds > most or sum(rung.error <= goal for rung in rungs[-2:]) == 2:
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


def answer(variable: str = "best_value", **study: object) -> float:
    with warnings.catch_warnings(action="ignore"):
        return sgct.run_study(study)[variable][-1, 0].item()


def levels_of(study: dict, floor: list[int], variable: str = "best_value") -> Iterable:
    for level in range(12):
        grid = {"min_levels": floor, "max_level": level}
        yield f"level {level} from {floor}", partial(answer, variable, grid=grid, **study)


def compared(
    work: str,
    peer: str,
    ours: list[list[Rung]],
    theirs: list[list[Rung]],
    goal: float,
    target: float,
) -> Row:
    mine, other = first_within(ours, goal), first_within(theirs, goal)
    assert mine, f"{work}: sgct did not reach {goal:g}: {ours}"
    if other is None:
        other = max((ladder[-1] for ladder in theirs), key=lambda rung: rung.seconds)
        peer = f"{peer}, still {other.error:.0e} off"
    times = seconds(mine.seconds, other.seconds)
    ratio = other.seconds / mine.seconds
    return Row(f"{work} ({mine.name})", f"{peer} ({other.name})", times, ratio, at_least=target)


def from_tolerance(study: dict, truth: float, goal: float) -> Rung:
    return measured(f"{goal:g}", partial(answer, relative_tolerance=goal, **study), truth)


def tolerance_row(alone: Rung, ours: list[list[Rung]], goal: float) -> Row:
    assert alone.error <= goal
    mine = first_within(ours, goal) or ours[0][-1]
    work = f"The same from a tolerance alone, with its bar (error {alone.error:.0e})"
    return Row(
        work, "that level", seconds(alone.seconds, mine.seconds), alone.seconds / mine.seconds
    )


@rc_context(STYLE)
def draw(
    title: str, lines: dict[str, list[list[Rung]]], alone: list[Rung], goals: list[float]
) -> None:
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.add_subplot()
    axes.set(title=title, xlabel="CPU seconds", ylabel="relative error")

    def places(rungs: list[Rung]) -> tuple[list[float], list[float]]:
        return [math.log10(r.seconds) for r in rungs], [math.log10(r.error + 1e-16) for r in rungs]

    for colour, (name, ladders) in zip(COLOURS, lines.items(), strict=False):
        for k, ladder in enumerate(ladders):
            axes.plot(*places(ladder), "o-", color=colour, markersize=4, label=None if k else name)
    if alone:
        axes.plot(
            *places(alone), "*", color=COLOURS[0], markersize=12, label="sgct, from a tolerance"
        )
    for k, goal in enumerate(goals):
        axes.axhline(math.log10(goal), color=GREY, linestyle="--", label=None if k else "goal")
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_major_locator().set_params(integer=True)
        axis.set_major_formatter(
            lambda power, _: f"{10**power:.0e}" if power < -2 else f"{10**power:.3g}"
        )
    axes.grid(alpha=0.25)
    figure.legend(loc="outside lower center", ncols=4, fontsize=9)
    FIGURES.mkdir(parents=True, exist_ok=True)
    (
        FIGURES / f"{title.partition(',')[0].lower().replace(' ', '_').replace('–', '_')}.png"
    ).write_bytes(png(figure))
