"""A summary with every dimension, whose numbers tell where they belong."""

import json

import numpy as np
import xarray as xr

TIMES = np.linspace(0, 2, 51)


def summary(unknowns=("u", "v"), rates=(1, 2, 3), mesh=("x", "y", "z"), uncertain=False):
    """The k-th unknown is k exp(−rate t), times the probe's number or a bump in space."""
    coords = {"rate": list(rates), "level": [0, 1], "time": TIMES, "unknown": list(unknowns)}
    data = xr.Dataset(coords=coords | {"probe": ["left", "right"]})
    number = xr.DataArray(np.arange(len(unknowns)) + 1.0, dims="unknown")
    probe = xr.DataArray([1.0, 2.0], dims="probe")
    decay = np.exp(-data.rate * data.time)
    by_level = xr.ones_like(data.rate * data.level) * decay
    data["complete"] = data.rate > 0
    data["n_solves"] = xr.ones_like(data.rate * data.level)
    data["best_value"] = by_level * number * probe
    data["error_bar"] = xr.full_like(data.best_value, 2e-6)
    data["error_bar_reason"] = xr.full_like(data.best_value, "", dtype=object)
    data["value"] = data.best_value.isel(time=-1, drop=True)
    data["best_integral"] = 5 * by_level * number
    data["integral_error_bar"] = xr.full_like(data.best_integral, 3e-6)
    data["flux"], data["energy"] = -by_level * probe, by_level**2
    for name in ("flux", "energy"):
        data[f"{name}_error_bar"] = xr.full_like(data[name], 4e-6)
    field = decay * number
    for name in mesh:
        data.coords[name] = np.linspace(0, 1, 21)
        data[f"probe_{name}"] = 0.25 * probe
        field = field * np.sin(np.pi * data[name]) * (1 + data[name])
    data["field"], data["field_error_bar"] = field, xr.full_like(field, 5e-6)
    if uncertain:
        data["std"], data["std_error_bar"] = 0.1 * data.best_value, data.error_bar
        shares = xr.DataArray([0.3, 0.7], coords={"parameter": ["A", "k"]})
        data["sobol_first"] = data["sobol_total"] = xr.ones_like(data.best_value) * shares
    data.attrs = {"history": "true", "has_field": "true", "parameters": "{}"}
    data.attrs |= {"unknowns": json.dumps(unknowns), "outputs": '["flux", "energy"]'}
    if len(unknowns) == 1:
        data = data.isel(unknown=0, drop=True)
    return data.isel(rate=0, drop=True) if len(rates) == 1 else data


def cut_short(data, end_times):
    """As if each rate had an end time of its own, and were NaN at the later times."""
    known = data.time <= xr.DataArray(end_times, dims="rate")
    timed = [name for name in data if "time" in data[name].dims and "reason" not in name]
    return data.assign({name: data[name].where(known) for name in timed})
