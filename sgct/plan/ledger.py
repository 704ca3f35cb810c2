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


class InputState(NamedTuple):
    """A file's size, dates and content when a solver used it, and how it was used."""

    size: int
    modified: int
    changed: int
    content: str  # a hash; empty for a file that is not there
    use: Literal["read", "opened for update", "output"] = "read"


def input_state(path: str, hashed: bool = True) -> InputState:
    """Return a file's present state. Unless `hashed`, its content is not read."""
    try:
        status = os.stat(path)
        dates = status.st_size, status.st_mtime_ns, status.st_ctime_ns
        return InputState(*dates, _content(path, *dates) if hashed else "")
    except OSError:
        return InputState(0, 0, 0, "")


@lru_cache(maxsize=16384)
def _content(path: str, *version: int) -> str:
    if os.path.isdir(path):
        return digest(sorted(name for name in os.listdir(path) if not name.startswith((".", "__"))))
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


class Ledger:
    """The record, under one results folder, of the files that each problem's solves have read."""

    def __init__(self, subgrids: Path) -> None:
        self.path = subgrids.absolute() / layout.LEDGER
        self._adopted: list[tuple[str, Path, dict[str, InputState]]] = []
        self._known: dict[str, InputState] = {}
        self._entries: dict[str, list[tuple[str, InputState]]] = {}

    @cached_property
    def _files(self) -> dict[str, dict[str, list[str]]]:
        """The ledger's files, by a problem's plain name and then by the name of its folder."""
        found: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for file in sorted(os.listdir(self.path)) if self.path.is_dir() else ():
            if not file.startswith("."):
                found[_plain(name := file.partition(".")[0])][name].append(file)
        return found

    def entries(self, name: str, folder: Path) -> list[tuple[str, InputState]]:
        """List the inputs of the solves in the subgrid folder `name`."""
        found = self._all_entries(name, folder)
        outputs = {path for path, state in found if state.use == "output"}
        return [
            (path, state) for path, state in found if state.use == "read" or path not in outputs
        ]

    def _all_entries(self, name: str, folder: Path) -> list[tuple[str, InputState]]:
        """List a folder's entries. They are stored as relative paths, so a project can move."""
        if name not in self._entries:
            self._entries[name] = []
            for file in self._files[_plain(name)].get(name, []):
                with suppress(DamagedFileError):
                    for path, state in layout.read_json(self.path / file).items():
                        self._entries[name].append((path, InputState(*state)))
        found = [(os.path.abspath(folder / path), state) for path, state in self._entries[name]]
        self._known.update((path, InputState(*state[:4])) for path, state in found)
        return found

    def state(self, path: str) -> InputState:
        """Return a file's present state, with no new hash if it is untouched since an entry."""
        known = self._known.get(path)
        return known if known and known[:3] == input_state(path, False)[:3] else input_state(path)

    def current_name(self, plain: str, problem: BlackBox) -> str:
        """Name the folder whose recorded inputs are all unchanged, or else a new folder."""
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
        """List the present hashes of the changed inputs of all solvers of this problem's type."""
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
        """Tell whether a folder that has no entries, as from release 0.1, can still be used.

        The dates of the likely files decide. One from before the plan is an input, and one from
        after the last solve has been edited. Those between are taken for the solvers' output.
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
        """Write the entries that were inferred for folders which had none."""
        while self._adopted:
            self.record(*self._adopted.pop())

    def record(self, name: str, folder: Path, files: dict[str, InputState]) -> None:
        """Enter the files that a solve used. Refuse one that changed since another read it."""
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
