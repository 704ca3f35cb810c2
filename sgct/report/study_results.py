"""A study's result files, case by case."""

import json
from collections.abc import Iterator
from functools import cached_property
from itertools import product
from pathlib import Path

import xarray as xr

from sgct.cases.datasets import read_dataset
from sgct.config.study import case_name

MOST_SERIES = 200


class StudyResults:
    def __init__(self, folder: Path) -> None:
        self.folder, self.name = folder, folder.name
        self.summary = read_dataset(folder / "summary.nc")
        self.swept = [str(name) for name in self.summary["complete"].dims]

    @cached_property
    def expansion(self) -> xr.Dataset:
        return read_dataset(self.folder / "expansion.nc")

    @property
    def case_count(self) -> int:
        return int(self.summary["complete"].size)

    @property
    def computed_count(self) -> int:
        return int(self.summary["complete"].sum())

    def cases(self, dataset: xr.Dataset | None = None) -> Iterator[tuple[str, xr.Dataset]]:
        """Each computed case's name, and its part of the summary or of `dataset`."""
        dataset = self.summary if dataset is None else dataset
        for position in product(*(range(self.summary.sizes[name]) for name in self.swept)):
            if self.summary["complete"].values[position]:
                part = dataset.isel(dict(zip(self.swept, position, strict=True)))
                if "final_level" in part:
                    part = part.isel(level=slice(int(part["final_level"]) + 1))
                yield case_name({name: part[name].item() for name in self.swept}), part

    def series(self, dataset: xr.Dataset | None = None) -> Iterator[tuple[str, xr.Dataset]]:
        """The same for each case and probe."""
        probes = self.summary["probe"].values.tolist()
        for name, case in self.cases(dataset):
            for k, probe in enumerate(probes):
                parts = [name, probe if len(probes) > 1 or not name else ""]
                yield ", ".join(filter(None, parts)), case.isel(probe=k)

    def details(self, case: xr.Dataset) -> xr.Dataset:
        return read_dataset(self.folder / str(case["case_file"].item()))


def solved_levels(series: xr.Dataset) -> xr.Dataset:
    """Levels without a solve only interpolate the boundary data, and say nothing of the scheme."""
    return series.isel(level=series["n_solves"].values > 0)


def direction_names(case: xr.Dataset) -> list[str]:
    """Of a case file's index set, which may have time as a last direction."""
    names, count = json.loads(case.attrs.get("direction_names", "[]")), case.sizes["direction"]
    return names if len(names) == count else [f"x{k + 1}" for k in range(count)]
