"""See which of the user's files a solver really reads, in the process of a solve job."""

import os
import site
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import sgct
from sgct.plan.ledger import Ledger, State, state_of
from sgct.problems.black_box import BlackBox
from sgct.problems.problem import Problem

_SYSTEM = (
    "/proc",
    "/sys",
    "/dev",
    "/etc",
    "/usr",
    "/lib",
    "/lib64",
    "/bin",
    "/run",
    "~/.cache",
    "~/.config",
)
_CLOCK_SLACK = 20_000_000  # nanoseconds by which a file's date may lag


class _Watcher:
    """What one solve has loaded may serve the next, so the record is that of the process."""

    def __init__(self) -> None:
        self.read: dict[str, State] = {}
        self.written: set[str] = set()
        self.owners: dict[str, set[str]] = {}  # the problems whose own keys name a file
        self.folder, self.started = "", 0
        self.ledger: Ledger | None = None  # only while a solver runs
        libraries = [
            sys.prefix,
            sys.base_prefix,
            *site.getsitepackages(),
            site.getusersitepackages(),
        ]
        self._installed = _as_folders([*libraries, *sgct.__path__])
        self._system = _as_folders(map(os.path.expanduser, _SYSTEM))
        sys.addaudithook(self._on_event)

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if self.ledger is None or event not in ("open", "os.listdir", "os.scandir"):
            return
        if isinstance(arguments[0], int):
            return
        path = os.path.abspath(os.fsdecode(arguments[0] or "."))
        if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
            self.written.add(path)
        elif event == "open" and not os.path.isdir(path):
            if os.path.isfile(path) or (path.startswith(self.folder) and not os.path.exists(path)):
                self.note(path)
        elif event != "open" and path.startswith(self.folder) and not _is_importing():
            self.note(path)

    def note(self, path: str) -> None:
        ledger = self.ledger
        if ledger is None or path in self.read or path in self.written or not self._is_local(path):
            return
        self.ledger = None  # hashing opens the file too
        try:
            state = ledger.state(path)
        finally:
            self.ledger = ledger
        if state.modified < self.started - _CLOCK_SLACK:
            self.read[path] = state
        else:
            self.written.add(path)  # by a program that the solver ran

    def _is_local(self, path: str) -> bool:
        if "__pycache__" in path or "/site-packages/" in path or "/.snakemake/" in path:
            return False
        if self.ledger and path.startswith(f"{self.ledger.path.parent}/"):
            return False
        outside = (*self._installed, *self._system)
        return not any(
            path.startswith(part) and not self.folder.startswith(part) for part in outside
        )


def _as_folders(paths: Any) -> list[str]:
    return [os.path.join(os.path.abspath(path), "") for path in paths]


def _is_importing() -> bool:
    return "importlib" in sys._getframe(2).f_code.co_filename


_watcher, _ledger = cache(_Watcher), cache(Ledger)


@contextmanager
def watching(problem: Problem, name: str, subgrids: Path) -> Iterator[None]:
    """Enters in the ledger what the solver reads, also if it fails. Its own output is left out."""
    assert isinstance(problem, BlackBox)
    watcher, ledger, known = _watcher(), _ledger(subgrids), set(sys.modules)
    watcher.folder, watcher.started = _as_folders([problem.directory])[0], time.time_ns()
    named = {str(path) for path in problem.likely_files()}
    in_name = set(map(os.path.abspath, problem.user_files()))
    ledger.entries(name, Path(problem.directory))  # whose hashes spare reading large files
    watcher.ledger = ledger
    for path in named:
        watcher.owners.setdefault(path, set()).add(name)
        watcher.note(path)
    try:
        yield
    finally:
        for module in sys.modules.keys() - known:
            file = getattr(sys.modules[module], "__dict__", {}).get("__file__")
            if isinstance(file, str) and os.path.isfile(file):
                watcher.note(os.path.abspath(file))
        watcher.ledger = None
        # A file that only its name suggests, and that has changed, is the solver's output.
        watcher.written |= {
            path
            for path in named & watcher.read.keys()
            if not path.endswith(".py")
            and state_of(path, hashed=False)[:3] != watcher.read[path][:3]
        }
        inputs = {
            path: state
            for path, state in watcher.read.items()
            if path not in watcher.written | in_name and name in watcher.owners.get(path, [name])
        }
        if inputs or set(map(str, problem.likely_files())) - in_name:
            ledger.record(name, Path(problem.directory), inputs)
