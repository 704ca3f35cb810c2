"""The best value and its error bar, as a function of an index set and its values."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from sgct.estimate.blind_spots import blind_spots, listed
from sgct.estimate.error_model import DirectionModel, ErrorModel
from sgct.estimate.extrapolation import Removals, extrapolate, may_be_a_jump, without
from sgct.estimate.frontier import Frontier, frontier_of, without_gaps
from sgct.estimate.tails import Tail, predict_tail
from sgct.grids.arrays import Array, Levels

_MOST_DROPPED_LEVELS = 3
_FEWEST_KEPT_LEVELS = 4  # below those that are dropped for their rounding
_ROUNDING = 4e-15  # of one subgrid's value, relative to its field
_MAY_BE_ROUNDING = 2e-13

NO_SOLVE = "no subgrid has an interior node; raise grid.max_level, or give a tolerance"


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


def estimate(levels: Array, values: Array, scales: Array, error_model: ErrorModel) -> Estimate:
    """From the solved grids of a downward-closed set, in order.

    `values` is NaN where a solve failed. A value's rounding error is relative to its `scale`.
    """

    def within(part: Array) -> list[Estimate]:
        subsets = (
            part[rows]
            for rows in _subsets(levels[part], np.isnan(values[part]), error_model.directions)
        )
        return [
            replace(
                _on_one_set(frontier_of(levels[rows]), values[rows], scales[rows], error_model),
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
        for top in range(max(finest.max() - 4, finest[0] + _FEWEST_KEPT_LEVELS), finest.max()):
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


def _subsets(levels: Array, failed: Array, models: tuple[DirectionModel, ...]) -> Iterator[Array]:
    """The rows from each floor on. Coarse grids that resolve nothing only spoil the sum."""
    steps = levels - levels[0]
    kept_steps = [5 if trait.assumed_decay or trait.may_hide_jumps else 3 for trait in models]
    spare = np.maximum(steps.max(axis=0) - (2 if failed.any() else np.array(kept_steps)), 0)
    spare *= [not trait.is_spectral for trait in models]
    for dropped in range(min(_MOST_DROPPED_LEVELS, spare.max()) + 1):
        rows = np.flatnonzero((steps >= np.minimum(dropped, spare)).all(axis=1))
        rows = rows[without_gaps(levels[rows], failed[rows])]
        if len(rows) >= (3 if dropped else 1):
            yield rows


def _on_one_set(
    frontier: Frontier, values: Array, scales: Array, error_model: ErrorModel
) -> Estimate:
    models, plain = error_model.directions, frontier.index_set.surpluses(values)
    of_stiffness = 4.0**frontier.levels @ [trait.rounding for trait in models]
    noise = scales * (_MAY_BE_ROUNDING + of_stiffness) * 2.0 ** (frontier.interactions / 2)
    rounding = float(scales.max()) * (
        2 * _ROUNDING * frontier.amplification + error_model.data_error
    )
    finest = np.add(frontier.floor, frontier.depths)
    rounding += float(scales.min() * np.dot([trait.rounding for trait in models], 4.0**finest))

    def judged(surpluses: Array, removed: list[Removals]) -> Estimate:
        tail = predict_tail(frontier, surpluses, noise, models, removed)
        unexplained = np.where(abs(surpluses) <= noise, surpluses, 0)[frontier.is_outer]
        bar = tail.total + rounding + 3 * float(np.linalg.norm(unexplained))
        found = Estimate(math.fsum(surpluses.tolist()), bar, "", frontier, tail, removed)
        if tail.stalled:
            names = listed(models, tail.stalled)
            return found.refused(
                f"the surpluses do not fall in {names}, so the solution is not resolved or not "
                "smooth; raise grid.min_levels or grid.max_level, or give a tolerance"
            )
        return found

    result = judged(*extrapolate(frontier, plain, models))
    if result.reason and any(result.removed):
        result = judged(plain, [()] * len(models))
    elif any(
        trait.may_hide_jumps and first.power <= 1 and may_be_a_jump(frontier, plain, k, first.power)
        for k, trait in enumerate(models)
        for first in result.removed[k][:1]
    ):
        result = replace(judged(plain, [()] * len(models)), value=result.value)
    for reason, wanted in blind_spots(frontier, plain, noise, error_model):
        result = result.refused(reason, result.wanted + wanted)
    return result
