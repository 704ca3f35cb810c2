"""What a history and a field cost, beside one number at the same tolerance."""

import time
from collections.abc import Iterator

import sgct
from benchmarks.measure import Row, seconds

_REPEATS = 5
FISHER = {
    "type": "pde",
    "domain": {"x": [0, 1], "y": [0, 1]},
    "equation": "u_t = 0.1*laplace(u) + u*(1 - u)",
    "initial": "sin(pi*x)*sin(pi*y)",
    "boundary": 0,
    "end_time": 0.5,
}
CUBE = {
    "type": "pde",
    "domain": {"x": [0, 1], "y": [0, 1], "z": [0, 1]},
    "equation": "u_t = laplace(u)",
    "initial": "x*(1 - x)*sin(pi*y)*(2 + cos(pi*z))",
    "boundary": {"x": 0, "y": 0, "z": "no_flux"},
    "end_time": 0.05,
}


def _cpu_seconds(study: dict) -> float:
    started = time.process_time()
    assert sgct.run_study(study).stop_reason == "tolerance"
    return time.process_time() - started


def _row(work: str, beside: str, study: dict, asked: dict, most: float) -> Row:
    """Run a study in turn with and without the keys that are `asked`, and compare the best runs."""
    runs = [(_cpu_seconds(study | asked), _cpu_seconds(study)) for _ in range(_REPEATS)]
    whole, one = map(min, zip(*runs, strict=True))
    return Row(work, beside, seconds(whole, one), whole / one, at_most=most)


def history() -> Iterator[Row]:
    times = {"times": {"from": 0.01, "to": 0.5, "count": 50}}
    for tolerance in (1e-6, 1e-8):
        work = f"Fisher's equation in 2-D, with time steps: 50 times to {tolerance:.0e}"
        yield _row(work, "the last alone", {"problem": FISHER, "tolerance": tolerance}, times, 3)


def field() -> Iterator[Row]:
    work = "Heat in a cube: a field of 33³ points to 1e-06"
    yield _row(work, "one probe", {"problem": CUBE, "tolerance": 1e-6}, {"field": True}, 5)
