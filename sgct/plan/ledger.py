"""The files that users' solvers were seen to read, beyond those in their problems' names.

Each solve job enters what it read, with a hash of the content. A folder is used only while all its
entries hold. Otherwise the problem gets another, whose name has a suffix.

A file that a solve opened for update and left as it was may be data, or a scratch file that this
solve happened not to change. It is an input unless another solve has entered it as an output.
"""

import hashlib
import os
from collections import defaultdict
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

from sgct.errors import DamagedFileError, SgctError
from sgct.plan import layout
from sgct.plan.fingerprint import digest
from sgct.problems.external.black_box import BlackBox

_HASH_LENGTH = 16


class State(NamedTuple):
    size: int
    modified: int
    changed: int
    content: str  # a hash; empty for a file that is not there
    use: Literal["read", "opened for update", "output"] = "read"


def state_of(path: str, hashed: bool = True) -> State:
    try:
        status = os.stat(path)
        dates = status.st_size, status.st_mtime_ns, status.st_ctime_ns
        return State(*dates, _content(path, *dates) if hashed else "")
    except OSError:
        return State(0, 0, 0, "")


@lru_cache(maxsize=16384)
def _content(path: str, *version: int) -> str:
    if os.path.isdir(path):
        return digest(sorted(name for name in os.listdir(path) if not name.startswith((".", "__"))))
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


class Ledger:
    def __init__(self, subgrids: Path) -> None:
        self.path = subgrids.absolute() / layout.LEDGER
        self._adopted: list[tuple[str, Path, dict[str, State]]] = []
        self._known: dict[str, State] = {}
        self._entries: dict[str, list[tuple[str, State]]] = {}

    @cached_property
    def _files(self) -> dict[str, dict[str, list[str]]]:
        """By a problem's plain name, and by that of each of its folders."""
        found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for file in sorted(os.listdir(self.path)) if self.path.is_dir() else ():
            if not file.startswith("."):
                found[_plain(name := file.partition(".")[0])][name].append(file)
        return found

    def entries(self, name: str, folder: Path) -> list[tuple[str, State]]:
        """List the inputs of the solves in the subgrid folder `name`."""
        found = self._all_entries(name, folder)
        outputs = {path for path, state in found if state.use == "output"}
        return [
            (path, state) for path, state in found if state.use == "read" or path not in outputs
        ]

    def _all_entries(self, name: str, folder: Path) -> list[tuple[str, State]]:
        """Paths are kept relative to the solver's folder, so that a project can move."""
        if name not in self._entries:
            self._entries[name] = []
            for file in self._files[_plain(name)].get(name, []):
                with suppress(DamagedFileError):
                    for path, state in layout.read_json(self.path / file).items():
                        self._entries[name].append((path, State(*state)))
        found = [(os.path.abspath(folder / path), state) for path, state in self._entries[name]]
        self._known.update((path, State(*state[:4])) for path, state in found)
        return found

    def state(self, path: str) -> State:
        """A file that was not touched since an entry is not hashed again."""
        known = self._known.get(path)
        return known if known and known[:3] == state_of(path, False)[:3] else state_of(path)

    def current_name(self, plain: str, problem: BlackBox) -> str:
        folder = Path(problem.directory)
        by_name = {name: self.entries(name, folder) for name in self._files[plain]}
        for name, entries in by_name.items():
            if all(self.state(path).content == state.content for path, state in entries):
                return name
        if plain not in by_name and self._can_adopt(plain, problem):
            return plain
        paths = {path for entries in by_name.values() for path, _ in entries}
        paths |= set(map(str, problem.likely_files()))
        contents = [
            (os.path.relpath(path, folder), self.state(path).content) for path in sorted(paths)
        ]
        name = plain + digest(contents)
        while name in by_name:
            name = plain + digest(name)
        return name

    def edited(self, problem: BlackBox) -> list[str]:
        """The present hashes of all files of such solvers that differ from some entry."""
        names = (
            name
            for plain, some in list(self._files.items())
            for name in some
            if plain.startswith(problem.type_name)
        )
        entries = {entry for name in names for entry in self.entries(name, Path(problem.directory))}
        now = {path: self.state(path).content for path, _ in entries}
        return sorted({now[path] for path, state in entries if now[path] != state.content})

    def _can_adopt(self, name: str, problem: BlackBox) -> bool:
        """Release 0.1 kept no ledger, so the dates of the likely files tell what they were.

        One from before the plan is an input, and one from after the last solve has been edited.
        Those between are taken for the solvers' output.
        """
        planned = self.path.parent / name / layout.PROBLEM_FILE
        if not (layout.stored_stems(planned.parent) and planned.exists()):
            return True
        likely = set(problem.likely_files()) - set(problem.user_files())
        dates = {str(path): path.stat().st_mtime_ns for path in likely}
        if any(date > self._last_unrecorded_solve for date in dates.values()):
            return False
        if likely:
            start = planned.stat().st_mtime_ns
            inputs = {path: self.state(path) for path, date in dates.items() if date < start}
            self._adopted.append((name, Path(problem.directory), inputs))
        return True

    @cached_property
    def _last_unrecorded_solve(self) -> int:
        folders = (one for one in self.path.parent.glob("*-*") if not self._files.get(one.name))
        return max((f.stat().st_mtime_ns for one in folders for f in one.glob("l*.nc")), default=0)

    def write_adopted(self) -> None:
        while self._adopted:
            self.record(*self._adopted.pop())

    def record(self, name: str, folder: Path, files: dict[str, State]) -> None:
        earlier = self._all_entries(name, folder)
        read_earlier = {path: state for path, state in earlier if state.use == "read"}
        for path, state in files.items():
            before = read_earlier.get(path, state).content
            if state.use == "read" and before and state.content and before != state.content:
                raise SgctError(f"{path} changed during the run; start the run again")
        if name not in self._files[_plain(name)] or not files.items() <= set(earlier):
            content = {os.path.relpath(path, folder): state for path, state in files.items()}
            hashes = {path: (state.content, state.use) for path, state in content.items()}
            layout.write_json(self.path / f"{name}.{digest(hashes)}.json", content)


def _plain(name: str) -> str:
    return name[: name.index("-") + 1 + _HASH_LENGTH]
