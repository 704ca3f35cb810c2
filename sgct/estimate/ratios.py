"""The ratios of successive surpluses in each direction: what theory allows, and what they show.

A table of ratios has the shape (d, greatest depth + 2, m) for m quantities, and its entry [k, j]
leads from depth j to depth j + 1 of direction k. All rules here are heuristics.
"""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from sgct.estimate import constants
from sgct.estimate.error_model import DirectionModel
from sgct.estimate.extrapolation import Extrapolation, next_powers
from sgct.estimate.frontier import Frontier, sums_by
from sgct.grids.arrays import Array


def least_ratios(
    frontier: Frontier,
    signal: Array,
    models: Sequence[DirectionModel],
    extrapolations: Sequence[Sequence[Extrapolation]],
) -> Array:
    """Return the table of the smallest ratios that are believed. A smaller one is chance.

    `signal` holds the (n, m) sizes of the surpluses, with 0 for those that may be rounding.
    """
    width = int(frontier.depths.max()) + 2
    return np.array(
        [
            _of_gauss_rules(frontier, signal, k, width)
            if model.is_parameter
            else np.transpose([_of_powers(model, done[k], width) for done in extrapolations])
            for k, model in enumerate(models)
        ]
    )


def _of_powers(model: DirectionModel, done: Extrapolation, width: int) -> list[float]:
    """Return 2^-p for each depth, where h^p is the lowest power that extrapolation has left.

    An elimination predicts each level from the one before. Where the finest levels have missed
    that prediction, it gains less. Where they have met it closely, more is believed.
    """
    fastest = model.fastest_ratio
    if done and not model.may_hide_jumps and all(s.misfit < constants.CLOSE_MISFIT for s in done):
        fastest *= constants.CONFIRMED_GAIN
    least = max(model.assumed_ratio, fastest)
    ratios = [0.0] + [max(least, model.plain_ratio, 2.0 ** -done[0].power if done else 0)] * width
    for count, (power, start, misfit) in enumerate(done, start=1):
        higher = [p for p in next_powers(model, done[:count]) if p > power]
        unexplained = min(1, constants.MISFIT_WEIGHT * misfit) * 2.0**-power
        ratios[start:] = [max(least, 2.0 ** -min(higher, default=power), unexplained)] * width
    return ratios[:width]


def _of_gauss_rules(frontier: Frontier, signal: Array, k: int, width: int) -> Array:
    """Read the ratios of a Gauss rule from its surpluses, where a later level confirms them."""
    depth, ratios = frontier.depths[k], np.full((width, signal.shape[1]), constants.PLAIN_RATIO)
    if depth >= constants.SPECTRAL_DEPTH:
        largest, followed = np.zeros((2, depth + 1, signal.shape[1]))
        np.maximum.at(largest, frontier.depth_of[:, k], signal)
        np.maximum.at(followed, frontier.depth_of[:, k], signal * ~frontier.is_tip[:, k, None])
        envelope = np.maximum.accumulate(largest[::-1])[::-1]
        ratios[:depth] = envelope[1:] / np.maximum(envelope[:-1], 1e-300)
        accelerated = ratios[depth - 2] ** constants.MOST_ACCELERATION
        ratios[depth - 1 :] = np.maximum(ratios[depth - 1], accelerated)
        if depth >= constants.ROUGHNESS_DEPTH:  # at a kink or a jump, rules agree by chance
            late = envelope[max(depth - 2, constants.ROUGHNESS_DEPTH - 1)]
            ratios[:, late > constants.STILL_ROUGH * envelope[1]] = constants.ROUGH_INTEGRAND_RATIO
        # A parameter may act only together with another, and its own axis then shows nothing.
        is_unseen = followed[:depth] < constants.FOLLOWED_SHARE * largest[:depth]
        ratios[:depth] = np.maximum(ratios[:depth], constants.PLAIN_RATIO * is_unseen)
    ratios[0] = 0
    return np.minimum(ratios, constants.ROUGH_INTEGRAND_RATIO)


