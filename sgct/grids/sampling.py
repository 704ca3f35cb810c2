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
_BITS = 30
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
    net = qmc.Sobol(parameters, bits=_BITS, scramble=False).random(each)
    nets = [_scrambled(net, seed) for seed in seeds]
    return np.stack(nets, axis=1).reshape(-1, parameters) + 2.0 ** -(_BITS + 1)


def _scrambled(net: Array, seed: int) -> Array:
    """Apply Matoušek's linear scrambling and a digital shift to (count, parameters) points.

    The points name stored solves, so they must not follow SciPy's changing use of a seed.
    """
    generator, size = np.random.default_rng(seed), net.shape[1]
    shift = generator.integers(2, size=(size, _BITS), dtype=np.uint32)[:, None, ::-1]
    random = generator.integers(2, size=(size, _BITS, _BITS), dtype=np.uint32)
    matrices, places = np.tril(random, -1) + np.eye(_BITS), 2.0 ** np.arange(1, _BITS + 1)
    digits = np.floor(net.T[:, :, None] * places) % 2
    return np.asarray((digits @ matrices.transpose(0, 2, 1) + shift) % 2 @ (1 / places)).T
