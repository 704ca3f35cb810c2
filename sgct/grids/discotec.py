"""DisCoTec's scheme files: a JSON list of {"coeff", "level"}."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from sgct.errors import InputError
from sgct.grids.arrays import Array
from sgct.grids.families import explicit_set
from sgct.grids.index_set import IndexSet


def read_scheme(path: str | Path) -> IndexSet:
    """The index set of a scheme file. Its coefficients must be those of that set."""
    try:
        given = _coefficients(json.loads(Path(path).read_bytes()))
    except OSError as error:
        raise InputError(("file", f"cannot read {path}: {error.strerror}")) from None
    except (ValueError, TypeError, KeyError, OverflowError) as error:
        form = 'a JSON list such as [{"coeff": 1, "level": [2, 3]}]'
        raise InputError(("file", f"{path} is not {form}: {error}")) from None
    levels = np.array(list(given))
    try:
        index_set = explicit_set(levels, levels.min(axis=0))
    except InputError as error:
        raise InputError(("file", f"{path}: {error}")) from None
    for level, needed in zip(index_set, index_set.coefficients().tolist(), strict=True):
        if not abs(given.get(level, 0) - needed) < 1e-9:
            text = f"level {list(level)} has coefficient {given.get(level, 0):g} and needs {needed}"
            raise InputError(("file", f"{path} is not a valid combination: {text}"))
    return index_set


def _coefficients(entries: Any) -> dict[tuple[int, ...], float]:
    given = {}
    for entry in entries:
        level = tuple(int(value) for value in entry["level"])
        if level in given or list(level) != entry["level"]:
            raise ValueError(f"level {entry['level']} is repeated, or is not whole numbers")
        given[level] = float(entry["coeff"])
    given = {level: coefficient for level, coefficient in given.items() if coefficient != 0}
    if len({len(level) for level in given}) != 1:
        raise ValueError("it needs at least one level vector, and all of one length")
    return given


def write_scheme(index_set: IndexSet, path: str | Path) -> None:
    write_entries(index_set.levels, index_set.coefficients(), path)


def write_entries(levels: Array, coefficients: Array, path: str | Path) -> None:
    """Write the grids whose coefficient is not zero."""
    pairs = zip(levels.tolist(), coefficients.tolist(), strict=True)
    entries = [json.dumps({"coeff": c, "level": level}) for level, c in pairs if c]
    Path(path).write_text("[\n" + ",\n".join(entries) + "\n]\n")
