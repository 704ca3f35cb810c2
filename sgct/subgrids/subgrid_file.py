"""Write and read the netCDF file of one subgrid, or of a batch."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from sgct.grids.arrays import Array, Levels
from sgct.grids.solved import Solved
from sgct.plan import layout
from sgct.problems.problem import Problem
from sgct.subgrids.netcdf import check_version, checksum, opened, provenance, write_variables

FAILED = "failed: "  # starts the method of a subgrid that has a message in place of values
STOPPED = f"{FAILED}out of time"


def write_subgrids(path: Path, problem: Problem, solves: dict[Levels, Solved]) -> None:
    """Write one subgrid or a batch, as the file's name says, and rename it into place."""
    levels = np.array(list(solves), dtype=np.int32)
    arrays = [solved.values for solved in solves.values()]
    with layout.replacing(path) as temporary, opened(temporary, "w") as file:
        file.setncatts(
            {
                **provenance(),
                "problem": path.parent.name,
                "parameters": json.dumps(problem.identity()),
                "solver": ", ".join(sorted({solved.method for solved in solves.values()})),
                "seconds": [solved.seconds for solved in solves.values()],
                "checksum": checksum(levels, arrays),
            }
        )
        if problem.extras:
            missing = np.full(problem.extras.count * problem.leading_axes.get("time", 1), np.nan)
            extras = [one.extras if len(one.extras) else missing for one in solves.values()]
            write_variables(
                file, {"extras": (["subgrid", "extra"], np.array(extras), problem.extras.meaning)}
            )
        if layout.is_batch(path.stem):
            _write_batch(file, problem, levels, solves)
        else:
            _write_single(file, problem, *next(iter(solves.items())))


def write_part(folder: Path, problem: Problem, solves: dict[Levels, Solved]) -> None:
    """Write the good solves of a failed batch as a batch of their own, which a plan will find."""
    if solves:
        stem = layout.file_stem(list(solves))
        layout.write_members(folder, stem, list(solves))
        write_subgrids(folder / f"{stem}.nc", problem, solves)


def _write_single(file: Any, problem: Problem, levels: Levels, solved: Solved) -> None:
    file.setncatts(
        {"levels": np.array(levels, dtype=np.int32), "steps": problem.step_count(levels)}
    )
    leading = list(problem.leading_axes)[: solved.values.ndim]  # a failure has no axes at all
    names = [axis.name for axis in problem.axes[: solved.values.ndim - len(leading)]]
    text = "solution at the nodes without Dirichlet data"
    variables = {"u": ([*leading, *names], solved.values, text)}
    if "time" in leading:
        variables["time"] = ["time"], np.array(problem.stored_times), "time"
    if "unknown" in leading:
        variables["unknown"] = ["unknown"], np.array(problem.stored_names, dtype=object), "unknown"
    if names:
        grid = problem.grid(levels)
        for name, axis, part in zip(names, grid.nodes, grid.stored, strict=True):
            variables[name] = [name], axis[part], f"coordinate {name}"
    write_variables(file, variables)


def _write_batch(file: Any, problem: Problem, levels: Array, solves: dict[Levels, Solved]) -> None:
    arrays = [solved.values for solved in solves.values()]
    width = len(problem.leading_axes) + problem.space_dimension
    shapes = np.array([array.shape + (0,) * (width - array.ndim) for array in arrays])
    file.setncatts({"domain": np.ravel(problem.box)})
    write_variables(
        file,
        {
            "u": (
                ["node"],
                np.concatenate([a.ravel() for a in arrays]),
                "solutions, one after another",
            ),
            "levels": (["subgrid", "direction"], levels, "level vector"),
            "shape": (["subgrid", "axis"], shapes, "shape of the solution, padded with zeros"),
            "method": (
                ["subgrid"],
                np.array([s.method for s in solves.values()], dtype=object),
                "solver",
            ),
        },
    )


def read_subgrids(path: Path) -> dict[Levels, Solved]:
    """Read a file's solves by level vector.

    It raises a ValueError, or one of netCDF's errors, unless the file is as it was written.
    """
    with opened(path) as file:
        check_version(path, file.sgct_format_version)
        file.set_auto_mask(False)
        values = np.asarray(file["u"][...])
        if "levels" in file.variables:
            levels = file["levels"][...]
            shapes = [tuple(filter(None, shape)) for shape in file["shape"][...].tolist()]
            parts = np.split(values, np.cumsum([math.prod(shape) for shape in shapes])[:-1])
            arrays = [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
        else:
            levels, arrays = np.atleast_2d(file.levels), [values]
        if file.checksum != checksum(levels, arrays) or file.problem != path.parent.name:
            raise ValueError("its checksum or its problem does not match")
        methods = file["method"][:].tolist() if "method" in file.variables else [file.solver]
        seconds = np.broadcast_to(getattr(file, "seconds", 0.0), len(arrays)).tolist()
        extras = file["extras"][...] if "extras" in file.variables else np.empty((len(arrays), 0))
    solves = map(Solved, arrays, methods, seconds, extras)
    return dict(zip(map(tuple, levels.tolist()), solves, strict=True))
