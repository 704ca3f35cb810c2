"""How fast the surpluses decay in each direction: what theory allows, and what they show.

A decay is the ratio of a surplus to the one a step before it. A table of decays has the shape
(d, most steps + 2), and its entry [k, j] leads from step j to step j + 1 of direction k.
All rules here are heuristics.
"""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from sgct.estimate import constants
from sgct.estimate.error_model import DirectionModel
from sgct.estimate.extrapolation import Extrapolation, next_powers
from sgct.estimate.frontier import Frontier
from sgct.grids.arrays import Array


def fastest_decays(
    frontier: Frontier,
    signal: Array,
    models: Sequence[DirectionModel],
    extrapolations: Sequence[Extrapolation],
) -> Array:
    """Return the table of the fastest decays that are believed. A faster one is chance.

    `signal` holds the (n,) sizes of the surpluses, with 0 for those that may be rounding.
    """
    width = int(frontier.depths.max()) + 2
    return np.array(
        [
            _spectral_decays(frontier, signal, k, width)
            if model.is_spectral
            else _algebraic_decays(model, extrapolations[k], width)
            for k, model in enumerate(models)
        ]
    )


def _algebraic_decays(model: DirectionModel, done: Extrapolation, width: int) -> Array:
    """Return 2^-p for each step, where h^p is the lowest power that extrapolation has left.

    A Richardson step predicts each level from the one before. Where the finest levels have missed
    that prediction, the step gains less. Where they have met it closely, more is believed.
    """
    decays = np.zeros(width)
    decays[1:] = max(model.plain_decay, 2.0 ** -done[0].power if done else 0)
    for count, (power, start, misfit) in enumerate(done, start=1):
        higher = [p for p in next_powers(model, done[:count]) if p > power]
        unexplained = min(1, constants.MISFIT_WEIGHT * misfit) * 2.0**-power
        decays[start:] = max(2.0 ** -min(higher, default=power), unexplained)
    fastest = model.fastest_decay
    if done and not model.may_hide_jumps and all(s.misfit < constants.CLOSE_MISFIT for s in done):
        fastest *= constants.CONFIRMED_GAIN
    decays[1:] = np.maximum(decays[1:], max(model.assumed_decay, fastest))
    return decays


def _spectral_decays(frontier: Frontier, signal: Array, k: int, width: int) -> Array:
    """Read the decays of a Gauss rule from its surpluses, where a later level confirms them."""
    depth, decays = frontier.depths[k], np.full(width, constants.PLAIN_DECAY)
    if depth >= constants.SPECTRAL_STEPS:
        largest, followed = np.zeros((2, depth + 1))
        np.maximum.at(largest, frontier.steps[:, k], signal)
        np.maximum.at(followed, frontier.steps[:, k], signal * ~frontier.is_tip[:, k])
        envelope = np.maximum.accumulate(largest[::-1])[::-1]
        decays[:depth] = envelope[1:] / np.maximum(envelope[:-1], 1e-300)
        accelerated = decays[depth - 2] ** constants.MOST_ACCELERATION
        decays[depth - 1 :] = max(decays[depth - 1], accelerated)
        if _is_rough_integrand(envelope):
            decays[:] = constants.ROUGH_INTEGRAND_DECAY
        # A parameter may act only together with another, and its own axis then shows nothing.
        unseen = np.flatnonzero(followed[:depth] < constants.FOLLOWED_SHARE * largest[:depth])
        decays[unseen] = np.maximum(decays[unseen], constants.PLAIN_DECAY)
    decays[0] = 0
    return np.minimum(decays, constants.ROUGH_INTEGRAND_DECAY)


def _is_rough_integrand(envelope: Array) -> bool:
    """Tell whether surpluses stay as large as at a kink or a jump, where rules agree by chance."""
    depth = len(envelope) - 1
    if depth < constants.ROUGHNESS_STEPS:
        return False
    late = envelope[max(depth - 2, constants.ROUGHNESS_STEPS - 1)]
    return bool(late > constants.STILL_ROUGH * envelope[1])


