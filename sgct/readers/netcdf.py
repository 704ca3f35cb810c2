"""The one way into the netCDF library, for users' files and for sgct's own."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

# HDF5's locks fail on NFS and Lustre, and a file that is renamed into place needs none.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

# The netCDF and HDF5 libraries crash if two threads are in them at once.
LOCK = threading.RLock()


@contextmanager
def opened(path: Path, mode: Literal["r", "w"] = "r", **options: Any) -> Iterator[Any]:
    """Open a netCDF file, and hold the lock of the library while it is open."""
    from netCDF4 import Dataset

    with LOCK, Dataset(path, mode, **options) as file:
        yield file
