"""See which of the user's files a solver really reads, in the process of a solve job.

A file is an input if the solver may have read it and did not change it. Neither its date nor the
mode in which it was opened settles that: NumPy maps a file for writing by default.
"""

import gc
import io
import os
import site
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import sgct
from sgct.plan.ledger import InputState, Ledger, input_state
from sgct.problems.external.black_box import BlackBox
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
_EVENTS = {"open", "sqlite3.connect", "os.listdir", "os.scandir"}
# The first bytes of HDF5, netCDF and SQLite files, whose libraries open them for update unseen.
_DATABASE_SIGNATURES = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05", b"SQLite format")


class _Stopwatch:
    """The time since a solve began, by this machine's clock and by that of the results' disk.

    A file server dates files by its own clock, which may be hours ahead or behind.
    """

    def __init__(self, results: Path) -> None:
        self._results = results
        self._start, self._start_on_disk = time.time_ns(), self._new_file()

    def _new_file(self) -> os.stat_result | None:
        with suppress(OSError), tempfile.TemporaryFile(prefix=".", dir=self._results) as file:
            return os.fstat(file.fileno())
        return None

    def saw_written(self, path: str) -> bool:
        """Tell whether the file was last written between the start and now."""
        try:
            status = os.stat(path)
        except OSError:
            return False
        start, now = self._start - _CLOCK_SLACK, time.time_ns()
        if self._start_on_disk and self._start_on_disk.st_dev == status.st_dev:
            start = self._start_on_disk.st_ctime_ns
            if status.st_ctime_ns >= start and (file := self._new_file()):
                now = file.st_ctime_ns
        return all(start <= date <= now for date in (status.st_mtime_ns, status.st_ctime_ns))


class _Watcher:
    """An audit hook that records the files which solvers open.

    There is one for the whole process, since what one solve has loaded may serve the next.
    """

    def __init__(self) -> None:
        self.read: dict[str, InputState] = {}
        self.written: set[str] = set()
        self.updatable: set[str] = set()  # opened for both reading and writing
        self.owners: dict[str, set[str]] = {}  # the problems whose own keys name a file
        self.folder = ""
        self.stopwatch: _Stopwatch | None = None  # only once the solver may have written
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
        if self.ledger is None or event not in _EVENTS or isinstance(arguments[0], int):
            return
        name = os.fsdecode(arguments[0] or ".")
        if event == "open":
            self._on_open(os.path.abspath(name), arguments[2])
        elif event == "sqlite3.connect":
            name = unquote(urlsplit(name).path) if name.startswith("file:") else name
            self._on_open(os.path.abspath(name), os.O_RDWR)
        elif (path := os.path.abspath(name)).startswith(self.folder) and not _is_importing():
            self.note(path)

    def _on_open(self, path: str, flags: int) -> None:
        is_update = flags & os.O_RDWR
        if flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL) or (is_update and path.endswith(".log")):
            self.written.add(path)
        elif os.path.isfile(path) or (path.startswith(self.folder) and not os.path.exists(path)):
            if is_update:
                self.updatable.add(path)
            self.note(path)

    def note(self, path: str) -> None:
        ledger = self.ledger
        if ledger is None or path in self.read or path in self.written or not self._is_local(path):
            return
        self.ledger = None  # hashing opens the file too
        try:
            if self.stopwatch and self.stopwatch.saw_written(path):
                self.written.add(path)  # by a program that the solver ran
            else:
                self.read[path] = ledger.state(path)
        finally:
            self.ledger = ledger

    def check_for_changes(self, path: str) -> None:
        """Decide, after a solve, whether a file that it could have written is an input."""
        before, now = self.read[path], input_state(path, hashed=False)
        is_touched = now[:3] != before[:3]
        if before.use == "output" or path in self.written:
            return
        if not (path in self.updatable or (is_touched and _is_database(path))):
            if is_touched:
                self.written.add(path)
        elif not now.size:  # a lock, or a scratch file that is gone
            self.written.add(path)
        elif is_touched and input_state(path).content != before.content:
            self.read[path] = InputState(0, 0, 0, "", "output")
        else:
            self.read[path] = now._replace(content=before.content, use="opened for update")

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


def _is_database(path: str) -> bool:
    with suppress(OSError), open(path, "rb") as file:
        return file.read(16).startswith(_DATABASE_SIGNATURES)
    return False


def _flush(paths: set[str]) -> None:
    """Write out what the solver has left in the buffers of these files, such as an open log."""
    for file in gc.get_objects() if paths else ():
        if type(file) in (io.TextIOWrapper, io.BufferedRandom):
            with suppress(OSError, ValueError, TypeError, AttributeError):  # closed, or unnamed
                if os.path.abspath(file.name) in paths:
                    file.flush()


def _is_importing() -> bool:
    return "importlib" in sys._getframe(2).f_code.co_filename


_watcher, _ledger = cache(_Watcher), cache(Ledger)


@contextmanager
def watching(problem: Problem, name: str, subgrids: Path) -> Iterator[None]:
    """Record in the ledger what a solver reads, even if it fails, but not its own output."""
    assert isinstance(problem, BlackBox)
    watcher, ledger, known = _watcher(), _ledger(subgrids), set(sys.modules)
    watcher.folder, watcher.stopwatch = _as_folders([problem.directory])[0], None
    updatable_before, stopwatch = set(watcher.updatable), _Stopwatch(subgrids)
    named = {str(path) for path in problem.likely_files()}
    in_name = set(map(os.path.abspath, problem.user_files()))
    ledger.entries(name, Path(problem.directory))  # whose hashes spare reading large files
    watcher.ledger = ledger
    for path in named:
        watcher.owners.setdefault(path, set()).add(name)
        watcher.note(path)
    watcher.stopwatch = stopwatch
    try:
        yield
    finally:
        for module in sys.modules.keys() - known:
            file = getattr(sys.modules[module], "__dict__", {}).get("__file__")
            if isinstance(file, str) and os.path.isfile(file):
                watcher.note(os.path.abspath(file))
        watcher.ledger = None
        _flush((watcher.updatable - updatable_before) & watcher.read.keys())
        # A file that only its name suggests may be the solver's output too.
        suggested = {path for path in named if not path.endswith(".py")}
        for path in (suggested | watcher.updatable) & watcher.read.keys():
            watcher.check_for_changes(path)
        files = {
            path: state
            for path, state in watcher.read.items()
            if path not in watcher.written | in_name and name in watcher.owners.get(path, [name])
        }
        if files or set(map(str, problem.likely_files())) - in_name:
            ledger.record(name, Path(problem.directory), files)
