"""The base of the problems that a user's own solver solves."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sgct.errors import Mistake, SolveError
from sgct.grids.arrays import Array, Box, Faces, Levels
from sgct.grids.grid import Grid
from sgct.problems.external.solver_file import oriented
from sgct.problems.external.sources import named_paths, texts_in
from sgct.problems.problem import Problem
from sgct.settings import box_mistakes, setting

MAX_BLACK_BOX_DIMENSION = 200


@dataclass(frozen=True, kw_only=True)
class BlackBox(Problem):
    """A problem of which sgct knows only the box, and how to call its solver on a grid.

    The solver gives the values at all nodes, or one number. `identity` and `user_files` name the
    folder of its stored solves, so a change to what either returns makes users solve again.
    """

    domain: Sequence[Sequence[float]] = setting("A [low, high] for each direction.")
    parameters: dict[str, Any] = setting("Named values that the solver is given.", {})
    depends_on: Sequence[str] = setting(
        "More files or folders whose content decides the result, relative to the config file.", ()
    )
    directory: str = "."  # the config file's folder, in which the solver runs

    def mistakes(self) -> Iterator[Mistake]:
        yield from box_mistakes(self.domain, MAX_BLACK_BOX_DIMENSION)
        for name in self.depends_on:
            if not self.path(name).exists():
                yield "depends_on", f"{self.path(name)} does not exist; correct the path"

    def likely_files(self) -> list[Path]:
        """Guess from the settings which files the solver reads. A solve shows which it does."""
        return list(named_paths(texts_in(self.parameters), self.path("")))

    def path(self, name: str) -> Path:
        """Resolve a file name against the folder in which the solver runs."""
        return Path(self.directory, name).absolute()

    def identity(self) -> dict[str, Any]:
        return {"domain": self.box, "parameters": self.parameters}

    def user_files(self) -> list[Path]:
        """List the files of `depends_on`, with each folder replaced by the files in it."""
        files = []
        for path in map(self.path, sorted(self.depends_on)):
            inside = sorted(path.rglob("*")) if path.is_dir() else [path]
            files += [file for file in inside if file.is_file() and "__pycache__" not in file.parts]
        return files

    @cached_property
    def box(self) -> Box:
        return tuple((float(low), float(high)) for low, high in self.domain)

    @cached_property
    def open_faces(self) -> Faces:
        return ((True, True),) * self.space_dimension

    @property
    def default_min_levels(self) -> Levels:
        return (1,) * self.directions


def checked_result(result: Any, grid: Grid) -> Array:
    """Convert a solver's result to floats of the grid's shape or of shape (), or refuse it."""
    if hasattr(result, "dims") and hasattr(result, "coords"):  # from xarray
        lines = {dim: result.coords[dim].values for dim in result.dims if dim in result.coords}
        result = oriented(result.values, list(map(str, result.dims)), lines, grid)
    if np.ma.is_masked(result):
        raise SolveError("the solver's result has missing values")
    try:
        values = np.asarray(result)
    except ValueError:  # ragged lists
        values = np.asarray(None)
    if values.dtype.kind not in "fiu":
        raise SolveError(f"the solver gave {result!r:.60}; it must give real numbers")
    if values.shape not in [(), (1,), grid.shape]:
        raise SolveError(
            f"the solver gave shape {values.shape}; it must give one number, "
            f"or the nodal array of shape {grid.shape}, boundary included"
        )
    if not np.isfinite(values).all():
        raise SolveError("the solver gave NaN or infinite values")
    return values.astype(float).reshape(()) if values.size == 1 else values.astype(float)
