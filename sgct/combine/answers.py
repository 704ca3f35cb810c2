"""The estimates of a case's outputs: what its problem knows is handed to the error bar here."""

import math
import sys
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import cached_property, partial, reduce

import numpy as np

from sgct.combine.evaluator import Evaluator, stacked
from sgct.combine.samples import Samples
from sgct.config.ensemble import Ensemble
from sgct.estimate import constants
from sgct.estimate.error_bar import NO_SOLVE, Estimate
from sgct.estimate.error_model import DirectionModel, ErrorModel
from sgct.estimate.fields import FieldEstimate, estimate_field
from sgct.estimate.fixed_errors import FixedBound, fixed_bounds
from sgct.estimate.formulas import NEVER, estimate_formula
from sgct.estimate.outputs import (
    OutputModel,
    SolvedGrids,
    doubts,
    estimate_outputs,
    estimate_solver_outputs,
    typical_size,
)
from sgct.estimate.sampling import SAMPLING, UNRESOLVED
from sgct.estimate.surroundings import after_a_rough_start, for_output
from sgct.estimate.uncertainty import estimate_deviations, parameter_model
from sgct.grids.arrays import Array, Block
from sgct.symbolic.output import (
    DeviationOutput,
    FormulaOutput,
    Output,
    PointOutput,
    Subject,
    deviation_of,
)

Estimates = dict[Output, Estimate]
_NO_TOLERANCE = 1e-290  # a target for the value 0 that shows the tolerance to be relative alone


