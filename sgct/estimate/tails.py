"""A bound on the tail, which is the sum of all the surpluses outside an index set.

Each outer surplus is continued out of the set as a geometric series, with the ratio that its
direction has shown. This is a heuristic, which safety factors make reliable. The last axis of each
array runs over m quantities.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sgct.estimate import constants
from sgct.estimate.error_model import DirectionModel
from sgct.estimate.extrapolation import Extrapolation
from sgct.estimate.frontier import Frontier, sums_by
from sgct.estimate.ratios import expected_ratios, guarded_sizes, least_ratios, ratios_at_exits
from sgct.grids.arrays import Array


@dataclass(frozen=True)
class Tail:
    """The bound on one tail, split by the grids of the margin, and again by its causes."""

    margin: Array  # the part of each grid just outside the set
    by_direction: Array  # (d,): these and `solver_noise` have the same sum as `margin`
    solver_noise: float  # what is allowed for the noise of a user's solver
    ratios: Array  # by direction and depth: the expected ratio of the next surplus to this one
    stalled: list[int]  # the directions whose surpluses do not fall, so that the bound is void
    is_noisy: bool  # whether some surpluses have fallen far, and now only wander

    @property
    def total(self) -> float:
        """The whole bound."""
        return float(self.margin.sum())


def predict_tails(
    frontier: Frontier,
    surpluses: Array,
    noise: Array,
    models: Sequence[DirectionModel],
    extrapolations: Sequence[Sequence[Extrapolation]],
) -> list[Tail]:
    """Bound the tails of (n, m) surpluses, each of which may be rounding up to its `noise`."""
    sizes = abs(surpluses)
    fastest = least_ratios(frontier, sizes * (sizes > noise), models, extrapolations)
    sizes = guarded_sizes(frontier, sizes, fastest, models)
    signal = np.where(sizes > noise, sizes, 0)  # rounding errors neither fall nor add up
    ratios, is_slow = expected_ratios(frontier, signal, fastest)
    at_exits = ratios_at_exits(frontier, signal, ratios, models)
    bounds, outward = _bounds_beyond_exits(frontier, signal, ratios, at_exits)
    is_stalled, is_noisy = _stalled_directions(frontier, surpluses, bounds, is_slow, outward)

    may_be_noise = _may_hold_solver_noise(frontier, surpluses, signal, models) & ~is_noisy
    level = _noise_level(frontier, signal) if (is_noisy | may_be_noise).any() else 0.0
    total = np.maximum(bounds.sum(axis=0), 1e-300)
    # Errors of random sign add up like the root of their number.
    bounds *= np.where(is_noisy, np.minimum(total, constants.NOISY_TAIL * level) / total, 1)
    by_direction = sums_by(frontier.exits.directions, bounds, len(models))
    # A solver's noise, which no finer grid lowers, may be as large as the last surpluses.
    solver_noise = bounds / total * np.where(may_be_noise, level, 0)
    margins = sums_by(frontier.exits.targets, bounds + solver_noise, len(frontier.margin_levels))
    stalled = ([k for k, flag in enumerate(flags) if flag] for flags in is_stalled.T.tolist())
    parts = margins.T, by_direction.T, solver_noise.sum(axis=0).tolist(), ratios.transpose(2, 0, 1)
    return list(map(Tail, *parts, stalled, is_noisy.tolist()))


def _bounds_beyond_exits(
    frontier: Frontier, signal: Array, ratios: Array, at_exits: Array
) -> tuple[Array, Array]:
    """Sum the geometric series that starts at each exit from the set, with its safety factors.

    Also returns the ratio of all the predicted surpluses of the margin to all the outer ones.
    """
    rows, directions, targets = frontier.exits
    # Exits to one grid average their predictions.
    following = signal[rows] * at_exits / np.bincount(targets)[targets, None]
    outward = following.sum(axis=0) / np.maximum(signal[frontier.is_outer].sum(axis=0), 1e-300)
    last = np.minimum(np.maximum(ratios[directions, -1], outward), constants.SLOWEST_RATIO)
    return constants.SAFETY * following / (1 - last) * _further_safety(frontier)[:, None], outward


@lru_cache(maxsize=64)  # all outputs share their sets
def _further_safety(frontier: Frontier) -> Array:
    """Return a factor for each exit, which exceeds 1 where the set says little of what follows."""
    rows, directions, _ = frontier.exits
    depth, widest = frontier.depth_of[rows, directions], frontier.interactions.max()
    is_shallow = (depth == constants.SHALLOW_DEPTH) & (frontier.depths[directions] == depth)
    opens_interaction = (depth == 0) & (frontier.interactions[rows] == widest)
    is_narrow = widest <= constants.FEW_INTERACTIONS
    unseen = constants.UNSEEN_SAFETY if is_narrow else constants.SHALLOW_SAFETY
    return np.where(opens_interaction, unseen, np.where(is_shallow, constants.SHALLOW_SAFETY, 1))


def _stalled_directions(
    frontier: Frontier, surpluses: Array, bounds: Array, is_slow: Array, outward: Array
) -> tuple[Array, Array]:
    """Flag the (d, m) directions that do not converge, and where the slow ones are just noise."""
    rows, directions, _ = frontier.exits
    is_refined = frontier.depth_of[rows, directions] > 0
    weights = sums_by(directions, bounds * is_refined[:, None], len(frontier.coarsest))
    is_slow = is_slow & (weights > constants.NEGLIGIBLE_SHARE * bounds.sum(axis=0))
    has_slow, is_stalled = is_slow.any(axis=0), is_slow.copy()
    for k in np.flatnonzero(is_slow.any(axis=1)).tolist():
        is_stalled[k] &= ~_is_noise(surpluses[frontier.axis(k)])
    is_noisy = has_slow & ~is_stalled.any(axis=0)
    together = np.flatnonzero(~has_slow & (outward > 1))  # where each direction alone converges
    is_stalled[weights.argmax(axis=0)[together], together] = True
    return is_stalled, is_noisy


def _is_noise(lines: Array) -> Array:
    """Tell whether the surpluses along an axis have fallen far, and now wander in sign."""
    if len(lines) < constants.NOISE_RUN:
        return np.zeros(lines.shape[1], dtype=bool)
    turns, sizes = np.diff(np.sign(lines), axis=0) != 0, abs(lines)
    # Beside a jump that no grid has resolved yet, they double.
    grows = ~turns[-2:].any(axis=0) & (np.diff(sizes[-3:], axis=0) > 0).all(axis=0)
    has_fallen = sizes[-2:].max(axis=0) <= constants.NOISE_FALL * sizes.max(axis=0)
    return np.asarray(turns[1 - constants.NOISE_RUN :].any(axis=0) & ~grows & has_fallen)


def _may_hold_solver_noise(
    frontier: Frontier, surpluses: Array, signal: Array, models: Sequence[DirectionModel]
) -> Array:
    found = np.zeros(signal.shape[1], dtype=bool)
    for rows in (frontier.axis(k) for k, model in enumerate(models) if model.may_hide_jumps):
        if len(rows):
            found |= (signal[rows[-1]] > 0) & ~_falls_like_a_power(surpluses[rows[-3:]])
    return found


@np.errstate(all="ignore")
def _falls_like_a_power(lines: Array) -> Array:
    """Tell whether these are three surpluses of one sign, whose two ratios roughly agree."""
    if len(lines) < 3:
        return np.zeros(lines.shape[1], dtype=bool)
    (low, high), change = constants.REGULAR_RATIOS, lines[0] * lines[2] / lines[1] ** 2
    return np.asarray((low < change) & (change < high) & (lines[1] / lines[2] >= 0))


def _noise_level(frontier: Frontier, signal: Array) -> Array:
    """Bound the noise in the combination by the 2-norm of the last surpluses, or those before."""
    before = np.zeros(len(signal), dtype=bool)
    for k, (rows, below) in enumerate(frontier.links):
        is_late = frontier.depth_of[below, k] >= constants.NOISE_FIRST_DEPTH
        before[below[frontier.is_tip[rows, k] & is_late]] = True
    last = (frontier.is_tip & (frontier.depth_of > 0)).any(axis=1)
    earlier = np.linalg.norm(signal[before], axis=0) / constants.NOISE_DISCOUNT
    return constants.NOISE_SAFETY * np.maximum(np.linalg.norm(signal[last], axis=0), earlier)
