"""Solve a weak form on one grid: at rest by Newton's method, and in time by an integrator."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from sgct.discretise.galerkin.jacobian import Jacobian
from sgct.discretise.galerkin.semidiscrete import Galerkin
from sgct.errors import SolveError
from sgct.grids.arrays import Array
from sgct.linalg.one_thread import one_thread
from sgct.methods.algorithms import globalised_newton
from sgct.methods.algorithms.dense_exponential import by_squaring
from sgct.methods.algorithms.eigenmodes import eigenmodes
from sgct.methods.algorithms.krylov_exponential import Exponential
from sgct.methods.algorithms.modal_duhamel import in_modes
from sgct.methods.algorithms.observers import Observers
from sgct.methods.algorithms.radau import Radau
from sgct.methods.algorithms.shifted import ShiftedSolves
from sgct.symbolic.jets import state_names
from sgct.symbolic.table_ranges import solution_arguments

Watch = Callable[[float, Array], None]
_MOST_REFINEMENTS = 6
_MOST_BASES = 100  # of Arnoldi's method, after which the run is left to another
_MOST_DENSE = 1200  # entries of a wave's state, for a dense matrix exponential
_DENSE_AS_A_BASIS = 260  # the entries with which that costs as much as one basis
_UNBALANCED = 0.02  # of their size: the mean of sources that the quadrature does not explain
_SETTLED = 1e-2  # of the first output time: until then, a rough start may overshoot a switch


class FreeBoundary(SolveError):
    """The solution has a kink at a place of its own choosing, which lies on no break."""


@one_thread()
@np.errstate(all="ignore")
def solved(
    galerkin: Galerkin, tolerance: float, watch: Watch | None = None, times: tuple[float, ...] = ()
) -> tuple[Array, str]:
    """Return the states at these times, or the model's, and the name of the algorithm.

    `watch` sees further states on the way, if the algorithm has any. The eigenvalue, and each
    output that is followed through time, are appended as further unknowns that are constant.
    """
    model, start = galerkin.model, galerkin.initial_state()
    if not np.isfinite(start).all():
        raise SolveError("the initial data are NaN or infinite at a node; check `initial`")
    y = galerkin.impose(0.0, start.copy())
    refuse_kinks, check_tables = _kink_check(galerkin), _table_check(galerkin)
    check_means = _mean_check(galerkin)
    if model.modes:
        return eigenmodes(galerkin, tolerance), "spectral elements"
    if model.is_steady:
        y = _at_rest(galerkin, y, galerkin.is_free, tolerance)
        refuse_kinks(0.0, y)
        check_tables(0.0, y)
        return y[None], "spectral elements"
    masses = galerkin.masses(0.0, y)
    has_time = np.array([row.capacity is not None for row in model.rows])
    is_bound = galerkin.is_free & (
        galerkin.is_condition | ~has_time.reshape(-1, *[1] * (y.ndim - 1))
    )
    if is_bound.any():
        y = _at_rest(galerkin, y, is_bound, tolerance)
        start[~has_time] = y[~has_time]
    check_means(0.0, y)
    times = times or model.output_times or (model.duration,)
    later, first = [time for time in times if time > 0], [start] * (times[0] == 0)
    observers = Observers(galerkin, start)
    if not later:
        return observers.appended(np.array(first), times), "spectral elements"
    if model.has_constant_jacobian and (masses > 0).all() and not model.observed:
        for name, algorithm in _exact_in_time(galerkin, y, tolerance):
            if (states := algorithm(later)) is not None:
                return np.array([*first, *states]), f"spectral elements, {name}"

    def after_step(t: float, state: Array) -> None:
        if t > _SETTLED * later[0]:
            refuse_kinks(t, state)
            check_tables(t, state)
            check_means(t, state)
        if watch:
            watch(t, state)

    radau = Radau(galerkin, tolerance, after_step)
    radau.observers += [observers.see] * bool(model.observed)
    states = np.array([*first, *radau.run(y, later)])
    return observers.appended(states, times), "spectral elements, Radau IIA"


def _exact_in_time(
    galerkin: Galerkin, y: Array, tolerance: float
) -> Iterator[tuple[str, Callable[[Sequence[float]], Array | None]]]:
    """Yield the algorithms that need no time steps for a linear system. Each may give up."""
    model = galerkin.model
    may_square = model.is_oscillatory and model.is_autonomous and y.size <= _MOST_DENSE
    if not model.is_oscillatory:
        yield "exact in time", partial(in_modes, galerkin, y, tolerance=tolerance)
    bases = int((y.size / _DENSE_AS_A_BASIS) ** 3) if may_square else _MOST_BASES
    if bases and (model.is_autonomous or not any(model.features.time_stops)):
        yield "Arnoldi", partial(Exponential(galerkin, y, tolerance).run, y, most_bases=bases)
    if may_square:
        yield "matrix exponential", partial(by_squaring, galerkin, y)


def _kink_check(galerkin: Galerkin) -> Watch:
    """Return a function that raises `FreeBoundary` if a switch is on in only part of the box."""
    model = galerkin.model
    if (
        not (switches := model.features.state_switches)
        or model.need_of_elements
        or model.observed
        or model.far
    ):
        return lambda *_: None
    formulas = galerkin.formulas([tree for tree, _ in switches])

    def check(t: float, y: Array) -> None:
        for values, (_, levels) in zip(formulas(t, y), switches, strict=True):
            low, high = values.min(), values.max()
            slack = 1e-9 * max(high - low, abs(y).max() * (high - low < 1e-6 * abs(y).max()))
            if ((low + slack < levels) & (levels < high - slack)).any():
                raise FreeBoundary("the solution has a free boundary; use space: differences")

    return check


def _table_check(galerkin: Galerkin) -> Watch:
    """Return a function that raises a `SolveError` if the solution has left one of its tables."""
    checks = [
        (argument, galerkin.formulas([argument.term], one.face))
        for one in galerkin.model.integrals
        for tree in one.integrands.values()
        for argument in solution_arguments(tree, state_names(tree), lambda part: part)
    ]

    def check(t: float, y: Array) -> None:
        for argument, values in checks:
            argument.check(values(t, y)[0])

    return check


def _mean_check(galerkin: Galerkin) -> Watch:
    """Return a function that raises if a constraint with a free constant has no solution."""
    model, weights = galerkin.model, galerkin.space.weights
    checks = [(n, galerkin.formulas(pair)) for n, *pair in model.balanced]
    largest = dict.fromkeys((n for n, _ in checks), 0.0)

    def check(t: float, y: Array) -> None:
        for n, formulas in checks:
            gap, sources = formulas(t, y)
            size = abs(sources * weights).sum() + 1e-9 * abs(y).max() * weights.sum()
            largest[n] = max(largest[n], size)
            if abs((gap * weights).sum()) > _UNBALANCED * largest[n]:
                fault = (
                    f"no condition gives {model.equations.names[n]}, so its sources must balance"
                )
                raise SolveError(f"{fault}, which they do not at t = {t:g}; subtract their mean")

    return check


def _at_rest(galerkin: Galerkin, y: Array, is_free: Array, tolerance: float) -> Array:
    """Solve G(0, y, 0) = 0 for the entries that are free, and keep the others."""
    solves, model = ShiftedSolves(galerkin, 1.3, is_free), galerkin.model
    if model.has_constant_jacobian:
        return _linear(galerkin, solves, y, tolerance)
    weights = galerkin.assembled(np.array([galerkin.space.weights] * len(y)))
    weights *= ~galerkin.is_condition
    denominators = galerkin.formulas(model.denominators)

    def linearised(flat: Array) -> globalised_newton.Linearised:
        at = solves.at(jacobian := Jacobian(galerkin, 0.0, flat.reshape(y.shape)))
        fastest = float((abs(jacobian.diagonal) / np.where(weights, weights, np.inf)).max())
        return globalised_newton.Linearised(
            lambda shift: at.single(np.broadcast_to(shift, y.size).reshape(y.shape), 1e-4), fastest
        )

    root = globalised_newton.Root(
        lambda flat: np.where(is_free, galerkin.residual(0.0, flat.reshape(y.shape)), 0).ravel(),
        linearised,
        lambda flat: np.sign(
            np.hstack([0, *map(np.ravel, denominators(0.0, flat.reshape(y.shape)))])
        ),
        np.arange(len(y)).repeat(y[0].size),
        weights.ravel(),
        model.hidden if is_free[: len(model.unknowns)].any() else (),
    )
    return globalised_newton.solve(root, y.ravel(), tolerance).reshape(y.shape)


def _linear(galerkin: Galerkin, solves: ShiftedSolves, y: Array, tolerance: float) -> Array:
    """Solve, and refine until a correction is within the tolerance, or is rounding."""
    solve = solves.at(Jacobian(galerkin, 0.0, y)).solver(np.zeros((1, *y.shape)))
    space, previous, accuracy = tuple(range(1, y.ndim)), np.inf, max(0.1 * tolerance, 1e-13)
    for _ in range(_MOST_REFINEMENTS):
        y = y + (step := solve(galerkin.residual(0.0, y)[None], accuracy)[0])
        sizes = abs(y).max(space)
        size = (abs(step).max(space) / np.maximum(sizes, 1e-30 * sizes.max() + 1e-300)).max()
        if size <= tolerance or previous / 4 < size <= 1e-9:
            return y
        previous, accuracy = size, 0.1 if previous == np.inf else max(tolerance / size, 1e-8)
    if abs(step).max() <= 1e-9 * abs(y).max():  # some unknown is 0 but for rounding
        return y
    raise SolveError("the equations are singular, or nearly so; check the boundary conditions")
