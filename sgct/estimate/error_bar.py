"""The best value and its error bar, from the values on the grids of an index set.

The value is the sum of the extrapolated surpluses. The bar is the predicted tail plus rounding,
and is infinite where the surpluses do not fall or the set has a blind spot. Since the coarsest
and the finest grids can do harm, several subsets are tried, and the smallest bar wins.
"""

import math
from collections import defaultdict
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
from sgct.estimate.tails import Tail, predict_tails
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
            for one in extrapolation:
                if surpluses[0].size < _LONG_ROW:
                    surpluses = one.applied(self.frontier, surpluses, k)
                else:
                    one.apply_in_place(self.frontier, surpluses, k)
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
    """Estimate the limit of one quantity, from its (n,) values or the (n, points) of a field."""
    return estimate_all(levels, values.reshape(len(values), 1, -1), scales[:, None], [error_model])[
        0
    ]


def estimate_all(
    levels: Array, values: Array, scales: Array, error_models: Sequence[ErrorModel]
) -> list[Estimate]:
    """Estimate m limits from (n, m, points) values, on a closed set of (n, d) sorted levels.

    `values` is NaN where a solve failed. A value's rounding error is relative to its (n, m)
    `scales`. With several points, the bar holds for all of them, and the value is the first.
    """
    is_failed, alike = np.isnan(largest(values)).T, defaultdict(list)
    for column, (model, failed) in enumerate(zip(error_models, is_failed, strict=True)):
        key = model.directions, model.step_error, model.data_error, model.objection
        alike[key, failed.tobytes()].append(column)
    candidates: list[list[Estimate]] = [[] for _ in error_models]

    def try_within(part: Array, columns: list[int]) -> None:
        models = [error_models[column] for column in columns]
        for kept in _without_coarse_levels(
            levels[part], is_failed[columns[0], part], models[0].directions
        ):
            chosen = np.ix_(rows := part[kept], np.array(columns))
            # An infinite bar is of use only as the first, whose reason is given if none is finite.
            subset = _Subset(frontier_of(levels[rows]), rows, values[chosen], scales[chosen])
            for place, found in subset.estimates(models, unless_blind=bool(candidates[columns[0]])):
                candidates[columns[place]].append(found)

    for columns in alike.values():
        try_within(np.arange(len(levels)), columns)
        if rounded := [column for column in columns if _is_mostly_rounding(candidates[column])]:
            for part in _without_fine_levels(levels):
                try_within(part, rounded)
    return list(map(_best, candidates))


def _is_mostly_rounding(candidates: list[Estimate]) -> bool:
    best = min(candidates, key=lambda one: one.bar, default=None)
    return bool(
        best and best.tail and best.tail.total < constants.ROUNDING_DOMINATES * best.bar < math.inf
    )


def _without_coarse_levels(
    levels: Array, failed: Array, models: Sequence[DirectionModel]
) -> Iterator[Array]:
    """Yield the rows above ever finer coarsest grids. Grids that resolve nothing spoil the sum."""
    depths, has_failures = levels - levels[0], bool(failed.any())
    kept = np.array([_kept_depth(model, has_failures) for model in models])
    spare = np.maximum(depths.max(axis=0) - kept, 0) * [not model.is_parameter for model in models]
    for dropped in range(min(constants.MOST_DROPPED_COARSE_LEVELS, spare.max()) + 1):
        rows = np.flatnonzero((depths >= np.minimum(dropped, spare)).all(axis=1))
        if has_failures:
            rows = rows[without_gaps(levels[rows], failed[rows])]
        if len(rows) >= (constants.FEWEST_KEPT_GRIDS if dropped else 1):
            yield rows


def _kept_depth(model: DirectionModel, has_failures: bool) -> int:
    if has_failures:
        return constants.KEPT_DEPTH_AFTER_FAILURE
    is_rough = model.assumed_ratio or model.may_hide_jumps
    return constants.KEPT_DEPTH_IF_ROUGH if is_rough else constants.KEPT_DEPTH


def _without_fine_levels(levels: Array) -> Iterator[Array]:
    """Yield the rows below the finest levels, which can add more rounding than they gain."""
    line = levels[:, levels.max(axis=0).argmax()]
    lowest = max(
        line.max() - constants.MOST_DROPPED_FINE_LEVELS, line[0] + constants.KEPT_DEPTH_BELOW_FINE
    )
    for top in range(lowest, line.max()):
        yield np.flatnonzero(line <= top)


def _best(candidates: list[Estimate]) -> Estimate:
    """Take the smallest bar, widened to cover any that it misses, since true bars overlap."""
    if not candidates:
        return Estimate.missing("the coarsest subgrids failed; raise grid.min_levels")
    best = min(candidates, key=lambda candidate: candidate.bar)
    for other in candidates:
        distance = abs(other.value - best.value)
        if distance > other.bar + best.bar:
            best = best.plus({"disagreement of subsets": distance + other.bar - best.bar})
    return best


