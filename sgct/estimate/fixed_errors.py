"""The parts of each output's error bar that no refinement lowers, such as a truncated domain's."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sgct.estimate import constants
from sgct.estimate.error_model import FixedError
from sgct.grids.axis import Axis
from sgct.grids.resolution import spread_points
from sgct.symbolic.output import FieldOutput, PointOutput, SolutionOutput, StoredOutput
from sgct.symbolic.reductions import Reduction

FAR_BOUNDARY = "far boundary"  # the part of a bar that comes from cutting off an infinite axis


@dataclass(frozen=True, order=True)
class FixedBound:
    """A bound on the fixed errors of one output. The larger bound compares as greater."""

    total: float = 0.0
    reason: str = ""  # the main cause, and its cure
    parts: dict[str, float] = field(default_factory=dict, compare=False)  # these sum to the total

    def plus(self, error: FixedError, size: float) -> "FixedBound":
        """Add an error that has this size for the output."""
        reason = error.reason if size > self.total else self.reason
        parts = self.parts | {error.name: self.parts.get(error.name, 0.0) + size}
        return FixedBound(self.total + size, reason, parts)


def fixed_bounds(
    errors: Sequence[FixedError], axes: Sequence[Axis], outputs: Sequence[SolutionOutput]
) -> list[FixedBound]:
    """Bound the fixed errors of each output, from their bounds on u at points.

    The bounds of a derivative and of an integral are heuristic.
    """
    bounds = [FixedBound()] * len(outputs)
    for error in errors:
        bounds = [
            b.plus(error, size)
            for b, size in zip(bounds, _sizes(error, axes, outputs), strict=True)
        ]
    return bounds


def _sizes(
    error: FixedError, axes: Sequence[Axis], outputs: Sequence[SolutionOutput]
) -> list[float]:
    lows, lengths = np.array([(axis.low, axis.high - axis.low) for axis in axes]).T
    # All probes go into one call, since a call may cost a solve.
    points = list(dict.fromkeys(one.point for one in outputs if isinstance(one, PointOutput)))
    at_point = dict(zip(points, error.at(np.array(points)), strict=True)) if points else {}

    def size(output: SolutionOutput) -> float:
        if isinstance(output, StoredOutput):
            return error.of_stored(output.expression.unknown) if error.of_stored else 0.0
        if isinstance(output, PointOutput):
            gains = (constants.STEEPEST_FIXED_ERROR / lengths) ** output.expression.orders
            return float(at_point[output.point] * gains.prod())
        spread = lows + lengths * spread_points(constants.FIXED_ERROR_SAMPLES, len(axes)).T
        if isinstance(output, FieldOutput):
            ends = np.array([(x.min(), x.max()) for x in output.mesh]).T
            shares = (spread - lows) / lengths
            return float(error.at(np.vstack([ends, ends[0] + shares * (ends[1] - ends[0])])).max())
        if reduction := _reduction(output):  # whose volume is a part of its formula
            swept = {k for one in reduction.nested() for k in one.over}
            fixed = {k: x for one in reduction.nested() for k, x in one.fixed.items()}
            for k, x in enumerate(getattr(output, "point", ())):
                spread[:, k] = spread[:, k] if k in swept else fixed.get(k, x)
            return float(error.at(np.unique(spread, axis=0)).max())
        return float(error.at(spread).mean() * lengths.prod())

    # The bounds hold at all times, so one serves all outputs of a kind.
    kinds = [
        (type(one), one.point, one.expression)
        if isinstance(one, PointOutput)
        else one
        if _reduction(one)
        else type(one)
        for one in outputs
    ]
    sizes = {kind: size(one) for kind, one in dict(zip(kinds, outputs, strict=True)).items()}
    return [sizes[kind] for kind in kinds]


def _reduction(output: SolutionOutput) -> Reduction | None:
    return getattr(getattr(output, "integrand", None), "reduction", None)
