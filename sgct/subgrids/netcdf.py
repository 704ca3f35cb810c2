"""What all of sgct's netCDF files have in common."""

import os
import sys
from pathlib import Path

# HDF5's locks fail on NFS and Lustre, and a file that is renamed into place needs none.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

import netCDF4
import numpy as np

import sgct
from sgct.errors import SgctError

FORMAT_VERSION = 2
Dataset = netCDF4.Dataset


def provenance() -> dict[str, str | int]:
    libraries = {"python": sys.version.split()[0], "numpy": np.__version__}
    loaded = [name for name in ("scipy", "netCDF4", "xarray") if name in sys.modules]
    libraries |= {name: sys.modules[name].__version__ for name in loaded}
    return {
        "sgct_format_version": FORMAT_VERSION,
        "sgct_version": sgct.__version__,
        "library_versions": ", ".join(f"{name} {version}" for name, version in libraries.items()),
    }


def check_version(path: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise SgctError(f"{path} has format version {version}; upgrade sgct to read it")
