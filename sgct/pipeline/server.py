"""A server that forks a warm process for each local job.

Every job still has a process of its own, so a crash costs that job alone; it only skips the
imports. The socket lies in a private temporary folder, and the server ends with Snakemake.
"""

import atexit
import contextlib
import gc
import marshal
import mmap
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from importlib import import_module
from typing import Any, NoReturn

from sgct.pipeline import jobs
from sgct.pipeline.launch import SOCKET_VARIABLE, python_command
from sgct.plan.fingerprint import package_state
from sgct.problems.external.process import GRACE_SECONDS
from sgct.problems.external.python import SOLVER_MARK

_ONE_THREAD = ("OMP", "GOTO", "OPENBLAS", "MKL", "NUMEXPR")
# glibc would hand each freed array back to the kernel, and fault its pages in again for the next.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
_KERNELS = "sgct.linalg.kernels"  # slow to load, so the server waits until a job has needed it


def start_server(modules: list[str]) -> None:
    """Serve the jobs of this process. Without a server they start cold, with the same result."""
    if sys.platform != "linux" or os.environ.get("SGCT_WARM_WORKERS") == "0":
        return  # forking after numpy's import is not safe on macOS
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        folder = tempfile.mkdtemp(prefix="sgct-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        listener.bind(os.path.join(folder, "socket"))
        listener.listen(1024)
        server = subprocess.Popen(
            python_command(__name__, str(listener.fileno()), *modules),
            stdin=subprocess.PIPE,  # closes when this process ends, however it does
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            pass_fds=[listener.fileno()],
            env=_KEEP_MEMORY | os.environ | {f"{name}_NUM_THREADS": "1" for name in _ONE_THREAD},
        )
        atexit.register(server.communicate)
        os.environ[SOCKET_VARIABLE] = listener.getsockname()


def main() -> None:
    listener = socket.socket(fileno=int(sys.argv[1]))
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # the kernel reaps the workers
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # it ends with Snakemake
    for module in sys.argv[2:]:
        import_module(module)
    package_state()  # each solve checks it, and finds it cached
    needs_kernels = mmap.mmap(-1, 1)  # a flag that the workers share
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as connection:
            try:
                size = int.from_bytes(connection.recv(8, socket.MSG_WAITALL))
                folder, environment, arguments = marshal.loads(
                    connection.recv(size, socket.MSG_WAITALL)
                )
            except (OSError, EOFError, ValueError):
                continue  # the job was cancelled
            import_module(jobs.MODULES[arguments[1]])
            if needs_kernels[0] and _KERNELS not in sys.modules:
                import_module(_KERNELS).warm_up()
            gc.freeze()  # or each worker's collector would copy all the imported pages
            if not os.fork():
                listener.close()
                _work(connection, folder, environment, arguments, needs_kernels)
    shutil.rmtree(os.path.dirname(listener.getsockname()), ignore_errors=True)


def _work(
    connection: socket.socket,
    folder: str,
    environment: dict[str, str],
    arguments: list[str],
    needs_kernels: mmap.mmap,
) -> NoReturn:
    """Run one job in a forked worker, in Snakemake's process group for Ctrl-C and Ctrl-Z."""
    interrupted = threading.Event()

    def interrupt(*_: Any) -> None:
        interrupted.set()
        raise KeyboardInterrupt

    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    signal.signal(signal.SIGINT, interrupt)
    atexit._clear()  # those of the server
    client = connection.detach()  # open until the process ends, which the client waits for
    os.write(client, os.getpid().to_bytes(8))
    threading.Thread(target=_end_with_client, args=[client, interrupted], daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.chdir(folder)
    os.environ.update(environment)
    tempfile.tempdir = None
    if "numpy.random" in sys.modules:  # or all workers would draw the same numbers
        sys.modules["numpy.random"].seed()
    loaded = set(sys.modules)
    status = jobs.run(*arguments)
    if _KERNELS in sys.modules:
        needs_kernels[0] = 1
    with contextlib.suppress(OSError):
        os.write(client, bytes([status]))
    # A user's code may have handlers to run and files to flush. sgct's own has none.
    if any(
        SOLVER_MARK in getattr(sys.modules[name], "__dict__", ())
        for name in sys.modules.keys() - loaded
    ):
        sys.exit(0)
    os._exit(0)


def _end_with_client(client: int, interrupted: threading.Event) -> None:
    """End the worker once its connection closes, which is how a cancelled job shows."""
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # it must wake the solver's thread
    with contextlib.suppress(OSError):
        os.read(client, 1)
    import psutil

    family = [*psutil.Process().children(recursive=True), psutil.Process()]
    time.sleep(0.2)  # a Ctrl-C may be on its way
    for kind in [signal.SIGINT] * (not interrupted.is_set()) + [signal.SIGKILL]:
        time.sleep(GRACE_SECONDS * (kind == signal.SIGKILL))
        for process in family:
            with contextlib.suppress(psutil.Error):
                process.send_signal(kind)
