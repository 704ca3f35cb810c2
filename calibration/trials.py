"""Run the corpus, and set each error bar beside the true error."""

import math
import time
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

import sgct
from calibration.corpus.entry import Entry

_VARIABLES = {
    "value": ("best_value", "error_bar"),
    "integral": ("best_integral", "integral_error_bar"),
}


@dataclass(frozen=True)
class Trial:
    """One quantity of one study, on one level."""

    entry: str
    family: str
    smooth: bool
    quantity: str
    level: int
    is_final: bool
    error: float
    bar: float
    trust: float
    stop_reason: str  # empty for a study with a grid
    seconds: float

    @property
    def miss(self) -> float:
        """The true error over the bar, as far as the reference can tell."""
        return max(self.error - self.trust, 0) / max(self.bar, 1e-300)

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.bar)


def is_held_out(name: str) -> bool:
    """The constants of the error bar are set on the other half."""
    return zlib.crc32(name.encode()) % 2 == 1


def trials(entry: Entry) -> list[Trial]:
    """On the entry's grid, and then from its tolerance."""
    studies = [entry.study]
    if entry.tolerance is not None:
        rest = {key: part for key, part in entry.study.items() if key != "grid"}
        studies.append(rest | {"tolerance": entry.tolerance, "budget": {"seconds": 20}})
    answers, found = entry.answers(), []
    for study in studies:
        started = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            summary = sgct.run_study(study)
        found += _compared(entry, answers, summary, time.perf_counter() - started)
    return found


def _compared(entry: Entry, answers: dict, summary: xr.Dataset, seconds: float) -> Iterator[Trial]:
    stop = summary["stop_reason"].item() if "stop_advice" in summary else ""
    for name, truth in answers.items():
        value, bar = _VARIABLES.get(name, (name, f"{name}_error_bar"))
        count = summary.sizes["level"]
        trust = entry.trust + 4e-16 * np.abs(truth).max()
        if name == "field":
            errors, bars = _worst_points(summary, np.asarray(truth), trust)
        else:
            errors = abs(summary[value].values.reshape(count, -1) - truth)
            bars = summary[bar].values.reshape(count, -1)
        for (row, probe), error in np.ndenumerate(errors):
            level = count - len(errors) + row
            where = (
                entry.name,
                entry.family,
                entry.smooth,
                f"{name}[{probe}]",
                level,
                level == count - 1,
            )
            yield Trial(*where, error, bars[row, probe], trust, stop, seconds)


def _worst_points(summary: xr.Dataset, truth: np.ndarray, trust: float) -> np.ndarray:
    """Return a field's errors and bars, each as (1, times), where the first is most of the second.

    A field thus counts once for each time, and its many points do not outweigh all other trials.
    """
    errors = abs(summary["field"].values.reshape(truth.shape) - truth)
    bars = summary["field_error_bar"].values.reshape(truth.shape)
    worst = ((errors - trust) / np.maximum(bars, 1e-300)).argmax(axis=1)
    return np.array([errors, bars])[:, None, np.arange(len(truth)), worst]