class Answers:
    """Turns the values of a case's outputs on its subgrids into estimates with error bars.

    With an `ensemble` of uncertain parameters, each output stands for its mean, and the primary
    ones and the formulas also have a standard deviation.
    """

    def __init__(self, evaluator: Evaluator, ensemble: Ensemble | None = None) -> None:
        self.evaluator, self.problem, self.ensemble = evaluator, evaluator.problem, ensemble
        self.samples: Samples | None = None  # set by the measurement, if there is an ensemble
        self.is_rough = False  # whether to do without pilot solves, since nothing was solved
        # The results give each round's estimates again, and the last round's fields.
        self._estimated: dict[Hashable, Estimates] = {}
        self._last_fields: tuple[Hashable, dict[Output, FieldEstimate]] = None, {}

    def run_pilots(self) -> None:
        """Make the pilot solves of the error model now, where a deadline can stop them."""
        _ = self._samples

    @cached_property
    def deviations(self) -> list[DeviationOutput]:
        """The standard deviations that are asked for."""
        primary = [output for output in self.evaluator.solution_outputs if output.is_primary]
        subjects: list[Subject] = [*primary, *self.evaluator.formula_outputs]
        return list(map(deviation_of, subjects)) if self.ensemble else []

    @cached_property
    def measured(self) -> list[Output]:
        """The outputs whose values on the subgrids `estimates` needs, as saved states list them."""
        return [*self._combined(self.evaluator), *self.deviations]

    def _combined(self, evaluator: Evaluator) -> list[Subject]:
        """List the outputs that are summed from their own surpluses.

        A formula is taken of its combined arguments. Its mean cannot be, so it is combined itself.
        """
        formulas = evaluator.formula_outputs if self.ensemble else evaluator.arguments
        return [*evaluator.solution_outputs, *formulas]

    @cached_property
    def directions(self) -> tuple[DirectionModel, ...]:
        """The models of all directions of the index set, for a typical problem."""
        return self._samples[0][1].directions + self._parameters

    @property
    def is_spectral(self) -> bool:
        """Whether the grids are spectral elements."""
        return self._samples[0][1].tolerances is not None

    def estimates(self, grids: SolvedGrids, values: Mapping[Output, Array]) -> Estimates:
        """Estimate all single numbers for which a tolerance holds, from the `measured` values."""
        evaluator = self.evaluator
        asked = [*evaluator.solution_outputs, *evaluator.formula_outputs, *self.deviations]
        if not len(grids.levels):
            return dict.fromkeys(asked, Estimate.missing(NO_SOLVE))
        table = stacked(values, self.measured)
        if (key := (grids.key, table.tobytes())) not in self._estimated:
            combined = self._combined(evaluator)
            models = [self._models[one] for one in combined]
            numbers = estimate_outputs(models, grids, table[:, : len(combined)])
            found: Estimates = dict(zip(combined, numbers, strict=True))
            for formula in () if self.ensemble else evaluator.formula_outputs:
                found[formula] = estimate_formula(formula, found)
            if self.deviations:
                subjects = [one.of for one in self.deviations]
                models, means = [self._models[one] for one in subjects], stacked(values, subjects)
                spreads = estimate_deviations(models, grids, means, table[:, len(combined) :])
                found.update(zip(self.deviations, spreads, strict=True))
            self._estimated[key] = self._with_intervals(grids, {one: found[one] for one in asked})
        return dict(self._estimated[key])

    def _with_intervals(self, grids: SolvedGrids, found: Estimates) -> Estimates:
        return self.samples.with_intervals(grids, found) if self.samples else found

    def field_estimates(
        self, grids: SolvedGrids, field: Callable[[int, Array, Block], Array]
    ) -> dict[Output, FieldEstimate]:
        """Estimate each field output. `field` gives one by its number, as (grids, points)."""
        if self._last_fields[0] != grids.key:
            shape = list(map(len, self.evaluator.mesh))
            self._last_fields = None, {}  # which frees them
            found: dict[Output, FieldEstimate] = {
                output: estimate_field(
                    self._models[output], grids, partial(field, number, grids.levels), shape
                )
                for number, output in enumerate(self.evaluator.field_outputs)
            }
            wholes = self._with_intervals(grids, {one: found[one].whole for one in found})
            self._last_fields = grids.key, {one: found[one].widened(wholes[one]) for one in found}
        return self._last_fields[1]

    def solver_estimates(self, grids: SolvedGrids, values: Mapping[Output, Array]) -> Estimates:
        """Estimate the outputs that the solver reports. They have an error model of their own."""
        about, outputs = self.problem.extras, self.evaluator.solver_outputs
        if not (about and len(grids.levels)):
            return dict.fromkeys(outputs, Estimate.missing(NO_SOLVE))
        error_model = about.error_model().extended(self._parameters)
        fixed = self.fixed_bound(self.evaluator.solution_outputs[0])  # of u at the first probe
        found = estimate_solver_outputs(
            error_model, grids, stacked(values, outputs), fixed, about.scale
        )
        return self._with_intervals(grids, dict(zip(outputs, found, strict=True)))

    def fixed_bound(self, output: Output) -> FixedBound:
        """Return the bound on those errors of an output that no refinement lowers."""
        return self._models[subject_of(output)].fixed

    def targets(
        self, found: Estimates, target: Callable[[float], float], magnitudes: Array
    ) -> dict[Output, float]:
        """Return the bar that each output must reach, where `target` gives that for a value.

        A mean and its standard deviation share the target of the larger of the two.
        """
        sizes = {output: abs(one.value) for output, one in found.items()}
        for deviation in self.deviations:
            sizes[deviation] = sizes[deviation.of] = max(sizes[deviation.of], sizes[deviation])
        peaks: dict[Hashable, float] = {}
        for output, size in sizes.items():
            peaks[output.history] = max(peaks.get(output.history, 0.0), size)

        def target_of(output: Output, one: Estimate) -> float:
            if not output.is_asked or one.reason.endswith(NEVER):
                return math.inf
            # A history may start from 0 or pass through it, where no relative tolerance can hold.
            is_negligible = abs(one.value) <= one.bar <= target(target(peaks[output.history]))
            is_zero = (is_negligible and output.time is not None) or (
                target(0.0) < _NO_TOLERANCE and self._is_zero(output, one, magnitudes)
            )
            return max(target(sizes[output]), one.bar if is_zero else 0.0, sys.float_info.min)

        return {output: target_of(output, one) for output, one in found.items()}

    def doubts(self, found: Estimates, magnitudes: Array) -> list[str]:
        """List the distinct warnings that estimates need, on grids with these largest |u|."""
        axes = self.problem.axes
        texts = [
            doubts(one, typical_size(subject_of(output), axes, magnitudes))
            for output, one in found.items()
            if output.is_asked and not one.bar <= constants.DOUBTFUL_SHARE * abs(one.value)
        ]
        return list(dict.fromkeys(filter(None, [*texts, self._contradiction(found)])))

    def _contradiction(self, found: Estimates) -> str:
        """Say if some value is further from the user's exact solution than its bar, or give ""."""
        errors = (
            error
            for output, exact in self.exact_values.items()
            if output in found and (error := abs(exact - found[output].value)) > found[output].bar
        )
        if not (largest := max(errors, default=0.0)):
            return ""
        return (
            f"a value is {largest:.1e} from `exact`, which is more than its error bar; "
            "check that `exact` is smooth and solves the problem, or else do not trust the bar"
        )

    @cached_property
    def exact_values(self) -> dict[Output, float]:
        """The true value of each unknown at each probe and time, if all are known."""
        known: dict[Output, float] = {}
        values = [output for output in self.evaluator.solution_outputs if output.name == "value"]
        probes = self.evaluator.probes
        for start in () if self.ensemble else range(0, len(values), len(probes)):
            first = values[start]
            exact = self.problem.exact_at(probes, first.time, first.expression.unknown)
            if exact is None:
                return {}
            known.update(zip(values[start:], np.asarray(exact).tolist(), strict=False))
        return known

    def _is_zero(self, output: Output, found: Estimate, magnitudes: Array) -> bool:
        """Tell whether an output vanishes, so that no bar could be a small share of it.

        Either it is 0 to rounding on all grids, or the condition on its face says so.
        """
        if not (found.tail and abs(found.value) <= found.bar < math.inf):
            return False
        subject = subject_of(output)
        if doubts(found, typical_size(subject, self.problem.axes, magnitudes)):
            return False
        of_samples = found.parts.get(SAMPLING) or found.parts.get(UNRESOLVED)
        is_rounding = not (found.tail.total or of_samples or self.fixed_bound(output).total)
        parts = subject.arguments.values() if isinstance(subject, FormulaOutput) else [subject]
        return is_rounding or all(map(self.evaluator.vanishes_on_its_face, parts))

    @cached_property
    def _samples(self) -> list[tuple[Evaluator, ErrorModel]]:
        """The problems whose error models count. Uncertain parameters can change those."""
        evaluators = [self.evaluator]
        if self.ensemble:
            evaluators += [
                replace(self.evaluator, problem=problem, probes=probes)
                for problem, probes in self.ensemble.samples()[1:]
            ]
            # The keys of all tables are this evaluator's outputs, but its probes are the centre's.
            typical, probes = self.ensemble.samples()[0]
            if not np.array_equal(probes, self.evaluator.probes):
                evaluators.append(replace(self.evaluator, problem=typical, probes=probes))
        return [
            (one, one.problem.rough_error_model() if self.is_rough else one.problem.error_model())
            for one in evaluators
        ]

    @cached_property
    def _parameters(self) -> tuple[DirectionModel, ...]:
        if not self.ensemble:
            return ()
        return tuple(
            parameter_model(one.name, not self.ensemble.obstacle(k, constants.PARAMETER_DEPTH))
            for k, one in enumerate(self.ensemble.parameters)
        )

    @cached_property
    def _models(self) -> dict[Output, OutputModel]:
        """The model of each output of the solution, as cautious as that of any sample."""
        by_sample = [_output_models(*sample) for sample in self._samples]
        models: dict[Output, OutputModel] = {}
        for first, *others in zip(*by_sample, strict=True):
            merged = reduce(
                ErrorModel.merged, (one.error_model for one in others), first.error_model
            )
            fixed = max(one.fixed for one in (first, *others))
            output = first.output
            models[output] = OutputModel(
                output, first.axes, merged.extended(self._parameters), fixed, first.time_index
            )
        return models


