"""Find and read a problem's subgrids, in its own folder or in the pool."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

from sgct.errors import DamagedFileError, FailedSubgrid, OutOfTime
from sgct.grids.arrays import Array, Levels
from sgct.grids.solved import Solved
from sgct.plan import layout
from sgct.problems.problem import Problem
from sgct.subgrids.netcdf import LOCK
from sgct.subgrids.pool_file import PoolFile
from sgct.subgrids.subgrid_file import FAILED, STOPPED, read_subgrids, write_part

_MOST_HELD_BYTES = 200e6


class PoolReader:
    """A reader of the pool that keeps the latest files, since neighbouring problems share them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._open: dict[str, PoolFile] = {}

    @cached_property
    def index(self) -> layout.PoolIndex:
        """The record of which file holds which subgrids."""
        return layout.PoolIndex(self.path, set(os.listdir(self.path) if self.path.is_dir() else ()))

    def solves(self, stem: str, name: str) -> dict[Levels, Solved]:
        """Return the solves of the problem `name` that are in the file `stem`."""
        self._open[stem] = (
            self._open.pop(stem) if stem in self._open else PoolFile(self.path / f"{stem}.nc")
        )
        while len(self._open) > 1 and sum(f.size for f in self._open.values()) > _MOST_HELD_BYTES:
            del self._open[next(iter(self._open))]
        return self._open[stem].solves(name)


class SubgridReader:
    """A function from a level vector to a problem's stored values. It holds one batch at a time.

    With `repair`, a damaged file is set aside, so that the next run solves it again.
    """

    def __init__(
        self,
        folder: Path,
        repair: bool = False,
        attempts: bool = False,
        pool: PoolReader | None = None,
    ) -> None:
        """With `attempts`, the recorded failures of a fault-tolerant study count too."""
        self.folder, self.repair = folder, repair
        stems, stopped = set(layout.stored_stems(folder)), layout.stopped_stems(folder)
        self.holders = layout.locate(folder, sorted(stems & stopped))
        self.holders |= layout.locate(folder, sorted(stems - stopped))
        self.pool = pool or PoolReader(folder.parent / layout.POOL)
        self._batch: dict[Levels, Solved] = {}
        self._seconds: dict[Levels, float] = {}
        self.extras: dict[Levels, Array] = {}
        self.failures: dict[Levels, str] = {}
        markers = (folder / layout.ATTEMPTS).glob("l*.json") if attempts else ()
        for outcome in map(layout.read_json, markers):
            levels = tuple(outcome["levels"])
            if outcome["outcome"] == "failed" and not (
                levels in self.holders or levels in self._pooled
            ):
                self.failures[levels] = outcome["message"]

    @cached_property
    def _pooled(self) -> dict[Levels, str]:
        return self.pool.index.holders(self.folder.name, with_retried=True)

    def __call__(self, levels: Levels) -> Array:
        if levels not in self.failures:
            solved = self._batch.get(levels) or self._read(levels)
            self._seconds[levels], self.extras[levels] = solved.seconds, solved.extras
            if not solved.method.startswith(FAILED):
                return solved.values
            if solved.method == STOPPED:
                raise OutOfTime()
            self.failures[levels] = solved.method.removeprefix(FAILED)
        raise FailedSubgrid(self.failures[levels])

    def seconds(self, levels: Levels) -> float:
        """Return the time that a subgrid's solve took, or 0 if it has not been read yet."""
        return self._seconds.get(levels, 0.0)

    def forget_failures(self, problem: Problem) -> None:
        """Have the next run try the failures that were read again."""
        for stem in {self.holders[levels] for levels in self.failures if levels in self.holders}:
            solves = read_subgrids(path := self.folder / f"{stem}.nc")
            good = {key: one for key, one in solves.items() if not one.method.startswith(FAILED)}
            write_part(self.folder, problem, good)
            path.unlink()
        for stem in {self._pooled[levels] for levels in self.failures if levels in self._pooled}:
            (self.pool.path / f"{stem}{layout.RETRY}").touch()

    def _read(self, levels: Levels) -> Solved:
        if stem := self.holders.get(levels):
            with self._checking(path := self.folder / f"{stem}.nc"):
                content = read_subgrids(path)
                solved = content[levels]
        elif stem := self._pooled.get(levels):
            with self._checking(self.pool.path / f"{stem}.nc"):
                content = self.pool.solves(stem, self.folder.name)
                solved = content[levels]
            content = {row: one for row, one in content.items() if self._pooled[row] == stem}
        else:
            text = f"subgrid {list(levels)} is missing from {self.folder}"
            raise DamagedFileError(f"{text}; run the workflow again to solve it")
        if len(content) > 1:
            self._batch = content
        return solved

    @contextmanager
    def _checking(self, path: Path) -> Iterator[None]:
        try:
            with LOCK:  # also for the files that a pool keeps
                yield
        except PermissionError:
            raise
        except (OSError, RuntimeError, ValueError, LookupError, AttributeError) as error:
            cure = "delete it and run the workflow again"
            if self.repair and path.exists():
                layout.set_aside(path)
                cure = "it has been set aside, so run the workflow again"
            text = f"{path} is damaged ({error}); {cure} to solve it anew"
            raise DamagedFileError(text) from None
