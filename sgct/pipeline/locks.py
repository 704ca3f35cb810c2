"""Lift the lock that a killed run leaves, once its process is known to be gone."""

import atexit
import os
import socket
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from sgct.errors import DamagedFileError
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
