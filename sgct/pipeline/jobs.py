"""Run one job in this process, with its output in a log and its errors as messages."""

import errno
import faulthandler
import os
import sys
import traceback
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

from sgct.errors import SgctError, SolveError
from sgct.pipeline.launch import log_tail
from sgct.pipeline.requests import partial_receipt
from sgct.plan import layout

MODULES = {
    "solve": "sgct.subgrids.job",
    "attempt": "sgct.subgrids.job",
    "pool": "sgct.subgrids.job",
    "pack": "sgct.cases.job",
    "refine": "sgct.cases.job",
    "combine": "sgct.cases.job",
    "summarise": "sgct.analyse.job",
    "plot": "sgct.report.plot_job",
    "report": "sgct.report.report_job",
}
_WITH_RECEIPT = ("summarise", "plot", "report")
_SOLVER_FAILED = 3
_CANNOT_RUN = 78  # a status that a solver is unlikely to exit with


def run(log: str, job: str, *arguments: str) -> int:
    """Run the job of this name with its output in `log`, and return its exit status."""

    def work() -> None:
        Path(log).parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
        os.dup2(descriptor, 1)
        os.dup2(descriptor, 2)
        sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
        faulthandler.enable(2, all_threads=False)
        if job == "attempt":
            _attempt(log, Path(*arguments))
        elif job in _WITH_RECEIPT:
            _with_receipt(getattr(import_module(MODULES[job]), job), *arguments)
        else:
            getattr(import_module(MODULES[job]), job)(*arguments)

    return _status_of(work)


def _status_of(work: Callable[[], None]) -> int:
    try:
        work()
        message, status = "", 0
    except SgctError as error:
        message = f"Error: {error}\n"
        status = _SOLVER_FAILED if isinstance(error, SolveError) else _CANNOT_RUN
    except KeyboardInterrupt:
        message, status = "The job was interrupted.\n", _CANNOT_RUN
    except Exception as error:
        message, status = _explained(error), _CANNOT_RUN
    try:
        sys.stdout.flush()
        os.write(2, message.encode(errors="replace"))
    except OSError:
        pass  # the log is on the full disk too
    return status


def _explained(error: Exception) -> str:
    # netCDF reports any failed write as an HDF error, or as a lack of permission.
    if isinstance(error, OSError) or "NetCDF" in str(error):
        full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
        cure = "Free some disk space" if full else "Check for a full disk, and the permissions"
        return f"Error: {error}. {cure}, then run again; finished work is kept.\n"
    if isinstance(error, MemoryError):
        return "Error: out of memory; give the job more, or lower the levels.\n"
    return traceback.format_exc()


def _with_receipt(job: Callable[..., None], request: str, *partial: str) -> None:
    """The receipt says from which request the outputs came; see current.py."""
    content = layout.read_json(Path(request))
    receipt = Path(content["receipt"])
    receipt.unlink(missing_ok=True)
    job(request, *partial)
    fingerprint = content["fingerprint"]
    layout.write_text(receipt, partial_receipt(fingerprint) if partial else fingerprint)


def _attempt(log: str, marker: Path) -> None:
    """Solve in a child process, so that even a crash of the solver is only an outcome."""
    from sgct.subgrids.job import solve

    folder = marker.parent.parent
    output = folder / f"{marker.stem}.nc"
    output.unlink(missing_ok=True)  # it is there only if this job was forced
    if not (child := os.fork()):
        sys.exit(_status_of(lambda: solve(str(output), may_keep_failure=False)))
    try:
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    except KeyboardInterrupt:  # which has reached the solver too
        os.waitpid(child, 0)
        raise
    if status == _CANNOT_RUN:
        raise SgctError("this is not a failure of the solver, so it is not tolerated")
    message = log_tail(log) + (
        "" if status == _SOLVER_FAILED else f"\nThe solver ended with status {status}."
    )
    outcome = (
        {"outcome": "solved"} if output.exists() else {"outcome": "failed", "message": message}
    )
    layout.write_json(marker, {"levels": layout.members_of(folder, marker.stem)[0], **outcome})


def main() -> None:
    sys.exit(run(*sys.argv[1:]))
