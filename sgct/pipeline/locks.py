"""Keep runs and tidying apart, and lift the lock that a killed run leaves."""

import atexit
import fcntl
import os
import socket
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from sgct.errors import DamagedFileError, SgctError
from sgct.plan import layout

_LOCKS = Path(".snakemake", "locks")
_OWNERS = Path(".snakemake", "sgct", "owners")


def _lock_states() -> dict[str, int]:
    return {path.name: path.stat().st_mtime_ns for path in _LOCKS.glob("*.lock")}


class Locks:
    """The owners of Snakemake's locks. Make it before the folder is locked, and then `claim`."""

    def __init__(self) -> None:
        records = list(_OWNERS.glob("*.json"))
        self._dead = list(filter(_release_if_dead, records))
        self._only_the_dead = bool(records) and self._dead == records
        self._others = _lock_states()

    def release_database(self, persistence: Any) -> None:
        """Lift locks in a database, which have no owner, if every known run is dead."""
        if self._only_the_dead and type(persistence).__name__ == "DbPersistence":
            with suppress(AttributeError):
                persistence.cleanup_locks()

    def are_held(self) -> bool:
        """Tell whether a run that may be alive had locked the folder at the start."""
        return bool(self._others)

    def claim(self) -> None:
        """Record this process as the owner of the locks that have appeared since the start."""
        own = {
            name: time for name, time in _lock_states().items() if self._others.get(name) != time
        }
        owner = {
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "born": psutil.Process().create_time(),
        }
        record = (_OWNERS / f"{owner['host']}-{owner['pid']}.json").absolute()
        layout.write_json(record, {**owner, "locks": own})
        atexit.register(record.unlink, missing_ok=True)
        for dead in self._dead:
            dead.unlink(missing_ok=True)


def hold_results(results: Path, alone: bool) -> None:
    """Lock a results folder until this process ends: shared among runs, or `alone` to tidy it.

    Where the file system has no such locks, Snakemake's own still shows a run from this folder.
    """
    if alone and Locks().are_held():
        cure = "wait for it, or if it was killed on another host, run `snakemake --unlock`"
        raise SgctError(f"a run holds the lock of this folder; {cure}")
    try:
        if not alone:
            results.mkdir(parents=True, exist_ok=True)
        kind = fcntl.LOCK_EX if alone else fcntl.LOCK_SH
        fcntl.flock(os.open(results, os.O_RDONLY), kind | fcntl.LOCK_NB)
    except BlockingIOError:
        other = "a run" if alone else "`sgct prune` or `sgct retry`"
        raise SgctError(f"{other} holds the lock of {results}; wait until it has ended") from None
    except OSError:
        pass


def _release_if_dead(record: Path) -> bool:
    try:
        owner = layout.read_json(record)
        if owner["host"] != socket.gethostname():
            return False
        process = psutil.Process(owner["pid"])
        if (
            abs(process.create_time() - owner["born"]) < 5
            and process.status() != psutil.STATUS_ZOMBIE
        ):
            return False
    except (DamagedFileError, psutil.AccessDenied):
        return False
    except psutil.NoSuchProcess:
        pass
    for name, time in _lock_states().items():
        if owner["locks"].get(name) == time:
            (_LOCKS / name).unlink(missing_ok=True)
    return True
