"""What samples of the uncertain parameters say of an error.

They test the Gauss rules, through the polynomial that interpolates at the rules' nodes. Where that
fails they replace them, as multi-index randomised quasi-Monte Carlo (Haji-Ali, Nobile and Tempone,
2016; Robbe, Nuyens and Vandewalle, 2017). Samples are the first axis of all arrays.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from sgct.estimate import constants
from sgct.estimate.error_bar import Estimate, estimate
from sgct.estimate.error_model import ErrorModel, Feature
from sgct.estimate.frontier import frontier_of
from sgct.grids.arrays import Array, Levels
from sgct.grids.sampling import REPLICATES

SAMPLING = "sampling of the parameters"  # the names of two parts of the bar
UNRESOLVED = "unresolved response to the parameters"


@dataclass(frozen=True)
class SampledEstimate(Estimate):
    """An estimate from samples. Its frontier and its tail have only the directions of the mesh."""

    # As (meshes, rows): from the values of the set's rows to each mesh's value from all samples.
    projection: Array = field(default_factory=lambda: np.empty((0, 0)))
    by_mesh: dict[Levels, float] = field(default_factory=dict)  # the intervals of the surpluses

    def surpluses_alike(self, values: Array) -> Array:
        """Return the extrapolated surpluses of the meshes, from (n, ...) values of the rows."""
        return super().surpluses_alike(self.projection @ np.nan_to_num(values))


def common_level(levels: Array, size: int) -> int:
    """Return the largest set of samples that all meshes have. `size` directions are the mesh's."""
    sampled, meshes = np.unique(levels[:, size], return_counts=True)
    return int(sampled[meshes == meshes[0]][-1])


def estimate_from_samples(
    levels: Array, values: Array, scales: Array, error_model: ErrorModel
) -> Estimate:
    """Estimate a mean from the (n,) sample means of a set, with a bar for the meshes' error alone.

    That bar and the extrapolation come from the samples that all meshes share, whose surpluses
    fall as regularly as one problem's. The value takes each surplus from all the samples it has.
    """
    size = sum(not model.is_parameter for model in error_model.directions)
    of_meshes = replace(
        error_model,
        directions=error_model.directions[:size],
        coarsest_levels=error_model.coarsest_levels[:size],
        features=[Feature(one.key, one.levels[:size]) for one in error_model.features],
    )
    shared = levels[:, size] == common_level(levels, size)
    meshes = levels[shared, :size]
    found = estimate(meshes, values[shared], scales[shared], of_meshes)
    if found.frontier is None:
        return found
    surpluses = frontier_of(levels).index_set.surpluses(np.eye(len(levels)))
    sampled = SampledEstimate(
        **vars(found), projection=_below(meshes, levels[:, :size]) @ surpluses
    )
    return replace(sampled, value=sampled.summed_alike(values.reshape(len(values), -1)[:, 0]))


def _below(meshes: Array, others: Array) -> Array:
    """Tell, as (meshes, others), which of the others lie at or below each mesh."""
    return np.asarray((others[None] <= meshes[:, None]).all(axis=2))


@dataclass(frozen=True)
class Scatter:
    """How the surpluses of m quantities vary over the samples of each mesh."""

    meshes: Array  # (meshes, d), sorted
    replicates: Array  # (meshes, REPLICATES, m): the mean of each scrambling
    missed: Array  # (meshes, m): the effect of an event that is too rare for the samples

    @classmethod
    def of(cls, levels: Array, size: int, samples: list[Array]) -> "Scatter":
        """Summarise the (count, m) samples of each of a set's (n, d) sorted rows."""
        found: dict[Levels, tuple[Array, Array]] = {}
        for level in np.unique(levels[:, size]):  # a mesh's largest set comes last
            rows = np.flatnonzero(levels[:, size] == level)
            meshes = frontier_of(levels[rows, :size]).index_set
            surpluses = meshes.surpluses(np.array([samples[row] for row in rows]))
            for mesh, own in zip(meshes, surpluses, strict=True):
                means = own.reshape(-1, REPLICATES, own.shape[1]).mean(axis=0)
                found[mesh] = means, constants.MISSED_SAMPLES * np.ptp(own, axis=0) / len(own)
        replicates, missed = map(np.array, zip(*found.values(), strict=True))
        return cls(np.array(list(found)), replicates, missed)

    def interval(self, found: Estimate, columns: slice) -> tuple[float, dict[Levels, float]]:
        """Return the largest confidence interval of some quantities, and that of each surplus.

        They are combined as `found` is. All scramblings can agree on a jump, or miss a rare event,
        so an interval is never less than what a few samples could change.
        """
        replicates, missed = self.replicates[..., columns], self.missed[:, columns]
        sums = _below(self.meshes, self.meshes) @ np.nan_to_num(replicates).reshape(len(missed), -1)
        combined = Estimate.surpluses_alike(found, sums).sum(axis=0).reshape(REPLICATES, -1)
        missed = np.nan_to_num(missed)
        whole = np.maximum(_half_width(combined), np.linalg.norm(missed, axis=0)).max()
        each = np.fmax(_half_width(replicates), missed).max(axis=1)
        return float(whole), dict(zip(map(tuple, self.meshes.tolist()), each.tolist(), strict=True))


def _half_width(replicates: Array) -> Array:
    """Return Student's confidence interval for the mean of (..., REPLICATES, m) replicates."""
    return np.asarray(constants.STUDENT_T * replicates.std(axis=-2, ddof=1) / REPLICATES**0.5)


def is_unresolved(samples: Array, surrogate: Array, last_change: Array, rounding: float) -> bool:
    """Tell whether the interpolant fails the (count, m) samples of a number or of a field.

    Gauss rules gain their accuracy from a smooth response. As a heuristic, that is not believed
    if the interpolant misses much of the spread, or far more than its finest rules have changed.
    """
    misfit = _root_mean_square(samples - surrogate).max()
    spread, change = samples.std(axis=0).max(), _root_mean_square(last_change).max()
    allowed = min(constants.RESOLVED_MISFIT * spread, constants.EXPECTED_MISFIT * change)
    return bool(misfit > max(allowed, rounding))


def bound_on_mean(residuals: Array) -> float:
    """Bound the largest mean of m quantities from their (count, m) samples.

    The rules integrate their interpolant exactly, so the mean of its residual is their error.
    """
    count = len(residuals)
    scatter = constants.RESIDUAL_DEVIATIONS * residuals.std(axis=0) / count**0.5
    missed = constants.MISSED_SAMPLES * abs(residuals).max(axis=0) / count
    return float((abs(residuals.mean(axis=0)) + np.maximum(scatter, missed)).max())


def _root_mean_square(samples: Array) -> Array:
    return np.asarray(np.sqrt((samples**2).mean(axis=0)))
