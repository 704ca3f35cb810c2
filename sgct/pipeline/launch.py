"""The command of every rule: `python -I -S launch.py LOG JOB ARGUMENTS...`.

It hands the job to the warm server if there is one, and else starts a fresh Python. It imports
next to nothing, since its start-up is all that a warm job pays for imports.
"""

import marshal
import os
import sys

SOCKET_VARIABLE = "SGCT_WORKER_SOCKET"
ROOT = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))


def python_command(module: str, *arguments: str) -> list[str]:
    """Return the command that runs a module's `main` from this very copy of sgct."""
    code = f"import sys; sys.path.insert(0, sys.argv.pop(1)); from {module} import main; main()"
    return [sys.executable, "-P", "-c", code, ROOT, *arguments]


def _run_warm(arguments: list[str]) -> int | None:
    """Run a job on the server, and return its exit status, or None if no server takes it."""
    # The server's BLAS has one thread, and it cannot be given more.
    if SOCKET_VARIABLE not in os.environ or os.environ.get("OMP_NUM_THREADS", "1") != "1":
        return None
    import _socket  # `socket` would import enum and selectors

    connection = _socket.socket(_socket.AF_UNIX)
    try:
        connection.connect(os.environ[SOCKET_VARIABLE])
        message = marshal.dumps((os.getcwd(), dict(os.environ), arguments))
        connection.sendall(len(message).to_bytes(8) + message)
        if not (worker := connection.recv(8, _socket.MSG_WAITALL)):
            return None
    except OSError:
        return None
    status = connection.recv(1)
    connection.settimeout(0.1)
    while _is_alive(int.from_bytes(worker)):  # it may still be running a solver's exit handlers
        try:
            connection.recv(1)
            break
        except OSError:
            continue
    return status[0] if status else -1


def _is_alive(process: int) -> bool:
    try:
        os.kill(process, 0)
    except OSError:
        return False
    return True


def _run_cold(arguments: list[str]) -> int:
    command = python_command("sgct.pipeline.jobs", *arguments)
    return os.waitstatus_to_exitcode(
        os.waitpid(os.posix_spawn(command[0], command, os.environ), 0)[1]
    )


def log_tail(log: str) -> str:
    """Return what a job printed about the subgrid that it was last working on."""
    try:
        with open(log, "rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - 20_000))
            lines = file.read().decode(errors="replace").splitlines()
    except OSError:
        return ""
    start = max(
        (k for k, line in enumerate(lines) if line.startswith("Solving subgrid")), default=0
    )
    lines = lines[start:]
    return "\n".join(lines if len(lines) <= 30 else [lines[0], "...", *lines[-28:]])


def main() -> None:
    import _signal  # `signal` would import enum

    # Ctrl-C reaches the job too, which may need a moment to clean up.
    _signal.signal(_signal.SIGINT, lambda *_: None)
    arguments = sys.argv[1:]
    status = _run_warm(arguments)
    if status is None:
        status = _run_cold(arguments)
    if status:
        text = log_tail(arguments[0])
        if status < 0:
            text += "\nError: the job's process died; it may have crashed or run out of memory."
        print(
            f"\n{text or 'Error: the job could not write its log; is the disk full?'}\n",
            file=sys.stderr,
        )
    sys.exit(bool(status))


if __name__ == "__main__":
    main()
