"""The time by which a solve must stop. Each thread has its own, and long loops look at it."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from sgct.errors import OutOfTime

_END: ContextVar[float] = ContextVar("deadline", default=math.inf)
_REPEAT = 0.1  # seconds between alarms, since foreign code may swallow one


@contextmanager
def within(seconds: float) -> Iterator[None]:
    """Let the solves in this block take so many seconds in all."""
    token = _END.set(min(_END.get(), time.monotonic() + seconds))
    try:
        yield
    finally:
        _END.reset(token)


def seconds_left() -> float:
    """Return the time until the deadline, which is infinite if there is none."""
    return _END.get() - time.monotonic()


def check() -> None:
    """Raise `OutOfTime` if the deadline has passed."""
    if time.monotonic() > _END.get():
        raise OutOfTime()


@contextmanager
def interrupting() -> Iterator[None]:
    """Stop code that never calls `check`, by an alarm. Only the main thread can have one."""
    is_main = threading.current_thread() is threading.main_thread()
    if math.isinf(seconds_left()) or not is_main or any(signal.getitimer(signal.ITIMER_REAL)):
        yield
        return
    before = signal.signal(signal.SIGALRM, lambda *_: check())
    try:
        signal.setitimer(signal.ITIMER_REAL, max(seconds_left(), 1e-3), _REPEAT)
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