@dataclass(frozen=True)
class _Subset:
    """Grids of which none has failed, with the values and the scales of m quantities on them."""

    frontier: Frontier
    rows: Array  # in the whole set
    values: Array
    scales: Array

    def estimates(
        self, error_models: Sequence[ErrorModel], unless_blind: bool
    ) -> Iterator[tuple[int, Estimate]]:
        """Yield each quantity's estimate. With `unless_blind`, one with a blind spot has none."""
        frontier, model = self.frontier, error_models[0]
        plain, noise = frontier.index_set.surpluses(self.values), self._noise(model)
        sizes, errors = largest(plain), self._errors_of_values(model)
        spots, alike = blind_spots(frontier, sizes, noise, error_models), defaultdict(list)
        for column in (k for k, some in enumerate(spots) if not (unless_blind and some)):
            models = with_confirmed_orders(
                model.directions, frontier, sizes[:, column], noise[:, column]
            )
            alike[models].append(column)
        for models, columns in alike.items():
            bounded = partial(self._from_surpluses, models, noise)
            surpluses, done = extrapolate(frontier, plain[:, columns], models)
            found = dict(zip(columns, bounded(columns, surpluses, done), strict=True))
            # The extrapolation may be what stalls, or may have taken a jump for a power.
            doubted = [
                k
                for k, one in found.items()
                if any(one.extrapolations)
                and (one.reason or _may_be_a_jump(one, sizes[:, k], models))
            ]
            none: list[list[Extrapolation]] = [[()] * len(models)] * len(doubted)
            for k, one in zip(doubted, bounded(doubted, plain[:, doubted], none), strict=True):
                found[k] = one if found[k].reason else replace(one, value=found[k].value)
            for k, one in found.items():
                one = one.plus({name: sizes[k] for name, sizes in errors.items()})
                for reason, wanted in spots[k]:
                    one = one.refused(reason, wanted)
                yield k, one

    def _from_surpluses(
        self,
        models: Sequence[DirectionModel],
        noise: Array,
        columns: list[int],
        surpluses: Array,
        extrapolations: list[list[Extrapolation]],
    ) -> Iterator[Estimate]:
        """Sum the surpluses, and bound their tail and the outer ones that are lost in rounding."""
        if not columns:
            return
        frontier, noise = self.frontier, noise[:, columns]
        values, surpluses = map(math.fsum, surpluses[..., 0].T.tolist()), largest(surpluses)
        least = self._least_surpluses(models)[:, columns]
        surpluses = np.where(abs(surpluses) < least, least, surpluses)
        tails = predict_tails(frontier, surpluses, noise, models, extrapolations)
        lost = np.where(abs(surpluses) <= noise, surpluses, 0)[frontier.is_outer]
        roundings = (constants.ROUNDING_SAFETY * np.linalg.norm(lost, axis=0)).tolist()
        names = [model.part_name for model in models]
        for value, tail, rounding, done in zip(
            values, tails, roundings, extrapolations, strict=True
        ):
            parts = dict.fromkeys(names, 0.0)
            for name, size in zip(names, tail.by_direction.tolist(), strict=True):
                parts[name] += size
            parts |= {"solver noise": tail.solver_noise} if tail.solver_noise else {}
            found = Estimate(
                value, parts | {"rounding": rounding}, "", frontier, tail, done, [], self.rows
            )
            if tail.stalled:
                found = found.refused(
                    f"the surpluses do not fall in {listed(models, tail.stalled)}, so the solution "
                    "is not resolved or not smooth; raise grid.min_levels or grid.max_level, or "
                    "give a tolerance"
                )
            yield found

    def _least_surpluses(self, models: Sequence[DirectionModel]) -> Array:
        """Return the sizes below which a surplus may be hiding the error of a kink at rest."""
        least = np.zeros(len(self.scales))
        for k, model in enumerate(models):
            if model.has_resting_kink:
                rows = self.frontier.axis(k)
                least[rows] = constants.RESTING_KINK_SURPLUS / 4.0 ** self.frontier.levels[rows, k]
        return np.outer(least, self.scales.min(axis=0))

    def _noise(self, model: ErrorModel) -> Array:
        """Return the size up to which a surplus may be rounding. It sums 2^interactions values."""
        frontier, scales = self.frontier, self.scales
        stiff = 4.0**frontier.levels @ [one.rounding for one in model.directions]
        each = scales * (constants.MAY_BE_ROUNDING + stiff[:, None])
        each += scales.min(axis=0) * model.step_error
        return np.asarray(each * 2.0 ** (frontier.interactions[:, None] / 2))

    def _errors_of_values(self, model: ErrorModel) -> dict[str, list[float]]:
        """Return the parts of the bars that come from errors in the subgrids' own values."""
        frontier, least, most = self.frontier, self.scales.min(axis=0), self.scales.max(axis=0)
        finest = frontier.coarsest + frontier.depths
        stiff = least * np.dot([one.rounding for one in model.directions], 4.0**finest)
        parts = {"rounding": most * constants.ROUNDING * frontier.amplification + stiff}
        if model.step_error:  # which is smooth in space, so no derivative amplifies it much
            parts[model.step_name] = least * model.step_error * frontier.amplification
        if model.data_error:
            parts["quadrature of the data"] = most * model.data_error
        return {name: sizes.tolist() for name, sizes in parts.items()}


def _may_be_a_jump(found: Estimate, surpluses: Array, models: Sequence[DirectionModel]) -> bool:
    assert found.frontier is not None
    return any(
        model.may_hide_jumps and done and may_be_a_jump(found.frontier, surpluses, k, done[0].power)
        for k, (model, done) in enumerate(zip(models, found.extrapolations, strict=True))
    )
