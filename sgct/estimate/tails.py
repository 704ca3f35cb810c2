"""What lies beyond an index set, predicted from how its surpluses decay in each direction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sgct.estimate.error_model import DirectionModel
from sgct.estimate.extrapolation import Removals, next_powers
from sgct.estimate.frontier import Frontier
from sgct.grids.arrays import Array

# `make calibrate` shows what these constants achieve.
SAFETY = 3.0
SHALLOW = 2.0  # a further factor for a direction with only two refinements
UNSEEN = 16.0  # and one for more directions together than any subgrid refines
_PLAIN_DECAY = 0.25
_SLOWEST_DECAY = 0.75
_SLOWEST_FIRST_DECAY = 0.5
_NOISE_FALL = 1e-3  # below the largest surplus, where one that wanders is the solver's noise
_NEGLIGIBLE = 0.02  # a share of the tail, whose decay does not matter
_MOST_ACCELERATION = 1.25  # the power of one ratio of surpluses that the next may fall to
_STILL_ROUGH = 1e-3  # of the first surplus, where that of a smooth integrand has fallen further
_LARGEST_RATIO = 1e6


@dataclass(frozen=True)
class Tail:
    margin: Array  # for each index just outside the set: its share of the bound
    decays: Array  # by direction and step: the expected ratio of the next surplus to this one
    stalled: list[int]  # the directions whose surpluses do not fall
    is_noisy: bool

    @property
    def total(self) -> float:
        return float(self.margin.sum())


def predict_tail(
    frontier: Frontier,
    surpluses: Array,
    noise: Array,
    models: Sequence[DirectionModel],
    removed: Sequence[Removals],
) -> Tail:
    """`noise` is the size up to which each surplus may be a rounding error."""
    width = int(frontier.depths.max()) + 2
    fastest = np.array(
        [_fastest_decays(*pair, width) for pair in zip(models, removed, strict=True)]
    )
    for k in (k for k, trait in enumerate(models) if trait.is_spectral):
        fastest[k] = _spectral_decays(frontier, abs(surpluses) * (abs(surpluses) > noise), k, width)
    sizes = _guarded(frontier, abs(surpluses), fastest, models)
    signal = np.where(sizes > noise, sizes, 0)
    decays, last, slow = np.empty_like(fastest), np.empty(len(models)), []
    for k, depth in enumerate(frontier.depths):
        seen = _observed_decays(frontier, signal, k)
        last[k], is_slow = _final_decay(seen, fastest[k, depth])
        decays[k, :depth], decays[k, depth:] = np.maximum(seen, fastest[k, :depth]), last[k]
        slow += [k] * is_slow

    rows, directions, targets = frontier.margin
    steps = frontier.steps[rows, directions]
    # Rounding errors do not decay, and do not add up either.
    following = signal[rows] * decays[directions, steps]
    shares = 1 / np.bincount(targets)[targets]
    outward = (following * shares).sum() / max(signal[frontier.is_outer].sum(), 1e-300)
    beyond = 1 / (1 - np.minimum(np.maximum(last[directions], outward), _SLOWEST_DECAY))
    caution = np.where((frontier.depths[directions] <= 2) & (steps >= 2), SHALLOW, 1)
    widest = frontier.interactions.max()
    caution = np.where(
        (steps == 0) & (frontier.interactions[rows] == widest),
        UNSEEN if widest <= 3 else SHALLOW,
        caution,
    )
    parts = SAFETY * following * shares * beyond * caution

    by_direction = np.bincount(directions, parts * (steps > 0), len(models))
    slow = [k for k in slow if by_direction[k] > _NEGLIGIBLE * parts.sum()]
    stalled = [k for k in slow if not _is_noise(frontier, surpluses, k)]
    if outward > 1 and not slow:
        stalled = [int(by_direction.argmax())]
    if slow and not stalled:  # errors of random sign add up like a root of their number
        parts *= min(1, 2 * _noise_level(frontier, signal) / parts.sum())
    elif any(
        t.may_hide_jumps and _is_irregular(frontier, surpluses, signal, k)
        for k, t in enumerate(models)
    ):
        # The solver's noise, which no finer grid lowers, may be as large as the last surpluses.
        parts *= 1 + _noise_level(frontier, signal) / max(parts.sum(), 1e-300)
    return Tail(np.bincount(targets, parts), decays, stalled, bool(slow) and not stalled)


def _fastest_decays(trait: DirectionModel, removed: Removals, width: int) -> Array:
    """By step: the ratio to the next surplus that theory allows. A smaller one is chance."""
    decays = np.zeros(width)
    decays[1:] = max(_PLAIN_DECAY, 2.0 ** -removed[0].power if removed else 0)
    for count, (power, start) in enumerate(removed, start=1):
        higher = [p for p in next_powers(trait, removed[:count]) if p > power]
        decays[start:] = 2.0 ** -min(higher, default=power)
    decays[1:] = np.maximum(decays[1:], max(trait.assumed_decay, trait.fastest_decay))
    return decays


def _spectral_decays(frontier: Frontier, signal: Array, k: int, width: int) -> Array:
    """The same from the data. A fall is believed once a later level has confirmed it."""
    depth, decays = frontier.depths[k], np.full(width, _PLAIN_DECAY)
    if depth >= 3:
        largest, followed = np.zeros((2, depth + 1))
        np.maximum.at(largest, frontier.steps[:, k], signal)
        np.maximum.at(followed, frontier.steps[:, k], signal * ~frontier.is_tip[:, k])
        envelope = np.maximum.accumulate(largest[::-1])[::-1]
        decays[:depth] = envelope[1:] / np.maximum(envelope[:-1], 1e-300)
        decays[depth - 1 :] = max(decays[depth - 1], decays[depth - 2] ** _MOST_ACCELERATION)
        if depth >= 5 and envelope[max(depth - 2, 4)] > _STILL_ROUGH * envelope[1]:
            decays[:] = _SLOWEST_FIRST_DECAY  # as at a kink or a jump, where rules agree by chance
        # A parameter may act only together with another, and its own axis then shows nothing.
        unseen = np.flatnonzero(followed[:depth] < 0.1 * largest[:depth])
        decays[unseen] = np.maximum(decays[unseen], _PLAIN_DECAY)
    decays[0] = 0
    return np.minimum(decays, _SLOWEST_FIRST_DECAY)


def _guarded(
    frontier: Frontier, sizes: Array, fastest: Array, models: Sequence[DirectionModel]
) -> Array:
    """A surplus that is small by chance, as where it changes sign, counts as it would have been."""
    guarded = sizes.copy()
    for k, (rows, below) in enumerate(frontier.links):
        decay = fastest[k, frontier.steps[below, k]]
        guarded[rows] = np.maximum(guarded[rows], decay * sizes[below])
        for _ in range(4 if models[k].assumed_decay else 1):  # rough data give runs of such
            guarded[rows] = np.maximum(guarded[rows], decay * guarded[below])
    return guarded


def _observed_decays(frontier: Frontier, signal: Array, k: int) -> Array:
    """By step: over the whole set or on its frontier, whichever is slower."""
    rows, below = frontier.links[k]
    steps, depth = frontier.steps[below, k], frontier.depths[k]
    is_surplus = below > 0  # the first row is the value itself
    ratios = np.zeros(depth)
    for chosen in (is_surplus, is_surplus & frontier.is_outer[rows]):
        later = np.bincount(steps, signal[rows] * chosen, depth)
        earlier = np.bincount(steps, signal[below] * chosen, depth)
        ratios = np.maximum(ratios, later / np.maximum(earlier, later / _LARGEST_RATIO + 1e-300))
    return ratios


def _final_decay(seen: Array, fastest: float) -> tuple[float, bool]:
    """The ratio to expect beyond the finest level, and whether it is too slow to sum."""
    recent = np.maximum(seen[1:][-2:], fastest)
    if not len(recent):
        return _SLOWEST_DECAY, False
    if len(recent) == 1:
        return min(recent[0], _SLOWEST_DECAY), bool(
            recent[0] > max(_SLOWEST_FIRST_DECAY, 1.2 * fastest)
        )
    mean = float(np.sqrt(recent.prod()))
    return min(max(mean, recent[1]), _SLOWEST_DECAY), bool(mean > _SLOWEST_DECAY or recent[1] > 1.5)


def _is_irregular(frontier: Frontier, surpluses: Array, signal: Array, k: int) -> bool:
    """Unless an axis's last three surpluses fall like a power, or to rounding."""
    rows = frontier.axis(k)[-3:]
    if not len(rows) or not signal[rows[-1]]:
        return False
    line = surpluses[rows]
    if len(line) < 3 or not line.all():
        return True
    return not 0.6 < line[0] * line[2] / line[1] ** 2 < 1.7 or line[1] / line[2] < 0


def _noise_level(frontier: Frontier, signal: Array) -> float:
    before = np.zeros(len(signal), dtype=bool)
    for k, (rows, below) in enumerate(frontier.links):
        before[below[frontier.is_tip[rows, k] & (frontier.steps[below, k] > 2)]] = True
    last = (frontier.is_tip & (frontier.steps > 0)).any(axis=1)
    return 2.5 * float(max(np.linalg.norm(signal[last]), np.linalg.norm(signal[before]) / 3))


def _is_noise(frontier: Frontier, surpluses: Array, k: int) -> bool:
    """Whether the surpluses along an axis have fallen far, and now wander in sign."""
    line = surpluses[frontier.axis(k)]
    wanders = len(line) >= 4 and np.count_nonzero(np.diff(np.sign(line[-4:]))) >= 1
    return bool(wanders and abs(line[-2:]).max() <= _NOISE_FALL * abs(line).max())
