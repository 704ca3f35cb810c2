"""The working folder and the import path of a user's Python solver.

Both belong to the whole process. So threads whose solvers need the same ones run together, and
the others wait.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, chdir, contextmanager, suppress
from pathlib import Path


class _Surroundings:
    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.threads: list[int] = []  # that are in a solver
        self.wanted = ("", "")
        self.home = ""  # the program's own working folder, while a solver has another
        self.undo = ExitStack()


_NOW = _Surroundings()


def absolute(path: str | Path) -> Path:
    """Resolve a path against the working folder, which no solver in another thread changes."""
    with _NOW.changed:
        is_elsewhere = _NOW.threads and threading.get_ident() not in _NOW.threads
        return Path(_NOW.home if is_elsewhere else os.getcwd(), path)


@contextmanager
def _moved(folder: str, imports: str) -> Iterator[None]:
    before = sys.dont_write_bytecode
    with chdir(folder):
        if imports:
            sys.path.insert(0, imports)
            # Cached bytecode can miss an edit that keeps a file's size and second.
            sys.dont_write_bytecode = True
        try:
            yield
        finally:
            sys.dont_write_bytecode = before
            with suppress(ValueError):
                sys.path.remove(imports or "\0")


@contextmanager
def inside(folder: str, imports: str = "") -> Iterator[None]:
    """Run in a folder, with `imports` first on the import path."""
    wanted, thread = (str(absolute(folder)), imports), threading.get_ident()
    if thread in _NOW.threads:  # a solver that runs a study of its own
        with _moved(*wanted):
            yield
        return
    with _NOW.changed:
        _NOW.changed.wait_for(lambda: not _NOW.threads or _NOW.wanted == wanted)
        if not _NOW.threads:
            _NOW.home, _NOW.wanted = os.getcwd(), wanted
            _NOW.undo.enter_context(_moved(*wanted))
        _NOW.threads.append(thread)
    try:
        yield
    finally:
        with _NOW.changed:
            _NOW.threads.remove(thread)
            if not _NOW.threads:
                _NOW.undo.close()
                _NOW.changed.notify_all()
