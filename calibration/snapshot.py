"""Record the corpus's values, bars and index sets, or compare them with an earlier record.

This is for changes that must not move a number:

    python -m calibration.snapshot save FILE [NAME OR FAMILY ...]
    python -m calibration.snapshot compare FILE [NAME OR FAMILY ...]
"""

import hashlib
import json
import os
import sys
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

for library in ("OMP", "OPENBLAS", "MKL"):  # before numpy loads
    os.environ[f"{library}_NUM_THREADS"] = "1"

import numpy as np  # noqa: E402

from calibration.corpus import ENTRIES  # noqa: E402
from sgct.config.grid_types import ToleranceGrid  # noqa: E402
from sgct.notebook import read_study, run_case  # noqa: E402

# A limit on estimated seconds, unlike `budget.seconds`, gives the same grids on every run.
ToleranceGrid.default_seconds = 20.0
_ROUNDING = 1e-11  # relative to the largest value of a study


def _records(number: int) -> dict[str, dict]:
    """Of one entry: on its own grid, and from its tolerance."""
    entry, found = ENTRIES[number], {}
    studies = {f"{entry.name} on its grid": entry.study}
    if entry.tolerance is not None:
        rest = {key: part for key, part in entry.study.items() if key != "grid"}
        studies[f"{entry.name} from its tolerance"] = rest | {"tolerance": entry.tolerance}
    for name, study in studies.items():
        started = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            case = run_case(read_study(study).cases[0])
        bars = [key for key in case.variables if key.endswith("error_bar")]
        values = [key for key in case.variables if key.startswith(("best_", "u_", "delta"))]
        found[name] = {
            "values": _numbers(case, [key for key in values if "error_bar" not in key]),
            "bars": _numbers(case, bars),
            "index set": hashlib.sha256(case["levels"].tobytes()).hexdigest()[:16],
            "seconds": time.process_time() - started,
        }
    return found


def _numbers(case, names: list[str]) -> list[float]:
    return [float(number) for name in sorted(names) for number in case[name].flat]


def _differences(old: dict, new: dict) -> Iterator[str]:
    if old["index set"] != new["index set"]:
        yield "another index set"
        return
    rounding = _ROUNDING * np.nanmax(np.abs(old["values"]), initial=0)
    for key, share in (("values", 0), ("bars", 1e-3)):
        before, after = np.array(old[key]), np.array(new[key])
        is_same = np.isclose(after, before, rtol=share, atol=rounding, equal_nan=True)
        if not is_same.all():
            last = np.flatnonzero(~is_same)[-1]
            yield f"{(~is_same).sum()} {key}, such as {after[last]:.15g} for {before[last]:.15g}"


def main(action: str, file: str, *chosen: str) -> None:
    numbers = [k for k, e in enumerate(ENTRIES) if not chosen or {e.name, e.family} & set(chosen)]
    with ProcessPoolExecutor() as pool:
        new = {name: one for some in pool.map(_records, numbers) for name, one in some.items()}
    if action == "save":
        Path(file).write_text(json.dumps(new))
        return
    old = json.loads(Path(file).read_text())
    changed = {name: "; ".join(_differences(old[name], new[name])) for name in new if name in old}
    for name in filter(changed.get, changed):
        print(f"{name}: {changed[name]}")
    before, after = (sum(side[name]["seconds"] for name in changed) for side in (old, new))
    count = sum(map(bool, changed.values()))
    print(f"{count} of {len(changed)} studies differ. Ratio of the times: {after / before:.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
