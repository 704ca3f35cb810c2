"""Switch off each special rule of the error bar in turn: `python -m calibration.ablation`.

A rule earns its place if bars miss without it, or if the studies then need many more solves. Each
study is solved once, on finite differences, and only its bars are worked out again.
"""

import argparse
import os
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from unittest.mock import patch

for library in ("OMP", "OPENBLAS", "MKL"):  # before numpy loads
    os.environ[f"{library}_NUM_THREADS"] = "1"

import sgct  # noqa: E402
from calibration.corpus import ENTRIES  # noqa: E402
from calibration.families import FAMILIES  # noqa: E402
from calibration.random_studies import outcome_of  # noqa: E402
from calibration.trials import trials  # noqa: E402
from sgct.estimate.error_model import Feature  # noqa: E402
from sgct.problems.problem import Problem  # noqa: E402


def _nothing(*_):
    return []


# What stands in for each rule.
RULES = {
    "estimate.constants.RESOLVED_TAIL": 1e9,
    "estimate.blind_spots._just_begun_to_fall": _nothing,
    "estimate.blind_spots._only_just_resolved": _nothing,
    "estimate.blind_spots._late_in_two_directions": _nothing,
    "estimate.blind_spots._refined_only_on_coarse_grids": _nothing,
    "estimate.surroundings._near_faces": lambda *given: Feature("", (0,) * given[-1]),
    "estimate.surroundings._on_singularity": _nothing,
    "estimate.surroundings._around": lambda *given: (0,) * given[-1],
    "combine.answers.after_a_rough_start": lambda model, _: model,
    "discretise.error_analysis._levels_for_conductivities": _nothing,
    "discretise.error_analysis._fitted_level": lambda *_: 0,
    "discretise.error_analysis._jumps_between_nodes": lambda *_: False,
    "methods.free_boundaries._thin_zones": _nothing,
    "estimate.constants.RESTING_KINK_SURPLUS": 0.0,
    "estimate.constants.RESTING_DEPTH_IF_ZERO": 3,
    "estimate.constants.RIPPLE_RATIO": 0.35,
    "estimate.constants.WEAK_RIPPLE_RATIO": 0.35,
    "estimate.constants.POLAR_RATIO": 1 / 8,
    "estimate.constants.CURVE_ERROR": 0.0,
    "estimate.constants.MOVING_OBSTACLE_ERROR": 0.0,
}


def _on_differences(study: dict) -> dict:
    is_pde = study["problem"]["type"] == "pde"
    return (
        study | {"scheme": study.get("scheme", {}) | {"space": "differences"}} if is_pde else study
    )


def _misses(task: tuple) -> list[float]:
    """The error over the bar, for each finite bar of a fixed study or for a random one's worst."""
    if len(task) == 1:
        entry = ENTRIES[task[0]]
        found = trials(replace(entry, study=_on_differences(entry.study)))
        return [one.miss for one in found if one.is_finite]
    draw, tolerance = FAMILIES[task[0]].drawn(*task[1:])
    return [outcome_of(replace(draw, study=_on_differences(draw.study)), tolerance).miss]


class _TooCostly(Exception):
    pass


def _by_rule(task: tuple, rules: list[str], most: float) -> dict[str, Counter]:
    """Count the misses and the solves of one study, with all rules and without each."""
    solve, solved, counts, spent = Problem.solve, {}, {}, [0.0]

    def once(problem: Problem, levels: tuple):
        counts[rule]["solves"] += 1
        if (key := (str(problem.identity()), levels)) not in solved:
            if os.times().user - spent[0] > most:
                raise _TooCostly()
            solved[key] = solve(problem, levels)
        return solved[key]

    for rule in ("", *rules):
        counts[rule], spent[0] = Counter(), os.times().user
        without = patch(f"sgct.{rule}", RULES[rule]) if rule else nullcontext()
        try:
            with without, patch.object(Problem, "solve", once):
                misses = _misses(task)
        except (_TooCostly, sgct.SgctError):
            return {}
        counts[rule].update(misses=sum(m > 1 for m in misses), gross=sum(m > 3 for m in misses))
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rules", nargs="*", help="parts of their names; by default all")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--draws", type=int, default=5, help="from each random family")
    parser.add_argument("--seconds", type=float, default=5, help="a costlier study is left out")
    given = parser.parse_args()
    rules = [name for name in RULES if any(part in name for part in given.rules or [""])]
    tasks = [(k,) for k in range(len(ENTRIES))]
    tasks += [(k, given.seed, n) for k in range(len(FAMILIES)) for n in range(given.draws)]
    with ProcessPoolExecutor() as pool:
        repeated = [rules] * len(tasks), [given.seconds] * len(tasks)
        found = list(filter(None, pool.map(_by_rule, tasks, *repeated)))
    print(f"{len(found)} of {len(tasks)} studies\n")
    print("| without | misses | by over 3 times | solves |\n| --- | --- | --- | --- |")
    for rule in ("", *rules):
        total = sum((one[rule] for one in found), Counter())
        print(
            f"| {rule or 'nothing'} | {total['misses']} | {total['gross']} | {total['solves']:,} |"
        )


if __name__ == "__main__":
    main()