def guarded_sizes(
    frontier: Frontier, sizes: Array, least: Array, models: Sequence[DirectionModel]
) -> Array:
    """Raise each of the (n, m) sizes to what the least ratio leaves of the one before it.

    A surplus can be small by chance, as where it changes sign. Rough data give runs of such.
    """
    guarded = sizes.copy()
    for k, (rows, below) in enumerate(frontier.links):
        ratio = least[k, frontier.depth_of[below, k]]
        guarded[rows] = np.maximum(guarded[rows], ratio * sizes[below])
        for _ in range(constants.CHANCE_RUN if models[k].assumed_ratio else 1):
            guarded[rows] = np.maximum(guarded[rows], ratio * guarded[below])
    return guarded


def expected_ratios(frontier: Frontier, signal: Array, least: Array) -> tuple[Array, Array]:
    """Return the table of the ratios to expect, and the (d, m) directions too slow to sum."""
    ratios, is_slow = np.empty_like(least), np.zeros(least.shape[::2], dtype=bool)
    for k, depth in enumerate(frontier.depths):
        seen = _observed(frontier, signal, k)
        ratios[k, :depth] = np.maximum(seen, least[k, :depth])
        ratios[k, depth:], is_slow[k] = _final_ratio(seen, least[k, depth])
    return ratios, is_slow


def _observed(frontier: Frontier, signal: Array, k: int) -> Array:
    """Measure each depth's ratio over the whole set and its outer rows, and take the larger."""
    rows, below = frontier.links[k]
    of_rows, depth = frontier.depth_of[below, k], frontier.depths[k]
    is_surplus = below > 0  # the first row is the value itself
    ratios = np.zeros((depth, signal.shape[1]))
    for chosen in (is_surplus, is_surplus & frontier.is_outer[rows]):
        later, earlier = (sums_by(of_rows[chosen], signal[r[chosen]], depth) for r in (rows, below))
        least = later / constants.LARGEST_RATIO + 1e-300
        ratios = np.maximum(ratios, later / np.maximum(earlier, least))
    return ratios


def _final_ratio(seen: Array, least: Array) -> tuple[Array | float, Array | bool]:
    """Return the ratio to expect beyond the finest level, and whether it is too slow to sum."""
    recent, slowest = np.maximum(seen[1:][-2:], least), constants.SLOWEST_RATIO
    if not len(recent):
        return slowest, False
    if len(recent) == 1:
        limit = np.maximum(constants.SLOWEST_FIRST_RATIO, constants.FIRST_RATIO_SLACK * least)
        return np.minimum(recent[0], slowest), recent[0] > limit
    mean = np.sqrt(recent[0] * recent[1])
    is_slow = (mean > slowest) | (recent[1] > constants.STALLING_RISE)
    return np.minimum(np.maximum(mean, recent[1]), slowest), is_slow


def ratios_at_exits(
    frontier: Frontier, signal: Array, ratios: Array, models: Sequence[DirectionModel]
) -> Array:
    """Return the ratio to expect at each exit from the set, given the table of `ratios`.

    A coarse mesh smooths the response to an uncertain parameter, so the ratio that it shows there
    is too small for finer ones. It is not believed for a depth that no finer mesh has taken, nor
    where a surplus does not fall as the mesh is refined. Likewise, the outer nodes of a rule that
    has met only the coarsest mesh may be far less resolved by it than the inner ones.
    """
    rows, directions, _ = frontier.exits
    depth = frontier.depth_of[rows, directions]
    expected = ratios[directions, depth]
    is_parameter = np.array([model.is_parameter for model in models])
    if not is_parameter.any():
        return np.asarray(expected)
    is_finer, persists = np.zeros(len(signal), dtype=bool), np.zeros(signal.shape, dtype=bool)
    for finer, below in compress(frontier.links, ~is_parameter):
        is_finer[finer] = True
        persists[finer] |= signal[finer] > constants.UNRESOLVED_RESPONSE * signal[below]
    tried = frontier.depth_of[is_finer].max(axis=0, initial=0)
    untried = constants.PLAIN_RATIO * (is_finer[rows] & (depth == tried[directions]))
    least = np.where(persists[rows], constants.ROUGH_INTEGRAND_RATIO, untried[:, None])
    has_only_coarsest = (frontier.depth_of > tried).any(axis=1)[rows, None] & signal[is_finer].any(
        axis=0
    )
    in_mesh = constants.PLAIN_RATIO * has_only_coarsest
    in_rule = least * (depth > 0)[:, None]
    return np.maximum(expected, np.where(is_parameter[directions, None], in_rule, in_mesh))
