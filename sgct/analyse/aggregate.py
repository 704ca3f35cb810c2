"""Join the cases of a sweep into one dataset, and write datasets as tables."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sgct.cases.record import Record, Variable
from sgct.grids.arrays import Array
from sgct.plan.layout import replacing


def aggregate(cases: Sequence[Record | None], outline: dict[str, Any]) -> Record:
    """`cases` follows the product of the sweep. What a case lacks is NaN, or empty text."""
    sweep, present = outline["sweep"], [case for case in cases if case is not None]
    templates = {name: one for case in present for name, one in case.variables.items()}
    labels = {
        name: list(
            dict.fromkeys(x for case in present if name in case for x in case[name].tolist())
        )
        for name, template in templates.items()
        if template.dims == (name,)
    }
    for name in templates["field"].dims if "field_error_bar" in templates else ():
        if any(case[name].tolist() != labels[name] for case in present):
            labels[name].sort()  # the meshes of several boxes, merged
    result = Record({name: (name, values, f"swept {name}") for name, values in sweep.items()})
    for name, template in templates.items():
        if name in labels:
            values = np.array(labels[name], dtype=None if labels[name] else str)
            result.update({name: (name, values, template.long_name)})
            continue
        shape = [len(labels[dim]) for dim in template.dims]
        blank = np.broadcast_to("" if template.values.dtype.kind in "UO" else np.nan, shape)
        parts = [
            _aligned(case, case.variables[name], labels, blank) if case and name in case else blank
            for case in cases
        ]
        values = (np.array(parts) if parts[1:] or parts[0] is blank else parts[0]).reshape(
            [*map(len, sweep.values()), *shape]
        )
        result.update({name: ((*sweep, *template.dims), values, template.long_name)})
    columns = outline.get("columns", {})
    result.update(
        {name: ("case", values, f"{name} of the case") for name, values in columns.items()}
    )
    result.coordinates = list(columns)
    return result


def _aligned(case: Record, variable: Variable, labels: dict[str, list[Any]], blank: Array) -> Array:
    values = variable.values
    for axis, dim in enumerate(variable.dims):
        if case[dim].tolist() == labels[dim]:
            continue
        if dim == "level":  # the last one's differences are NaN, so they stay undefined after it
            positions = np.minimum(np.arange(blank.shape[axis]), values.shape[axis] - 1)
        else:
            own = {label: position for position, label in enumerate(case[dim].tolist())}
            positions = np.array([own.get(label, -1) for label in labels[dim]], dtype=int)
            edge = [1 if other == axis else size for other, size in enumerate(values.shape)]
            values = np.concatenate(
                [values, np.full(edge, blank.flat[0] if blank.size else 0)], axis
            )
        values = values.take(positions, axis)
    return values


def write_table(dataset: xr.Dataset, order: Sequence[str], path: Path) -> None:
    """One row for each combination of the dimensions, in `order`."""
    table = dataset.to_dataframe(dim_order=list(order)).reset_index()
    columns = [name for name in dataset.coords if name not in order]  # of a table of cases
    front = [*order[:1], *columns, *order[1:]]
    table = table[front + [name for name in table if name not in front]]
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(_inert)
    with replacing(path) as temporary:
        table.rename(columns=_inert).to_csv(temporary, index=False)


def _inert(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    if re.fullmatch(r"[+-][\d.,]+([eE][+-]?\d+)?%?", str(text)):
        return text  # a number in a carried column
    if re.fullmatch(r"-[\d.e-]+ ± [\w.-]+", str(text)):
        return "−" + text[1:]  # an answer, whose minus sign must not start a formula
    return f"'{text}" if str(text).startswith(("=", "+", "-", "@", "\t", "\r")) else text
