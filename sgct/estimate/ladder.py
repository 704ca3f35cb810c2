"""The error bar of spectral elements whose degree rises in all directions at once.

The value is that of the finest grid, and the bar follows from three principles.

1. The last surplus is the error of the grid before, and so exceeds that of the finest.
2. A surplus may be small by chance. So it counts as at least what the two before it imply, were
   they to fall as the Legendre tails of the whole solution do.
3. Slowly falling surpluses are summed as a power of the degree would be, and those that do not
   fall have no sum. A singular point's slow fall is assumed before the surpluses show it.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from sgct.estimate import constants
from sgct.estimate.blind_spots import REFINE
from sgct.estimate.error_bar import Estimate
from sgct.estimate.error_model import ErrorModel
from sgct.estimate.frontier import frontier_of
from sgct.estimate.tails import Tail
from sgct.grids.arrays import Array

FEWEST_GRIDS = 3


class Rungs(NamedTuple):
    """What n grids give for each of m quantities."""

    degrees: Array  # (n,)
    values: Array  # (n, m, points); the bar holds for all points, and the value is the first
    tails: Array  # (n, m, d): of the solution at its time, relative to that solution's variation
    peak_falls: Array  # (m,): as `peak_falls` gives them
    rounding: Array  # (m,): the least rounding error on the finest grid
    noise: Array  # (m,): the size up to which a surplus may be rounding
    solver_errors: Array  # (m,): what the tolerance of the finest solve may leave
    histories: Sequence[Hashable]  # equal for quantities that differ in their time alone


def peak_falls(surveys: Array, tolerance: float) -> Array:
    """Return, for each time, the last ratio of the largest tails anywhere, or 0 for noise."""
    before, last = surveys[[max(len(surveys) - 2, 0), -1], ..., -1]
    noise = max(tolerance, constants.MAY_BE_ROUNDING) * surveys[-1, ..., 0].max(
        axis=1, keepdims=True
    )
    is_clear = last > constants.CLEAR_OF_SOLVES * noise
    return np.asarray((is_clear * last / (before + 1e-300)).max(axis=1))


@np.errstate(all="ignore")
def estimate_ladder(rungs: Rungs, model: ErrorModel) -> list[Estimate]:
    """Estimate the limit of each quantity."""
    count, tails = len(rungs.values), rungs.tails
    frontier, rows = frontier_of(np.arange(count)[:, None]), np.arange(count)
    surpluses = abs(np.diff(rungs.values, axis=0)).max(axis=2)
    padded = np.vstack([np.zeros((3, len(rungs.noise))), surpluses])
    earlier, before, last = padded[-3:]
    fall = np.nan_to_num(tails[-1].sum(axis=1) / tails[max(count - 2, 0)].sum(axis=1))
    fall = np.clip(fall, constants.FASTEST_SPECTRAL_RATIO, constants.SLOWEST_LADDER_RATIO)
    guard = np.minimum(fall, constants.LARGEST_GUARD)
    sizes = np.max([last, guard * before, guard**2 * earlier], axis=0)
    # An error like degree^(−a) has surpluses in proportion to the steps in log(degree).
    steps = np.r_[np.ones(3), np.diff(np.log(rungs.degrees))][-3:, None]
    first, second, third = padded[-3:] / steps
    own = np.fmin(third / second, np.where(count > FEWEST_GRIDS, np.sqrt(third / first), np.inf))
    ratios = np.minimum(
        _pooled(np.nan_to_num(own), rungs.histories), constants.SLOWEST_LADDER_RATIO
    )
    # Legendre coefficients fall by one power of the degree faster than the error at their cause.
    slowest = np.minimum(rungs.peak_falls * np.exp(steps[-1]), constants.SLOWEST_LADDER_RATIO)
    slowest = np.maximum(ratios, slowest)
    bars = constants.LADDER_SAFETY * sizes * np.maximum(1, slowest / (1 - slowest))
    is_noise = sizes <= rungs.noise
    has_stalled = (count > FEWEST_GRIDS) & (ratios >= constants.SLOWEST_LADDER_RATIO)
    has_stalled &= sizes > np.maximum(
        constants.CLEAR_OF_ROUNDING * rungs.noise, rungs.solver_errors
    )
    is_noise |= has_stalled & (rungs.peak_falls == 0)  # no tail is left to have caused them
    has_stalled &= ~is_noise
    shares = (tails[-1] + 1e-300) / (tails[-1] + 1e-300).sum(axis=1, keepdims=True)
    meshes = (shares * (bars * ~is_noise)[:, None]).tolist()
    roundings = rungs.rounding + constants.ROUNDING_SAFETY * np.maximum(last, before / 2) * is_noise
    values, names = rungs.values[-1, :, 0], [one.part_name for one in model.directions]
    is_zero = is_noise & (abs(values) <= roundings)
    totals = (bars * ~is_noise + rungs.solver_errors * ~is_zero)[:, None]
    expected = np.maximum(np.sqrt(ratios * np.minimum(ratios, fall)), 1e-3)[:, None, None]
    estimates = []
    for k, (value, mesh) in enumerate(zip(values.tolist(), meshes, strict=True)):
        parts = dict(zip(names, mesh, strict=True))
        parts |= {model.step_name: float(rungs.solver_errors[k]), "rounding": float(roundings[k])}
        tail = Tail(
            totals[k], totals[k], 0.0, expected[k], [0] * bool(has_stalled[k]), bool(is_noise[k])
        )
        found = Estimate(value, parts, "", frontier, tail, [()], [], rows)
        if count < FEWEST_GRIDS:
            found = found.refused(f"too few levels to see a rate; {REFINE}")
        elif has_stalled[k]:
            found = found.refused(
                f"the surpluses do not fall, so the solution is not smooth; {REFINE}"
            )
        estimates.append(found)
    return estimates


def _pooled(ratios: Array, histories: Sequence[Hashable]) -> Array:
    """Lower each ratio to the median of its history, since some surpluses pass through 0."""
    columns, pooled = defaultdict(list), ratios.copy()
    for k, key in enumerate(histories):
        columns[key].append(k)
    for some in (some for some in columns.values() if len(some) > 2):
        pooled[some] = np.minimum(ratios[some], np.sort(ratios[some])[len(some) // 2])
    return pooled
