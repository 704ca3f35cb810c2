"""Named arrays with their dimensions: what an xarray dataset holds, at a hundredth of its cost."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sgct.grids.arrays import Array

if TYPE_CHECKING:
    import xarray as xr


class Variable(NamedTuple):
    dims: tuple[str, ...]
    values: Array
    long_name: str


class Record:
    """A variable that is named after its dimension holds that dimension's labels."""

    def __init__(self, variables: Mapping[str, Any], attrs: dict[str, Any] | None = None) -> None:
        """Each variable is given as (dimensions, data, long name)."""
        self.variables: dict[str, Variable] = {}
        self.attrs = attrs or {}
        self.coordinates: list[str] = []  # further variables that are labels
        self.update(variables)

    def update(self, variables: Mapping[str, Any]) -> None:
        for name, (dims, data, text) in variables.items():
            dims = (dims,) if isinstance(dims, str) else tuple(dims)
            self.variables[name] = Variable(dims, np.asarray(data), text)

    def __contains__(self, name: str) -> bool:
        return name in self.variables

    def __getitem__(self, name: str) -> Array:
        return self.variables[name].values

    @property
    def sizes(self) -> dict[str, int]:
        return {
            dim: size
            for dims, values, _ in self.variables.values()
            for dim, size in zip(dims, values.shape, strict=True)
        }

    def to_dataset(self) -> "xr.Dataset":
        import xarray as xr

        described = {
            name: xr.Variable(dims, values, {"long_name": text}, fastpath=True)
            for name, (dims, values, text) in self.variables.items()
        }
        labels = {name: described.pop(name) for name in self.coordinates}
        return xr.Dataset(described, labels, self.attrs)

    @classmethod
    def of(cls, dataset: "xr.Dataset") -> "Record":
        variables = {
            str(name): (variable.dims, variable.values, variable.attrs.get("long_name", ""))
            for name, variable in dataset.variables.items()
        }
        return cls(variables, dict(dataset.attrs))