def guarded_sizes(
    frontier: Frontier, sizes: Array, fastest: Array, models: Sequence[DirectionModel]
) -> Array:
    """Raise each of the (n,) sizes to what the fastest decay leaves of the one before it.

    A surplus can be small by chance, as where it changes sign. Rough data give runs of such.
    """
    guarded = sizes.copy()
    for k, (rows, below) in enumerate(frontier.links):
        decay = fastest[k, frontier.steps[below, k]]
        guarded[rows] = np.maximum(guarded[rows], decay * sizes[below])
        for _ in range(constants.CHANCE_RUN if models[k].assumed_decay else 1):
            guarded[rows] = np.maximum(guarded[rows], decay * guarded[below])
    return guarded


def expected_decays(frontier: Frontier, signal: Array, fastest: Array) -> tuple[Array, list[int]]:
    """Return the table of the decays to expect, and the directions that are too slow to sum."""
    decays, slow = np.empty_like(fastest), []
    for k, depth in enumerate(frontier.depths):
        seen = _observed_decays(frontier, signal, k)
        decays[k, :depth] = np.maximum(seen, fastest[k, :depth])
        decays[k, depth:], is_slow = _final_decay(seen, fastest[k, depth])
        if is_slow:
            slow.append(k)
    return decays, slow


def _observed_decays(frontier: Frontier, signal: Array, k: int) -> Array:
    """Measure each step's decay over the whole set and over its outer rows, and take the slower."""
    rows, below = frontier.links[k]
    steps, depth = frontier.steps[below, k], frontier.depths[k]
    is_surplus = below > 0  # the first row is the value itself
    ratios = np.zeros(depth)
    for chosen in (is_surplus, is_surplus & frontier.is_outer[rows]):
        later = np.bincount(steps, signal[rows] * chosen, depth)
        earlier = np.bincount(steps, signal[below] * chosen, depth)
        least = later / constants.LARGEST_RATIO + 1e-300
        ratios = np.maximum(ratios, later / np.maximum(earlier, least))
    return ratios


def _final_decay(seen: Array, fastest: float) -> tuple[float, bool]:
    """Return the decay to expect beyond the finest level, and whether it is too slow to sum."""
    recent, slowest = np.maximum(seen[1:][-2:], fastest), constants.SLOWEST_DECAY
    if not len(recent):
        return slowest, False
    if len(recent) == 1:
        limit = max(constants.SLOWEST_FIRST_DECAY, constants.FIRST_DECAY_SLACK * fastest)
        return min(recent[0], slowest), bool(recent[0] > limit)
    mean = float(np.sqrt(recent.prod()))
    is_slow = mean > slowest or recent[1] > constants.STALLING_RISE
    return min(max(mean, recent[1]), slowest), bool(is_slow)


def decays_at_exits(
    frontier: Frontier, signal: Array, decays: Array, models: Sequence[DirectionModel]
) -> Array:
    """Return the decay to expect at each exit from the set, given the table of `decays`.

    A coarse mesh smooths the response to an uncertain parameter, so the decay that it shows there
    is too fast for finer ones. It is not believed for a step that no finer mesh has taken, nor
    where a surplus does not fall as the mesh is refined. Likewise, the outer nodes of a rule that
    has met only the coarsest mesh may be far less resolved by it than the inner ones.
    """
    rows, directions, _ = frontier.exits
    steps = frontier.steps[rows, directions]
    expected = decays[directions, steps]
    is_spectral = np.array([model.is_spectral for model in models])
    if not is_spectral.any():
        return np.asarray(expected)
    is_finer, persists = np.zeros((2, len(signal)), dtype=bool)
    for finer, below in compress(frontier.links, ~is_spectral):
        is_finer[finer] = True
        persists[finer] |= signal[finer] > constants.UNRESOLVED_RESPONSE * signal[below]
    tried = frontier.steps[is_finer].max(axis=0, initial=0)
    is_untried = is_finer[rows] & (steps == tried[directions])
    least = np.select(
        [persists[rows], is_untried], [constants.ROUGH_INTEGRAND_DECAY, constants.PLAIN_DECAY]
    )
    has_only_coarsest = (frontier.steps > tried).any(axis=1) & signal[is_finer].any()
    in_mesh = constants.PLAIN_DECAY * has_only_coarsest[rows]
    return np.asarray(
        np.maximum(expected, np.where(is_spectral[directions], least * (steps > 0), in_mesh))
    )
