"""A European basket put by quasi-Monte Carlo: scrambled Sobol' points on principal components."""

import math
from functools import partial

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from benchmarks.race import Rung, cpu_timed
from benchmarks.references import principal_components

_SCRAMBLES = 16


def _put(problem: dict, power: int, seed: int) -> float:
    """The mean discounted payoff after one year, over 2^power points."""
    sigma, rate = np.array(problem["volatilities"]), problem["rate"]
    normals = ndtri(qmc.Sobol(len(sigma), seed=seed).random_base2(power) + 2.0**-31)  # never 0
    growth = np.exp(normals @ principal_components(problem).T)
    basket = growth @ (problem["spots"] / len(sigma) * np.exp(rate - sigma**2 / 2))
    return math.exp(-rate) * np.maximum(problem["strike"] - basket, 0).mean()


def sobol_ladder(problem: dict, truth: float, goal: float) -> list[Rung]:
    """The time is that of one scramble, and the error the root mean square over several."""
    rungs = []
    for power in range(8, 23):
        elapsed, _ = cpu_timed(partial(_put, problem, power, 0))
        errors = [_put(problem, power, seed) / truth - 1 for seed in range(_SCRAMBLES)]
        rungs.append(Rung(f"{2**power:,} points", elapsed, math.sqrt(np.mean(np.square(errors)))))
        if rungs[-1].error <= goal:
            break
    return rungs
