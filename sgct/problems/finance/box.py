"""The error of a basket's finite box, whose faces hold the payoff in place of the price."""

import math

import numpy as np

from sgct.grids.arrays import Array, Box
from sgct.grids.resolution import spread_points
from sgct.problems.finance.payoff import Payoff

_SAMPLES = 32  # quasi-random points on a face, at each time
_TIMES = 8  # intervals of the time at which a path first reaches a face
TOO_NARROW = "the basket's box limits the accuracy; raise problem.width"


def box_error(points: Array, box: Box, payoff: Payoff, is_cut: bool = False) -> Array:
    """Estimate the price's error at (m, d) points from cutting the space off at the box.

    This is a heuristic: the chance that a Brownian path first reaches a face in each interval of
    time, times twice the option's time value there, summed over the faces. `box` may give only the
    first directions. If `is_cut`, the payoff of those paths is lost as well.
    """
    from scipy.special import ndtr, ndtri

    normals = ndtri(spread_points(_SAMPLES, points.shape[1]).T)
    edges = np.linspace(0, 1, _TIMES + 1) ** 0.5
    times = ((edges[1:] + edges[:-1]) / 2)[:, None, None]
    errors = np.zeros(len(points))
    for row, point in enumerate(points):
        for k, ends in enumerate(box):
            for face in ends:
                # By the reflection principle, the chance of reaching the face by each time.
                reached = 2 * ndtr(-abs(face - point[k]) / np.sqrt(edges[1:]))
                z = point + np.sqrt(times) * normals
                z[..., k] = face
                held = payoff.positions * np.exp(z @ payoff.loadings.T)
                gap = _time_value(held, 1 - times, payoff).mean(axis=1)
                if is_cut:
                    moneyness = payoff.sign * (held.sum(axis=-1) - payoff.strike)
                    gap += np.maximum(moneyness, 0).mean(axis=1)
                errors[row] += 2 * np.diff(reached, prepend=0) @ gap
    return errors


def _time_value(held: Array, time: Array, payoff: Payoff) -> Array:
    """Estimate |price − payoff| by Bachelier's formula, with a margin for heavier tails.

    `held` has the positions' values on its last axis, and `time` is the time left to maturity.
    """
    from scipy.special import ndtr

    loadings, strike, sign = payoff.loadings, payoff.strike, payoff.sign
    forward = held * np.exp((loadings**2).sum(axis=1) * time / 2)
    spread = np.linalg.norm(forward @ loadings, axis=-1) * np.sqrt(time[..., 0]) + 1e-300
    now, later = (sign * (part.sum(axis=-1) - strike) for part in (held, forward))
    d = np.clip(later / spread, -30, 30)
    price = later * ndtr(d) + spread * np.exp(-(d**2) / 2) / math.sqrt(2 * math.pi)
    gap = abs(price - np.maximum(now, 0)) + 1e-3 * spread
    bounded = sign < 0 and (held >= 0).all()  # a put is worth at most its strike
    return np.asarray(np.minimum(gap, abs(strike)) if bounded else gap)
