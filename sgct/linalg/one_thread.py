"""Hold BLAS to one thread, which is the quicker for small matrices, and always rounds alike."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from threading import Lock
from typing import Any

_lock, _limit, _holders = Lock(), ExitStack(), [0]


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  (it loads a BLAS of its own)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_thread() -> Iterator[None]:
    """Set the limit, until the last of the Python threads that want it has left."""
    with _lock:
        if not _holders[0]:
            _limit.enter_context(_libraries().limit(limits=1))
        _holders[0] += 1
    try:
        yield
    finally:
        with _lock:
            _holders[0] -= 1
            if not _holders[0]:
                _limit.close()
