"""The θ-scheme for a diagonalised operator, in which each mode evolves on its own."""

from typing import Any

import numpy as np

from sgct import deadline
from sgct.discretise.stencil import Stencil
from sgct.grids.arrays import Array
from sgct.grids.time_axis import Stepping
from sgct.linalg.fast_diagonalisation import FastDiagonalisation

_VALUES_AT_ONCE = 2**18


def evolve(stencil: Stencil, basis: FastDiagonalisation, stepping: Stepping, start: Array) -> Array:
    """Advance the state `start`. With constant data, all steps are summed in closed form."""
    modes = basis.forward(start)
    if stencil.equation.data_vary_in_time:
        return basis.backward(_step_modes(modes, stencil, basis, stepping))
    exponent, sign = _log_decay(basis.eigenvalues, stepping)
    result = modes * (sign * np.exp(exponent))
    if stencil.equation.is_forced:
        # The sum of the forcing over all steps is a geometric series: (1 − g^N) / λ.
        lost = (1 - sign) - sign * np.expm1(exponent)
        response = np.where(basis.eigenvalues == 0, stepping.duration, lost / basis.eigenvalues)
        result += response * basis.forward(stencil.forcing())
    return basis.backward(result)


def _log_decay(eigenvalues: Array, stepping: Stepping) -> tuple[Array, Any]:
    """Return the exponent and the sign of g^N, the factor of N steps on each mode.

    One step multiplies by g = (1 − (1 − θ) z) / (1 + θ z), where z = λ Δt.
    """
    z, theta, steps = eigenvalues * stepping.dt, stepping.theta, float(stepping.steps)
    exponent = _log1p(theta * z) * -steps
    if theta < 1:
        exponent += _log1p((theta - 1) * z) * steps
    if np.iscomplexobj(z) or stepping.steps % 2 == 0:
        return exponent, 1.0
    return exponent, np.where((theta * z < -1) != ((1 - theta) * z > 1), -1.0, 1.0)


def _log1p(w: Array) -> Array:
    """Return log(1 + w), or log|1 + w| for real w. numpy's complex log1p loses small w."""
    if not np.iscomplexobj(w):
        return np.log1p(np.maximum(np.maximum(w, -2 - w), -1 + 1e-16))
    result = np.empty_like(w)
    result.real = 0.5 * np.log1p(np.maximum(w.real * (2 + w.real) + w.imag**2, -1 + 1e-16))
    result.imag = np.arctan2(w.imag, 1 + w.real)
    near_zero = w.real < -0.5
    result[near_zero] = np.log(np.where(w[near_zero] == -1, 1e-300, 1 + w[near_zero]))
    return result


def _step_modes(
    modes: Array, stencil: Stencil, basis: FastDiagonalisation, stepping: Stepping
) -> Array:
    """Take the steps one by one, and transform the forcing for many times at once."""
    gain = stepping.dt / (1 + stepping.theta * stepping.dt * basis.eigenvalues)
    block = max(1, _VALUES_AT_ONCE // modes.size)
    old = stencil.forcing(stepping.time(np.zeros(1))) if stepping.theta < 1 else None
    for start in range(0, stepping.steps, block):
        deadline.check()
        numbers = np.arange(start + 1, min(start + block, stepping.steps) + 1)
        weighted = new = stencil.forcing(stepping.time(numbers))
        if old is not None:
            weighted = stepping.theta * new + (1 - stepping.theta) * np.concatenate([old, new[:-1]])
            old = new[-1:]
        for forcing in basis.forward(weighted):
            modes = modes + gain * (forcing - basis.eigenvalues * modes)
    return modes