def _output_models(evaluator: Evaluator, error_model: ErrorModel) -> list[OutputModel]:
    """Return the models of one problem's outputs, given the problem's own."""
    axes, time_index = evaluator.problem.axes, evaluator.problem.time_index
    outputs = [*evaluator.solution_outputs, *evaluator.arguments, *evaluator.field_outputs]
    bounds = fixed_bounds(error_model.fixed_errors, axes, outputs)
    rates = evaluator.problem.spreading_rates()
    models: dict[Output, OutputModel] = {}
    by_place: dict[Hashable, ErrorModel] = {}
    for output, fixed in zip(outputs, bounds, strict=True):
        place = (output.expression, output.point) if isinstance(output, PointOutput) else output
        if place not in by_place:
            by_place[place] = for_output(error_model, axes, output)
        own = after_a_rough_start(by_place[place], rates * evaluator.problem.time_of(output.time))
        models[output] = OutputModel(output, axes, own, fixed, time_index(output.time))
    for formula in evaluator.formula_outputs:
        parts = [models[one] for one in formula.arguments.values()] or [models[outputs[0]]]
        merged = reduce(ErrorModel.merged, (part.error_model for part in parts))
        fixed = max(part.fixed for part in parts)
        models[formula] = OutputModel(
            formula, axes, for_output(merged, axes, formula), fixed, time_index(formula.time)
        )
    return list(models.values())


def subject_of(output: Output) -> Subject:
    """Return the output that this one is, or is the standard deviation of."""
    subject = output.of if isinstance(output, DeviationOutput) else output
    assert isinstance(subject, Subject)
    return subject
