"""Lift the lock that a killed run leaves, once its process is known to be gone."""

import os
import socket
from pathlib import Path

import psutil

from sgct.errors import DamagedFileError
from sgct.plan import layout

_LOCKS = Path(".snakemake", "locks")
_OWNERS = Path(".snakemake", "sgct", "owners")


def _lock_states() -> dict[str, int]:
    return {path.name: path.stat().st_mtime_ns for path in _LOCKS.glob("*.lock")}


class Locks:
    """Make one before Snakemake locks the folder, and call `claim` afterwards."""

    def __init__(self) -> None:
        for record in _OWNERS.glob("*.json"):
            _release_if_dead(record)
        self._others = _lock_states()

    def claim(self) -> None:
        own = {
            name: time for name, time in _lock_states().items() if self._others.get(name) != time
        }
        owner = {
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "born": psutil.Process().create_time(),
        }
        layout.write_json(_OWNERS / f"{owner['host']}-{owner['pid']}.json", {**owner, "locks": own})


def _release_if_dead(record: Path) -> None:
    try:
        owner = layout.read_json(record)
        if owner["host"] != socket.gethostname():
            return
        process = psutil.Process(owner["pid"])
        if (
            abs(process.create_time() - owner["born"]) < 5
            and process.status() != psutil.STATUS_ZOMBIE
        ):
            return
    except (DamagedFileError, psutil.AccessDenied):
        return
    except psutil.NoSuchProcess:
        pass
    for name, time in _lock_states().items():
        if owner["locks"].get(name) == time:
            (_LOCKS / name).unlink(missing_ok=True)
    record.unlink(missing_ok=True)
