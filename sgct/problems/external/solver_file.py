"""Read the result that a user's solver wrote, and bring its axes into the grid's order."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.grid import Grid

_PADDING = 1 << 16  # bytes put after a classic netCDF file, to see whether it is truncated
_LETTERS = ("xyz", "ijk")


def read_result(output: Path, grid: Grid) -> Any:
    """Read the .npy, netCDF or text file that a program wrote at `output`.

    The content decides the format. The name may have a suffix, since numpy.save adds one.
    """
    written = sorted(output.parent.glob(f"{output.name}*"))
    if len(written) != 1:
        raise SolveError(f"the solver must write one file at {{output}}, and wrote {len(written)}")
    with written[0].open("rb") as file:
        start = file.read(4096)
    try:
        if start.startswith(b"\x93NUMPY"):
            return np.load(written[0], allow_pickle=False)
        if start.startswith(b"CDF"):
            return _read_classic(written[0], grid)
        if start.startswith(b"\x89HDF"):
            return _read_netcdf(written[0], grid)
    except (OSError, ValueError, EOFError, RuntimeError) as error:
        raise SolveError(f"cannot read the solver's file: {error}") from None
    return as_number(start, "the file's content, if it is not netCDF or .npy")


def as_number(text: bytes, place: str) -> float:
    """Parse one number. `place` says in the error message where it was expected."""
    try:
        return float(text.lower().replace(b"d", b"e"))  # Fortran writes 1.0D-3
    except ValueError:
        raise SolveError(f"expected one number as {place}, got {text[:60]!r}") from None


def _read_classic(path: Path, grid: Grid) -> Any:
    """Read a classic netCDF file, and refuse it if it is truncated.

    The library reads past the end of such a file without an error. So the file is read with two
    different paddings, which give the same values only if it is whole.
    """
    content = path.read_bytes()
    first, second = (
        _read_netcdf(path, grid, content + fill * (_PADDING + len(content)))
        for fill in (b"\0", b"\1")
    )
    if not np.array_equal(first, second, equal_nan=first.dtype.kind == "f"):
        raise ValueError("it is truncated")
    return first


def _read_netcdf(path: Path, grid: Grid, memory: bytes | None = None) -> Any:
    from netCDF4 import Dataset

    with Dataset(path, memory=memory) as file:
        names = [name for name in file.variables if name not in file.dimensions]
        if "u" not in names and len(names) != 1:
            raise SolveError(f"the solver's file has the variables {names}; call the solution 'u'")
        variable = file["u" if "u" in names else names[0]]
        dims, values = variable.dimensions, np.ma.asarray(variable[...])
        coordinates = {dim: file[dim][...] for dim in dims if dim in file.variables}
    return oriented(values, dims, coordinates, grid)


def oriented(values: Any, dims: Sequence[str], coordinates: Mapping[str, Any], grid: Grid) -> Any:
    """Transpose and flip labelled values into the order of the grid's directions and nodes.

    The dimensions' names decide the order, else their coordinates do, and else it stays as it is.
    Coordinates that are neither the grid's nodes nor mere counters are refused.
    """
    if len(dims) != len(grid.shape) or values.size == 1:
        return values
    lines = {
        dim: np.asarray(x) for dim, x in coordinates.items() if np.asarray(x).dtype.kind in "fiu"
    }
    order = _order_by_name(dims) or _order_by_nodes(dims, lines, grid) or range(len(dims))
    values = values.transpose(*order)
    for k, dim in enumerate(dims[position] for position in order):
        x, nodes = lines.get(dim), grid.axes[k]
        if x is None or x.shape != nodes.shape or _are_close(x, nodes):
            continue
        if _are_close(x[::-1], nodes):
            values = np.flip(values, k)
        elif not _only_counts(x):
            raise SolveError(
                f"the solver's coordinate {dim} runs from {x[0]:g} to {x[-1]:g}, and is not the "
                f"grid's: give {len(nodes)} evenly spaced nodes from {nodes[0]:g} to {nodes[-1]:g}"
            )
    return values


def _order_by_name(dims: Sequence[str]) -> list[int] | None:
    """Find each direction's dimension from names such as x2 and x1, or ny and nx."""
    matches = [re.fullmatch(r"(.*?)(\d+|[a-z])", dim.lower()) for dim in dims]
    if not all(matches) or len({match[1] for match in matches if match}) != 1:
        return None
    marks, size = [match[2] for match in matches if match], len(dims)
    series = [list(letters[:size]) for letters in _LETTERS]
    series += [[str(k + first) for k in range(size)] for first in (0, 1)]
    found = (expected for expected in series if sorted(expected) == sorted(marks))
    return [marks.index(mark) for mark in next(found, [])] or None


def _order_by_nodes(dims: Sequence[str], lines: dict[str, Array], grid: Grid) -> list[int] | None:
    """Find each direction's dimension as the first whose coordinates are its nodes."""
    order: list[int] = []
    for nodes in grid.axes:
        fitting = [
            position
            for position, dim in enumerate(dims)
            if position not in order and dim in lines and _are_close(np.sort(lines[dim]), nodes)
        ]
        if not fitting:
            return None
        order.append(fitting[0])
    return order


def _are_close(x: Array, nodes: Array) -> bool:
    """Tell whether coordinates equal the nodes to about single precision."""
    slack = 1e-6 * abs(nodes).max() + 1e-5 * (nodes[-1] - nodes[0])
    return x.shape == nodes.shape and bool(abs(x - nodes).max() <= slack)


def _only_counts(x: Array) -> bool:
    """Tell whether coordinates merely number the nodes: from 0, from 1, or across [0, 1]."""
    size = len(x)
    return any(
        _are_close(x, y) for y in (np.arange(size), np.arange(size) + 1, np.linspace(0, 1, size))
    )
