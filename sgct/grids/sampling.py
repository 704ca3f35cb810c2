"""Scrambled Sobol' points for the uncertain parameters, and the levels that name sets of them.

In place of a Gauss rule for each parameter, a level vector may name one set of samples of them
all. The first parameter's level is then one of those below, and the others are 0. So samples are
planned, solved, counted and reused just as quadrature points are.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from sgct.grids.arrays import Array

TEST_LEVEL = 20  # one small set, against which the Gauss rules are tested
FIRST_SAMPLED = 21  # from here on: nested sets that double, for randomised quasi-Monte Carlo
LAST_SAMPLED = 30
REPLICATES = 8  # independent scramblings in each of those sets, whose samples take turns
_FIRST_COUNT = 256
_TEST_COUNT, _TEST_COUNT_OF_ONE = 128, 32  # for several parameters, and for one


def are_samples(first_levels: Array) -> Array:
    """Tell which of these levels of the first parameter name a set of samples."""
    return np.asarray((first_levels >= TEST_LEVEL) & (first_levels <= LAST_SAMPLED))


def sampled_row(mesh: Sequence[int], level: int, parameters: int) -> list[int]:
    """Return the level vector that names a set of samples on a mesh."""
    return [*map(int, mesh), level, *[0] * (parameters - 1)]


def sample_count(level: int, parameters: int) -> int:
    """Count the samples of a level."""
    if level == TEST_LEVEL:
        return _TEST_COUNT if parameters > 1 else _TEST_COUNT_OF_ONE
    return _FIRST_COUNT << (level - FIRST_SAMPLED)


def new_samples(level: int, parameters: int) -> int:
    """Count the samples of a level that no lower one has."""
    return sample_count(level, parameters) // (2 if level > FIRST_SAMPLED else 1)


@lru_cache(maxsize=4)
def unit_samples(level: int, parameters: int) -> Array:
    """Return a level's samples of the open unit cube as (count, parameters), from fixed seeds."""
    from scipy.stats import qmc  # which takes half a second to import

    seeds = [REPLICATES] if level == TEST_LEVEL else range(REPLICATES)
    each = sample_count(level, parameters) // len(seeds)
    nets = [qmc.Sobol(parameters, bits=30, seed=seed).random(each) for seed in seeds]
    return np.stack(nets, axis=1).reshape(-1, parameters) + 2.0**-31
