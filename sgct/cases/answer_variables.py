"""A case's best values, error bars and Sobol' indices, as variables of its dataset.

A variable is a triple of its dimensions, its values and its description. Each name of an output
gives one variable for each aspect, such as the best value or the bar.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from sgct.cases.measurement import Measurement
from sgct.combine.answers import Answers, Estimates
from sgct.combine.evaluator import Evaluator, SubgridValues
from sgct.combine.samples import with_misfits
from sgct.config.grid_types import ToleranceGrid
from sgct.config.study import Case
from sgct.estimate.error_bar import Estimate
from sgct.estimate.fields import FieldEstimate
from sgct.estimate.outputs import SolvedGrids, contradicted_orders
from sgct.grids.arrays import Array
from sgct.grids.index_set import FullGrids, IndexSet
from sgct.symbolic.output import DeviationOutput, Output, by_name

Variables = dict[str, Any]


def answer_variables(
    measurement: Measurement,
    index_set: IndexSet,
    values: SubgridValues,
    plain: Mapping[Output, Array],
    misfits: Sequence[float] = (),
) -> Variables:
    """Estimate all that the study asks for on every level, and return its variables.

    `plain` has the plain combination by level, which stands in where nothing has been solved.
    `misfits` is what the test samples add to the bar of each estimate, and then of each field.
    An infinite one means that they were left out.
    """
    answers, evaluator = measurement.answers, measurement.evaluator
    solved = answers.problem.has_solve(index_set.levels)
    rows = [solved & (index_set.stages <= level) for level in range(index_set.max_level + 1)]
    by_level = [answers.estimates(*_on_rows(index_set, values, some)) for some in rows]
    bounds = repeat(math.inf) if math.inf in misfits else misfits
    unresolved = dict(zip([*by_level[-1], *evaluator.field_outputs], bounds, strict=False))
    by_level = [with_misfits(found, unresolved) for found in by_level]

    def best(output: Output) -> Array:
        found = np.array([level[output].value for level in by_level])
        return np.where(np.isnan(found), plain.get(output, np.nan), found)

    def bar(output: Output) -> list[float]:
        if isinstance(output, DeviationOutput):  # its mean's error may have hidden some of its own
            return [level[output].bar + level[output.of].bar for level in by_level]
        return [level[output].bar for level in by_level]

    def reason(output: Output) -> list[str]:
        return [with_fitting_cure(level[output].reason, measurement.case) for level in by_level]

    variables: Variables = {}
    for group in by_name([*evaluator.solution_outputs, *evaluator.formula_outputs]).values():
        bar_name = group[0].name_of("error_bar")
        variables |= _with_bar(group, best, bar, f"most accurate value of {group[0].meaning}")
        text = f"why {bar_name} is infinite, and the cure"
        variables[f"{bar_name}_reason"] = variable(group, reason, text)
    if answers.ensemble:
        names = [parameter.name for parameter in answers.ensemble.parameters]
        variables["parameter"] = "parameter", names, "uncertain parameter"
    for deviations in by_name(answers.deviations).values():
        variables |= _with_bar(deviations, best, bar, deviations[0].meaning)
        variables |= _sobol_variables(deviations, by_level, rows, values)
    final = dict(by_level[-1])
    variables |= _error_budget(by_name(final)["value"], final, measurement.case)
    if evaluator.field_outputs:
        grids = _on_rows(index_set, values, solved)[0]
        fields = answers.field_estimates(grids, measurement.field)
        wholes = with_misfits({output: one.whole for output, one in fields.items()}, unresolved)
        fields = {output: one.widened(wholes[output]) for output, one in fields.items()}
        variables |= _field_variables(evaluator, fields)
        final |= wholes
    if exact := answers.exact_values:
        variables["exact_value"] = variable(
            list(exact), exact.get, "true solution u at the probe", ()
        )
    if any(model.stated_order for model in answers.directions):
        at_probes = [final[output] for output in by_name(final)["value"]]
        text = "\n".join(contradicted_orders(answers.directions, at_probes))
        variables["order_doubts"] = (), text, "where the surpluses contradict problem.order"
    doubts = with_fitting_cure(
        "\n".join(answers.doubts(final, values.magnitudes)), measurement.case
    )
    return variables | {"doubts": ((), doubts, "why the final answer needs care, a line each")}


def with_fitting_cure(text: str, case: Case) -> str:
    """The error bar advises a finer `grid`, which a study with a tolerance does not have."""
    if not isinstance(case.grid, ToleranceGrid):
        return text
    return re.sub(r"raise grid\.[^;\n]*, or give a tolerance", "raise the budget", text)


def solver_variables(answers: Answers, index_set: IndexSet, values: SubgridValues) -> Variables:
    """Return the variables of the solver's own outputs. Being many, they have no `level`."""
    if not (outputs := answers.evaluator.solver_outputs):
        return {}
    solved = answers.problem.has_solve(index_set.levels)
    found = answers.solver_estimates(*_on_rows(index_set, values, solved))
    return _with_bar(
        outputs, lambda one: found[one].value, lambda one: found[one].bar, outputs[0].meaning, ()
    )


