"""A study's result files, case by case."""

import json
from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from pathlib import Path

import numpy as np
import xarray as xr

from sgct.analyse.headline import least_accurate, title_of
from sgct.cases.datasets import read_dataset
from sgct.cases.pack_file import read_case
from sgct.cases.record import Record
from sgct.cases.slices import slice_of
from sgct.cases.solution_file import packed_solution
from sgct.plan.layout import PACKS

MOST_SERIES = 200
_MOST_LISTED, _LEAST_ACCURATE = 24, 6  # cases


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

    @property
    def is_large(self) -> bool:
        return self.computed_count > _MOST_LISTED

    @cached_property
    def _shown(self) -> list[tuple[int, ...]]:
        computed = list(map(tuple, np.argwhere(self.summary["complete"].values).tolist()))
        return least_accurate(self.summary, _LEAST_ACCURATE) if self.is_large else computed

    def shown_of(self, count: int, each: int = 1) -> str:
        """For a figure that has `count` items, where a case has `each`."""
        total = self.case_count * each
        if count >= total:
            return ""
        return (
            f" (the {count} least accurate of {total:,})"
            if self.is_large
            else f" (first {count} of {total})"
        )

    def cases(self, dataset: xr.Dataset | None = None) -> Iterator[tuple[str, xr.Dataset]]:
        """Each computed case's name, and its part of the summary or of `dataset`.

        Of a large study, these are the least accurate cases.
        """
        return (self._case(position, dataset) for position in self._shown)

    def cases_where(self, chosen: xr.DataArray) -> Iterator[tuple[str, xr.Dataset]]:
        positions = np.argwhere((chosen & self.summary["complete"]).values).tolist()
        return (self._case(tuple(position)) for position in positions)

    def _case(
        self, position: tuple[int, ...], dataset: xr.Dataset | None = None
    ) -> tuple[str, xr.Dataset]:
        whole = self.summary if dataset is None else dataset
        part = whole.isel(dict(zip(self.swept, position, strict=True)))
        if "final_level" in part:
            part = part.isel(level=slice(int(part["final_level"]) + 1))
        return title_of(self.summary, position), part

    def series(self, dataset: xr.Dataset | None = None) -> Iterator[tuple[str, xr.Dataset]]:
        """The same for each case and probe."""
        probes = self.summary["probe"].values.tolist()
        for name, case in self.cases(dataset):
            for k, probe in enumerate(probes):
                parts = [name, probe if len(probes) > 1 or not name else ""]
                yield ", ".join(filter(None, parts)), case.isel(probe=k)

    def details(self, case: xr.Dataset) -> xr.Dataset:
        return self._record(str(case["case_file"].item())).to_dataset()

    @cached_property
    def _record(self) -> Callable[[str], Record]:
        return cache(partial(read_case, self.folder))

    def slice(self, case: xr.Dataset) -> xr.DataArray | None:
        name = str(case["case_file"].item())
        if "#" in name:
            return slice_of(*packed_solution(self._record(name), self.folder / PACKS))
        return read_dataset(self.folder / name).get("slice")


def solved_levels(series: xr.Dataset) -> xr.Dataset:
    """Levels without a solve only interpolate the boundary data, and say nothing of the scheme."""
    return series.isel(level=series["n_solves"].values > 0)


def direction_names(case: xr.Dataset) -> list[str]:
    """Of a case file's index set, which may have time as a last direction."""
    names, count = json.loads(case.attrs.get("direction_names", "[]")), case.sizes["direction"]
    return names if len(names) == count else [f"x{k + 1}" for k in range(count)]
