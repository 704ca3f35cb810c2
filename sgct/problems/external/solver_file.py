"""Read the result that a user's solver wrote, and bring its axes into the grid's order."""

import json
import re
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.grid import Grid
from sgct.readers.netcdf import opened

_PADDING = 1 << 16  # bytes put after a classic netCDF file, to see whether it is truncated
_LETTERS = ("xyz", "ijk")
_NAMES_OF_TIME = ("t", "nt", "time", "times")


def read_result(
    output: Path, grid: Grid, names: Sequence[str] = ("u",), times: Sequence[float] = ()
) -> Any:
    """Read the .npy, .npz, netCDF, JSON or text file that a program wrote at `output`.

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
        if start.startswith(b"PK"):
            with written[0].open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                return {name: arrays[name] for name in wanted_names(list(arrays), names)}
        if start.startswith(b"CDF"):
            return _read_classic(written[0], grid, names, times)
        if start.startswith(b"\x89HDF"):
            return _read_netcdf(written[0], grid, names, times)
    except (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile) as error:
        raise SolveError(f"cannot read the solver's file: {error}") from None
    place = "the file's content, if it is not netCDF, JSON, .npy or .npz"
    return parsed_text(written[0].read_bytes(), place, times)


def parsed_text(text: bytes, place: str, times: Sequence[float] = ()) -> Any:
    """Parse JSON, one number, or one for each time. `place` says where they were expected."""
    if text.lstrip().startswith((b"{", b"[")):
        try:
            return json.loads(text)
        except ValueError as error:
            raise SolveError(f"cannot read the solver's JSON, {text[:60]!r}: {error}") from None
    words = re.split(rb"\s*,\s*|\s+", text.strip().lower().replace(b"d", b"e"))  # Fortran: 1.0D-3
    with suppress(ValueError):
        if len(words) == (len(times) or 1):
            return list(map(float, words))
    expected = f"one number for each of the {len(times)} times" if times[1:] else "one number"
    raise SolveError(f"expected {expected} as {place}, got {text[:60]!r}")


def wanted_names(given: Sequence[Any], names: Sequence[str]) -> Sequence[Any]:
    """Pick the unknowns among a solver's named results. A lone result may stand for `u`."""
    if tuple(names) == ("u",) and len(given) == 1:
        return given
    if missing := [name for name in names if name not in given]:
        raise SolveError(
            f"the solver's result has the variables {list(given)}, and lacks "
            f"{', '.join(map(repr, missing))}; give that too, or correct problem.unknowns"
        )
    return names


def _read_classic(
    path: Path, grid: Grid, names: Sequence[str], times: Sequence[float]
) -> dict[str, Any]:
    """Read a classic netCDF file, and refuse it if it is truncated.

    The library reads past the end of such a file without an error. So the file is read with two
    different paddings, which give the same values only if it is whole.
    """
    content = path.read_bytes()
    first, second = (
        _read_netcdf(path, grid, names, times, content + fill * (_PADDING + len(content)))
        for fill in (b"\0", b"\1")
    )
    for name, values in first.items():
        if not np.array_equal(values, second[name], equal_nan=values.dtype.kind == "f"):
            raise ValueError("it is truncated")
    return first


def _read_netcdf(
    path: Path,
    grid: Grid,
    names: Sequence[str],
    times: Sequence[float],
    memory: bytes | None = None,
) -> dict[str, Any]:
    found = {}
    with opened(path, memory=memory) as file:
        given = [name for name in file.variables if name not in file.dimensions]
        for name in wanted_names(given, names):
            dims, values = file[name].dimensions, np.ma.asarray(file[name][...])
            coordinates = {dim: file[dim][...] for dim in dims if dim in file.variables}
            found[name] = oriented(values, dims, coordinates, grid, times)
    return found


def oriented(
    values: Any,
    dims: Sequence[str],
    coordinates: Mapping[str, Any],
    grid: Grid,
    times: Sequence[float] = (),
) -> Any:
    """Transpose and flip labelled values into the order of time, the directions and their nodes.

    The dimensions' names decide the order, else their coordinates do, and else it stays as it is.
    Coordinates that are neither the grid's nodes nor mere counters are refused.
    """
    lines = {
        dim: np.asarray(x) for dim, x in coordinates.items() if np.asarray(x).dtype.kind in "fiu"
    }
    if times and dims:
        time = next((dim for dim in dims if dim.lower() in _NAMES_OF_TIME), dims[0])
        values = np.moveaxis(values, dims.index(time), 0)
        dims = [dim for dim in dims if dim != time]
        if len(dims) in (0, len(grid.shape)) and len(values) == len(times) and time in lines:
            _check_times(time, lines[time], np.array(times))
    if len(dims) != len(grid.shape) or values.size == 1:
        return values
    leading = values.ndim - len(dims)
    order = _order_by_name(dims) or _order_by_nodes(dims, lines, grid) or range(len(dims))
    values = values.transpose(*range(leading), *(leading + position for position in order))
    for k, dim in enumerate(dims[position] for position in order):
        x, nodes = lines.get(dim), grid.nodes[k]
        if x is None or x.shape != nodes.shape or _are_close(x, nodes):
            continue
        if _are_close(x[::-1], nodes):
            values = np.flip(values, leading + k)
        elif not _only_counts(x):
            raise SolveError(
                f"the solver's coordinate {dim} runs from {x[0]:g} to {x[-1]:g}, and is not the "
                f"grid's: give {len(nodes)} evenly spaced nodes from {nodes[0]:g} to {nodes[-1]:g}"
            )
    return values


def _check_times(name: str, given: Array, times: Array) -> None:
    """Refuse a coordinate that is neither the times, to single precision, nor counts them."""
    numbers = np.arange(len(times))
    counts = given.dtype.kind in "iu" and given[0] in (0, 1) and (given - numbers == given[0]).all()
    differs = ~np.isclose(given, times, rtol=1e-6, atol=1e-12 * times[-1])
    if differs.any() and not counts:
        raise SolveError(
            f"the solver's coordinate {name} has {given[differs][0]:.9g} where the study asks for "
            f"the time {times[differs][0]:.9g}; give the results at just the times that it is given"
        )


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
    for nodes in grid.nodes:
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
