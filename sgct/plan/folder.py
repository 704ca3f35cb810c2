"""One problem's folder of subgrids: which file holds each, and which are still to be made."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from sgct.config.sections import Resources
from sgct.errors import DamagedFileError
from sgct.grids.grid import Array, Levels
from sgct.plan import layout
from sgct.plan.estimates import estimate, job_resources
from sgct.plan.fingerprint import code_digest, digest, file_state
from sgct.problems.problem import Problem

_MOST_BATCH_BYTES = 32e6
_MOST_BATCH_MEMBERS = 5000


class Folder:
    """A file on disk is always used, so studies share solves whether or not they batch."""

    def __init__(self, path: Path, problem: Problem) -> None:
        self.path, self.problem = path, problem
        self.stated = Resources()
        self.keeps_failures = False  # as results, so that a tolerance can step over them
        stems = layout.stored_stems(path)
        self.damaged = [file for stem in stems if layout.is_truncated(file := path / f"{stem}.nc")]
        self.stored = set(stems) - {file.stem for file in self.damaged}
        self._holders = layout.locate(path, sorted(self.stored))
        self._planned: dict[str, list[Levels]] = {}
        self._attempted: dict[Levels, str] = {}

    def require(self, stated: Resources) -> None:
        """Studies that share the folder get the most that any of them states."""
        most = {
            key: max(value or 0, getattr(self.stated, key) or 0) or None
            for key, value in vars(stated).items()
        }
        self.stated = Resources(**most)  # type: ignore[arg-type]

    def files(self, levels: Array, batch_seconds: float | None) -> list[str]:
        """The files, relative to the folder, that hold or will hold these subgrids."""
        wanted = list(map(tuple, levels.tolist()))
        missing = [row for row in wanted if row not in self._holders]
        groups = (
            self._batches(missing, batch_seconds)
            if batch_seconds and missing
            else ([row] for row in missing)
        )
        for members in groups:
            stem = layout.file_stem(members)
            self._planned[stem] = members
            self._holders.update(dict.fromkeys(members, stem))
        return [f"{stem}.nc" for stem in sorted({self._holders[row] for row in wanted})]

    def attempts(self, levels: Array) -> list[str]:
        """The same for a fault-tolerant study, whose jobs record an outcome and do not fail."""
        names = set()
        for row in map(tuple, levels.tolist()):
            stem = layout.file_stem([row])
            marker = f"{layout.ATTEMPTS}/{stem}.json"
            held = self._holders.get(row)
            if row not in self._attempted:
                outcome = self.outcome(marker)
                if held and not (outcome == "solved" and held == stem and stem in self.stored):
                    self._attempted[row] = f"{held}.nc"
                else:
                    self._attempted[row] = marker
                    if not held and outcome != "failed":
                        self._planned[stem] = [row]
            names.add(self._attempted[row])
        return sorted(names)

    def outcome(self, marker: str) -> str | None:
        try:
            return str(layout.read_json(self.path / marker)["outcome"])
        except DamagedFileError:
            return None

    def _batches(self, missing: list[Levels], seconds: float) -> Iterator[list[Levels]]:
        """Runs of one layer, in order. So a higher level leaves the existing batches alone."""
        for _, group in groupby(sorted(missing, key=sum), key=sum):
            rows = list(group)
            costs = estimate(self.problem, np.array(rows), self.stated)
            shares = np.maximum(costs.seconds / seconds, costs.disk_bytes / _MOST_BATCH_BYTES)
            batch: list[Levels] = []
            filled = 0.0
            for row, share in zip(rows, shares.tolist(), strict=True):
                if share > 0.5:
                    yield [row]
                    continue
                if filled + share > 1 or len(batch) == _MOST_BATCH_MEMBERS:
                    yield batch
                    batch, filled = [], 0.0
                batch.append(row)
                filled += share
            if batch:
                yield batch

    def is_stored(self, levels: Levels) -> bool:
        return self._holders.get(levels) in self.stored

    def resources(self, stem: str) -> tuple[int, int]:
        members = self._planned.get(stem) or layout.members_of(self.path, stem)
        return job_resources(estimate(self.problem, np.array(members), self.stated), self.stated)

    def prepare(self) -> None:
        """Write what the jobs read: the problem, and the members of each batch."""
        while self.damaged:
            layout.set_aside(self.damaged.pop())
        self._write_problem()
        for stem, members in self._planned.items():
            layout.write_members(self.path, stem, members)
        for row, name in self._attempted.items():
            stem = layout.file_stem([row])
            lost = stem in self._planned and not (self.path / f"{stem}.nc").exists()
            if name.endswith(".json") and lost and self.outcome(name) != "failed":
                (self.path / name).unlink(missing_ok=True)

    def _write_problem(self) -> None:
        path = self.path / layout.PROBLEM_FILE
        inputs = {
            "given": self.problem.settings(),
            "files": [file_state(file) for file in self.problem.user_files()],
            "code": code_digest(type(self.problem).__module__),
            "threads": self.stated.threads,
            "keeps_failures": self.keeps_failures,
        }
        version = digest(inputs)
        try:
            if layout.read_json(path)["version"] == version:
                return  # preparing the problem can be slow
        except DamagedFileError:
            pass
        del inputs["given"]
        layout.write_json(
            path, {"problem": self.problem.prepared().settings(), **inputs, "version": version}
        )
