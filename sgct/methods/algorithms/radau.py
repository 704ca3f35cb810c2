"""Radau IIA collocation with adaptive steps, for G(t, y, y′) = 0 (Hairer and Wanner, 1996, IV.8).

The error estimate is the jump in y′ from one step's polynomial to the next, less its stiff part.
Each step ends on the next time that is asked for, so nothing is interpolated.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from sgct.discretise.galerkin.jacobian import Jacobian
from sgct.discretise.galerkin.semidiscrete import Galerkin
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.grids.elements import element
from sgct.methods.algorithms.balance import Balance
from sgct.methods.algorithms.shifted import Linearisation, ShiftedSolves, Solver
from sgct.methods.algorithms.windows import Windows

_MOST_ITERATIONS = 10
_CHEAP_FACTORISATION = 1.5e-3  # seconds
_MOST_SLOW = 3  # steps that the preconditioner alone may cut short, beyond those that it allows
_NEWTON_SHARE = 0.03  # of the tolerance, which Newton's method may leave
_LINEAR_TOLERANCE = 3e-3  # of an iterative solve within it
_MOST_GROWTH, _KEPT_GROWTH = 5.0, 1.4  # of a step; less is not worth a new factorisation
_FIRST_STEP = 1e-2  # of the time to the first stop
_ROUNDING = 2e-14  # of an unknown's size: the least error that a step is held to
_DEEPEST_DECAY = 1e-9  # of an unknown's peak: down to this size, its error stays relative
_BEFORE_FORCING = 1e-6  # of what its data will make of an unknown: the same, before they act
_BALANCE = 10.0  # times the error allowed in a step: the gap in a balance that rejects it
_MOST_FORCED = 60  # steps of the shortest length, which are taken whatever their error


class Scheme(NamedTuple):
    """The method of s stages. Its matrices act on the changes from the start to the stages."""

    nodes: Array  # (s,) in (0, 1]
    weights: Array  # (s,): of their quadrature
    slopes: Array  # (s + 1, s): the derivative at the start and at the stages
    shifts: Array  # the eigenvalues of that at the stages: the real one, and one of each pair
    to_modes: Array
    from_modes: Array
    cubic: Array  # (4, s): the coefficients of a cubic fit, from which the next step starts


@cache
def scheme(stages: int) -> Scheme:
    """Return the method of an odd number s of stages, which has the order 2s − 1."""
    rule = element(stages - 1, (False, True))
    nodes = (rule.nodes + 1) / 2
    gaps = np.subtract.outer(*[np.r_[0, nodes]] * 2) + np.eye(stages + 1)
    slopes = gaps.prod(axis=1)[:, None] / gaps.prod(axis=1) / gaps
    slopes = (slopes - np.diag(slopes.sum(axis=1)))[:, 1:]
    values, vectors = np.linalg.eig(slopes[1:])
    kept = np.argsort(values.imag)[stages // 2 :]
    twice = np.where(values[kept].imag > 0, 2, 1)
    cubic = np.linalg.pinv(np.vander(np.r_[0, nodes] - 1, 4, increasing=True))[:, 1:]
    inverse = np.linalg.inv(vectors)[kept]
    return Scheme(
        nodes, rule.weights / 2, slopes, values[kept], inverse, twice * vectors[:, kept], cubic
    )


def _times(matrix: Array, stack: Array) -> Array:
    return (matrix @ stack.reshape(len(stack), -1)).reshape(-1, *stack.shape[1:])


class Radau:
    """One run. `watch` sees the time and the state after each step."""

    def __init__(
        self, galerkin: Galerkin, tolerance: float, watch: Callable[[float, Array], None]
    ) -> None:
        self.galerkin, self.tolerance, self.watch = galerkin, tolerance, watch
        self.solves, self.balance = ShiftedSolves(galerkin, uses=2), Balance(galerkin)
        nodes = [line.basis.nodes[: line.count] for line in galerkin.space.lines]
        self.windows = Windows(galerkin.model.features, nodes)
        # The preconditioner alone is tried first, where a factorisation costs many iterations.
        self._is_rough = galerkin.space.dimension > 1 and self.solves.seconds > _CHEAP_FACTORISATION
        self._is_rough &= not galerkin.model.need_of_elements  # whose couplings it does not know
        self._slow_iterations = 0.0
        self.observers: list[Callable[[Array, Array], None]] = []  # of a step's times and states
        self.scheme = scheme(3 + 2 * (tolerance < 2e-4) + 2 * (tolerance < 2e-10))
        # The estimate has a lower order than the method, so it is held to less, as in RADAU5.
        self._slack = max(1.0, 0.2 * tolerance**-0.25)
        self.is_linear = galerkin.model.has_constant_jacobian
        self._space = tuple(range(1, len(galerkin.shape)))
        self._linearisation: Linearisation | None = None
        self._solver: tuple[float, Solver] | None = None

    def run(self, y: Array, times: Sequence[float]) -> Array:
        """Advance the state at t = 0, and return it at these sorted times after that."""
        kinks, cuts = self.galerkin.model.features.time_stops
        stops = sorted({*times, *(t for t in (*kinks, *cuts) if t < times[-1])})
        self.t, self.y, self.h, self._forced = 0.0, y, _FIRST_STEP * stops[0], 0
        self._lowest, self._highest = y.min(self._space), y.max(self._space)
        self._least = _BEFORE_FORCING * self._effect_of_data(np.array([0, *stops]))
        self._masses = self.galerkin.masses(0.0, y)
        self._start_afresh()
        found, wanted, rough = [], set(times), np.array(kinks)
        for stop in stops:
            # A kink is approached from before, and left from after.
            self._margin = 8 * np.spacing(stop) if len(rough) else 0.0
            self._span = self.t + self._margin, stop - self._margin
            if self._rate is None:
                self.y = self.galerkin.impose(self._span[0], self.y.copy())
            while stop - self.t > 4 * self._margin:
                self._step(stop)
            found += [self.y] * (stop in wanted)
            if (abs(rough - stop) <= 4 * self._margin).any():
                self._start_afresh()
        return np.array(found)

    def _effect_of_data(self, stops: Array) -> Array:
        """Estimate how far the data that vary in time move each unknown."""
        galerkin, count = self.galerkin, len(self.y)
        if galerkin.model.is_autonomous:
            return np.zeros(count)
        chosen = np.unique(np.linspace(0, len(stops) - 2, 64).astype(int))
        lengths, masses = np.diff(stops)[chosen], galerkin.masses(0.0, self.y).sum(self._space)
        start, effect = galerkin.residual(0.0, self.y), np.zeros(count)
        for time, length in zip(stops[chosen] + 0.6 * lengths, lengths, strict=True):
            change = abs(galerkin.residual(time, self.y) - start).sum(self._space)
            moved = abs(galerkin.impose(time, self.y.copy()) - self.y).max(self._space)
            effect = np.fmax(effect, moved + length * change / np.where(masses > 0, masses, np.inf))
        return np.where(np.isfinite(effect), effect, 0)

    def _start_afresh(self) -> None:
        """Forget the last step, since the data may have jumped."""
        self._rate: Array | None = None
        self._last: tuple[float, Array] | None = None
        self._is_current = False

    def _step(self, stop: float) -> None:
        """Take one step towards a time, after as many attempts as it needs."""
        order, has_failed = len(self.scheme.nodes) + 1, False
        shortest = max(32 * np.spacing(self.t), 1e-18 * stop)
        while True:
            count = np.ceil((stop - self.t) / max(self.h, shortest) / 1.1)
            h = (stop - self.t) / count if count <= 3 else max(self.h, shortest)
            is_forced = h <= 1.1 * shortest
            if (changes := self._stages(h)) is None:
                if is_forced:
                    raise self._failure()
                if self._is_current or self.is_linear:
                    self.h, has_failed = h / (3 if self._last else 10), True
                self._count_slow(1)
                self._forget_jacobian()
                continue
            error = self._error(h, changes, has_failed) / (1 if count == 1 else self._slack)
            if error <= 1 and not is_forced and self._passes_over_something(h, changes):
                error = 2.0**order
            factor = min(0.85 * max(error, 1e-30) ** (-1 / order), _MOST_GROWTH)
            if error <= 1 or is_forced:
                break
            self.h, has_failed = h * (max(factor, 0.2) if self._last else min(factor, 0.1)), True
        self._forced += int(is_forced and not error <= 1)
        if self._forced > _MOST_FORCED * (1 + self.y.size * bool(self.windows)):
            raise self._failure()
        self._accept(h, changes, stop if count == 1 else self.t + h)
        is_slow = self._iterations > _MOST_ITERATIONS - 3
        self._count_slow(1 if is_slow and factor > 2 else -0.2)
        if has_failed or is_slow:
            factor = min(factor, 1.0)
        wanted = h if 0.95 <= factor < _KEPT_GROWTH else h * factor
        self.h = max(wanted, self.h) if factor > 1 else wanted
        if (self._iterations > 2 and not self._is_rough) or wanted != h:
            self._forget_jacobian()

    def _passes_over_something(self, h: float, changes: Array) -> bool:
        """Tell whether a step skips a window in the unknowns, or fails to keep a balance."""
        one = self.scheme
        if self.balance.rows:
            gains = _times(one.weights[:, None] * one.slopes[1:], changes)
            if self.balance.defect(self.y, changes, gains, self._errors) > _BALANCE * self._slack:
                return True
        if not self.windows:
            return False
        times, states = self.t + h * np.r_[0, one.nodes], self.y + np.insert(changes, 0, 0, 0)
        return self.windows.skipped(times, states, self.galerkin.is_free)

    def _count_slow(self, count: float) -> None:
        """Go over to true solves, once Newton's method has often held the steps back."""
        self._slow_iterations = max(self._slow_iterations + count, 0)
        if self._is_rough and self._slow_iterations > _MOST_SLOW:
            self._is_rough, self._solver = False, None

    def _failure(self) -> SolveError:
        return SolveError(f"the time steps shrink to nothing at t = {self.t:.6g}; does it blow up?")

    def _forget_jacobian(self) -> None:
        if not self.is_linear:
            self._linearisation = self._solver = None

    def _accept(self, h: float, changes: Array, t: float) -> None:
        for observe in self.observers:
            observe(self.t + h * np.r_[0, self.scheme.nodes], self.y + np.insert(changes, 0, 0, 0))
        self.t, self.y, self._is_current = t, self.y + changes[-1], False
        self._rate, self._last = _times(self.scheme.slopes[-1:], changes)[0] / h, (h, changes)
        self._lowest = np.minimum(self._lowest, self.y.min(self._space))
        self._highest = np.maximum(self._highest, self.y.max(self._space))
        self.watch(t, self.y)

    def _guess(self, h: float) -> Array:
        if not self._last:
            return np.zeros((len(self.scheme.nodes), *self.y.shape))
        before, changes = self._last
        powers = np.vander(self.scheme.nodes * (h / before), 4, increasing=True)
        terms = slice(1, 4 if h < 2 * before else 2)
        return _times(powers[:, terms] @ self.scheme.cubic[terms], changes)

    def _allowed(self, stages: Array) -> Array:
        """Return the error allowed in each unknown. An offset, as of 300 K, does not loosen it."""
        flat = stages.swapaxes(0, 1).reshape(len(self.y), -1)
        low, high = flat.min(axis=1), flat.max(axis=1)
        size, peak = np.maximum(-low, high), np.maximum(-self._lowest, self._highest)
        variation = np.maximum(high, self._highest) - np.minimum(low, self._lowest)
        scale = np.maximum(np.minimum(size, variation), _DEEPEST_DECAY * peak)
        scale = np.maximum(scale, self._least * (peak < self._least))
        scale[self.galerkin.model.hidden] = (
            np.inf
        )  # they follow the others, and may be mere rounding
        return np.asarray(self.tolerance * scale + _ROUNDING * size + 1e-290)

    def _norm(self, stack: Array) -> float:
        largest = abs(stack).swapaxes(0, 1).reshape(len(self.y), -1).max(axis=1)
        return float((largest / self._errors).max())

    def _factorised(self, h: float, t: float, y: Array, rate: Array) -> Solver:
        galerkin = self.galerkin
        if self._linearisation is None:
            self._linearisation = self.solves.at(Jacobian(galerkin, t, y, rate))
            self._is_current = True
            if not galerkin.model.has_constant_capacities:
                self._masses = galerkin.masses(t, y)
        if not (self._solver and abs(self._solver[0] / h - 1) < 1e-6):
            shifts = np.multiply.outer(self.scheme.shifts / h, self._masses)
            at = self._linearisation
            self._solver = h, (at.rough_solver if self._is_rough else at.solver)(shifts)
        return self._solver[1]

    def _stages(self, h: float) -> Array | None:
        """Solve the collocation equations by a simplified Newton method, or give None."""
        galerkin, one, y = self.galerkin, self.scheme, self.y
        times = np.clip(self.t + h * one.nodes, *self._span)
        changes = galerkin.impose(times, y + self._guess(h)) - y
        slopes, middle, previous = one.slopes[1:] / h, len(times) // 2, np.inf
        for self._iterations in range(1, _MOST_ITERATIONS + 1):
            stages, rates = y + changes, _times(slopes, changes)
            residual = galerkin.residual(times, stages, rates)
            if not np.isfinite(residual).all():
                self._last = self._last and (self._last[0], 0 * self._last[1])
                return None
            try:
                if previous == np.inf:
                    solve = self._factorised(h, times[middle], stages[middle], rates[middle])
                modes = solve(_times(one.to_modes, residual), _LINEAR_TOLERANCE)
            except SolveError:
                return None
            changes = changes + (step := _times(one.from_modes, modes).real)
            if self._iterations <= 2:
                self._errors = self._allowed(y + changes)
            size = self._norm(step)
            ratio = size / (previous + 1e-300) if previous < np.inf else 0.5
            is_trusted = self._iterations > 1 or not self._is_rough
            if is_trusted and (
                size * ratio <= _NEWTON_SHARE * (1 - ratio) or size <= _NEWTON_SHARE
            ):
                return changes
            if self.is_linear and self.solves.is_direct and not self._is_rough and size < 1e6:
                return changes
            if self._iterations > 1 and not ratio < 0.7:
                return changes if self._is_rounding(size, times, stages, rates, residual) else None
            previous = size
        return None

    def _is_rounding(
        self, size: float, times: Array, stages: Array, rates: Array, residual: Array
    ) -> bool:
        """Tell whether a correction is no larger than what the last digits of the state cause."""
        if not (self._solver and size * self.tolerance < 1e-7):
            return False
        noise = 1 + 4e-16 * np.sin(np.arange(stages.size) ** 2.0).reshape(stages.shape)
        change = self.galerkin.residual(times, stages * noise, rates) - residual
        modes = self._solver[1](_times(self.scheme.to_modes, change), _LINEAR_TOLERANCE)
        return size <= max(1.0, 10 * self._norm(_times(self.scheme.from_modes, modes).real))

    def _error(self, h: float, changes: Array, has_failed: bool) -> float:
        """Estimate the step's error, relative to what is allowed."""
        assert self._solver
        galerkin, shift = self.galerkin, self.scheme.shifts[0].real / h
        start = _times(self.scheme.slopes[:1], changes)[0] / h
        sides = np.zeros((len(self.scheme.shifts), *self.y.shape), complex)
        if self._rate is None:
            sides[0], of_data = (
                galerkin.residual(self._span[0], self.y, start) * (self._masses != 0),
                0.0,
            )
        else:
            sides[0] = self._masses * (jump := self._rate - start)
            of_data = self._norm((jump * galerkin.is_data)[None]) / shift
        try:
            error = self._norm(first := self._solver[1](sides, 0.1)[:1].real)
            if error > 1 and (has_failed or self._rate is None):  # which damps a stiff transient
                sides[0] = shift * self._masses * first[0]
                error = self._norm(self._solver[1](sides, 0.1)[:1].real)
        except SolveError:
            return np.inf
        return max(error, of_data) if np.isfinite(error) else np.inf
