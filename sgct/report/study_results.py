"""A study's result files, case by case."""

import json
from collections.abc import Callable, Iterator
from functools import cache, cached_property, partial
from pathlib import Path

import numpy as np
import xarray as xr

from sgct.analyse.headline import least_accurate, title_of
from sgct.analyse.quantities import at_last_time, by_unknown, unknown_names, with_modes_as_times
from sgct.cases.datasets import read_dataset
from sgct.cases.pack_file import read_case
from sgct.cases.record import Record
from sgct.cases.slices import drawn_slice
from sgct.cases.solution_file import packed_solution
from sgct.plan.layout import PACKS

MOST_SERIES = 200
_MOST_LISTED, _LEAST_ACCURATE = 24, 6  # cases


class StudyCases:
    """A study's summary, case by case."""

    def __init__(self, name: str, summary: xr.Dataset) -> None:
        self.name, self.summary = name, with_modes_as_times(summary)
        self.swept = [str(name) for name in summary["complete"].dims]

    @property
    def series_per_case(self) -> int:
        """The number of probes, times that of the unknowns."""
        return self.summary.sizes["probe"] * len(unknown_names(self.summary))

    @property
    def case_count(self) -> int:
        """The number of cases, with those that failed."""
        return int(self.summary["complete"].size)

    @property
    def computed_count(self) -> int:
        """The number of cases that have results."""
        return int(self.summary["complete"].sum())

    @property
    def is_large(self) -> bool:
        """Whether there are too many cases to show them all."""
        return self.computed_count > _MOST_LISTED

    @cached_property
    def _shown(self) -> list[tuple[int, ...]]:
        computed = list(map(tuple, np.argwhere(self.summary["complete"].values).tolist()))
        return least_accurate(self.summary, _LEAST_ACCURATE) if self.is_large else computed

    def shown_of(self, count: int, each: int = 1) -> str:
        """Word a title's note that only `count` items are shown, where a case has `each`."""
        total = self.case_count * each
        if count >= total:
            return ""
        return (
            f" (the {count} least accurate of {total:,})"
            if self.is_large
            else f" (first {count} of {total})"
        )

    def cases(self, dataset: xr.Dataset | None = None) -> Iterator[tuple[str, xr.Dataset]]:
        """Yield each computed case's name, and its part of the summary or of `dataset`.

        For a large study, only the least accurate cases are given.
        """
        return (self._case(position, dataset) for position in self._shown)

    def spread_cases(self, most: int) -> list[tuple[str, xr.Dataset]]:
        """List at most `most` computed cases, at even steps from the first to the last."""
        positions = np.argwhere(self.summary["complete"].values).tolist()
        return [self._case(tuple(positions[k])) for k in spread(len(positions), most)]

    def cases_where(self, chosen: xr.DataArray) -> Iterator[tuple[str, xr.Dataset]]:
        """Yield the name and the summary of each computed case for which `chosen` is true."""
        positions = np.argwhere((chosen & self.summary["complete"]).values).tolist()
        return (self._case(tuple(position)) for position in positions)

    def _case(
        self, position: tuple[int, ...], dataset: xr.Dataset | None = None
    ) -> tuple[str, xr.Dataset]:
        whole = self.summary if dataset is None else dataset
        part = whole.isel(dict(zip(self.swept, position, strict=True)))
        if "final_level" in part and "level" in part.dims:
            part = part.isel(level=slice(int(part["final_level"]) + 1))
        return title_of(self.summary, position), part

    def series(self, dataset: xr.Dataset | None = None) -> Iterator[tuple[str, xr.Dataset]]:
        """Yield a name and a dataset for each unknown and probe of each case that `cases` gives.

        Of a history, the dataset has the last time.
        """
        probes = self.summary["probe"].values.tolist()
        several = len(unknown_names(self.summary)) > 1
        for name, case in self.cases(dataset):
            for unknown, part in by_unknown(at_last_time(case)):
                for k, probe in enumerate(probes):
                    place = probe if len(probes) > 1 or not name else ""
                    parts = [name, f"{unknown}({probe})" if several else place]
                    yield ", ".join(filter(None, parts)), part.isel(probe=k)


class StudyResults(StudyCases):
    """The result files in one study's folder, as the figures and tables read them."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder.name, read_dataset(folder / "summary.nc"))
        self.folder = folder

    @cached_property
    def expansion(self) -> xr.Dataset:
        """The content of expansion.nc."""
        return read_dataset(self.folder / "expansion.nc")

    def details(self, case: xr.Dataset) -> xr.Dataset:
        """Read a case's own file, which has its index set."""
        return self._record(str(case["case_file"].item())).to_dataset()

    @cached_property
    def _record(self) -> Callable[[str], Record]:
        return cache(partial(read_case, self.folder))

    def slice(self, case: xr.Dataset) -> xr.DataArray | None:
        """Return a case's solution on the study's plane, if it has one."""
        name = str(case["case_file"].item())
        if "#" in name:
            return drawn_slice(*packed_solution(self._record(name), self.folder / PACKS))
        return read_dataset(self.folder / name).get("slice")


def spread(count: int, most: int) -> list[int]:
    """Choose at most `most` of `count` positions, at even steps from the first to the last.

    >>> spread(11, 3), spread(2, 3)
    ([0, 5, 10], [0, 1])
    """
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def levels_with_solves(series: xr.Dataset) -> xr.Dataset:
    """Drop the levels without a solve, which only interpolate the boundary data."""
    return series.isel(level=series["n_solves"].values > 0)


def direction_names(case: xr.Dataset) -> list[str]:
    """List the names of the directions of a case file's index set, which may include time."""
    names, count = json.loads(case.attrs.get("direction_names", "[]")), case.sizes["direction"]
    return names if len(names) == count else [f"x{k + 1}" for k in range(count)]
