"""Write and read the netCDF file of one subgrid, or of a batch."""

import json
import math
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from sgct.errors import DamagedFileError, FailedSubgrid
from sgct.grids.grid import Array, Levels
from sgct.plan import layout
from sgct.problems.problem import Problem
from sgct.solvers.equation import Solved
from sgct.subgrids.netcdf import Dataset, check_version, provenance

FAILED = "failed: "  # starts the method of a subgrid that has a message in place of values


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
                "seconds": [solved.seconds for solved in solves.values()],
                "checksum": _checksum(levels, arrays),
            }
        )
        if problem.extras:
            extras = [
                one.extras if len(one.extras) else np.full(problem.extras.count, np.nan)
                for one in solves.values()
            ]
            _write_variables(
                file, {"extras": (["subgrid", "extra"], np.array(extras), problem.extras.meaning)}
            )
        if layout.is_batch(path.stem):
            _write_batch(file, problem, levels, solves)
        else:
            _write_single(file, problem, *next(iter(solves.items())))


def write_part(folder: Path, problem: Problem, solves: dict[Levels, Solved]) -> None:
    """What is good of a batch becomes a batch of its own, which the next plan finds."""
    if solves:
        stem = layout.file_stem(list(solves))
        layout.write_members(folder, stem, list(solves))
        write_subgrids(folder / f"{stem}.nc", problem, solves)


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


def read_subgrids(path: Path) -> dict[Levels, Solved]:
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
        methods = file["method"][:].tolist() if "method" in file.variables else [file.solver]
        seconds = np.broadcast_to(getattr(file, "seconds", 0.0), len(arrays)).tolist()
        extras = file["extras"][...] if "extras" in file.variables else np.empty((len(arrays), 0))
    solves = map(Solved, arrays, methods, seconds, extras)
    return dict(zip(map(tuple, levels.tolist()), solves, strict=True))


class SubgridReader:
    """Gives the values of any subgrid in a folder. It holds one batch at a time."""

    def __init__(self, folder: Path, repair: bool = False, attempts: bool = False) -> None:
        """With `attempts`, the recorded failures of a fault-tolerant study count too."""
        self.folder, self.repair = folder, repair
        self.holders = layout.locate(folder, layout.stored_stems(folder))
        self._batch: dict[Levels, Solved] = {}
        self._seconds: dict[Levels, float] = {}
        self.extras: dict[Levels, Array] = {}
        self.failures: dict[Levels, str] = {}
        for outcome in map(
            layout.read_json, (folder / layout.ATTEMPTS).glob("l*.json") if attempts else ()
        ):
            if outcome["outcome"] == "failed" and tuple(outcome["levels"]) not in self.holders:
                self.failures[tuple(outcome["levels"])] = outcome["message"]

    def __call__(self, levels: Levels) -> Array:
        if levels not in self.failures:
            solved = self._batch.get(levels) or self._read(levels)
            self._seconds[levels], self.extras[levels] = solved.seconds, solved.extras
            if not solved.method.startswith(FAILED):
                return solved.values
            self.failures[levels] = solved.method.removeprefix(FAILED)
        raise FailedSubgrid(self.failures[levels])

    def seconds(self, levels: Levels) -> float:
        """That the solve took, once it has been read."""
        return self._seconds.get(levels, 0.0)

    def forget_failures(self, problem: Problem) -> None:
        """Take the failures that were read out of their files, so that they are tried again."""
        for stem in {self.holders[levels] for levels in self.failures if levels in self.holders}:
            solves = read_subgrids(path := self.folder / f"{stem}.nc")
            good = {key: one for key, one in solves.items() if not one.method.startswith(FAILED)}
            write_part(self.folder, problem, good)
            path.unlink()

    def _read(self, levels: Levels) -> Solved:
        if levels not in self.holders:
            text = f"subgrid {list(levels)} is missing from {self.folder}"
            raise DamagedFileError(f"{text}; run the workflow again to solve it")
        path = self.folder / f"{self.holders[levels]}.nc"
        try:
            content = read_subgrids(path)
            solved = content[levels]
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
        return solved
