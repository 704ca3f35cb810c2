"""Whole studies beside release 0.3, which is taken from the history of this clone."""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import problems
from benchmarks.measure import ROOT, Row, call, seconds

_RELEASE = "5173351"
_TIMING = """
import json, sys, time, warnings
from sgct import run_study
warnings.simplefilter("ignore")
times = []
while len(times) < 2 or (sum(times) < 3 and len(times) < 30):
    started = time.process_time()
    found = run_study(json.loads(sys.argv[1])).isel(level=-1)
    times.append(time.process_time() - started)
print(times[0], min(times[1:]), found.best_value.values.flat[-1], found.error_bar.values.flat[-1])
"""
_ROD = {"type": "pde", "domain": {"x": [0, 1]}, "boundary": 0}
_PLATE = _ROD | {"domain": {"x": [0, 1], "y": [0, 1]}, "equation": "-laplace(u) + c*u = 1"}
_STUDIES = {
    "The smallest study": ({"problem": _ROD | {"equation": "-u_xx = exp(x)"}}, 1e-4, 3),
    "Variable-coefficient Poisson in 5-D": ({"problem": problems.poisson(5)}, 1e-4, 15),
    "A history of 100 times at two probes": (
        {
            "problem": _ROD | {"equation": "u_t = (1 + x)*u_xx", "initial": "sin(pi*x)"},
            "times": {"from": 0.002, "to": 0.2, "count": 100},
            "probes": {"a": [0.3], "b": [0.5]},
        },
        1e-6,
        5,
    ),
    "A sweep of 100 small steady cases": (
        {"problem": _PLATE, "sweep": {"c": {"from": 1, "to": 10, "count": 100}}},
        1e-4,
        3,
    ),
    "3-D diffusion with 8 uncertain parameters": (problems.uncertain_diffusion(), 1e-5, 3),
}


def earlier_release() -> Iterator[Row]:
    """The first call in a new process is in brackets."""
    with TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", _RELEASE, "sgct"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        for title, (study, tolerance, target) in _STUDIES.items():
            keys = json.dumps(study | {"relative_tolerance": tolerance})
            printed = (
                call([sys.executable, "-c", _TIMING, keys], at) for at in (ROOT, Path(folder))
            )
            now, then = (list(map(float, line.split())) for line in printed)
            assert abs(now[2] - then[2]) <= now[3] + then[3], (title, now, then)
            times = " and ".join(f"{seconds(one[1])} [{seconds(one[0])}]" for one in (now, then))
            yield Row(f"{title}, {tolerance:.0e}", "release 0.3", times, then[1] / now[1], target)
