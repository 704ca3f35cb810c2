"""Write and read a file with the subgrids of many problems."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sgct.grids.arrays import Levels
from sgct.grids.solved import Solved
from sgct.plan import layout
from sgct.subgrids.netcdf import check_version, checksum, opened, provenance, write_variables

_NONE = -1  # pads the rows of problems with fewer directions


def write_pool(path: Path, solves: Mapping[str, dict[Levels, Solved]]) -> None:
    """Write solves, given by problem name and level vector, to one file."""
    every = [solved for some in solves.values() for solved in some.values()]
    levels = [row for some in solves.values() for row in some]
    sums = [
        checksum(np.array(list(s)), [one.values for one in s.values()]) for s in solves.values()
    ]
    methods = sorted({solved.method for solved in every})
    variables = {
        "u": (["node"], np.concatenate([s.values.ravel() for s in every]), "solutions, in turn"),
        "problem": (["problem"], np.array(list(solves), dtype=object), "name of the problem"),
        "count": (["problem"], np.array(list(map(len, solves.values()))), "its subgrids"),
        "checksum": (["problem"], np.array(sums, dtype=object), "of its subgrids"),
        "levels": (["subgrid", "direction"], _padded(levels), "level vector, padded with -1"),
        "shape": (["subgrid", "axis"], _padded([s.values.shape for s in every]), "padded with -1"),
        "seconds": (["subgrid"], np.array([s.seconds for s in every]), "time of the solve"),
        "solver": (["subgrid"], np.array([methods.index(s.method) for s in every]), "its method"),
        "method": (["method"], np.array(methods, dtype=object), "solver, or why it failed"),
        "extra_count": (["subgrid"], np.array([len(s.extras) for s in every]), "its extras"),
        "extras": (["extra"], np.concatenate([*(s.extras for s in every), [0.0]]), "as deltas"),
    }
    with layout.replacing(path) as temporary, opened(temporary, "w") as file:
        file.setncatts(provenance())
        write_variables(file, variables)


def _padded(rows: list[tuple[int, ...]]) -> Any:
    width = max(1, *map(len, rows))
    return np.array([(*row, *[_NONE] * (width - len(row))) for row in rows], dtype=np.int32)


class PoolFile:
    """The content of one file of the pool, in memory.

    Reading raises a ValueError, or one of netCDF's errors, unless the file is as it was written.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with opened(path) as file:
            check_version(path, file.sgct_format_version)
            file.set_auto_mask(False)
            self._index = {name: file[name][...] for name in file.variables}
        index = self._index
        self._numbers = {name: number for number, name in enumerate(index["problem"].tolist())}
        self._first_row = np.cumsum([0, *index["count"]])
        self._first_node = np.cumsum([0, *abs(index["shape"]).prod(axis=1, dtype=np.int64)])
        self._first_extra = np.cumsum([0, *index["extra_count"]])

    @property
    def size(self) -> int:
        """The bytes that its solutions take."""
        return int(self._index["u"].nbytes)

    def solves(self, name: str) -> dict[Levels, Solved]:
        """Return one problem's solves by level vector, after checking their checksum."""
        index, number, found = self._index, self._numbers[name], {}
        for row in range(*self._first_row[number : number + 2]):
            levels, shape = (
                tuple(n for n in index[key][row].tolist() if n != _NONE)
                for key in ("levels", "shape")
            )
            start = self._first_node[row]
            found[levels] = Solved(
                index["u"][start : start + math.prod(shape)].reshape(shape),
                index["method"][index["solver"][row]],
                float(index["seconds"][row]),
                index["extras"][slice(*self._first_extra[row : row + 2])],
            )
        arrays = [solved.values for solved in found.values()]
        if index["checksum"][number] != checksum(np.array(list(found)), arrays):
            raise ValueError("its checksum does not match")
        return found