def variable(
    group: Sequence[Output],
    entry: Callable[[Any], Any],
    text: str,
    before: tuple[str, ...] = ("level",),
    after: tuple[str, ...] = (),
) -> tuple[tuple[str, ...], Array, str]:
    """Stack an entry for each output of one name, along the dimensions of the outputs' index.

    An entry has the dimensions `before` and `after`, and the outputs' go between them.
    """
    entries = np.stack([np.asarray(entry(output)) for output in group], axis=len(before))
    sizes = [position + 1 for position in group[-1].index.values()]
    shape = *entries.shape[: len(before)], *sizes, *entries.shape[len(before) + 1 :]
    return (*before, *group[0].index, *after), entries.reshape(shape), text


def _error_budget(group: Sequence[Output], found: Estimates, case: Case) -> Variables:
    """Split the final bars of the values into their named parts."""
    taken = {*case.swept, *case.outputs, *(axis.name for axis in case.problem.axes)}
    if "error_budget" in taken:
        return {}
    source = "error_source" if "source" in taken else "source"
    names = list(dict.fromkeys(name for output in group for name in found[output].parts))

    def parts(output: Output) -> list[float]:
        return [found[output].parts.get(name, 0.0) for name in names]

    return {
        "error_budget": variable(
            group, parts, "the final error_bar, by its sources", (), (source,)
        ),
        source: (source, names, "source of error"),
    }


def _field_variables(evaluator: Evaluator, fields: dict[Output, FieldEstimate]) -> Variables:
    names = tuple(axis.name for axis in evaluator.problem.axes)
    group, shape = list(fields), list(map(len, evaluator.mesh))
    return {
        "field": variable(
            group, lambda one: fields[one].values.reshape(shape), "solution", (), names
        ),
        "field_error_bar": variable(
            group,
            lambda one: fields[one].bars.reshape(shape),
            "bound on the error of field",
            (),
            names,
        ),
        **{
            name: (name, x, f"coordinate {name}")
            for name, x in zip(names, evaluator.mesh, strict=True)
        },
    }


def _with_bar(
    group: Sequence[Output],
    best: Callable[[Output], Any],
    bar: Callable[[Output], Any],
    text: str,
    before: tuple[str, ...] = ("level",),
) -> Variables:
    name, bar_name = group[0].best_name, group[0].name_of("error_bar")
    return {
        name: variable(group, best, text, before),
        bar_name: variable(group, bar, f"bound on the error of {name}", before),
    }


def _on_rows(
    index_set: IndexSet, values: SubgridValues, mask: Array
) -> tuple[SolvedGrids, dict[Output, Array]]:
    rows, are_full = np.flatnonzero(mask), isinstance(index_set, FullGrids)
    grids = SolvedGrids(
        index_set.levels[rows], values.magnitudes[rows], are_full, values.surveys[rows]
    )
    return grids, {output: line[rows] for output, line in values.accurate.items()}


def _sobol_variables(
    group: list[DeviationOutput],
    by_level: list[Estimates],
    rows: list[Array],
    values: SubgridValues,
) -> Variables:
    """Return the Sobol' indices that go with deviations. `rows` masks the grids of each level."""

    def indices(output: Output, kind: int) -> list[Array]:
        variances = values.partial_variances[output][:, kind]
        pairs = zip(by_level, rows, strict=True)
        return [_sobol_indices(found[output], variances[some]) for found, some in pairs]

    subject, after = group[0].of, ("parameter",)
    share = f"share of the variance of {subject.meaning} that the parameter"
    return {
        subject.name_of("sobol_first"): variable(
            group, lambda one: indices(one, 0), f"{share} causes alone", after=after
        ),
        subject.name_of("sobol_total"): variable(
            group, lambda one: indices(one, 1), f"{share} has a part in", after=after
        ),
    }


def _sobol_indices(deviation: Estimate, variances: Array) -> Array:
    """Combine (n, parameters) partial variances into shares, or NaN if there are none."""
    if not deviation.value > 0 or np.isnan(variances).all():
        return np.full(variances.shape[1], np.nan)
    combined = np.array([deviation.summed_alike(line) for line in variances.T])
    return np.clip(combined / deviation.value**2, 0, 1)
