"""Join the cases of a sweep into one dataset, and write datasets as tables."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sgct.plan.layout import replacing


def aggregate(cases: Sequence[xr.Dataset | None], sweep: dict[str, list[Any]]) -> xr.Dataset:
    """`cases` follows the product of the sweep. What a case lacks is NaN, or empty text."""
    present = [case for case in cases if case is not None]
    coordinates: dict[Any, Any] = {
        name: (name, values, {"long_name": f"swept {name}"}) for name, values in sweep.items()
    }
    for name in present[0].coords:
        values = dict.fromkeys(value for case in present for value in case[name].values.tolist())
        coordinates[name] = (
            name,
            np.array(list(values), dtype=None if values else str),
            present[0][name].attrs,
        )
    common = xr.Dataset(coords=coordinates)
    aligned = [case if case is None else _aligned(case, common) for case in cases]
    templates = {
        name: case[name].variable for case in aligned if case is not None for name in case.data_vars
    }
    variables = {}
    for name, template in templates.items():
        blank = np.full(template.shape, "" if template.dtype.kind in "UO" else np.nan)
        parts = [
            blank if case is None or name not in case else case.variables[name].values
            for case in aligned
        ]
        shape = [len(values) for values in sweep.values()] + list(template.shape)
        variables[name] = (*sweep, *template.dims), np.stack(parts).reshape(shape), template.attrs
    return common.assign(variables)


def _aligned(case: xr.Dataset, common: xr.Dataset) -> xr.Dataset:
    if all(case.indexes[name].equals(common.indexes[name]) for name in case.indexes):
        return case
    # The last level's differences are NaN, so carrying it forward leaves them undefined.
    return case.reindex_like(common, method="ffill" if "level" in case.dims else None)


def write_table(dataset: xr.Dataset, order: Sequence[str], path: Path) -> None:
    """One row for each combination of the dimensions, in `order`."""
    table = dataset.to_dataframe(dim_order=list(order)).reset_index()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].map(_inert)
    with replacing(path) as temporary:
        table.to_csv(temporary, index=False)


def _inert(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    if re.fullmatch(r"-[\d.e-]+ ± [\w.-]+", str(text)):
        return "−" + text[1:]  # an answer, whose minus sign must not start a formula
    return f"'{text}" if str(text).startswith(("=", "+", "-", "@", "\t", "\r")) else text
