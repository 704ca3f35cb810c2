"""What lies beyond an index set, predicted from how its surpluses decay in each direction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sgct.combine.extrapolation import next_powers
from sgct.combine.frontier import Frontier
from sgct.grids.arrays import Array
from sgct.grids.traits import Powers, Trait

# `make calibrate` shows what these constants achieve.
SAFETY = 3.0
SHALLOW = 2.0  # a further factor for a direction with only two refinements
_PLAIN_DECAY = 0.25
_SLOWEST_DECAY = 0.75
_SLOWEST_FIRST_DECAY = 0.5
_NOISE_FALL = 1e-3  # below the largest surplus, where one that wanders is the solver's noise
_NEGLIGIBLE = 0.02  # a share of the tail, whose decay does not matter
_LARGEST_RATIO = 8.0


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
    traits: Sequence[Trait],
    removed: Sequence[Powers],
) -> Tail:
    """`noise` is the size up to which each surplus may be a rounding error."""
    width = int(frontier.depths.max()) + 2
    fastest = np.array(
        [_fastest_decays(*pair, width) for pair in zip(traits, removed, strict=True)]
    )
    sizes = _guarded(frontier, abs(surpluses), fastest, traits)
    signal = np.where(sizes > noise, sizes, 0)
    decays, last, slow = np.empty_like(fastest), np.empty(len(traits)), []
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
    parts = SAFETY * following * shares * beyond * caution

    by_direction = np.bincount(directions, parts * (steps > 0), len(traits))
    slow = [k for k in slow if by_direction[k] > _NEGLIGIBLE * parts.sum()]
    stalled = [k for k in slow if not _is_noise(frontier, surpluses, k)]
    if outward > 1 and not slow:
        stalled = [int(by_direction.argmax())]
    return Tail(np.bincount(targets, parts), decays, stalled, bool(slow) and not stalled)


def _fastest_decays(trait: Trait, removed: Powers, width: int) -> Array:
    """By step: the ratio to the next surplus that theory allows. A smaller one is chance."""
    decays = np.zeros(width)
    decays[1:] = 2.0 ** -removed[0] if removed and removed[0] < 2 else _PLAIN_DECAY
    for count in range(1, len(removed) + 1):
        higher = [p for p in next_powers(trait, removed[:count]) if p > removed[count - 1]]
        decays[count:] = 2.0 ** -min(higher, default=removed[count - 1])
    decays[1:] = np.maximum(decays[1:], trait.assumed_decay)
    return decays


def _guarded(frontier: Frontier, sizes: Array, fastest: Array, traits: Sequence[Trait]) -> Array:
    """A surplus that is small by chance, as where it changes sign, counts as it would have been."""
    guarded = sizes.copy()
    for k, (rows, below) in enumerate(frontier.links):
        decay = fastest[k, frontier.steps[below, k]]
        guarded[rows] = np.maximum(guarded[rows], decay * sizes[below])
        for _ in range(3 if traits[k].assumed_decay else 0):  # rough data give runs of such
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


def _is_noise(frontier: Frontier, surpluses: Array, k: int) -> bool:
    """Whether the surpluses along an axis have fallen far, and now wander in sign."""
    line = surpluses[(frontier.interactions == 1) & (frontier.steps[:, k] > 0)]
    wanders = len(line) >= 4 and np.count_nonzero(np.diff(np.sign(line[-4:]))) >= 1
    return bool(wanders and abs(line[-2:]).max() <= _NOISE_FALL * abs(line).max())
