"""Run a user's program, and pass on what it prints as it comes."""

import codecs
import math
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import IO, Any

from sgct import deadline
from sgct.errors import OutOfTime, SolveError

GRACE_SECONDS = 10  # for an interrupted solver to clean up
_KEPT_BYTES = 1 << 16  # from the end of each output stream


def run_program(arguments: list[str], folder: str) -> tuple[int, bytes, bytes]:
    """Run a program in a folder, and return its exit status and the ends of stdout and stderr."""
    pipes: dict[str, Any] = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    try:
        process = subprocess.Popen(
            arguments, cwd=folder, stdin=subprocess.DEVNULL, bufsize=0, **pipes
        )
    except OSError as error:
        raise SolveError(f"cannot run {arguments[0]}: {error.strerror}") from None
    ends = bytearray(), bytearray()
    relays = [
        threading.Thread(target=_relay, args=pair, daemon=True)
        for pair in zip((process.stdout, process.stderr), ends, strict=True)
    ]
    for relay in relays:
        relay.start()
    patience = None
    try:
        process.wait(None if math.isinf(left := deadline.seconds_left()) else left)
    except subprocess.TimeoutExpired:
        patience = 1
        _kill_with_children(process)
        raise OutOfTime() from None
    except KeyboardInterrupt:  # the terminal has sent the interrupt to the program too
        patience = 1
        with suppress(subprocess.TimeoutExpired):
            process.wait(GRACE_SECONDS)
        process.kill()
        raise
    finally:
        for relay in relays:
            relay.join(patience)
    return process.returncode, bytes(ends[0]), bytes(ends[1])


def _kill_with_children(process: "subprocess.Popen[bytes]") -> None:
    import psutil

    with suppress(psutil.Error):
        for child in psutil.Process(process.pid).children(recursive=True):
            child.kill()
    process.kill()
    process.wait()


def _relay(pipe: IO[bytes], end: bytearray) -> None:
    """Copy a pipe to standard output until it closes, and keep its last bytes in `end`."""
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # it must wake the thread that waits
    decoder = codecs.getincrementaldecoder("utf-8")(errors="replace")
    with pipe:
        while chunk := pipe.read(_KEPT_BYTES):
            end[:] = (end + chunk)[-_KEPT_BYTES:]
            with suppress(OSError, UnicodeError):
                sys.stdout.write(decoder.decode(chunk))
                sys.stdout.flush()
