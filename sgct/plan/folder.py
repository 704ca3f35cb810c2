"""One problem's folder of subgrids: which file holds each, and which are still to be made."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sgct.config.sections import Resources
from sgct.errors import DamagedFileError
from sgct.grids.arrays import Levels
from sgct.plan import layout
from sgct.plan.allowance import Allowance
from sgct.plan.estimates import Estimates, estimate, job_resources
from sgct.plan.fingerprint import digest, problem_spec
from sgct.plan.pool import MOST_BATCH_BYTES, MOST_BATCH_MEMBERS, Pool
from sgct.problems.problem import Problem

_LEAST_SHARE = 0.03  # of a batch, that is worth a job


class Folder:
    """The stored and the planned subgrid files of one problem.

    A file on disk is always used, so studies share solves whether or not they batch.
    """

    def __init__(self, path: Path, make: Callable[[], Problem], pool: Pool) -> None:
        self.path, self._make, self._pool = path, make, pool
        self.stated = Resources()
        self.keeps_failures = False  # as results, so that a tolerance can step over them
        self.seconds: dict[str, float] = {}  # of each file that is planned
        stems = layout.stored_stems(path)
        self.damaged = [file for stem in stems if layout.is_truncated(file := path / f"{stem}.nc")]
        self.stored = set(stems) - {file.stem for file in self.damaged}
        self.stopped: list[Path] = []  # the files to delete, since their stopped solves are needed
        stopped = self.stored & layout.stopped_stems(path)
        self._finished = layout.locate(path, sorted(self.stored - stopped))
        self._stopped = layout.locate(path, sorted(stopped))
        self._holders = self._finished | self._stopped
        self._planned: dict[str, list[Levels]] = {}
        self._attempted: dict[Levels, str] = {}
        self._prepared: Any = None  # what the files on disk were written for

    @cached_property
    def problem(self) -> Problem:
        """The problem, which is built only when it is needed."""
        return self._make()

    def require(self, stated: Resources) -> None:
        """Add a study's stated resources. The jobs get the most that any study states."""
        most = {
            key: max(value or 0, getattr(self.stated, key) or 0) or None
            for key, value in vars(stated).items()
        }
        self.stated = Resources(**most)  # type: ignore[arg-type]

    def retry_stopped(self, levels: list[Levels]) -> None:
        """Give up the files in which an earlier run stopped any of these solves."""
        stems = {
            self._stopped[row] for row in self._stopped.keys() & levels - self._finished.keys()
        }
        for row in [row for row, stem in self._stopped.items() if stem in stems]:
            del self._stopped[row], self._holders[row]
            self._holders |= {row: self._finished[row]} if row in self._finished else {}
        self.stored -= stems
        self.stopped += [self.path / f"{stem}.nc" for stem in stems]

    def own_files(self, levels: list[Levels], planned: bool = True) -> dict[Levels, str]:
        """Map subgrids to their files in this folder: the stored ones, and the planned if asked."""
        stems = ((row, self._holders.get(row)) for row in levels)
        return {
            row: f"{self.path}/{stem}.nc"
            for row, stem in stems
            if stem and (planned or stem in self.stored)
        }

    def _any_files(self, levels: list[Levels]) -> dict[Levels, str]:
        return self._pool.files(self.path.name, levels) | self.own_files(levels)

    def files(self, levels: list[Levels], batch_seconds: float | None) -> list[str]:
        """List the files that hold or will hold these subgrids, and plan those that are missing."""
        held = self._any_files(levels)
        if missing := sorted((row for row in levels if row not in held), key=sum):
            costs = estimate(self.problem, np.array(missing), self.stated)
            seconds = dict(zip(missing, costs.seconds.tolist(), strict=True))
            singles = [[row] for row in missing]
            for members in _batches(missing, costs, batch_seconds) if batch_seconds else singles:
                stem = layout.file_stem(members)
                self._planned[stem] = members
                self._holders.update(dict.fromkeys(members, stem))
                self.seconds[f"{self.path}/{stem}.nc"] = sum(map(seconds.__getitem__, members))
        return sorted({*held.values(), *self.own_files(missing).values()})

    def attempts(self, levels: list[Levels]) -> list[str]:
        """List and plan the files that a fault-tolerant study needs for these subgrids.

        Its jobs do not fail. Each writes a marker with its outcome, which stands for the subgrid.
        """
        held = self._any_files(levels)
        for row in (row for row in levels if row not in self._attempted):
            stem = layout.file_stem([row])
            marker = f"{self.path}/{layout.ATTEMPTS}/{stem}.json"
            outcome = self.outcome(marker)
            is_attempted = outcome == "solved" and stem in self.stored
            self._attempted[row] = held[row] if row in held and not is_attempted else marker
            if row not in held and outcome != "failed":
                self._planned[stem] = [row]
                costs = estimate(self.problem, np.array([row]), self.stated)
                self.seconds[marker] = costs.seconds.item()
        return sorted({self._attempted[row] for row in levels})

    def outcome(self, marker: str | Path) -> str | None:
        """Read "solved" or "failed" from an attempt's marker, or None if it is unreadable."""
        try:
            return str(layout.read_json(Path(marker))["outcome"])
        except DamagedFileError:
            return None

    def resources(self, stem: str) -> tuple[int, int]:
        """Estimate the megabytes and the minutes for the job of one file."""
        members = self._planned.get(stem) or layout.members_of(self.path, stem)
        return job_resources(estimate(self.problem, np.array(members), self.stated), self.stated)

    def prepare(self, allowances: list[Allowance]) -> None:
        """Write what the jobs read: the problem, and the members of each batch."""
        current = len(self._planned), len(self._attempted), self.stated, self.keeps_failures
        if current == self._prepared and not self.stopped:
            return
        self._prepared = current
        for marker in self.lost_attempts():
            marker.unlink(missing_ok=True)
        while self.damaged:
            layout.set_aside(self.damaged.pop())
        while self.stopped:
            (file := self.stopped.pop()).unlink(missing_ok=True)
            file.with_suffix(layout.STOPPED).unlink(missing_ok=True)
        self._write_problem(allowances)
        for stem, members in self._planned.items():
            layout.write_members(self.path, stem, members)

    def lost_attempts(self) -> list[Path]:
        """Find the recorded successes whose subgrid has since been deleted or damaged."""
        lost = []
        for marker in map(Path, self._attempted.values()):
            if marker.suffix == ".json" and marker.stem in self._planned and marker.exists():
                subgrid = self.path / f"{marker.stem}.nc"
                is_gone = subgrid in self.damaged or not subgrid.exists()
                if is_gone and self.outcome(marker) != "failed":
                    lost.append(marker)
        return lost

    def _write_problem(self, allowances: list[Allowance]) -> None:
        path = self.path / layout.PROBLEM_FILE
        options = {"threads": self.stated.threads, "keeps_failures": self.keeps_failures}
        spec = problem_spec(self.problem) | options | {"allowances": allowances}
        spec["version"] = digest(spec)
        with suppress(DamagedFileError):
            if layout.read_json(path)["version"] == spec["version"]:
                return  # preparing the problem can be slow
        layout.write_json(path, spec | {"problem": self.problem.prepared().settings()})


def _batches(rows: list[Levels], costs: Estimates, seconds: float) -> Iterator[list[Levels]]:
    """Split subgrids that are sorted by layer into batches. A cheap layer joins the next."""
    shares = np.maximum(costs.seconds / seconds, costs.disk_bytes / MOST_BATCH_BYTES)
    batch: list[Levels] = []
    filled = 0.0
    for row, share in zip(rows, shares.tolist(), strict=True):
        if share > 0.5:
            yield [row]
            continue
        ends_layer = batch and sum(row) != sum(batch[-1]) and filled > _LEAST_SHARE
        if ends_layer or filled + share > 1 or len(batch) == MOST_BATCH_MEMBERS:
            yield batch
            batch, filled = [], 0.0
        batch.append(row)
        filled += share
    if batch:
        yield batch
