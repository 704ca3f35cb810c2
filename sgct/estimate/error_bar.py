"""The best value and its error bar, from the values on the grids of an index set.

The value is the sum of the extrapolated surpluses. The bar is the predicted tail plus rounding,
and is infinite where the surpluses do not fall or the set has a blind spot. Since the coarsest
and the finest grids can do harm, several subsets are tried, and the smallest bar wins.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from sgct.estimate import constants
from sgct.estimate.blind_spots import blind_spots, listed
from sgct.estimate.error_model import DirectionModel, ErrorModel
from sgct.estimate.extrapolation import Extrapolation, extrapolate, largest, may_be_a_jump
from sgct.estimate.frontier import Frontier, frontier_of, without_gaps
from sgct.estimate.stated_order import with_confirmed_orders
from sgct.estimate.tails import Tail, predict_tail
from sgct.grids.arrays import Array, Levels

NO_SOLVE = "no subgrid has an interior node; raise grid.max_level, or give a tolerance"
UNBOUNDED = "unbounded"  # the name of the infinite part of a bar that has a `reason`
_LONG_ROW = 1000  # points of a field, from which a loop over the grids is the quicker


@dataclass(frozen=True)
class Estimate:
    """A value, with a bound on its error that is a sum of named parts."""

    value: float
    parts: Mapping[str, float]  # such as "mesh in x", "time steps", "parameter a" and "rounding"
    reason: str = ""  # why the bar is infinite, and the cure
    frontier: Frontier | None = None  # of the subset that the value is summed over
    tail: Tail | None = None
    extrapolations: list[Extrapolation] = field(default_factory=list)  # by direction
    wanted: list[Levels] = field(default_factory=list)  # grids without which it stays infinite
    rows: Array | None = None  # where that subset is in the given set

    @staticmethod
    def missing(reason: str) -> "Estimate":
        """Return the estimate that stands for no value at all."""
        return Estimate(math.nan, {UNBOUNDED: math.inf}, reason)

    @property
    def bar(self) -> float:
        """The bound on the error of the value."""
        return math.inf if UNBOUNDED in self.parts else sum(self.parts.values())

    def plus(self, parts: Mapping[str, float]) -> "Estimate":
        """Add parts to the bar."""
        added = {name: self.parts.get(name, 0.0) + size for name, size in parts.items()}
        return replace(self, parts={**self.parts, **added})

    def refused(self, reason: str, wanted: Sequence[Levels] = ()) -> "Estimate":
        """Make the bar infinite for this reason, and add to the grids that are wanted."""
        parts = {**self.parts, UNBOUNDED: math.inf}
        return replace(self, parts=parts, reason=reason, wanted=[*self.wanted, *wanted])

    def surpluses_alike(self, values: Array) -> Array:
        """Return the extrapolated surpluses of other (n, ...) values, formed just as its own."""
        assert self.frontier is not None
        surpluses = self.frontier.index_set.surpluses(values[self.rows])
        for k, extrapolation in enumerate(self.extrapolations):
            for step in extrapolation:
                if surpluses[0].size < _LONG_ROW:
                    surpluses = step.applied(self.frontier, surpluses, k)
                else:
                    step.apply_in_place(self.frontier, surpluses, k)
        return surpluses

    def summed_alike(self, values: Array) -> float:
        """Combine and extrapolate other (n,) values on the given set just as this value was."""
        return math.fsum(self.surpluses_alike(values).tolist())

    def scaled(self, factor: float) -> "Estimate":
        """Multiply the bar by a factor, with the tail that guides the refinement."""
        parts = {
            name: size if name == UNBOUNDED else factor * size for name, size in self.parts.items()
        }
        if tail := self.tail:
            tail = replace(
                tail, margin=factor * tail.margin, by_direction=factor * tail.by_direction
            )
        return replace(self, parts=parts, tail=tail)


def estimate(levels: Array, values: Array, scales: Array, error_model: ErrorModel) -> Estimate:
    """Estimate the limit of the (n,) values on a downward-closed set of (n, d) sorted levels.

    `values` is NaN where a solve failed. A value's rounding error is relative to its `scale`.
    For the (n, points) values of a field, the bar holds everywhere, and the value is the first.
    """

    candidates: list[Estimate] = []

    def try_within(part: Array) -> None:
        failed = np.isnan(largest(values[part]))
        for kept in _without_coarse_levels(levels[part], failed, error_model.directions):
            rows = part[kept]
            # An infinite bar is of use only as the first, whose reason is given if none is finite.
            subset = frontier_of(levels[rows]), values[rows], scales[rows]
            if found := _on_one_set(*subset, error_model, unless_blind=bool(candidates)):
                candidates.append(replace(found, rows=rows))

    try_within(np.arange(len(levels)))
    if not candidates:
        return Estimate.missing("the coarsest subgrids failed; raise grid.min_levels")
    best = min(candidates, key=lambda candidate: candidate.bar)
    if best.tail and best.tail.total < constants.ROUNDING_DOMINATES * best.bar < math.inf:
        for part in _without_fine_levels(levels):
            try_within(part)
        best = min(candidates, key=lambda candidate: candidate.bar)
    return _overlapping(best, candidates)


def _without_coarse_levels(
    levels: Array, failed: Array, models: Sequence[DirectionModel]
) -> Iterator[Array]:
    """Yield the rows above ever finer coarsest grids. Grids that resolve nothing spoil the sum."""
    steps, has_failures = levels - levels[0], bool(failed.any())
    kept = np.array([_kept_steps(model, has_failures) for model in models])
    spare = np.maximum(steps.max(axis=0) - kept, 0) * [not model.is_spectral for model in models]
    for dropped in range(min(constants.MOST_DROPPED_COARSE_LEVELS, spare.max()) + 1):
        rows = np.flatnonzero((steps >= np.minimum(dropped, spare)).all(axis=1))
        if has_failures:
            rows = rows[without_gaps(levels[rows], failed[rows])]
        if len(rows) >= (constants.FEWEST_KEPT_GRIDS if dropped else 1):
            yield rows


def _kept_steps(model: DirectionModel, has_failures: bool) -> int:
    if has_failures:
        return constants.KEPT_STEPS_AFTER_FAILURE
    is_rough = model.assumed_decay or model.may_hide_jumps
    return constants.KEPT_STEPS_IF_ROUGH if is_rough else constants.KEPT_STEPS


def _without_fine_levels(levels: Array) -> Iterator[Array]:
    """Yield the rows below the finest levels, which can add more rounding than they gain."""
    line = levels[:, levels.max(axis=0).argmax()]
    lowest = max(
        line.max() - constants.MOST_DROPPED_FINE_LEVELS, line[0] + constants.KEPT_STEPS_BELOW_FINE
    )
    for top in range(lowest, line.max()):
        yield np.flatnonzero(line <= top)


def _overlapping(best: Estimate, candidates: list[Estimate]) -> Estimate:
    """Widen the best bar to cover any other that it misses, since two true bars must overlap."""
    for other in candidates:
        distance = abs(other.value - best.value)
        if distance > other.bar + best.bar:
            best = best.plus({"disagreement of subsets": distance + other.bar - best.bar})
    return best


def _on_one_set(
    frontier: Frontier, values: Array, scales: Array, error_model: ErrorModel, unless_blind: bool
) -> Estimate | None:
    """Estimate from all the grids of one set, none of which has failed.

    With `unless_blind`, a set that has a blind spot gives None, for a fraction of the work.
    """
    models, plain = error_model.directions, frontier.index_set.surpluses(values)
    noise = _noise_of_surpluses(frontier, scales, error_model)
    spots = blind_spots(frontier, largest(plain), noise, error_model)
    if unless_blind and any(spots):
        return None
    models = with_confirmed_orders(models, frontier, plain, noise)

    extrapolated, extrapolations = extrapolate(frontier, plain, models)
    bounded = partial(
        _from_surpluses, frontier, noise, _least_surpluses(frontier, scales, models), models
    )
    found = bounded(extrapolated, extrapolations)
    if found.reason and any(extrapolations):  # the extrapolation may be what stalls
        found = bounded(plain, [()] * len(models))
    elif _may_have_extrapolated_a_jump(frontier, largest(plain), models, extrapolations):
        cautious = bounded(plain, [()] * len(models))
        found = replace(cautious, value=found.value)

    found = found.plus(_errors_of_values(frontier, scales, error_model))
    for reason, wanted in spots:
        found = found.refused(reason, wanted)
    return found


def _from_surpluses(
    frontier: Frontier,
    noise: Array,
    least: Array,
    models: Sequence[DirectionModel],
    surpluses: Array,
    extrapolations: list[Extrapolation],
) -> Estimate:
    """Sum the surpluses, and bound their tail and those outer ones that are lost in rounding."""
    value = math.fsum(surpluses.reshape(len(surpluses), -1)[:, 0].tolist())
    surpluses = largest(surpluses)
    surpluses = np.where(abs(surpluses) < least, least, surpluses)
    tail = predict_tail(frontier, surpluses, noise, models, extrapolations)
    parts = dict.fromkeys((model.part_name for model in models), 0.0)
    for model, size in zip(models, tail.by_direction.tolist(), strict=True):
        parts[model.part_name] += size
    if tail.solver_noise:
        parts["solver noise"] = tail.solver_noise
    lost = np.where(abs(surpluses) <= noise, surpluses, 0)[frontier.is_outer]
    parts["rounding"] = constants.ROUNDING_SAFETY * float(np.linalg.norm(lost))
    found = Estimate(value, parts, "", frontier, tail, extrapolations)
    if tail.stalled:
        return found.refused(
            f"the surpluses do not fall in {listed(models, tail.stalled)}, so the solution is not "
            "resolved or not smooth; raise grid.min_levels or grid.max_level, or give a tolerance"
        )
    return found


def _least_surpluses(frontier: Frontier, scales: Array, models: Sequence[DirectionModel]) -> Array:
    """Return the (n,) sizes below which a surplus may be hiding the error of a kink at rest."""
    least = np.zeros(len(scales))
    for k, model in enumerate(models):
        if model.has_resting_kink:
            rows = frontier.axis(k)
            least[rows] = constants.RESTING_KINK_SURPLUS / 4.0 ** frontier.levels[rows, k]
    return np.asarray(least * scales.min())


def _may_have_extrapolated_a_jump(
    frontier: Frontier,
    surpluses: Array,
    models: Sequence[DirectionModel],
    extrapolations: list[Extrapolation],
) -> bool:
    return any(
        models[k].may_hide_jumps and steps and may_be_a_jump(frontier, surpluses, k, steps[0].power)
        for k, steps in enumerate(extrapolations)
    )


def _noise_of_surpluses(frontier: Frontier, scales: Array, error_model: ErrorModel) -> Array:
    """Return the size up to which each surplus may be rounding. It sums 2^interactions values."""
    stiff = 4.0**frontier.levels @ [model.rounding for model in error_model.directions]
    each = scales * (constants.MAY_BE_ROUNDING + stiff) + scales.min() * error_model.step_error
    return each * 2.0 ** (frontier.interactions / 2)


def _errors_of_values(
    frontier: Frontier, scales: Array, error_model: ErrorModel
) -> dict[str, float]:
    """Return the parts of the bar that come from errors in the subgrids' own values."""
    finest = frontier.coarsest + frontier.depths
    stiff = scales.min() * np.dot([model.rounding for model in error_model.directions], 4.0**finest)
    parts = {"rounding": float(scales.max() * constants.ROUNDING * frontier.amplification + stiff)}
    if error_model.step_error:  # which is smooth in space, so no derivative amplifies it much
        parts["time steps"] = float(scales.min()) * error_model.step_error * frontier.amplification
    if error_model.data_error:
        parts["quadrature of the data"] = float(scales.max()) * error_model.data_error
    return parts
