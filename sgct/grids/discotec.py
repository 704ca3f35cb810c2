"""Read and write the scheme files of the DisCoTec code: JSON lists of {"coeff", "level"}."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from sgct.errors import InputError
from sgct.grids.arrays import Array
from sgct.grids.families import explicit_set
from sgct.grids.index_set import IndexSet


def read_scheme(path: str | Path) -> IndexSet:
    """Read an index set from a DisCoTec scheme file.

    Parameters
    ----------
    path : str or Path
        A JSON list such as ``[{"coeff": 1, "level": [2, 3]}]``.

    Returns
    -------
    IndexSet
        The listed level vectors, closed downward to the lowest level in each direction.

    Raises
    ------
    InputError
        If the file cannot be read, or its coefficients are not those of that set.

    Examples
    --------
    >>> import sgct, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sgct.write_scheme(sgct.sparse_set(2, 1), f"{folder}/scheme.json")
    ...     list(sgct.read_scheme(f"{folder}/scheme.json"))
    [(0, 0), (0, 1), (1, 0)]
    """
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
    """Write an index set as a DisCoTec scheme file.

    Parameters
    ----------
    index_set : IndexSet
        Its grids are written with their combination coefficients, unless those are zero.
    path : str or Path
        The JSON file to write.

    See Also
    --------
    read_scheme : Reads the file, and has an example.
    """
    write_entries(index_set.levels, index_set.coefficients(), path)


def write_entries(levels: Array, coefficients: Array, path: str | Path) -> None:
    """Write a scheme file of those (m, d) level vectors whose coefficient is not zero."""
    pairs = zip(levels.tolist(), coefficients.tolist(), strict=True)
    entries = [json.dumps({"coeff": c, "level": level}) for level, c in pairs if c]
    Path(path).write_text("[\n" + ",\n".join(entries) + "\n]\n")
