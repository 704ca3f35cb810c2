"""The standard deviations and Sobol' indices of a case with uncertain parameters."""

from typing import Any

import numpy as np

from sgct.combine.uncertain_answers import UncertainAnswers
from sgct.estimate.error_bar import Estimate, summed_alike
from sgct.grids.arrays import Array


def spread_variables(
    answers: UncertainAnswers, by_level: list[list[Estimate]], shares: list[Array]
) -> dict[str, Any]:
    """`shares` has, for each level, the table's `shares` on the rows that were combined."""
    columns = answers.quantities.columns
    deviations = [found[len(columns) :] for found in by_level]
    values = np.array([[one.value for one in row] for row in deviations])
    bars = np.array([[one.bar for one in row] for row in deviations])
    # A deviation was judged on top of its mean, whose error may have hidden some of its own.
    bars += [[found[column].bar for column in answers.spread] for found in by_level]
    indices = np.array(
        [
            [_indices(one, part[..., k]) for k, one in enumerate(row)]
            for row, part in zip(deviations, shares, strict=True)
        ]
    )
    names = [parameter.name for parameter in answers.ensemble.parameters]
    variables: dict[str, Any] = {"parameter": ("parameter", names, "uncertain parameter")}
    probes = len(answers.quantities.probes)
    groups: list[tuple[str, tuple[str, ...], Any, str]] = [
        ("", ("level", "probe"), slice(probes), "u at the probe")
    ]
    if answers.quantities.integral:
        groups.append(("integral_", ("level",), probes, "the integral"))
    for prefix, dims, pick, what in groups:
        variables |= {
            f"{prefix}std": (dims, values[:, pick], f"standard deviation of {what}"),
            f"{prefix}std_error_bar": (dims, bars[:, pick], f"bound on the error of {prefix}std"),
            f"{prefix}sobol_first": (
                (*dims, "parameter"),
                indices[:, pick, 0],
                f"share of the variance of {what} that the parameter causes alone",
            ),
            f"{prefix}sobol_total": (
                (*dims, "parameter"),
                indices[:, pick, 1],
                f"share of the variance of {what} that the parameter has a part in",
            ),
        }
    return variables


def _indices(deviation: Estimate, shares: Array) -> Array:
    """First and total, by parameter. They are undefined where nothing varies."""
    if not deviation.value > 0:
        return np.full(shares.shape[1:], np.nan)
    variances = np.array(
        [[summed_alike(deviation, series) for series in kind] for kind in shares.transpose(1, 2, 0)]
    )
    return np.clip(variances / deviation.value**2, 0, 1)
