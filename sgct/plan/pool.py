"""Files that hold the subgrids of many problems, for studies with many small cases or points.

A file `<stem>.nc` has `<stem>.json` with its members, and `<stem>.todo.json` for its job.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from sgct.config.sections import Resources
from sgct.errors import DamagedFileError
from sgct.grids.arrays import Levels
from sgct.plan import layout
from sgct.plan.estimates import BASE_MB, Estimates, with_margin
from sgct.plan.fingerprint import digest

MOST_BATCH_BYTES = 32e6
MOST_BATCH_MEMBERS = 5000
_FEWEST_JOBS = 16  # into which work is split, so that cores finish together
_LEAST_SECONDS = 1.5  # of a job, for that


def job_seconds(total: float, most: float) -> float:
    """Choose the length of each job, at most `most` seconds, for so much work in total."""
    return min(most, max(_LEAST_SECONDS, total / _FEWEST_JOBS))


@dataclass(frozen=True)
class Order:
    """Subgrids of one problem that no file holds yet."""

    name: str
    spec: Callable[[], dict[str, Any]]  # what a job needs to make the problem
    levels: list[Levels]
    costs: Estimates


@dataclass
class _Job:
    members: dict[str, list[Levels]] = field(default_factory=dict)
    specs: dict[str, Callable[[], dict[str, Any]]] = field(default_factory=dict)
    seconds: float = 0.0
    size: float = 0.0
    memory_mb: float = BASE_MB
    count: int = 0


class Pool:
    """The stored and the planned files that many problems share."""

    def __init__(self, results: Path) -> None:
        self.path = results / layout.SUBGRIDS / layout.POOL
        self.seconds: dict[str, float] = {}  # of each file that is planned
        self._unwritten: dict[str, _Job] = {}
        self._planned: dict[str, dict[Levels, str]] = {}
        self._retried: set[str] = set()
        self._todo: dict[str, dict[str, Any]] = {}

    @cached_property
    def _names(self) -> set[str]:
        return set(os.listdir(self.path)) if self.path.is_dir() else set()

    @cached_property
    def damaged(self) -> list[Path]:
        """The files that are truncated."""
        files = (self.path / name for name in sorted(self._names) if name.endswith(".nc"))
        return list(filter(layout.is_truncated, files))

    @cached_property
    def _stored(self) -> layout.PoolIndex:
        return layout.PoolIndex(self.path, self._names - {file.name for file in self.damaged})

    def files(self, name: str, levels: list[Levels], planned: bool = True) -> dict[Levels, str]:
        """Map a problem's subgrids to their files: the stored ones, and the planned if asked."""
        stems = (self._planned.get(name, {}) if planned else {}) | self._stored.holders(name)
        if name not in self._retried:
            stems = self._stored.holders(name, with_stopped=True) | stems
        return {row: self.file(stems[row]) for row in levels if row in stems}

    def retry_stopped(self, name: str) -> None:
        """Take those solves of a problem for missing that an earlier run has stopped."""
        self._retried.add(name)

    def file(self, stem: str) -> str:
        """Return the path of one of the pool's files."""
        return f"{self.path}/{stem}.nc"

    def order(self, orders: list[Order], batch_seconds: float, stated: Resources) -> None:
        """Plan the jobs that solve these subgrids."""
        total = sum(float(order.costs.seconds.sum()) for order in orders)
        for job in _jobs(orders, job_seconds(total, batch_seconds)):
            stem = digest(job.members)
            while f"{stem}{layout.RETRY}" in self._names:
                stem = digest(stem)
            self._unwritten[stem], self.seconds[self.file(stem)] = job, job.seconds
            for name, members in job.members.items():
                self._planned.setdefault(name, {}).update(dict.fromkeys(members, stem))
            needs = with_margin(job.memory_mb + 2 * job.size / 1e6, job.seconds, stated)
            self._todo[stem] = {"threads": stated.threads, "needs": needs}

    def todo(self, stem: str) -> dict[str, Any]:
        """Return a job's `threads`, and the megabytes and minutes that it `needs`."""
        if stem not in self._todo:
            try:
                self._todo[stem] = layout.read_json(self.path / f"{stem}{layout.TODO}")
            except DamagedFileError:
                return {"threads": 1, "needs": (1, 1)}  # only a forced job would miss the file
        return self._todo[stem]

    def prepare(self) -> None:
        """Set damaged files aside, and write what the planned jobs read."""
        while self.damaged:
            layout.set_aside(self.damaged.pop())
        while self._unwritten:
            stem, job = self._unwritten.popitem()
            specs = {name: spec() for name, spec in job.specs.items()}
            layout.write_json(self.path / f"{stem}.json", job.members)
            layout.write_json(
                self.path / f"{stem}{layout.TODO}", {**self._todo[stem], "specs": specs}
            )


def _jobs(orders: Iterable[Order], seconds: float) -> Iterator[_Job]:
    """Fill jobs in the given order, so that the subgrids of a case stay together."""
    job = _Job()
    for order in orders:
        costs = (order.costs.seconds, order.costs.disk_bytes, order.costs.memory_mb)
        for levels, time, size, memory in zip(
            order.levels, *(c.tolist() for c in costs), strict=True
        ):
            is_full = job.seconds + time > seconds or job.size + size > MOST_BATCH_BYTES
            if job.count and (is_full or job.count == MOST_BATCH_MEMBERS):
                yield job
                job = _Job()
            job.members.setdefault(order.name, []).append(levels)
            job.specs[order.name] = order.spec
            job.seconds, job.size, job.count = job.seconds + time, job.size + size, job.count + 1
            job.memory_mb = max(job.memory_mb, memory)
    if job.count:
        yield job
