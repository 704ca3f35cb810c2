"""Check the bars of the fixed studies: `python -m calibration.fixed_studies [NAME]`."""

import os
import sys
from concurrent.futures import ProcessPoolExecutor

for library in ("OMP", "OPENBLAS", "MKL"):  # before numpy loads
    os.environ[f"{library}_NUM_THREADS"] = "1"

from calibration.corpus import ENTRIES  # noqa: E402
from calibration.figures import figures  # noqa: E402
from calibration.trials import Trial, is_held_out, trials  # noqa: E402


def _run(number: int) -> list[Trial]:
    return trials(ENTRIES[number])


def main(chosen: list[str]) -> None:
    numbers = [k for k, e in enumerate(ENTRIES) if not chosen or {e.name, e.family} & set(chosen)]
    if not numbers:
        sys.exit(
            f"Choose a study's name, or from: {', '.join(sorted({e.family for e in ENTRIES}))}"
        )
    with ProcessPoolExecutor() as pool:
        found = [trial for some in pool.map(_run, numbers) for trial in some]
    for trial in found:
        if trial.miss > 1 or (chosen and trial.is_final):
            print(
                f"{trial.entry}, {trial.quantity}, level {trial.level} {trial.stop_reason}: "
                f"error {trial.error:.1e}, bar {trial.bar:.1e}"
            )
    if not chosen:
        tuned, held_out = ([t for t in found if is_held_out(t.entry) == side] for side in (0, 1))
        print("| | tuning half | held-out half |\n| --- | --- | --- |")
        for (name, first), second in zip(
            figures(tuned).items(), figures(held_out).values(), strict=True
        ):
            print(f"| {name} | {round(first, 2):,} | {round(second, 2):,} |")


if __name__ == "__main__":
    main(sys.argv[1:])
