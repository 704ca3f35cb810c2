"""The answers of a case with uncertain parameters: means, and then standard deviations."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sgct.combine.answers import Answers
from sgct.combine.quantities import Quantities
from sgct.config.ensemble import Ensemble
from sgct.estimate.error_bar import Estimate, summed_alike
from sgct.estimate.error_model import DirectionModel, ErrorModel, Feature
from sgct.grids.arrays import Array

_NO_SPREAD = 1e-13  # of the field: a deviation that is only rounding


class UncertainAnswers(Answers):
    """A table's columns are the means, and then the variances of the `spread` ones among them."""

    def __init__(self, quantities: Quantities, ensemble: Ensemble) -> None:
        super().__init__(quantities)
        self.ensemble, columns = ensemble, quantities.columns
        self.spread = [k for k, one in enumerate(columns) if one.name in ("value", "integral")]

    @cached_property
    def _samples(self) -> list[Answers]:
        """What the data ask of the meshes can change with the parameters."""
        return [
            Answers(replace(self.quantities, problem=problem, probes=probes))
            for problem, probes in self.ensemble.samples()
        ]

    @cached_property
    def _traits(self) -> tuple[DirectionModel, ...]:
        # A rule sees nothing beyond its outer nodes, so the fewest steps reach well into the tails.
        return tuple(
            DirectionModel(
                one.name, (), 0.0, 3 if self.ensemble.obstacle(k, 4) else 4, 5, is_spectral=True
            )
            for k, one in enumerate(self.ensemble.parameters)
        )

    def extended(self, typical: ErrorModel, *others: ErrorModel) -> ErrorModel:
        """The most cautious of several problems' error_models, with the parameters added."""
        size, count = len(typical.directions), len(self._traits)
        models = list(typical.directions)
        for other in others:
            models[: len(other.directions)] = map(_warier, models, other.directions)
        features = (
            Feature(feature.key, (*feature.levels, *[0] * size)[:size] + (0,) * count)
            for error_model in (typical, *others)
            for feature in error_model.features
        )
        return replace(
            typical,
            directions=(*models, *self._traits),
            features=list(dict.fromkeys(features)),
            objection=lambda levels: typical.objection(levels[:, :size]),
        )

    @cached_property
    def error_model(self) -> ErrorModel:
        return self.extended(self._samples[0].error_model)

    @cached_property
    def error_models(self) -> list[ErrorModel]:
        by_column = zip(*(sample.error_models for sample in self._samples), strict=True)
        return [self.extended(*error_models) for error_models in by_column]

    @cached_property
    def fixed_errors(self) -> list[tuple[float, str]]:
        worst = list(map(max, zip(*(s.fixed_errors for s in self._samples), strict=True)))
        return worst + [worst[column] for column in self.spread]

    @cached_property
    def _exact(self) -> None:
        return None

    def mean_column(self, column: int) -> int:
        count = len(self.quantities.columns)
        return column if column < count else self.spread[column - count]

    def targets(self, found: Sequence[Estimate], target: Callable[[float], float]) -> list[float]:
        """A relative tolerance is a share of the mean, or of the deviation if that is larger."""
        sizes = [abs(one.value) for one in found]
        for column in range(len(self.quantities.columns), len(found)):
            mean = self.mean_column(column)
            sizes[mean] = sizes[column] = max(sizes[mean], sizes[column])
        return list(map(max, map(target, sizes), super().targets(found, target)))

    def on(
        self, levels: Array, values: Array, magnitudes: Array, full_grids: bool = False
    ) -> list[Estimate]:
        count = len(self.quantities.columns)
        means = super().on(levels, values[:, :count], magnitudes, full_grids)
        if not len(levels):
            return means + [means[column] for column in self.spread]
        return means + [
            self._deviation(column, levels, values[:, column], variances, magnitudes, full_grids)
            for column, variances in zip(self.spread, values[:, count:].T, strict=True)
        ]

    def _deviation(
        self,
        column: int,
        levels: Array,
        means: Array,
        variances: Array,
        magnitudes: Array,
        full_grids: bool,
    ) -> Estimate:
        """A variance is 0 on the first level of the parameters, so its surpluses show no decay.

        They are judged on top of the mean's, scaled to be those of the standard deviation.
        """
        typical = math.sqrt(np.nan_to_num(variances).max())
        varies = typical > _NO_SPREAD * self.size_of(column, magnitudes)
        series = means + (variances / (2 * typical) if varies else 0)
        found = self.of_series(column, levels, series, magnitudes, full_grids)
        if not (varies and found.frontier):
            return replace(found, value=0.0 if found.frontier else math.nan)
        deviation = math.sqrt(max(summed_alike(found, variances), 0))
        slack = 2 * typical * found.bar  # of the variance
        lowest = math.sqrt(max(deviation**2 - slack, 0))
        bar = max(deviation - lowest, math.sqrt(deviation**2 + slack) - deviation)
        return replace(found, value=deviation, bar=bar)


def _warier(first: DirectionModel, second: DirectionModel) -> DirectionModel:
    is_rough = not (first.expansions and second.expansions)
    return replace(
        first,
        expansions=() if is_rough else tuple(dict.fromkeys(first.expansions + second.expansions)),
        assumed_decay=max(first.assumed_decay, second.assumed_decay),
        fewest_steps=max(first.fewest_steps, second.fewest_steps),
        fastest_decay=max(first.fastest_decay, second.fastest_decay),
    )
