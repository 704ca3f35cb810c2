"""Print how often the error bar holds on random studies: `python -m calibration --seed 1`."""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor

for library in ("OMP", "OPENBLAS", "MKL"):  # before numpy loads
    os.environ[f"{library}_NUM_THREADS"] = "1"

from calibration.families import FAMILIES  # noqa: E402
from calibration.random_studies import Outcome, figures, run  # noqa: E402


def _run(task: tuple[int, int, int]) -> Outcome:
    return run(FAMILIES[task[0]], *task[1:])


def _table(columns: dict[str, list[Outcome]]) -> None:
    found = {title: figures(outcomes) for title, outcomes in columns.items() if outcomes}
    print(f"| | {' | '.join(found)} |\n|{' --- |' * (len(found) + 1)}")
    for name in next(iter(found.values())):
        print(f"| {name} | {' | '.join(f'{one[name]:.4g}' for one in found.values())} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="families, their kinds, tuning or held-out")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--draws", type=int, default=20, help="from each family")
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    given = parser.parse_args()
    side = {one.name: "held-out" if one.is_held_out else "tuning" for one in FAMILIES}
    chosen = [
        k
        for k, one in enumerate(FAMILIES)
        if not given.names or {one.name, one.kind, side[one.name]} & set(given.names)
    ]
    if not chosen:
        parser.error(f"choose from {', '.join(side)}")
    outcomes = []
    with ProcessPoolExecutor(given.cores) as pool:
        tasks = [(k, given.seed, number) for k in chosen for number in range(given.draws)]
        for one in pool.map(_run, tasks):
            outcomes.append(one)
            if one.miss > 1 or one.stop_reason != "tolerance":
                what = f"{one.family} {one.number} at {one.tolerance:.0e}"
                print(f"{what}: {one.stop_reason:.150}, error / bar {one.miss:.2g}", flush=True)
    for name in dict.fromkeys(one.family for one in outcomes):
        own = [one for one in outcomes if one.family == name]
        slack, seconds = figures(own)["median bar / error"], sum(one.seconds for one in own)
        print(f"{name}: median bar / error {slack:.3g}, {seconds / len(own):.2f} s a study")
    _table(
        {
            title: [o for o in outcomes if side[o.family] == title]
            for title in ("tuning", "held-out")
        }
    )


if __name__ == "__main__":
    main()
