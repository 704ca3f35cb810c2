"""The best value and its error bar, as a function of an index set and its values."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from sgct.combine.extrapolation import Removals, extrapolate, may_be_a_jump, without
from sgct.combine.frontier import Frontier, frontier_of, without_gaps
from sgct.combine.tails import Tail, predict_tail
from sgct.grids.arrays import Array, Levels
from sgct.grids.traits import Foresight, Trait

_MOST_DROPPED_LEVELS = 3
_FEWEST_KEPT_LEVELS = 10  # below those that are dropped for their rounding
_SUDDEN = 8
_UNRESOLVED = 0.03  # of the value: a surplus that shows the level below it to be too coarse
_ROUNDING = 4e-15  # of one subgrid's value, relative to its field
_MAY_BE_ROUNDING = 2e-13

NO_SOLVE = "no subgrid has an interior node; raise grid.max_level, or give a tolerance"
REFINE = "raise grid.max_level, or give a tolerance"


@dataclass(frozen=True)
class Estimate:
    value: float
    bar: float
    reason: str = ""  # why the bar is infinite, and the cure
    frontier: Frontier | None = None
    tail: Tail | None = None
    removed: list[Removals] = field(default_factory=list)
    wanted: list[Levels] = field(default_factory=list)  # grids without which it stays infinite
    rows: Array | None = None  # of the given set: those that the value is summed over

    def refused(self, reason: str, wanted: list[Levels] | None = None) -> "Estimate":
        return replace(self, bar=math.inf, reason=reason, wanted=wanted or [])


def estimate(levels: Array, values: Array, scales: Array, foresight: Foresight) -> Estimate:
    """From the solved grids of a downward-closed set, in order.

    `values` is NaN where a solve failed. A value's rounding error is relative to its `scale`.
    """

    def within(part: Array) -> list[Estimate]:
        subsets = (
            part[rows] for rows in _subsets(levels[part], np.isnan(values[part]), foresight.traits)
        )
        return [
            replace(
                _on_one_set(frontier_of(levels[rows]), values[rows], scales[rows], foresight),
                rows=rows,
            )
            for rows in subsets
        ]

    candidates = within(np.arange(len(levels)))
    if not candidates:
        return Estimate(math.nan, math.inf, "the coarsest subgrids failed; raise grid.min_levels")
    best = min(candidates, key=lambda candidate: candidate.bar)
    finest = levels[:, levels.max(axis=0).argmax()]
    # The finest grids can add more rounding error than they take away.
    if best.tail and math.isfinite(best.bar) and best.tail.total < 0.5 * best.bar:
        for top in range(max(finest.max() - 2, finest[0] + _FEWEST_KEPT_LEVELS), finest.max()):
            candidates += within(np.flatnonzero(finest <= top))
        best = min(candidates, key=lambda candidate: candidate.bar)
    for other in candidates:  # two bars that both hold must overlap
        if abs(other.value - best.value) > other.bar + best.bar:
            best = replace(best, bar=abs(other.value - best.value) + other.bar)
    return best


def summed_alike(found: Estimate, values: Array) -> float:
    """Other values on the same set, combined and extrapolated as that estimate's were."""
    assert found.frontier is not None
    surpluses = found.frontier.index_set.surpluses(values[found.rows])
    for k, removals in enumerate(found.removed):
        for removal in removals:
            surpluses = without(removal, found.frontier, surpluses, k)
    return math.fsum(surpluses.tolist())


def _subsets(levels: Array, failed: Array, traits: tuple[Trait, ...]) -> Iterator[Array]:
    """The rows from each floor on. Coarse grids that resolve nothing only spoil the sum."""
    steps = levels - levels[0]
    kept_steps = [5 if trait.assumed_decay or trait.may_hide_jumps else 3 for trait in traits]
    spare = np.maximum(steps.max(axis=0) - (2 if failed.any() else np.array(kept_steps)), 0)
    spare *= [not trait.is_spectral for trait in traits]
    for dropped in range(min(_MOST_DROPPED_LEVELS, spare.max()) + 1):
        rows = np.flatnonzero((steps >= np.minimum(dropped, spare)).all(axis=1))
        rows = rows[without_gaps(levels[rows], failed[rows])]
        if len(rows) >= (3 if dropped else 1):
            yield rows


