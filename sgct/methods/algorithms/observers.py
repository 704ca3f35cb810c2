"""Follow outputs through the time steps: integrals over t, and when conditions first hold."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial

from sgct.discretise.galerkin.semidiscrete import Galerkin
from sgct.discretise.reducer import Reducer
from sgct.grids.arrays import Array
from sgct.grids.elements import element
from sgct.symbolic.reductions import TIME_WHEN

_SAMPLES = 33  # of a step's polynomial, among which a change of sign is sought


class Observers:
    """The outputs of one run. A condition that never holds has minus the end time."""

    def __init__(self, galerkin: Galerkin, start: Array) -> None:
        self.model = model = galerkin.model
        self._reducer = (
            Reducer([line.basis for line in galerkin.space.lines]) if model.observed else None
        )
        self._times, self._totals = [0.0], [np.zeros(len(model.observed))]
        self._events = {
            j: 0.0 if self._values(j, np.zeros(1), start[None])[0] > 0 else -model.duration
            for j, one in enumerate(model.observed)
            if one.reduction.kind == TIME_WHEN
        }

    def _values(self, j: int, times: Array, states: Array) -> Array:
        assert self._reducer
        reduction, point = self.model.observed[j]
        return self._reducer.at_point(reduction, self.model.at_all_nodes(states), times, point)

    def see(self, times: Array, states: Array) -> None:
        """Take in the start and the stages of one step of Radau's method."""
        weights = element(len(times) - 2, (False, True)).weights * (times[-1] - times[0]) / 2
        totals, inside = self._totals[-1].copy(), times * (1 - 1e-15)  # data may jump at its end
        for j in range(len(totals)):
            if j not in self._events:
                totals[j] += weights @ self._values(j, inside[1:], states[1:])
            elif self._events[j] < 0:
                self._seek(j, times, self._values(j, inside, states))
        self._times.append(times[-1])
        self._totals.append(totals)

    def _seek(self, j: int, times: Array, margins: Array) -> None:
        from scipy.optimize import brentq

        if margins.max() + np.ptp(margins) <= 0 or not np.isfinite(margins).all():
            return
        shares = np.linspace(0, 1, _SAMPLES)
        margin = Polynomial.fit((times - times[0]) / np.ptp(times), margins, len(times) - 1)
        for first in np.flatnonzero(margin(shares) > 0)[:1].tolist():
            share = brentq(margin, shares[first - 1], shares[first], xtol=1e-15) if first else 0.0
            self._events[j] = times[0] + share * np.ptp(times)

    def appended(self, states: Array, times: Sequence[float]) -> Array:
        """Append the outputs at these times to the states, as unknowns that are constant."""
        if not self.model.observed:
            return states
        numbers = np.array([self._totals[abs(np.subtract(self._times, t)).argmin()] for t in times])
        numbers[:, list(self._events)] = list(self._events.values())
        shape = (*numbers.shape, *states.shape[2:])
        constants = np.broadcast_to(
            numbers.reshape(*numbers.shape, *[1] * (states.ndim - 2)), shape
        )
        return np.concatenate([states, constants], axis=1)
