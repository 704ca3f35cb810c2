"""Write and read the netCDF files of the stages that use xarray."""

from pathlib import Path
from typing import Any

from sgct.errors import DamagedFileError
from sgct.plan.layout import replacing
from sgct.subgrids.netcdf import LOCK, check_version, provenance

import xarray as xr  # isort: skip  (after sgct.subgrids.netcdf, which sets up HDF5)


def described(variables: dict[str, Any]) -> dict[str, Any]:
    """xarray's form of variables that are given as (dimensions, data, long name)."""
    return {
        name: (dims, data, {"long_name": text}) for name, (dims, data, text) in variables.items()
    }


def write_dataset(dataset: xr.Dataset, path: Path) -> None:
    """Arrays of numbers carry a checksum, which HDF5 verifies on each read."""
    encoding = {
        name: {
            "fletcher32": True,
            "zlib": variable.size > 10_000 and name != "surpluses",
            "complevel": 1,
        }
        for name, variable in dataset.variables.items()
        if variable.dtype.kind in "fi" and variable.ndim and variable.size
    }
    with LOCK, replacing(path) as temporary:
        dataset.assign_attrs(provenance()).to_netcdf(temporary, engine="netcdf4", encoding=encoding)


def read_dataset(path: Path) -> xr.Dataset:
    try:
        with LOCK:
            dataset = xr.load_dataset(path, engine="netcdf4")
        check_version(path, dataset.attrs["sgct_format_version"])
    except FileNotFoundError:
        raise DamagedFileError(f"{path} is missing; run the workflow to compute it") from None
    except PermissionError:
        raise
    except (OSError, RuntimeError, ValueError, KeyError) as error:
        cure = "delete it and run the workflow again"
        raise DamagedFileError(f"{path} is damaged ({error}); {cure}") from None
    return dataset
