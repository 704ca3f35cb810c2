"""Options on many assets, from a tolerance alone, as whole runs of Snakemake on two cores."""

import math
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import xarray as xr
from scipy.stats import norm, qmc

from benchmarks.measure import Row, call, seconds, study_command, timed
from sgct.digits import with_bar


def _run(problem: dict) -> tuple[float, float, float]:
    with TemporaryDirectory() as name:
        command = study_command(Path(name), problem=problem, relative_tolerance=1e-3, batch=True)
        elapsed, _ = timed(lambda: call(command, Path(name)), budget=0)
        last = xr.load_dataset(Path(name, "results/study/summary.nc")).isel(level=-1, probe=0)
    return elapsed, last.best_value.item(), last.error_bar.item()


def max_calls() -> Iterator[Row]:
    for assets, published, allowed in ((3, 18.69, 0.0187), (5, 26.156, 0.018)):
        logs = [f"x{k + 1}" for k in range(assets)]
        payoff = f"max(100*exp(max({', '.join(logs)})) - 100, 0)"
        drift = " + ".join(f"u_{x}" for x in logs)
        problem = {
            "type": "pde",
            "domain": [[-1.6, 1.6]] * assets,
            "equation": f"u_t = 0.02*laplace(u) - 0.07*({drift}) - 0.05*u",
            "initial": payoff,
            "obstacle": payoff,
            "obstacle_times": [k / 3 for k in range(1, 9)],
            "end_time": 3,
            "boundary": "u_n = 0",
            "focus": {x: {"at": 0, "width": 0.3} for x in logs},
        }
        elapsed, value, bar = _run(problem)
        assert abs(value - published) <= min(allowed, bar), (value, bar)
        work = (
            f"Bermudan max-call on {assets} assets: {value:.3f} ± {bar:.2g}, published {published}"
        )
        yield Row(work, "five minutes", seconds(elapsed), elapsed / 300, at_most=1)


def large_baskets() -> Iterator[Row]:
    for assets in (30, 50):
        random = np.random.default_rng(assets)
        factors = 0.35 * random.normal(size=(assets, 4)) + [0.7, 0, 0, 0]
        returns = factors @ random.normal(size=(4, 500)) + 0.7 * random.normal(size=(assets, 500))
        correlation, volatilities = np.corrcoef(returns), random.uniform(0.15, 0.45, assets)
        problem = {"type": "basket_option", "spots": 100, "strike": 100, "maturity": 1}
        problem |= {"volatilities": volatilities.tolist(), "correlation": correlation.tolist()}
        elapsed, value, bar = _run({**problem, "rate": 0.05})

        variances, vectors = np.linalg.eigh(correlation * np.outer(volatilities, volatilities))
        normals = norm.ppf(qmc.Sobol(assets, seed=1).random_base2(18))
        logs = 0.05 - volatilities**2 / 2 + normals @ (vectors * np.sqrt(variances))[:, ::-1].T
        sampled = math.exp(-0.05) * np.maximum(100 - 100 * np.exp(logs).mean(axis=1), 0).mean()
        assert abs(value - sampled) <= min(1e-3 * sampled, bar + 1e-4 * sampled)
        work = f"Put on {assets} assets: {with_bar(value, bar)}, sampled {sampled:.4f}"
        yield Row(work, "a minute", seconds(elapsed), elapsed / 60, at_most=1)
