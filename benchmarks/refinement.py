"""What extrapolation gains, and what refining from a tolerance costs, within sgct."""

import time
import warnings
from collections.abc import Iterator
from functools import partial
from statistics import median

import numpy as np

import sgct
from benchmarks.measure import Row, faster
from benchmarks.race import Rung, climb, first_within
from calibration.corpus import ENTRIES


def extrapolation() -> Iterator[Row]:
    problem = sgct.GaussianPoisson(dimension=5)
    truth = problem.exact_values(np.full((1, 5), 0.5)).item()

    def answer(variable: str, level: int) -> float:
        with warnings.catch_warnings(action="ignore"):
            return sgct.run_study(problem=problem, grid={"max_level": level})[variable][-1].item()

    def quickest(variable: str) -> Rung:
        steps = ((f"level {n}", partial(answer, variable, n)) for n in range(8, 20))
        rung = first_within([climb(steps, truth, 1e-7 / truth, 12)], 1e-7 / truth)
        assert rung, f"{variable} did not reach 1e-7"
        return rung

    best, plain = quickest("best_value"), quickest("value")
    work = f"Poisson in five dimensions, to 1e-07: `best_value` ({best.name})"
    yield faster(work, f"`value` ({plain.name})", best.seconds, plain.seconds, 10)


def tolerances() -> Iterator[Row]:
    """Over every fourth smooth study of the calibration corpus, on its own coarsest grid."""
    entries = [one for one in ENTRIES if one.smooth and one.tolerance and "grid" in one.study]
    entries = [one for one in entries if "value" in one.answers()]
    ratios = []
    for entry in entries[::4]:
        study = {key: part for key, part in entry.study.items() if key != "grid"}
        cost, error = _cost_and_error(entry, **study, tolerance=entry.tolerance)
        for level in range(24):
            grid = {"min_levels": entry.study["grid"].get("min_levels"), "max_level": level}
            regular, its_error = _cost_and_error(entry, **study, grid=grid)
            if its_error <= max(error, entry.trust, 1e-13) or regular > cost:
                break  # a set that costs more already gives a ratio below 1
        ratios.append(cost / regular)
    work = f"A study from a tolerance: the median of {len(ratios)}"
    beside = "the cheapest regular set with that true error"
    yield Row(work, beside, f"at most {max(ratios):.3g} times", median(ratios), at_most=10)


def _cost_and_error(entry, **study: object) -> tuple[float, float]:
    started = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        values = sgct.run_study(study).best_value[-1].values
    cost = time.process_time() - started
    return cost, abs(values.ravel() - entry.answers()["value"]).max()
