"""Work on several cores within one program, in loky's processes.

They start afresh, since a fork is unsafe once a program has threads or has used OpenMP. A call has
its pool to itself, and a pool that ran only sgct's own code serves the next call too.
"""

import atexit
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import Any, Self

from sgct import deadline
from sgct.errors import SolveError

_IDLE_SECONDS = 300  # after which a process ends
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_idle: dict[int, Any] = {}  # a pool for each count of cores
_tasks: dict[bytes, Callable[[Any], Any]] = {}  # in a worker: the current one, by its token


atexit.register(_idle.clear)  # while loky can still take note of it


class _NotShipped(Exception):
    """A task cannot be rebuilt in another process."""


class Workers:
    """Applies one function to items on several cores. Use it in a `with` block.

    `is_foreign` says that the function runs a user's code, which may change between calls.
    """

    def __init__(self, function: Callable[[Any], Any], cores: int, is_foreign: bool) -> None:
        self.function, self.cores, self.is_foreign = function, cores, is_foreign
        self._pool: Any = None
        self._token, self._content = os.urandom(8), b""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *_: Any) -> None:
        if pool := self._pool:
            is_kept = not (kind or self.is_foreign) and _idle.setdefault(self.cores, pool) is pool
            if not is_kept:
                pool.shutdown(kill_workers=True)

    @property
    def is_warm(self) -> bool:
        """Whether the processes have started."""
        return bool(self._pool) or (self.cores in _idle and not self.is_foreign)

    def map(self, items: Sequence[Any]) -> Iterator[Any]:
        """Yield the results in the order of the items. The caller's deadline holds for each."""
        done = 0
        try:
            for result in self._in_pool(items) if min(self.cores, len(items)) > 1 else ():
                done += 1
                yield result
        except _NotShipped as error:
            cure = "define the solver and all that it uses in a module"
            warnings.warn(f"cores: only one is used, since {error}; {cure}", stacklevel=2)
            self.cores = 1
        yield from map(self.function, items[done:])

    def _in_pool(self, items: Sequence[Any]) -> Iterator[Any]:
        from loky import BrokenProcessPool

        from sgct.cases.shipping import packed

        try:
            self._content = self._content or packed(self.function, self.is_foreign)
        except Exception as error:  # whatever a user's object raises when it is pickled
            raise _NotShipped(f"the study cannot be pickled ({error})") from None
        self._pool = self._pool or self._new_pool()
        futures: list[Future[Any]] = []
        waiting, running = iter(items), set[Future[Any]]()
        try:
            for number in range(len(items)):
                # Nothing is queued, so that no process starts a solve after an interrupt.
                while number == len(futures) or not futures[number].done():
                    for item in islice(waiting, self.cores - len(running)):
                        task = self._token, self._content, item, deadline.seconds_left()
                        futures.append(self._pool.submit(_run, *task))
                        running.add(futures[-1])
                    running = wait(running, return_when=FIRST_COMPLETED).not_done
                yield futures[number].result()
                futures[number] = Future()  # frees the result
        except BrokenProcessPool as error:
            found = str(error).partition("exit codes of the workers are ")[2].partition("\n")[0]
            cause = "SIGKILL usually means that memory ran out; then lower `cores`"
            raise SolveError(f"a solver's process crashed {found}. {cause}") from None

    def _new_pool(self) -> Any:
        from loky import ProcessPoolExecutor, cpu_count

        if not self.is_foreign and (pool := _idle.pop(self.cores, None)):
            return pool
        share = str(max(cpu_count() // self.cores, 1))
        return ProcessPoolExecutor(
            self.cores,
            timeout=_IDLE_SECONDS,
            initializer=_start,
            initargs=(os.getpid(),),
            env={name: os.environ.get(name, share) for name in _THREAD_LIMITS},
        )


def _start(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it."""

    def watch() -> None:
        import psutil

        while os.getppid() == parent:
            time.sleep(0.2)
        for child in psutil.Process().children(recursive=True):
            child.kill()
        os._exit(1)

    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=watch, daemon=True).start()


def _run(token: bytes, content: bytes, item: Any, seconds: float) -> Any:
    with deadline.within(seconds):
        if token not in _tasks:
            from sgct.cases.shipping import unpacked

            _tasks.clear()
            try:
                _tasks[token] = unpacked(content)
            except Exception as error:  # whatever the import of a user's module raises
                raise _NotShipped(f"another process cannot load the study ({error})") from None
        return _tasks[token](item)
