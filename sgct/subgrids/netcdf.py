"""What all of sgct's netCDF files have in common."""

import sys
import zlib
from importlib import metadata
from pathlib import Path
from typing import Any

from sgct.readers.netcdf import LOCK, opened  # isort: skip  (it sets up HDF5)

import netCDF4
import numpy as np

import sgct
from sgct.errors import SgctError
from sgct.grids.arrays import Array

__all__ = [
    "FORMAT_VERSION",
    "LOCK",
    "check_version",
    "checksum",
    "opened",
    "provenance",
    "write_variables",
]

FORMAT_VERSION = 4
# The same for every job, whether or not it loads SciPy.
_LIBRARIES = (
    f"python {sys.version.split()[0]}, numpy {np.__version__}, "
    f"scipy {metadata.version('scipy')}, netCDF4 {netCDF4.__version__}"
)


def provenance() -> dict[str, str | int]:
    """Return the attributes that record the versions of the format, sgct and its libraries."""
    return {
        "sgct_format_version": FORMAT_VERSION,
        "sgct_version": sgct.__version__,
        "library_versions": _LIBRARIES,
    }


def check_version(path: Path, version: int) -> None:
    """Refuse a file whose format is newer than this sgct can read."""
    if version > FORMAT_VERSION:
        raise SgctError(f"{path} has format version {version}; upgrade sgct to read it")


def write_variables(file: Any, variables: dict[str, tuple[list[str], Array, str]]) -> None:
    """Write variables, given as {name: (dimensions, values, long name)}, to an open file."""
    # Everything is defined before anything is written, which saves netCDF a flush for each.
    for dimensions, values, _ in variables.values():
        for name, size in zip(dimensions, values.shape, strict=True):
            if name not in file.dimensions:
                file.createDimension(name, size)
    for name, (dimensions, values, long_name) in variables.items():
        kind = str if values.dtype == object else values.dtype
        file.createVariable(name, kind, dimensions).long_name = long_name
    for name, (_, values, _) in variables.items():
        file[name][... if values.dtype != object else slice(None)] = values


def checksum(levels: Array, arrays: list[Array]) -> str:
    """Compute the CRC-32 of level vectors and their solutions, the same on every machine."""
    crc = zlib.crc32(levels.astype("<i4").tobytes())
    for array in arrays:
        crc = zlib.crc32(repr(array.shape).encode(), crc)
        crc = zlib.crc32(np.ascontiguousarray(array, dtype="<f8").data, crc)
    return f"crc32:{crc:08x}"
