"""Surpluses and ratios of a sequence of solutions, and the curves fitted to its errors."""

import numpy as np

from sgct.grids.arrays import Array

FIT_NAMES = {
    "fit_p": "p in log2 error = -r + q log2 n - p n",
    "fit_q": "q in log2 error = -r + q log2 n - p n",
    "fit_r": "r in log2 error = -r + q log2 n - p n",
    "fit_p_tilde": "p in log2 error = -r + q log2 log2 N - p log2 N",
    "fit_q_tilde": "q in log2 error = -r + q log2 log2 N - p log2 N",
    "fit_r_tilde": "r in log2 error = -r + q log2 log2 N - p log2 N",
    "fit_slope": "slope of log2 error against log2 N",
    "fit_min_level": "first level of the fit",
    "fit_max_level": "last level of the fit",
}


def surplus_and_ratio(values: Array) -> tuple[Array, Array]:
    """|u_{n+1} − u_n| and (u_{n+1} − u_n) / (u_{n+2} − u_{n+1}), along the first axis."""
    change = np.diff(values, axis=0, append=np.nan)
    following = np.concatenate([change[1:], change[-1:]])
    ratio = np.divide(change, following, out=np.full_like(change, np.nan), where=following != 0)
    return abs(change), ratio


def curve(x: Array, p: float, q: float, r: float) -> Array:
    """−r + q log₂x − p x, for x = n or x = log₂N."""
    return np.asarray(-r + q * np.log2(x) - p * x)


def fit_curve(x: Array, log_errors: Array) -> Array:
    """p, q and r by least squares; NaN with fewer than three points."""
    x, log_errors = x[x > 0], log_errors[x > 0]
    if len(np.unique(x)) < 3:
        return np.full(3, np.nan)
    return np.linalg.lstsq(np.column_stack([-x, np.log2(x), -np.ones(len(x))]), log_errors)[0]


def slope(x: Array, y: Array) -> float:
    return float(np.polyfit(x, y, 1)[0]) if len(np.unique(x)) > 1 else np.nan


def fit_rates(errors: Array, points: Array, first: int, last: int) -> list[float]:
    """The values of FIT_NAMES, from the errors and grid points N on levels 0, 1, …."""
    levels = np.arange(len(errors))
    used = (levels >= first) & (levels <= last) & (abs(errors) > 0)
    levels, logs, sizes = levels[used], np.log2(abs(errors[used])), np.log2(points[used])
    window = [levels[0], levels[-1]] if len(levels) else [np.nan, np.nan]
    return [*fit_curve(levels, logs), *fit_curve(sizes, logs), slope(sizes, logs), *window]
