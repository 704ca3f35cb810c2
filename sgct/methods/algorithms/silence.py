"""Drop what a library prints in one thread, while the program's other threads print as usual."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_LOCK = threading.Lock()
_silent_threads: set[int] = set()


class _Filter:
    """Stands for standard output while any thread is silenced."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        is_dropped = threading.get_ident() in _silent_threads or self.stream is None
        return len(text) if is_dropped else self.stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


# Before Python 3.12, `print` holds no reference to the stream, so a filter must outlive its use.
_filters: dict[int, _Filter] = {}


@contextmanager
def silenced() -> Iterator[None]:
    """Drop what this thread writes to `sys.stdout`."""
    with _LOCK:
        _silent_threads.add(threading.get_ident())
        if not isinstance(sys.stdout, _Filter):
            sys.stdout = _filters.setdefault(id(sys.stdout), _Filter(sys.stdout))
    try:
        yield
    finally:
        with _LOCK:
            _silent_threads.discard(threading.get_ident())
            if not _silent_threads and isinstance(sys.stdout, _Filter):
                sys.stdout = sys.stdout.stream
