"""What a summary holds: its unknowns, its times, and the quantities that answer the study.

Attributes say whether `time`, `unknown` and `field` have these meanings, since a study that does
not use them may sweep a parameter of the same name.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from sgct.config.result_names import ANSWER_TIME


@dataclass(frozen=True)
class Quantity:
    """One final answer and its error bar, along the swept keys, the times and the probes."""

    name: str  # as a reader calls it: "u", "mean v", "integral of u", "flux"
    value: xr.DataArray
    bar: xr.DataArray
    reason: xr.DataArray  # why the bar is infinite
    deviation_of: str = ""  # for a standard deviation, the name of its mean

    def at_probes(self) -> Iterator["Quantity"]:
        """Yield the quantity at each probe, named like "u(centre)", or itself if it has none."""
        if "probe" not in self.value.dims:
            yield self
            return
        for k, probe in enumerate(self.value["probe"].values):
            parts = (part.isel(probe=k, drop=True) for part in (self.value, self.bar, self.reason))
            value, bar, reason = parts
            yield Quantity(f"{self.name}({probe})", value, bar, reason)


def has_history(result: xr.Dataset) -> bool:
    """Tell whether a result has a dimension of output times."""
    return result.attrs.get("history") == "true" and "time" in result.dims


def has_modes(result: xr.Dataset | xr.DataArray) -> bool:
    """Tell whether a result is that of an eigenvalue problem."""
    return result.attrs.get("has_modes") == "true"


def with_modes_named(summary: xr.Dataset) -> xr.Dataset:
    """Give the modes their own dimension. Within sgct, their numbers stand for times."""
    if not has_modes(summary) or "time" not in summary.dims:
        return summary
    numbers = summary["time"].values.astype(int)
    return summary.rename(time="mode").assign_coords(mode=("mode", numbers, {"long_name": "mode"}))


def with_modes_as_times(summary: xr.Dataset) -> xr.Dataset:
    """Undo `with_modes_named`."""
    return summary.rename(mode="time") if has_modes(summary) and "mode" in summary.dims else summary


def with_places_apart(result: xr.Dataset) -> xr.Dataset:
    """Split the place of each maximum into a variable for each coordinate, as a table needs."""
    places = [str(name) for name, one in result.data_vars.items() if "coordinate" in one.dims]
    if not any(name.endswith("_place") for name in places):
        return result
    apart = {
        name.replace("_place", f"_place_{x}"): result[name].sel(coordinate=x, drop=True)
        for name in places
        for x in result["coordinate"].values
    }
    return result.drop_dims("coordinate").assign(apart)


def time_label(result: xr.Dataset | xr.DataArray, time: float) -> str:
    """Name a time, or a mode."""
    return f"mode {time:g}" if has_modes(result) else f"t = {time:.10g}"


def has_field(result: xr.Dataset) -> bool:
    """Tell whether a result has the solution on a mesh."""
    return result.attrs.get("has_field") == "true" and "field" in result


def unknown_names(result: xr.Dataset) -> list[str]:
    """List the names of the unknowns. With several, `unknown` is a dimension."""
    return json.loads(result.attrs.get("unknowns", '["u"]'))


def row_dimensions(result: xr.Dataset) -> list[str]:
    """List the dimensions of a case's value at one time and on one level."""
    return ["unknown", "probe"] if len(unknown_names(result)) > 1 else ["probe"]


def by_unknown(result: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Yield the name of each unknown, and its part of a result."""
    names = unknown_names(result)
    if len(names) == 1:
        yield names[0], result
    elif "unknown" not in result.dims:  # one has been selected
        yield str(result["unknown"].item()), result
    else:
        for k, name in enumerate(result["unknown"].values):
            yield str(name), result.isel(unknown=k)


def at_last_time(summary: xr.Dataset) -> xr.Dataset:
    """Take each case at its last output time, which the new variable `answer_time` holds.

    Cases may differ in their times, and are then NaN at those of the others.
    """
    if not has_history(summary):
        return summary
    known = summary["best_value"].notnull()
    known = known.any([d for d in known.dims if d != "time" and d not in summary["complete"].dims])
    last = summary["time"].where(known, -np.inf).argmax(["time"])["time"]
    return summary.isel(time=last.variable).rename(time=ANSWER_TIME).reset_coords(ANSWER_TIME)


def named_outputs(summary: xr.Dataset) -> list[str]:
    """List the variables of a study's derivatives and outputs."""
    keys = ("derivatives", "outputs")
    return [name for key in keys for name in json.loads(summary.attrs.get(key, "[]"))]


def quantities(summary: xr.Dataset) -> list[Quantity]:
    """List the answers on the last level: the unknowns, derivatives, outputs and integrals."""
    final = summary.isel(level=-1, drop=True, missing_dims="ignore")
    unknowns = list(by_unknown(final))
    several = len(unknown_names(final)) > 1
    # The reader's name, the data, the variable of the value, and the prefix of the others.
    sources = [(name, part, "best_value", "") for name, part in unknowns]
    sources += [(name, final, name, f"{name}_") for name in named_outputs(final)]
    sources += [
        (f"integral of {name}" if several else "integral", part, "best_integral", "integral_")
        for name, part in unknowns
    ]
    is_uncertain = "sobol_first" in final
    means, deviations = [], []
    for name, data, key, prefix in sources:
        if key not in data:
            continue
        value, mean = data[key], f"mean {name}" if is_uncertain else name
        reason = data.get(f"{prefix}error_bar_reason", xr.full_like(value, "", dtype=str))
        means.append(Quantity(mean, value, data[f"{prefix}error_bar"], reason))
        if is_uncertain and f"{prefix}std_error_bar" in data:
            std, bar = data[f"{prefix}std"], data[f"{prefix}std_error_bar"]
            deviations.append(Quantity(f"std {name}", std, bar, reason, mean))
    return means + deviations


def field_coordinates(summary: xr.Dataset) -> list[str]:
    """List the dimensions of the field that are coordinates of the problem."""
    return [str(dim) for dim in summary["field"].dims if dim not in summary["best_value"].dims]