def _on_one_set(frontier: Frontier, values: Array, scales: Array, foresight: Foresight) -> Estimate:
    traits, plain = foresight.traits, frontier.index_set.surpluses(values)
    noise = _MAY_BE_ROUNDING * scales * 2.0 ** (frontier.interactions / 2)
    rounding = 2 * _ROUNDING * float(scales.max()) * frontier.amplification
    finest = np.add(frontier.floor, frontier.depths)
    rounding += float(scales.min() * np.dot([trait.rounding for trait in traits], 4.0**finest))

    def judged(surpluses: Array, removed: list[Removals]) -> Estimate:
        tail = predict_tail(frontier, surpluses, noise, traits, removed)
        unexplained = np.where(abs(surpluses) <= noise, surpluses, 0)[frontier.is_outer]
        bar = tail.total + rounding + 3 * float(np.linalg.norm(unexplained))
        found = Estimate(math.fsum(surpluses.tolist()), bar, "", frontier, tail, removed)
        if tail.stalled:
            names = _listed(traits, tail.stalled)
            return found.refused(
                f"the surpluses do not fall in {names}, so the solution is not resolved or not "
                "smooth; raise grid.min_levels or grid.max_level, or give a tolerance"
            )
        return found

    result = judged(*extrapolate(frontier, plain, traits))
    if result.reason and any(result.removed):
        result = judged(plain, [()] * len(traits))
    elif any(
        trait.may_hide_jumps and first.power <= 1 and may_be_a_jump(frontier, plain, k, first.power)
        for k, trait in enumerate(traits)
        for first in result.removed[k][:1]
    ):
        result = replace(judged(plain, [()] * len(traits)), value=result.value)
    for reason, wanted in _blind_spots(frontier, plain, noise, foresight):
        result = result.refused(reason, result.wanted + wanted)
    return result


def _blind_spots(
    frontier: Frontier, surpluses: Array, noise: Array, foresight: Foresight
) -> Iterator[tuple[str, list[Levels]]]:
    """What no surplus of this set can show, the gravest last."""
    traits, floor = foresight.traits, frontier.floor
    units = np.eye(len(floor), dtype=int)
    refined = frontier.steps > 0

    if len(floor) > 1:
        alone = np.flatnonzero(~refined[frontier.interactions > 1].any(axis=0))
        if len(alone):
            yield (
                f"no subgrid refines {_listed(traits, alone.tolist())} together with another "
                "direction; raise grid.interaction_order or grid.max_level, or give a tolerance",
                [tuple(floor + units[k] + units[0 if k else 1]) for k in alone],
            )

    is_seen = refined[abs(surpluses) > noise].any(axis=0)
    needed = np.array(
        [
            t.fewest_steps if seen else t.fewest_if_zero
            for t, seen in zip(traits, is_seen, strict=True)
        ]
    )
    if len(shallow := np.flatnonzero(frontier.depths < needed)):
        yield (
            f"too few levels in {_listed(traits, shallow.tolist())} to see a rate; {REFINE}",
            [tuple(floor + needed[k] * units[k]) for k in shallow],
        )

    if (joint := _joint_rise(frontier, surpluses, noise)) is not None and not frontier.reaches(
        joint
    ):
        yield f"no subgrid resolves what two directions show late; {REFINE}", [tuple(joint)]

    clear = np.where(abs(surpluses) > 1e4 * noise, surpluses, 0)
    if untried := [x for x in _beside_resolved(frontier, clear, traits) if not frontier.reaches(x)]:
        yield f"some directions are refined only on grids that are too coarse; {REFINE}", untried

    for feature in foresight.features:
        seeing = np.maximum(floor, feature.levels)
        finer = [seeing + 2 * units[k] for k in np.flatnonzero(np.greater(feature.levels, floor))]
        if missing := [tuple(levels) for levels in finer if not frontier.reaches(levels)]:
            yield (
                f"the grids do not resolve {feature.key}, which needs the levels "
                f"{seeing.tolist()} and finer; raise grid.min_levels, or give a tolerance",
                missing,
            )

    if objection := foresight.objection(frontier.levels):
        yield objection, []


def _joint_rise(frontier: Frontier, surpluses: Array, noise: Array) -> Array | None:
    """Where the surpluses jump up along two axes, the grid that is that fine in both."""
    rises = []
    for k in range(len(frontier.floor)):
        rows = frontier.axis(k)
        line = np.maximum(abs(surpluses[rows]), noise[rows])
        late = np.flatnonzero(line[1:] > _SUDDEN * np.maximum.accumulate(line)[:-1])
        rises += [(line[step + 1], k, step + 2) for step in late[-1:]]
    if len(rises) < 2:
        return None
    levels = frontier.floor.copy()
    for _, k, steps in sorted(rises)[-2:]:
        levels[k] += steps
    return levels


def _beside_resolved(
    frontier: Frontier, surpluses: Array, traits: tuple[Trait, ...]
) -> Iterator[Levels]:
    """Where one direction is resolved late, the grids that refine each other one there.

    On the coarser grids, the error in time or in another direction can be a tiny share of its own.
    """
    units, value = np.eye(len(frontier.floor), dtype=int), abs(surpluses.sum())
    for k in (k for k, trait in enumerate(traits) if not trait.is_spectral):
        line = abs(surpluses[frontier.axis(k)])
        large = np.flatnonzero(line > _UNRESOLVED * max(value, 0.3 * line.max(initial=0)))
        if len(large) and large[-1] >= 1:
            resolved = frontier.floor + (large[-1] + 2) * units[k]
            yield from (tuple(resolved + unit) for unit in np.delete(units, k, axis=0))


def _listed(traits: tuple[Trait, ...], directions: list[int]) -> str:
    names = [traits[k].name for k in directions]
    return (
        ", ".join(names) if len(names) <= 4 else f"{', '.join(names[:3])} and {len(names) - 3} more"
    )
