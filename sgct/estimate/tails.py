"""A bound on the tail, which is the sum of all the surpluses outside an index set.

Each outer surplus is continued out of the set as a geometric series, with the decay that its
direction has shown. This is a heuristic, which safety factors make reliable.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from sgct.estimate import constants
from sgct.estimate.decay import decays_at_exits, expected_decays, fastest_decays, guarded_sizes
from sgct.estimate.error_model import DirectionModel
from sgct.estimate.extrapolation import Extrapolation
from sgct.estimate.frontier import Frontier
from sgct.grids.arrays import Array


@dataclass(frozen=True)
class Tail:
    """The bound on the tail, split by the grids of the margin, and again by its causes."""

    margin: Array  # (m,): the part of each grid just outside the set
    by_direction: Array  # (d,): these and `solver_noise` have the same sum as `margin`
    solver_noise: float  # what is allowed for the noise of a user's solver
    decays: Array  # by direction and step: the expected ratio of the next surplus to this one
    stalled: list[int]  # the directions whose surpluses do not fall, so that the bound is void
    is_noisy: bool  # whether some surpluses have fallen far, and now only wander

    @property
    def total(self) -> float:
        """The whole bound."""
        return float(self.margin.sum())


def predict_tail(
    frontier: Frontier,
    surpluses: Array,
    noise: Array,
    models: Sequence[DirectionModel],
    extrapolations: Sequence[Extrapolation],
) -> Tail:
    """Bound the tail from the (n,) surpluses, each of which may be rounding up to its `noise`."""
    sizes = abs(surpluses)
    fastest = fastest_decays(frontier, sizes * (sizes > noise), models, extrapolations)
    sizes = guarded_sizes(frontier, sizes, fastest, models)
    signal = np.where(sizes > noise, sizes, 0)  # rounding errors neither decay nor add up
    decays, slow = expected_decays(frontier, signal, fastest)
    at_exits = decays_at_exits(frontier, signal, decays, models)
    bounds, outward_decay = _bounds_beyond_exits(frontier, signal, decays, at_exits)
    stalled, is_noisy = _stalled_directions(frontier, surpluses, bounds, slow, outward_decay)

    if is_noisy:  # errors of random sign add up like the root of their number
        bounds *= min(1, constants.NOISY_TAIL * _noise_level(frontier, signal) / bounds.sum())
    by_direction = np.bincount(frontier.exits.directions, bounds, len(models))
    solver_noise = 0.0
    if not is_noisy and _may_hold_solver_noise(frontier, surpluses, signal, models):
        # That noise, which no finer grid lowers, may be as large as the last surpluses.
        share = _noise_level(frontier, signal) / max(bounds.sum(), 1e-300)
        solver_noise = float(share * bounds.sum())
        bounds *= 1 + share
    margin = np.bincount(frontier.exits.targets, bounds)
    return Tail(margin, by_direction, solver_noise, decays, stalled, is_noisy)


def _bounds_beyond_exits(
    frontier: Frontier, signal: Array, decays: Array, at_exits: Array
) -> tuple[Array, float]:
    """Sum the geometric series that starts at each exit from the set, with its safety factors.

    Also returns the ratio of all the predicted surpluses of the margin to all the outer ones.
    """
    rows, directions, targets = frontier.exits
    following = signal[rows] * at_exits
    shares = 1 / np.bincount(targets)[targets]  # exits to one grid average their predictions
    outward = (following * shares).sum() / max(signal[frontier.is_outer].sum(), 1e-300)
    ratio = np.minimum(np.maximum(decays[directions, -1], outward), constants.SLOWEST_DECAY)
    series = 1 / (1 - ratio)
    return constants.SAFETY * following * shares * series * _further_safety(frontier), outward


@lru_cache(maxsize=64)  # all outputs share their sets
def _further_safety(frontier: Frontier) -> Array:
    """Return a factor for each exit, which exceeds 1 where the set says little of what follows."""
    rows, directions, _ = frontier.exits
    steps, widest = frontier.steps[rows, directions], frontier.interactions.max()
    is_shallow = (steps == constants.SHALLOW_STEPS) & (frontier.depths[directions] == steps)
    opens_interaction = (steps == 0) & (frontier.interactions[rows] == widest)
    is_narrow = widest <= constants.FEW_INTERACTIONS
    unseen = constants.UNSEEN_SAFETY if is_narrow else constants.SHALLOW_SAFETY
    return np.where(opens_interaction, unseen, np.where(is_shallow, constants.SHALLOW_SAFETY, 1))


def _stalled_directions(
    frontier: Frontier, surpluses: Array, bounds: Array, slow: list[int], outward_decay: float
) -> tuple[list[int], bool]:
    """Return the directions that do not converge, and whether the slow ones are all just noise."""
    rows, directions, _ = frontier.exits
    is_refined = frontier.steps[rows, directions] > 0
    weights = np.bincount(directions, bounds * is_refined, len(frontier.coarsest))
    slow = [k for k in slow if weights[k] > constants.NEGLIGIBLE_SHARE * bounds.sum()]
    if not slow:  # each direction converges, but together they may not
        return [int(weights.argmax())] if outward_decay > 1 else [], False
    stalled = [k for k in slow if not _is_noise(surpluses[frontier.axis(k)])]
    return stalled, not stalled


def _is_noise(line: Array) -> bool:
    """Tell whether the surpluses along an axis have fallen far, and now wander in sign."""
    run = constants.NOISE_RUN
    wanders = len(line) >= run and np.diff(np.sign(line[-run:])).any()
    last = line[-3:]  # which double beside a jump that no grid has resolved yet
    grows = len(set(np.sign(last))) == 1 and (np.diff(abs(last)) > 0).all()
    return bool(
        wanders and not grows and abs(line[-2:]).max() <= constants.NOISE_FALL * abs(line).max()
    )


def _may_hold_solver_noise(
    frontier: Frontier, surpluses: Array, signal: Array, models: Sequence[DirectionModel]
) -> bool:
    axes = (frontier.axis(k) for k, model in enumerate(models) if model.may_hide_jumps)
    return any(
        len(rows) and signal[rows[-1]] and not _falls_like_a_power(surpluses[rows[-3:]])
        for rows in axes
    )


def _falls_like_a_power(line: Array) -> bool:
    """Tell whether these are three surpluses of one sign, whose two decays roughly agree."""
    if len(line) < 3 or not line.all():
        return False
    low, high = constants.REGULAR_RATIOS
    return bool(low < line[0] * line[2] / line[1] ** 2 < high and line[1] / line[2] >= 0)


def _noise_level(frontier: Frontier, signal: Array) -> float:
    """Bound the noise in the combination by the 2-norm of the last surpluses, or those before."""
    before = np.zeros(len(signal), dtype=bool)
    for k, (rows, below) in enumerate(frontier.links):
        is_late = frontier.steps[below, k] >= constants.NOISE_FIRST_STEP
        before[below[frontier.is_tip[rows, k] & is_late]] = True
    last = (frontier.is_tip & (frontier.steps > 0)).any(axis=1)
    earlier = np.linalg.norm(signal[before]) / constants.NOISE_DISCOUNT
    return constants.NOISE_SAFETY * float(max(np.linalg.norm(signal[last]), earlier))
