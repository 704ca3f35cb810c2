"""Print each benchmark's ratios, as the rows of a Markdown table."""

import contextlib
import os
import sys
import tempfile

for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):  # before numpy loads
    os.environ[f"{library}_NUM_THREADS"] = "1"
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each job would compile sgct, and no peer

from benchmarks import (  # noqa: E402
    adi_step,
    combination,
    earlier_release,
    growth,
    memory,
    options,
    peers,
    refinement,
    solvers,
    studies,
    time_steps,
    whole_solution,
    workflow,
)

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        *(peers.heston, peers.heston_american, peers.heston_hull_white),
        *(peers.american_basket, peers.european_basket, peers.heat, peers.brusselator),
        *(peers.finite_elements, peers.american_put, peers.infiltration, peers.full_grid),
        *(earlier_release.earlier_release, studies.two_cores),
        *(refinement.extrapolation, refinement.tolerances),
        *(solvers.poisson, solvers.bump, solvers.variable_coefficients),
        time_steps.time_steps,
        adi_step.adi_step,
        *(options.max_calls, options.large_baskets),
        *(combination.scheme, combination.evaluation, combination.basket),
        *(workflow.tiny_jobs, workflow.paper, workflow.eight_dimensions),
        *(studies.many_cases, studies.thousands_of_cases, studies.uncertain, studies.cookies),
        *(whole_solution.history, whole_solution.field),
        *(growth.growth, memory.estimates),
    )
}


def main(names: list[str]) -> None:
    if not set(names) <= set(BENCHMARKS):
        sys.exit(f"Choose from: {' '.join(BENCHMARKS)}")
    print("| work | beside | measured | ratio | target |\n| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # peers leave logs
        for name in names or BENCHMARKS:
            for row in BENCHMARKS[name]():
                print(row, flush=True)


main(sys.argv[1:])
