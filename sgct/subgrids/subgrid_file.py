"""Write and read the netCDF file of one subgrid, or of a batch."""

import json
import math
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from sgct.errors import DamagedFileError
from sgct.grids.grid import Array, Levels
from sgct.plan import layout
from sgct.problems.problem import Problem
from sgct.solvers.equation import Solved
from sgct.subgrids.netcdf import Dataset, check_version, provenance


def write_subgrids(path: Path, problem: Problem, solves: dict[Levels, Solved]) -> None:
    levels = np.array(list(solves), dtype=np.int32)
    arrays = [solved.values for solved in solves.values()]
    with layout.replacing(path) as temporary, Dataset(temporary, "w") as file:
        file.setncatts(
            {
                **provenance(),
                "problem": path.parent.name,
                "parameters": json.dumps(problem.identity()),
                "solver": ", ".join(sorted({solved.method for solved in solves.values()})),
                "checksum": _checksum(levels, arrays),
            }
        )
        if layout.is_batch(path.stem):
            _write_batch(file, problem, levels, solves)
        else:
            _write_single(file, problem, *next(iter(solves.items())))


def _write_single(file: Any, problem: Problem, levels: Levels, solved: Solved) -> None:
    file.setncatts(
        {"levels": np.array(levels, dtype=np.int32), "steps": problem.step_count(levels)}
    )
    names = [axis.name for axis in problem.axes[: solved.values.ndim]]
    variables = {"u": (names, solved.values, "solution at the nodes without Dirichlet data")}
    if names:
        grid = problem.grid(levels)
        for name, axis, part in zip(names, grid.axes, grid.stored, strict=True):
            variables[name] = [name], axis[part], f"coordinate {name}"
    _write_variables(file, variables)


def _write_batch(file: Any, problem: Problem, levels: Array, solves: dict[Levels, Solved]) -> None:
    arrays = [solved.values for solved in solves.values()]
    shapes = np.array([array.shape or (0,) * problem.space_dimension for array in arrays])
    file.setncatts({"domain": np.ravel(problem.box)})
    _write_variables(
        file,
        {
            "u": (
                ["node"],
                np.concatenate([a.ravel() for a in arrays]),
                "solutions, one after another",
            ),
            "levels": (["subgrid", "direction"], levels, "level vector"),
            "shape": (["subgrid", "axis"], shapes, "shape of the solution; zeros for one number"),
            "method": (
                ["subgrid"],
                np.array([s.method for s in solves.values()], dtype=object),
                "solver",
            ),
        },
    )


def _write_variables(file: Any, variables: dict[str, tuple[list[str], Array, str]]) -> None:
    # Everything is defined before anything is written, which saves netCDF a flush for each.
    for dimensions, values, _ in variables.values():
        for name, size in zip(dimensions, values.shape, strict=True):
            if name not in file.dimensions:
                file.createDimension(name, size)
    for name, (dimensions, values, long_name) in variables.items():
        kind = str if values.dtype == object else values.dtype
        file.createVariable(name, kind, dimensions).long_name = long_name
    for name, (_, values, _) in variables.items():
        file[name][... if values.dtype != object else slice(None)] = values


def _checksum(levels: Array, arrays: list[Array]) -> str:
    crc = zlib.crc32(levels.astype("<i4").tobytes())
    for array in arrays:
        crc = zlib.crc32(repr(array.shape).encode(), crc)
        crc = zlib.crc32(np.ascontiguousarray(array, dtype="<f8").data, crc)
    return f"crc32:{crc:08x}"


def read_subgrids(path: Path) -> dict[Levels, Array]:
    """Raises ValueError, or one of netCDF's errors, unless the file is as it was written."""
    with Dataset(path) as file:
        check_version(path, file.sgct_format_version)
        file.set_auto_mask(False)
        values = np.asarray(file["u"][...])
        if "levels" in file.variables:
            levels = file["levels"][...]
            shapes = [tuple(shape) if any(shape) else () for shape in file["shape"][...].tolist()]
            parts = np.split(values, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
            arrays = [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
        else:
            levels, arrays = np.atleast_2d(file.levels), [values]
        if file.checksum != _checksum(levels, arrays) or file.problem != path.parent.name:
            raise ValueError("its checksum or its problem does not match")
    return dict(zip(map(tuple, levels.tolist()), arrays, strict=True))


class SubgridReader:
    """Gives the values of any subgrid in a folder. It holds one batch at a time."""

    def __init__(self, folder: Path, repair: bool = False) -> None:
        self.folder, self.repair = folder, repair
        self.holders = layout.locate(folder, layout.stored_stems(folder))
        self._batch: dict[Levels, Array] = {}

    def __call__(self, levels: Levels) -> Array:
        if levels in self._batch:
            return self._batch[levels]
        if levels not in self.holders:
            text = f"subgrid {list(levels)} is missing from {self.folder}"
            raise DamagedFileError(f"{text}; run the workflow again to solve it")
        path = self.folder / f"{self.holders[levels]}.nc"
        try:
            content = read_subgrids(path)
            values = content[levels]
        except PermissionError:
            raise
        except (OSError, RuntimeError, ValueError, LookupError, AttributeError) as error:
            cure = "delete it and run the workflow again"
            if self.repair and path.exists():
                layout.set_aside(path)
                cure = "it has been set aside, so run the workflow again"
            raise DamagedFileError(
                f"{path} is damaged ({error}); {cure} to solve it anew"
            ) from None
        if len(content) > 1:
            self._batch = content
        return values
