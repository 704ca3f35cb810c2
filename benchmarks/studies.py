"""Parameter studies: many cases, and uncertain parameters."""

import time
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr
from ruamel.yaml import YAML
from scipy.stats import qmc

import sgct
from benchmarks.measure import ROOT, Row, call, faster, seconds, snakemake, study_command, timed
from benchmarks.problems import NAMES, diffusion
from sgct.plan.overview import planned_bytes
from sgct.plan.plan import Plan


def _baskets(folder: Path, strikes: int, volatilities: list[float]) -> list:
    problem = {"type": "basket_option", "spots": 100, "volatilities": volatilities, "rate": 0.05}
    sweep = {
        "strike": {"from": 80, "to": 120, "count": strikes},
        "maturity": [0.25, 0.5, 1, 1.5, 2],
        "correlation": [0, 0.25, 0.5, 0.75],
    }
    return study_command(folder, problem=problem, sweep=sweep, grid={"max_level": 3}, batch=True)


def many_cases() -> Iterator[Row]:
    with TemporaryDirectory() as name:
        folder = Path(name)
        command = _baskets(folder, 21, [0.2, 0.25, 0.3])
        plan = Plan.load([folder / "config.json"])
        planned = planned_bytes(plan, plan.config.studies[0]) / 1e6
        whole, _ = timed(lambda: call(command, folder), budget=0)
        disk = sum(path.stat().st_size for path in (folder / "results").rglob("*")) / 1e6
    solves = [(one.case.problem, levels) for one in plan for levels in one.case.grid.index_set()]
    alone, _ = timed(lambda: all(problem.solve(levels) for problem, levels in solves), budget=0)
    beside = "its solves in one process; 5 s are taken off first"
    yield Row("420 baskets", beside, seconds(whole, alone), (whole - 5) / alone, at_most=1.5)
    sizes = f"{planned:.0f} MB and {disk:.0f} MB"
    yield Row("Their planned disk", "the measured", sizes, planned / disk, 1, 1.5)


def thousands_of_cases() -> Iterator[Row]:
    times = []
    for strikes in (25, 250):
        with TemporaryDirectory() as name:
            folder = Path(name)
            command = _baskets(folder, strikes, [0.2])
            times.append(timed(partial(call, command, folder), budget=0)[0])
            (folder / "Empty").touch()
            pair = command, snakemake(snakefile=folder / "Empty")
            again, empty = (timed(partial(call, one, folder), budget=0)[0] for one in pair)
    few, many = times
    yield Row("5,000 one-asset cases", "500", seconds(many, few), many / few, at_most=12)
    yield Row(
        "Their no-op rerun", "an empty Snakefile", seconds(again, empty), again / empty, at_most=5
    )


def _answer(**study: object) -> tuple[float, float]:
    """The value, and its CPU seconds."""
    started = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        value = sgct.run_study(study).best_value[-1, 0].item()
    return value, time.process_time() - started


def uncertain() -> Iterator[Row]:
    """Sampling gets the fewest points, and the cheapest sparse grid, that reach the goal.

    Its points are counted on the coarsest mesh, and its time is that many sparse-grid solutions.
    """
    problem, laws = diffusion(), {name: {"uniform": [-1, 1]} for name in NAMES}
    mean, ours = _answer(problem=problem, uncertain=laws, relative_tolerance=1e-5)
    reference, _ = _answer(problem=problem, uncertain=laws, relative_tolerance=2e-6)
    assert abs(mean / reference - 1) <= 1e-5

    def at(point: np.ndarray) -> dict:
        return problem | {"parameters": dict(zip(NAMES, point.tolist(), strict=True))}

    def coarse(point: np.ndarray) -> float:
        keys = {key: value for key, value in at(point).items() if key != "type"}
        return sgct.PDE(**keys).solve((2, 2, 2)).values[1, 1, 1]

    streams = [qmc.Sobol(8, seed=seed).random_base2(9) * 2 - 1 for seed in range(4)]
    samples = np.array([list(map(coarse, stream)) for stream in streams])
    counts = 2 ** np.arange(5, 10)
    errors = [samples[:, :n].mean(axis=1).std(ddof=1) / samples.mean() for n in counts]
    # Beyond those that were drawn, sampling is granted its best rate, n^(−3/2).
    enough = [n for n, error in zip(counts, errors, strict=True) if error <= 1e-5]
    needed = int(min(enough, default=counts[-1] * (errors[-1] / 1e-5) ** (2 / 3)))
    exact, _ = _answer(problem=at(streams[0][0]), relative_tolerance=1e-6)
    for level in range(1, 8):
        value, each = _answer(problem=at(streams[0][0]), grid={"min_levels": 2, "max_level": level})
        if abs(value / exact - 1) <= 1e-5:
            break
    work = "3-D diffusion, 8 uncertain parameters: the mean to 1e-5"
    yield faster(work, f"{needed:,} scrambled Sobol' points", ours, needed * each, 20)


def cookies() -> Iterator[Row]:
    """The published mean is that of the UM-Bridge benchmarks."""
    centres = [pair for pair in product((0.2, 0.5, 0.8), repeat=2) if pair != (0.5, 0.5)]
    discs = (
        f"{name}*((x - {a})^2 + (y - {b})^2 < 0.13^2)"
        for name, (a, b) in zip(NAMES, centres, strict=True)
    )
    middle = "(abs(x - 0.5) < 0.1)*(abs(y - 0.5) < 0.1)"
    equation = f"-div((1 + {' + '.join(discs)})*grad(u)) = 100*{middle}"
    problem = {"type": "pde", "domain": {x: [0, 1] for x in "xy"}, "equation": equation}
    with TemporaryDirectory() as name:
        command = study_command(
            Path(name),
            problem={**problem, "boundary": 0},
            uncertain={name: {"uniform": [-0.99, -0.2]} for name in NAMES},
            integral=middle,
            relative_tolerance=0.03,
            batch=True,
        )
        elapsed, _ = timed(lambda: call(command, Path(name)), budget=0)
        last = xr.load_dataset(Path(name, "results/study/summary.nc")).isel(level=-1)
    value, bar = last.best_integral.item(), last.integral_error_bar.item()
    assert abs(value - 0.0642024) <= bar
    measured = f"{value:.5f} ± {bar:.0e} in {seconds(elapsed)}"
    yield Row(
        "The cookie problem's error, in %",
        "0.0642024",
        measured,
        100 * abs(value / 0.0642024 - 1),
        at_most=0.3,
    )


def two_cores() -> Iterator[Row]:
    """Time a sweep by the wall clock, which needs two idle cores."""
    studies = YAML(typ="safe").load(ROOT / "config/examples/heston.yaml")["studies"]
    study = {key: studies["heston"][key] for key in ("problem", "probes", "relative_tolerance")}
    study["sweep"] = {"K": [95, 100, 105], "rho": [-0.7, -0.5, -0.3, 0]}
    one, expected = timed(partial(sgct.run_study, study, progress=False), budget=10)
    two, found = timed(partial(sgct.run_study, study, cores=2, progress=False), budget=10)
    for name in ("best_value", "error_bar"):
        xr.testing.assert_equal(found[name], expected[name])
    yield faster("A sweep of 12 Heston calls with `cores=2`", "one core", two, one, 1.6)
