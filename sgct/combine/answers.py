"""The estimates of a case's outputs: what its problem knows is handed to the error bar here."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np

from sgct.combine.evaluator import Evaluator, stacked
from sgct.config.ensemble import Ensemble
from sgct.estimate import constants
from sgct.estimate.error_bar import NO_SOLVE, Estimate
from sgct.estimate.error_model import DirectionModel, ErrorModel
from sgct.estimate.fixed_errors import FixedBound, fixed_bounds
from sgct.estimate.outputs import (
    OutputModel,
    SolvedGrids,
    doubts,
    estimate_output,
    estimate_solver_outputs,
    typical_size,
)
from sgct.estimate.surroundings import for_output
from sgct.estimate.uncertainty import estimate_deviation, parameter_model
from sgct.grids.arrays import Array
from sgct.symbolic.output import DeviationOutput, FieldOutput, Output, deviation_of

Estimates = dict[Output, Estimate]


class Answers:
    """Turns the values of a case's outputs on its subgrids into estimates with error bars.

    With an `ensemble` of uncertain parameters, each output stands for its mean, and the primary
    ones also have a standard deviation.
    """

    def __init__(self, evaluator: Evaluator, ensemble: Ensemble | None = None) -> None:
        self.evaluator, self.problem, self.ensemble = evaluator, evaluator.problem, ensemble

    @cached_property
    def deviations(self) -> list[DeviationOutput]:
        """The standard deviations that are asked for."""
        return list(map(deviation_of, self.evaluator.primary_outputs)) if self.ensemble else []

    @cached_property
    def controlled(self) -> list[Output]:
        """The outputs for which a tolerance holds, in the order in which saved states list them."""
        return [*self.evaluator.field_outputs, *self.deviations]

    @cached_property
    def directions(self) -> tuple[DirectionModel, ...]:
        """The models of all directions of the index set, for a typical problem."""
        return self._samples[0][1].directions + self._parameters

    def estimates(self, grids: SolvedGrids, values: Mapping[Output, Array]) -> Estimates:
        """Estimate the controlled outputs, from their accurate values on the grids."""
        if not len(grids.levels):
            return dict.fromkeys(self.controlled, Estimate.missing(NO_SOLVE))
        found = {
            one: estimate_output(model, grids, values[one]) for one, model in self._models.items()
        }
        for one in self.deviations:
            found[one] = estimate_deviation(
                self._models[one.of], grids, values[one.of], values[one]
            )
        return found

    def solver_estimates(self, grids: SolvedGrids, values: Mapping[Output, Array]) -> Estimates:
        """Estimate the outputs that the solver reports. They have an error model of their own."""
        about, outputs = self.problem.extras, self.evaluator.solver_outputs
        if not (about and len(grids.levels)):
            return dict.fromkeys(outputs, Estimate.missing(NO_SOLVE))
        error_model = about.error_model().extended(self._parameters)
        fixed = self.fixed_bound(self.evaluator.field_outputs[0])  # of u at the first probe
        found = estimate_solver_outputs(
            error_model, grids, stacked(values, outputs), fixed, about.scale
        )
        return dict(zip(outputs, found, strict=True))

    def fixed_bound(self, output: Output) -> FixedBound:
        """Return the bound on those errors of a controlled output that no refinement lowers."""
        return self._models[subject_of(output)].fixed

    def targets(self, found: Estimates, target: Callable[[float], float]) -> dict[Output, float]:
        """Return the bar that each output must reach, where `target` gives that for a value.

        A mean and its standard deviation share the target of the larger of the two.
        """
        sizes = {output: abs(one.value) for output, one in found.items()}
        for deviation in self.deviations:
            sizes[deviation] = sizes[deviation.of] = max(sizes[deviation.of], sizes[deviation])
        return {
            output: max(target(sizes[output]), one.bar if self._is_zero(output, one) else 0)
            for output, one in found.items()
        }

    def doubts(self, found: Estimates, magnitudes: Array) -> list[str]:
        """List the distinct warnings that estimates need, on grids with these largest |u|."""
        axes = self.problem.axes
        texts = (
            doubts(one, typical_size(subject_of(output), axes, magnitudes))
            for output, one in found.items()
        )
        return list(dict.fromkeys(filter(None, texts)))

    def _is_zero(self, output: Output, found: Estimate) -> bool:
        """Tell whether an output vanishes, so that no bar could be a small share of it.

        Either it is 0 to rounding on all grids, or the condition on its face says so.
        """
        if not (found.tail and abs(found.value) <= found.bar < math.inf):
            return False
        is_rounding = found.tail.total == 0 and not self.fixed_bound(output).total
        return is_rounding or self.evaluator.vanishes_on_its_face(subject_of(output))

    @cached_property
    def _samples(self) -> list[tuple[Evaluator, ErrorModel]]:
        """The problems whose error models count. Uncertain parameters can change those."""
        evaluators = [self.evaluator]
        if self.ensemble:
            evaluators = [
                replace(self.evaluator, problem=problem, probes=probes)
                for problem, probes in self.ensemble.samples()
            ]
        return [(evaluator, evaluator.problem.error_model()) for evaluator in evaluators]

    @cached_property
    def _parameters(self) -> tuple[DirectionModel, ...]:
        if not self.ensemble:
            return ()
        return tuple(
            parameter_model(one.name, not self.ensemble.obstacle(k, constants.PARAMETER_STEPS))
            for k, one in enumerate(self.ensemble.parameters)
        )

    @cached_property
    def _models(self) -> dict[Output, OutputModel]:
        """The model of each output of the field, as cautious as that of any sample."""
        error_models, bounds = [], []
        for evaluator, error_model in self._samples:
            axes, outputs = evaluator.problem.axes, evaluator.field_outputs
            error_models.append([for_output(error_model, axes, output) for output in outputs])
            bounds.append(fixed_bounds(error_model.fixed_errors, axes, outputs))
        exact = self._exact_values()
        return {
            output: OutputModel(
                output,
                self.problem.axes,
                reduce(ErrorModel.merged, [row[k] for row in error_models]).extended(
                    self._parameters
                ),
                max(row[k] for row in bounds),
                exact.get(output),
            )
            for k, output in enumerate(self.evaluator.field_outputs)
        }

    def _exact_values(self) -> dict[Output, float]:
        exact = None if self.ensemble else self.problem.exact_values(self.evaluator.probes)
        values = [output for output in self.evaluator.field_outputs if output.name == "value"]
        return {} if exact is None else dict(zip(values, np.asarray(exact).tolist(), strict=True))


def subject_of(output: Output) -> FieldOutput:
    """Return the output of the field that a controlled output is, or is the deviation of."""
    subject = output.of if isinstance(output, DeviationOutput) else output
    assert isinstance(subject, FieldOutput)
    return subject
