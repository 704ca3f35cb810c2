"""The results of many cases in one netCDF file, along the dimension `case`.

Each variable is padded to the largest case. `layout` has a case's own sizes, and its attributes.
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sgct.cases.datasets import read_dataset, write_dataset
from sgct.cases.record import Record

_LABELS = "_label"  # ends the name of a dimension's labels, which differ from case to case


def write_pack(path: Path, records: Mapping[str, Record]) -> None:
    sizes = [record.sizes for record in records.values()]
    largest = (
        {dim: max(one.get(dim, 0) for one in sizes) for some in sizes for dim in some}
        if sizes
        else {}
    )
    layouts = [
        json.dumps({"sizes": size, "names": list(record.variables), "attrs": record.attrs})
        for size, record in zip(sizes, records.values(), strict=True)
    ]
    pack = Record(
        {
            "case": ("case", np.array(list(records), dtype=str), "key of the case"),
            "layout": ("case", np.array(layouts, dtype=object), "its sizes and attributes"),
        }
    )
    templates = {name: one for record in records.values() for name, one in record.variables.items()}
    for name, (dims, _, text) in templates.items():
        parts = {row: record[name] for row, record in enumerate(records.values()) if name in record}
        kind = np.result_type(*{part.dtype for part in parts.values()})
        values = np.zeros([len(records), *(largest[dim] for dim in dims)], dtype=kind)
        for row, part in parts.items():
            values[_corner(row, part.shape)] = part
        pack.update({name + _LABELS * (name in largest): (("case", *dims), values, text)})
    write_dataset(pack.to_dataset(), path)


def _corner(row: int, shape: Iterable[int]) -> Any:
    return (row, *map(slice, shape))


def read_pack(path: Path) -> Iterator[tuple[str, Record]]:
    pack = Record.of(read_dataset(path))
    for row, key in enumerate(pack["case"].tolist()):
        layout, variables = json.loads(pack["layout"][row]), {}
        for name in layout["names"]:
            (_, *dims), values, text = pack.variables[name + _LABELS * (name in layout["sizes"])]
            variables[name] = (
                dims,
                values[_corner(row, map(layout["sizes"].get, dims))],
                text,
            )
        yield key, Record(variables, layout["attrs"])


def read_case(study: Path, name: str) -> Record:
    """`name` is an entry of `case_file` in the summary: a case's own file, or `pack#key`."""
    file, _, key = name.partition("#")
    if not key:
        return Record.of(read_dataset(study / file))
    return next(record for found, record in read_pack(study / file) if found == key)
